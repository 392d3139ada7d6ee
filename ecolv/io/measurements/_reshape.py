"""Long tables, and those with a column for each time, made wide."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._errors import InputError
from ..._text import counted, in_words
from .._numbers import is_missing
from . import _titles as titles
from ._sheet import Column, SampleOptions, Sheet, kinds, numbered, titled
from ._stack import by_partner, by_replicate, repeated, spread, stacked
from ._times import is_row_numbers, spells_time, time_columns


def widened(sheet: Sheet, options: SampleOptions) -> Sheet:
    """The sheet with a row for each sample and a column for each species."""
    if any(column.role == "species" for column in sheet.columns):
        return sheet
    sheet = by_partner(by_replicate(_filled_down(sheet)))
    first, *rest = sheet.columns
    is_corner = titles.time_rank(first.title) == 0 and not any(map(spells_time, first.cells))
    if is_corner and len(rest) > 1 and all(spells_time(x.title) for x in rest):
        sheet = replace(sheet, columns=[replace(first, title="species"), *rest])
    if not time_columns(sheet, options):
        sheet = _melted(sheet, options)
    found = _long_columns(sheet, options)
    return sheet if found is None else _pivoted(sheet, *found, options)


def _filled_down(sheet: Sheet) -> Sheet:
    """Merged cells leave a label in the first row of its block alone."""
    columns = []
    for column in sheet.columns:
        cells = column.cells
        is_label = titles.label_role(column.title) or titles.names_species(column.title)
        is_merged = is_label and cells[0] and 2 * cells.count("") >= len(cells)
        if is_merged and not any(a and a == b for a, b in pairwise(cells)):
            sheet.note(f"blanks under {column.title!r} were taken to repeat the label above")
            last = np.maximum.accumulate([i if cell else 0 for i, cell in enumerate(cells)])
            column = replace(column, cells=[cells[i] for i in last])
        columns.append(column)
    return replace(sheet, columns=columns)


def _melted(sheet: Sheet, options: SampleOptions) -> Sheet:
    """A table with times for titles as a long one. Any other is left as it is."""
    times = [x for x in sheet.columns if x.is_numeric and spells_time(x.title)]
    rest = [x for x in sheet.columns if x not in times]
    named = [x for x in rest if titles.names_species(x.title)] or sheet.find(options.species or ())
    is_plain = len(rest) == 1 and not rest[0].is_numeric and not titles.label_role(rest[0].title)
    # X1 and T1 number species more often than times, unless a column says where the species are.
    if not named and is_plain and not any(x.title[0] in "xXtTpPwWsSdDhH" and x.title[1:2].isdigit()
                                          for x in times):  # fmt: skip
        named = rest
    if len(times) < 2 or not named or named[0] in times:
        if named and named[0] is sheet.columns[0] and _has_samples_across(sheet):
            raise InputError(
                f"{sheet.name} seems to have a row for each taxon and a column for each sample, "
                "but no times; give it together with a table of the samples' names, subjects "
                "and times, or transpose it"
            )
        return sheet
    columns = repeated(sheet, [*times, named[0]], len(times))
    columns.append(stacked(named[:1] * len(times), named[0].title or "species"))
    columns += [spread(times, "time", [x.title for x in times]), stacked(times)]
    if all(x.title.isdecimal() for x in times):
        sheet.note(f"the titles {in_words(titled(times), 3)} were taken as times")
    return replace(sheet, columns=columns, layout="a table with a column for each time")


def _has_samples_across(sheet: Sheet) -> bool:
    first, *rest = sheet.columns
    readings = [x for x in rest if x.is_numeric and not titles.is_value(x.title)]
    is_list = not first.is_numeric and kinds(first.cells) == len(sheet)
    is_mixes = any("+" in cell for cell in first.cells)
    return titles.names_species(first.title) and is_list and not is_mixes and len(readings) > 2


def _long_columns(sheet: Sheet, options: SampleOptions) -> tuple[Column, Column] | None:
    """The columns of species' names and of readings, if the table is long."""
    said = sheet.find([*options.ignore, *(options.community or ()), *options.totals])
    taken = [*said, *time_columns(sheet, options)]
    free = [x for x in sheet.columns if x not in taken and not is_row_numbers(x)]
    free = [x for x in free if not titles.label_role(x.title) and x.role != "about"]
    asked = sheet.find(options.species or ())
    names = [x for x in asked if not x.is_numeric]
    if asked and not names and not titles.names_species(asked[0].title):
        return None
    names = names or [x for x in free if titles.names_species(x.title)]
    names.sort(key=lambda x: (x.is_numeric, "species" not in x.title.lower()))
    numeric = [x for x in free if x.is_numeric and x not in names[:1] and any(x.cells)]
    plain = [x for x in numeric if not titles.is_surrounding(x.title) or titles.is_value(x.title)]
    numeric = plain or numeric
    values = [x for x in numeric if titles.is_value(x.title) and not titles.is_spread(x.title)]
    if len({titles.stem(x.title) for x in values if titles.is_marked(x.title)}) > 1:
        return None  # BT_OD and CA_OD, beside a column that names a strain.
    if not names and len(numeric) == len(values) == 1:
        names = [x for x in free if not x.is_numeric and kinds(x.cells) < len(sheet)][-1:]
        if names:
            sheet.note(f"the column {names[0].title!r} was taken to name the species")
    if not names or not (values or len(numeric) == 1):
        return None
    if not values and names[0].is_numeric:
        return None

    sample = numbered(
        *(x.cells for x in sheet.columns if x not in [*numeric, *names]), [0] * len(sheet)
    )

    def demerit(column: Column) -> tuple[bool, ...]:
        is_whole = kinds(sample, column.cells) == kinds(sample)  # A total, repeated in each row.
        is_raw = titles.is_depth(column.title) or titles.is_log(column.title)
        is_tally = titles.words(column.title) in (["count"], ["counts"], ["n"], ["number"])
        return is_whole, titles.is_share(column.title), is_raw, is_tally

    return names[0], min(values or numeric, key=demerit)


