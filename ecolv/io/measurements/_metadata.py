"""Joining a table of counts with the tables that describe its samples, as from QIIME or MDSINE."""

from dataclasses import replace
from functools import partial

from ..._errors import InputError
from ..._text import counted, listing
from .._names import loose
from . import _titles as titles
from ._sheet import Column, SampleOptions, Sheet, kinds
from ._times import time_columns


def joined(sheets: list[Sheet], options: SampleOptions) -> list[Sheet]:
    """The sheets, with each table of counts and its metadata made into one."""
    timed = [sheet for sheet in sheets if time_columns(sheet, options)]
    others = [sheet for sheet in sheets if sheet not in timed]
    result = {sheet: sheet for sheet in sheets}
    for about in timed if others else ():
        if (key := _key(about)) is None:
            continue
        rows = {loose(sample): i for i, sample in enumerate(key.cells)}
        extras = [sheet for sheet in others if _is_totals(sheet, options)]
        for counts in (sheet for sheet in others if sheet not in extras):
            if (wide := _by_sample(counts, rows)) is not None:
                result[counts] = _join(wide, about, rows, extras)
                for used in (about, *extras):
                    result.pop(used, None)
    return list(result.values())


def _key(sheet: Sheet) -> Column | None:
    """The column that names each row's sample."""
    named = [column for column in sheet.columns if titles.label_role(column.title) == "sample"]
    return next((x for x in [*named, sheet.columns[0]] if kinds(x.cells) == len(sheet)), None)


def _is_totals(sheet: Sheet, options: SampleOptions) -> bool:
    named, rest = sheet.find(options.totals), sheet.columns[1:] or sheet.columns
    return bool(named) or all(titles.is_total(column.title) for column in rest)


def _by_sample(counts: Sheet, rows: dict[str, int]) -> Sheet | None:
    """The counts with a row for each sample, named in the first column, if the samples match."""
    first, *rest = counts.columns
    samples = [column for column in rest if column.is_numeric]
    if 2 * sum(loose(column.title) in rows for column in samples) > len(samples):

        def where(taxon: int, sample: int) -> str:
            return samples[sample].where(taxon)

        key = Column("sample", [column.title for column in samples], lambda i: counts.name)
        taxa = [
            Column(taxon, [column.cells[i] for column in samples], partial(where, i), "species")
            for i, taxon in enumerate(first.cells)
        ]
        return replace(counts, columns=[key, *taxa], layout="taxa by sample")
    is_named = not first.is_numeric or titles.label_role(first.title) or not first.title
    if is_named and 2 * sum(loose(cell) in rows for cell in first.cells) > len(counts):
        return counts
    return None


def _join(counts: Sheet, about: Sheet, rows: dict[str, int], extras: list[Sheet]) -> Sheet:
    described = [column for column in about.columns if column is not _key(about)]
    for extra in extras:
        if titles.is_total(extra.columns[0].title):  # MDSINE's biomass goes by the order of rows.
            if len(extra) != len(about):
                raise InputError(
                    f"{extra.name} has {counted(len(extra), 'row')} and {about.name} has "
                    f"{len(about):,}; give it a first column that names the samples"
                )
            described += extra.columns
        else:
            own = {loose(sample): i for i, sample in enumerate(extra.columns[0].cells)}
            places = {row: own.get(sample, -1) for sample, row in rows.items()}
            order = [places.get(row, -1) for row in range(len(about))]
            described += [column.at(order) for column in extra.columns[1:]]
    samples = counts.columns[0].cells
    if unknown := [sample for sample in samples if loose(sample) not in rows]:
        counts.note(f"samples that are not in {about.name} were left out: {listing(unknown)}")
    barred = {i for x in about.find(["isIncluded"]) for i, c in enumerate(x.cells) if c == "0"}
    if barred:
        about.note(f"isIncluded leaves out {counted(len(barred), 'sample')}")
    kept = [i for i, x in enumerate(samples) if loose(x) in rows and rows[loose(x)] not in barred]
    order = [rows[loose(samples[i])] for i in kept]
    columns = [replace(column.at(order), role="about") for column in described]
    columns += counts.at(kept).columns[1:]
    return replace(counts, columns=columns, layout=f"{counts.layout}, with sample metadata")
