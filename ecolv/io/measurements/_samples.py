"""From one wide sheet to its samples."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress

import numpy as np

from ..._errors import InputError
from ..._text import counted, in_words, listing
from ..._types import Floats, Mask
from . import _doubts as doubts, _species as evidence, _titles as titles
from ._endpoints import endpoints_of
from ._presence import put_in
from ._scale import absolute, without_negatives
from ._series import Grouping, grouped, identifying, starts_of, times_in
from ._sheet import Column, SampleOptions, Samples, Sheet, kinds, numbered, titled
from ._times import Times, is_row_numbers, read_times, time_columns, untitled_time


def samples_of(sheet: Sheet, options: SampleOptions) -> tuple[Samples, str | None]:
    """The samples, in the order of the rows, and their unit of time if it is known."""
    clocks = time_columns(sheet, options) or untitled_time(sheet, options)
    time = read_times(sheet, clocks) if clocks else None
    if time is not None and (undated := np.isnan(time.values)).any():
        sheet.note(f"{counted(int(undated.sum()), 'row')} without a time left out")
        shorter = sheet.at(np.flatnonzero(~undated).tolist())
        clocks = [shorter.columns[sheet.columns.index(column)] for column in clocks]
        sheet, time = shorter, read_times(shorter, clocks)
    chosen = _Columns(sheet, options, clocks)
    groups = None if time is None else _groups(sheet, chosen, time, clocks)
    if time is None or groups is None:
        return _endpoints(sheet, chosen, time), None

    doubts.refuse_times_of_day(time.columns[0], groups, time.values)
    doubts.doubt_series(sheet, groups, time.values)
    is_start = time.values == starts_of(groups.series, time.values)[groups.series]
    chosen.leave_out(evidence.by_course(chosen.species, chosen.values, groups.series, is_start))
    names, values, noise = chosen.abundances(is_start)
    # A series starts at its first sample that holds any reading.
    is_read = np.isfinite(values).any(axis=1)
    starts = starts_of(groups.series, np.where(is_read, time.values, np.inf))
    present = put_in(sheet, names, values, groups, time.values == starts[groups.series], noise)
    is_followed = np.bincount(groups.series, is_read & (time.values > starts[groups.series])) > 0
    is_blank = np.array([titles.says_blank(label) for label in groups.labels])
    present[is_blank] = False
    is_empty = present.sum(axis=1) == 0
    for lost, why in (
        (is_empty & ~is_blank, "no species"),
        (is_blank, "the label of a blank (which is not subtracted)"),
        (~is_empty & ~is_followed, "only one time"),
    ):
        if lost.any():
            labels = listing(map(repr, compress(groups.labels, lost)), 3)
            sheet.note(f"series with {why} were left out: {labels}")
    if not (kept := is_followed & ~is_empty).any():
        raise InputError(
            f"{sheet.name} has no series with readings at two times; check its columns"
        )
    doubts.doubt_species(sheet, names, groups, present)
    rows = is_read & kept[groups.series]
    by = f", series by {in_words(titled(groups.columns))}" if groups.columns else ""
    return Samples(
        tuple(names),
        np.where(present[groups.series], values, 0)[rows],
        time.values[rows],
        (np.cumsum(kept) - 1)[groups.series[rows]],
        present[kept],
        tuple(compress(groups.labels, kept)),
        f"time series in {sheet.layout} (time in {in_words(titled(time.columns))}{by})",
    ), time.unit


class _Columns:
    """A sheet's columns, sorted into labels, species and the rest as evidence comes in."""

    def __init__(self, sheet: Sheet, options: SampleOptions, clocks: list[Column]) -> None:
        self.sheet, self.options = sheet, options
        self.asked = [x for x in sheet.find(options.species or ()) if x not in clocks]
        self.ignored, self.totals = sheet.find(options.ignore), sheet.find(options.totals)
        self.community = sheet.find(options.community or ())
        taken = {*clocks, *self.totals, *self.community}
        free = [x for x in sheet.columns if x not in taken and not is_row_numbers(x)]
        if options.time is not None:
            free = [x for x in free if x in self.asked or titles.time_rank(x.title) in (None, 3)]

        def is_label(column: Column) -> bool:
            is_titled = titles.label_role(column.title) or not column.title
            is_species = column in self.asked or column.role == "species" or _is_host(column)
            return not is_species and bool(is_titled or not column.is_numeric)

        self.labels = [x for x in free if is_label(x) and x not in self.ignored]
        doubts.refuse_summaries(self.labels)
        if not self.asked:
            doubts.refuse_worded_readings(sheet, [x for x in self.labels if x.role != "about"])
        self.numeric = [x for x in free if not is_label(x)]
        readings = [x for x in self.numeric if x.role != "about"]
        self.species = [x for x in readings if x not in self.ignored]
        if self.asked:
            self.species = list(self.asked)
        self.values = dict(zip(self.species, sheet.numbers(self.species).T, strict=True))
        self.unwanted = [x for x in readings if x not in self.values]
        self.numeric = [x for x in self.numeric if x not in [*self.ignored, *self.asked]]
        if options.species is not None and not self.asked and not sheet.measure:
            raise InputError(f"{sheet.name} has none of the species asked for; leave the file out")
        self.leave_out(evidence.by_title(self.species, self.values))
        self.leave_out([evidence.by_sum(self.species, self.values)])

    def leave_out(self, verdicts: Iterable[evidence.Verdict]) -> None:
        """Drop columns from the species, and say why, unless the user has listed the species."""
        for reason, columns in () if self.asked else verdicts:
            if columns:
                self.species[:] = [x for x in self.species if x not in columns]
                self.sheet.note(
                    f"columns that {reason} were not taken as species: "
                    f"{in_words(titled(columns))}; "
                    "--species (species=) overrules that"
                )

    def abundances(self, is_start: Mask) -> tuple[list[str], Floats, float]:
        """The species' names, their absolute abundances, and the size of a blank's error."""
        sheet, species = self.sheet, self.species
        if not species:
            raise InputError(
                f"{sheet.name} has no column of abundances among "
                f"{listing(titled(sheet.columns))}; name them with --species (species=)"
            )
        name, count = Counter(x.title for x in species).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{sheet.name} has {count} columns for {name!r}; give each species one column, "
                "and each replicate its own rows"
            )
        if not self.asked:
            doubts.refuse_compound_titles(sheet, [x for x in species if x.role != "species"])
        values = np.column_stack([self.values[x] for x in species])
        doubts.refuse_placeholders(species, values)
        if any(_dilutes(x) for x in sheet.columns if x not in self.ignored):
            sheet.note(
                "the readings were not multiplied by the dilutions, so they must allow for them"
            )
        values, noise = without_negatives(sheet, species, values)
        totals: list[Column] | float = self.totals
        if isinstance(self.options.total, float):
            totals = self.options.total
        is_asked = bool(totals)
        totals = totals or [
            x for x in self.numeric if titles.is_total(x.title) and x not in species
        ]
        values = absolute(sheet, species, values, self._rest(), totals, is_asked, is_start)
        return [x.title for x in species], values, noise

    def _rest(self) -> Floats:
        """The readings of species that the user left out, which count towards a sample's sum."""
        values = {}
        for column in self.unwanted:
            try:
                values[column] = self.sheet.numbers([column])[:, 0]
            except InputError:  # It may have been left out for its faults.
                continue
        values |= self.values
        columns = [*self.species, *(x for x in self.unwanted if x in values)]
        for _, dropped in evidence.by_title(columns, values):
            columns[:] = [x for x in columns if x not in dropped]
        rest = [values[x] for x in columns if x not in self.species]
        return np.reshape(rest, (len(rest), len(self.sheet))).T