def _monocultures_apart(sheet: Sheet, names: Column) -> Sheet:
    """Species that share the label "monoculture" did not share a flask."""
    columns = []
    for column in sheet.columns:
        alone = {cell for cell in set(column.cells) if titles.says_alone(cell)}
        pairs = zip(column.cells, names.cells, strict=True)
        cells = [f"{name} {cell}" if cell in alone else cell for cell, name in pairs]
        columns.append(replace(column, cells=cells) if alone and column is not names else column)
    return replace(sheet, columns=columns)


def _named_in_full(sheet: Sheet, names: Column) -> tuple[Sheet, Column]:
    """Species of different genera may share an epithet."""
    genus = next((x for x in sheet.find(["genus"]) if x is not names), None)
    if genus is None or kinds(genus.codes, names.codes) == kinds(names.codes):
        return sheet, names
    full = replace(names, cells=[*map(" ".join, zip(genus.cells, names.cells, strict=True))])
    columns = [full if x is names else x for x in sheet.columns if x is not genus]
    return replace(sheet, columns=columns), full


def _refuse_mixed_entries(sheet: Sheet, names: Column, options: SampleOptions) -> None:
    """One species must have one spelling and one unit."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names.cells):
        plain = re.sub(r"[\s._]+", "", unicodedata.normalize("NFKC", name).casefold())
        is_word = re.search(r"[^\W\d_]{3}", name)  # Ab and aB are genotypes.
        if is_word and (other := spellings.setdefault(plain, name)) != name:
            raise InputError(
                f"{names.where(names.cells.index(name))} holds {name!r}, and an earlier row "
                f"{other!r}; spell each species one way"
            )
    for column in sheet.find(["unit", "units"]):
        is_measure = any("/" in cell or titles.is_amount(cell) for cell in set(column.cells))
        is_mixed = kinds(names.codes, column.codes) > kinds(names.codes)
        if is_measure and is_mixed and column not in sheet.find(options.ignore):
            raise InputError(
                f"{sheet.name} gives a species in several units, under {column.title!r}; convert "
                "them to one"
            )


def _pivoted(sheet: Sheet, names: Column, values: Column, options: SampleOptions) -> Sheet:
    if "" in names.cells:
        raise InputError(f"{names.where(names.cells.index(''))} has no species; fill one in")
    sheet, names = _named_in_full(sheet, names)
    _refuse_mixed_entries(sheet, names, options)
    sheet = _monocultures_apart(sheet, names)
    ignored, asked = sheet.find(options.ignore), sheet.find(options.community or ())
    others = [x for x in sheet.columns if x not in (names, values) and not is_row_numbers(x)]
    labels = [x for x in others if titles.label_role(x.title) and kinds(x.cells) < len(sheet)]
    keys = [*time_columns(sheet, options)[:1], *asked, *(x for x in labels if x not in ignored)]
    sample = numbered([0] * len(sheet), *(x.cells for x in keys))
    for column in (x for x in others if x not in [*keys, *ignored]):
        finer = numbered(sample, column.cells)
        separates = kinds(finer, names.cells) > kinds(sample, names.cells)
        is_label = not column.is_numeric or 4 * kinds(column.cells) <= len(sheet)
        if separates and is_label and kinds(finer) < len(sheet):
            sample = finer
    about = [x for x in others if x in ignored or kinds(sample, x.cells) == kinds(sample)]
    if unused := [x for x in others if x not in about and not titles.label_role(x.title)]:
        sheet.note(f"the readings are in {values.title!r}; not used: {in_words(titled(unused))}")

    seen: Counter[tuple[int, str]] = Counter()
    repeats = []
    for pair in zip(sample.tolist(), names.cells, strict=True):
        repeats.append(seen[pair])
        seen[pair] += 1
    row = numbered(sample, repeats)
    places = np.full((kinds(names.cells), kinds(row)), -1)
    places[names.codes, row] = np.arange(len(sheet))
    first = np.unique(row, return_index=True)[1].tolist()
    columns = [replace(column.at(first), role="about") for column in about]
    for name, rows in zip(dict.fromkeys(names.cells), places.tolist(), strict=True):
        if not is_missing(name) or name.isupper():
            columns.append(replace(values.at(rows), title=name, role="species"))
        else:
            sheet.note(f"{counted(sum(i >= 0 for i in rows), 'row')} of no species left out")
    layout = sheet.layout.replace("a wide table", "a long table")
    return replace(sheet, columns=columns, layout=layout, measure=values.title)
