"""From any number of tables to one set of samples."""

from collections import Counter
from itertools import compress
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._text import in_words, listing
from .._names import loose
from .._table import without_collection
from ._metadata import joined
from ._reshape import widened
from ._samples import samples_of
from ._several import compare, gathered
from ._sheet import SampleOptions, Samples, Sheet
from ._sources import sheets_of
from ._titles import HOURS_IN, is_marked, stem


def read_samples(sources: object, options: SampleOptions, notes: list[str]) -> Samples:
    """The samples of all the tables, sorted by series and time."""
    with without_collection():
        raw = sheets_of(sources, options, notes)
        sheets = [widened(sheet, options) for sheet in joined(raw, options)]
        _check_titles([*sheets, *raw], options)
        sheets = gathered(sheets, options)
        parts, units = zip(*(samples_of(sheet, options) for sheet in sheets), strict=True)
    timed = [part.times is not None for part in parts]
    if any(timed) and not all(timed):
        raise InputError(
            f"{sheets[timed.index(True)].name} holds time series, but "
            f"{sheets[timed.index(False)].name} has no times; read endpoints on their own, or "
            "name its time column with --time (time=)"
        )
    names, places = _species(sheets, parts)
    compare(sheets, parts, places)
    unit = next(filter(None, units), None)
    abundance, present, times, series, labels = [], [], [], [], list[str]()
    uses = Counter(label for part in parts for label in set(part.labels))
    for sheet, part, own, place in zip(sheets, parts, units, places, strict=True):
        abundance.append(np.zeros((len(part.series), len(names))))
        present.append(np.zeros((len(part.labels), len(names)), bool))
        abundance[-1][:, place], present[-1][:, place] = part.abundance, part.present
        times.append(np.zeros(len(part.series)) if part.times is None else part.times)
        if own and unit and own != unit:
            sheet.note(f"its {own} were converted to {unit}")
            times[-1] = times[-1] * HOURS_IN[own] / HOURS_IN[unit]
        series.append(part.series + len(labels))
        labels += [f"{x} ({Path(sheet.name).name})" if uses[x] > 1 else x for x in part.labels]

    order = np.lexsort((np.concatenate(times), np.concatenate(series)))
    kept = np.vstack(present).sum(axis=0) > 0
    if not kept.all():
        never = in_words(map(repr, compress(names, ~kept)))
        notes.append(f"species that are in no community were left out: {never}")
    read_as = "; ".join(dict.fromkeys(part.read_as for part in parts))
    return Samples(
        tuple(compress(names, kept)),
        np.vstack(abundance)[order][:, kept],
        np.concatenate(times)[order] if all(timed) else None,
        np.concatenate(series)[order],
        np.vstack(present)[:, kept],
        _distinct(labels),
        read_as + f", from {len(parts):,} tables" * (len(parts) > 1),
    )


def _check_titles(sheets: list[Sheet], options: SampleOptions) -> None:
    """Each title that the user gave must be in some table."""
    given = options._asdict() | {"time": options.time and [options.time], "total": options.totals}
    for option in ("species", "ignore", "time", "community", "total"):
        for title in given[option] or ():
            if not any(sheet.find([title]) for sheet in sheets):
                known = dict.fromkeys(repr(x.title) for sheet in sheets for x in sheet.columns)
                raise InputError(
                    f"there is no column {title!r}; --{option} ({option}=) can name "
                    f"{listing(known, 20)}"
                )


def _species(sheets: list[Sheet], parts: tuple[Samples, ...]) -> tuple[list[str], list[list[int]]]:
    """All the species, and the places of each table's among them. Programs respell names."""
    names: dict[str, int] = {}
    places = []
    for sheet, part in zip(sheets, parts, strict=True):
        spare = {_plain(name): name for name in names if name not in part.names}
        place = []
        for name in part.names:
            known = name if name in names else spare.pop(_plain(name), name)
            if known != name:
                sheet.note(f"{name!r} was taken to be {known!r}")
            place.append(names.setdefault(known, len(names)))
        places.append(place)
    for sheet, place in zip(sheets, places, strict=True):
        if lacking := [repr(name) for name, i in names.items() if i not in place]:
            sheet.note(f"species that it does not list were taken as absent: {listing(lacking)}")
    return list(names), places


def _plain(name: str) -> str:
    """A name without its spelling, or a mark such as that of "BT_OD"."""
    return loose(stem(name) if is_marked(name) and "(" not in name else name)


def _distinct(labels: list[str]) -> tuple[str, ...]:
    uses = Counter(labels)
    return tuple(f"{x} [{i}]" if uses[x] > 1 else x for i, x in enumerate(labels))