def _dilutes(column: Column) -> bool:
    return titles.words(column.title)[:1] == ["dilution"] and kinds(column.codes) > 1


def _is_host(column: Column) -> bool:
    """Whether a title such as "Host" or "Donor" stands over readings, and not over labels."""
    if not (titles.may_be_alive(column.title) and column.is_numeric):
        return False
    return 4 * kinds(column.codes) > len(column.cells) and any(
        cell.rstrip("0").rstrip(".,").strip("0123456789")[:1] in (".", ",") for cell in column.cells
    )


def _groups(sheet: Sheet, chosen: _Columns, time: Times, clocks: list[Column]) -> Grouping | None:
    """The series, or None if each was seen at one time only."""
    columns = chosen.community
    if not columns and chosen.options.community != ():
        columns = identifying(chosen.labels, chosen.numeric, time.values)
    series = numbered([0] * len(sheet), *(column.codes for column in columns))
    if times_in(series, time.values).max() == 1:
        return None
    for other in (x for x in clocks if x not in time.columns):
        if kinds(series, time.values, other.codes) > kinds(series, time.values):
            raise InputError(
                f"{sheet.name} has both {time.columns[0].title!r} and {other.title!r}, and neither "
                "fixes the other; put the whole time in one column and name it with --time "
                "(time=), and any column that tells series apart with --community (community=)"
            )
    unused = [x for x in [*clocks, *chosen.labels] if x not in [*time.columns, *columns]]
    unused = [x for x in unused if kinds(series, x.codes) > kinds(series)]
    if unused := [x for x in unused if titles.label_role(x.title) != "sample"]:
        sheet.note(
            f"{in_words(titled(unused))} gave neither the time nor the series, and went unused"
            + "; --species (species=) can name a species" * any(x.is_numeric for x in unused)
        )
    return grouped(sheet, columns, time.values)


def _endpoints(sheet: Sheet, chosen: _Columns, time: Times | None) -> Samples:
    if time is None:
        doubts.refuse_hidden_times(sheet, chosen.labels, [] if chosen.asked else chosen.species)
    else:
        sheet.note("each series has only one time, so the rows were read as endpoints")
    chosen.leave_out([evidence.by_count(chosen.species, chosen.values)])
    names, values, _ = chosen.abundances(np.zeros(len(sheet), bool))
    about = [x for x in sheet.columns if x not in [*chosen.species, *chosen.ignored]]
    return endpoints_of(sheet, names, values, about)
