"""One experiment that is spread over several tables."""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._text import in_words
from ..._types import Floats
from .._names import loose
from . import _titles as titles
from ._sheet import Column, SampleOptions, Samples, Sheet, kinds, titled
from ._times import spells_time, time_columns

_UNITS_APART = 1e4  # As optical densities and counts of cells are, and experiments are not.


def gathered(sheets: list[Sheet], options: SampleOptions) -> list[Sheet]:
    """Wide sheets, with those that hold parts of the same series made into one."""
    if len(sheets) < 2:
        return sheets
    keys = {sheet: _keys(sheet, options) for sheet in sheets}
    if not any(keys.values()):
        _refuse_times_in_names(sheets)
    if not all(keys.values()):
        return sheets
    if all(kinds(own[0].codes) == 1 for own in keys.values()):
        if len({own[0].cells[0] for own in keys.values()}) > 1:
            return [_end_to_end(sheets)]
        return sheets
    rest = {x: [column for column in x.columns if column not in keys[x]] for x in sheets}
    extras = [x for x in sheets if all(_is_extra(column, options) for column in rest[x])]
    result = {sheet: sheet for sheet in sheets if sheet not in extras}
    if not result:
        sheets[0].note(
            "no table names its species, so all were taken as the same one; title each column "
            "of readings with its species"
        )
        return sheets
    for extra in extras:
        owners = {x: rows for x in result if (rows := _rows_in(keys[extra], keys[x]))}
        if not owners:
            raise InputError(
                f"{extra.name} names no species, and its rows match no other table's; title its "
                "readings with their species or, if they are totals, use the same labels and times"
            )
        for sheet, rows in owners.items():
            added = [replace(column.at(rows), role="about") for column in rest[extra]]
            result[sheet] = replace(sheet, columns=[*result[sheet].columns, *added])
            sheet.note(f"{extra.name} was joined to it by {in_words(titled(keys[sheet]))}")
    _doubt_split_communities(list(result), keys)
    return list(result.values())


def _keys(sheet: Sheet, options: SampleOptions) -> list[Column]:
    """The column of times and then those of labels; none without times."""
    clock, asked = time_columns(sheet, options)[:1], sheet.find(options.community or ())
    labels = [x for x in sheet.columns if x in asked or titles.label_role(x.title)]
    labels = [x for x in labels if x not in clock and x.role != "species"]
    return clock and clock + sorted(labels, key=lambda x: loose(x.title))


def _is_extra(column: Column, options: SampleOptions) -> bool:
    title = column.title
    if title in (options.species or ()):
        return False
    is_known = titles.is_total(title) or titles.is_surrounding(title) or title == "pH"
    return is_known or title in options.totals


def _rows_in(source: list[Column], keys: list[Column]) -> list[int]:
    """For each row of `keys`, that of `source` or −1. It is empty unless most rows match."""
    if [loose(x.title) for x in source] != [loose(x.title) for x in keys]:
        return []

    def rows(columns: list[Column]) -> list[tuple[str, ...]]:
        cells = ([re.sub(r"[.,]0+$", "", cell) for cell in x.cells] for x in columns)
        return list(zip(*cells, strict=True))

    places = {key: i for i, key in enumerate(rows(source))}
    found = [places.get(key, -1) for key in rows(keys)]
    return found if len(places) == len(source[0].cells) and 2 * found.count(-1) < len(found) else []


def _end_to_end(sheets: list[Sheet]) -> Sheet:
    """Tables of one time each, as one."""
    first, size = sheets[0], len(sheets[0].columns)
    parts = [sheet.find(x.title for x in first.columns) for sheet in sheets]
    for sheet, part in zip(sheets, parts, strict=True):
        if not len(part) == len(sheet.columns) == size:
            raise InputError(
                f"{first.name} and {sheet.name} hold one time each, but their titles differ; give "
                "all the tables the same columns"
            )

    def whole(pieces: tuple[Column, ...]) -> Column:
        places = [(piece, i) for piece in pieces for i in range(len(piece.cells))]
        cells = [piece.cells[i] for piece, i in places]
        return replace(pieces[0], cells=cells, where=lambda i: places[i][0].where(places[i][1]))

    columns = [whole(pieces) for pieces in zip(*parts, strict=True)]
    name = f"{first.name} (with {len(sheets) - 1:,} more)"
    return replace(first, name=name, columns=columns, layout=f"{first.layout} for each time")


def _refuse_times_in_names(sheets: list[Sheet]) -> None:
    """Days in separate files would pass for replicate endpoints."""
    endings = [re.search(r"[^\W\d_]*_?\d+[^\W\d_]*$", Path(x.name).stem) for x in sheets]
    times = {each[0] for each in endings if each and spells_time(each[0])}
    has_unit = all(titles.unit_of(x) or x[0] in "tT" for x in times)
    if len(times) == len(sheets) and has_unit:
        raise InputError(
            f"{sheets[0].name} and {sheets[1].name} seem to be named for their times, but have no "
            "column of them; add one to each or, if they are endpoints, give only the last"
        )


def _doubt_split_communities(sheets: list[Sheet], keys: dict[Sheet, list[Column]]) -> None:
    """Species in separate tables are taken to have grown apart, unless the labels deny it."""
    names = {x: {loose(c.title) for c in x.columns if c not in keys[x]} for x in sheets}
    for one, other in combinations(sheets, 2):
        if not (names[one].isdisjoint(names[other]) and _rows_in(keys[one], keys[other])):
            continue
        both = f"{one.name} and {other.name} have the same labels and times, but other species"
        if any(titles.label_role(x.title) == "community" and kinds(x.codes) > 1 for x in keys[one]):
            raise InputError(
                f"{both}; put species that grew together in one table, or give separate cultures "
                "labels of their own"
            )
        one.notes.append(f"{both}, which were taken to have grown apart; if not, join the tables")
        return


def compare(sheets: list[Sheet], parts: tuple[Samples, ...], places: list[list[int]]) -> None:
    """Refuse tables in different units, and say where a series may go on in the next."""

    def peaks(part: Samples, place: list[int]) -> dict[int, float]:
        tops: Floats = np.nan_to_num(part.abundance).max(axis=0)
        return {i: top for i, top in zip(place, tops, strict=True) if top > 0}

    tops, split = [peaks(*each) for each in zip(parts, places, strict=True)], list[str]()
    for i, j in combinations(range(len(parts)), 2):
        both, one, other = f"{sheets[i].name} and {sheets[j].name}", parts[i], parts[j]
        ratios = [tops[i][k] / tops[j][k] for k in tops[i].keys() & tops[j].keys()]
        ratios += [max(tops[i].values()) / max(tops[j].values())] if ratios else [1.0]
        if (gap := min(max(x, 1 / x) for x in ratios)) > _UNITS_APART:
            raise InputError(
                f"the readings of the same species in {both} differ {gap:.0e}-fold; convert them "
                "to one unit or, if they are in one, join the tables"
            )
        if split or one.times is None or other.times is None:
            continue
        follows = max(one.times.min(), other.times.min()) >= min(one.times.max(), other.times.max())
        if follows and not {*one.labels}.isdisjoint(other.labels):
            split.append(
                f"{both} share labels, but their series were kept apart; if the same cultures go "
                "on, join the tables"
            )
    sheets[0].notes.extend(split)
