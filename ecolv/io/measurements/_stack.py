"""Tables with a column of readings for each replicate or each partner, made long."""

import re
from dataclasses import replace

from .._numbers import is_missing
from . import _titles as titles
from ._sheet import Column, Sheet

_REPLICATE = re.compile(r"(?i)(?:(.*?)[\W_]+)?(?:rep|replicate)[\W_]?(\d+)")
_PARTNER = re.compile(r"(?i)(?:species|strain|sp|taxon|isolate)[\W_]?(\d|[ab])")


def stacked(columns: list[Column], title: str = "value") -> Column:
    """These columns end to end."""
    size = len(columns[0].cells)
    cells = [cell for column in columns for cell in column.cells]
    return Column(title, cells, lambda i: columns[i // size].where(i % size))


def spread(columns: list[Column], title: str, labels: list[str]) -> Column:
    """A label for each of these columns, beside each of its cells in `stacked`."""
    cells = [label for label in labels for _ in columns[0].cells]
    return Column(title, cells, stacked(columns).where)


def repeated(sheet: Sheet, but: list[Column], times: int) -> list[Column]:
    """The other columns, as often as it takes to stand beside `stacked`."""
    rows = list(range(len(sheet))) * times
    return [column.at(rows) for column in sheet.columns if column not in but]


def by_replicate(sheet: Sheet) -> Sheet:
    """Columns such as "rep1" or "BT_rep1" as rows. Any other table is left as it is."""
    found = {x: m for x in sheet.columns if x.is_numeric and (m := _REPLICATE.fullmatch(x.title))}
    if len({match[2] for match in found.values()}) < 2:
        return sheet
    readings, owners = list(found), [match[1] or "" for match in found.values()]
    columns = repeated(sheet, readings, len(readings))
    columns.append(spread(readings, "replicate", [match[2] for match in found.values()]))
    if len(set(owners)) > 1:
        columns.append(spread(readings, "species", owners))
    columns.append(stacked(readings, owners[0] if len(set(owners)) == 1 and owners[0] else "value"))
    return replace(sheet, columns=columns, layout="a table with a column for each replicate")


def by_partner(sheet: Sheet) -> Sheet:
    """Rows that name their species, under "Species1" and "Species2" with "OD1" and "OD2"."""
    named = {
        x: m[1] for x in sheet.columns if not x.is_numeric and (m := _PARTNER.fullmatch(x.title))
    }
    numeric = [x for x in sheet.columns if x.is_numeric and not titles.label_role(x.title)]
    numeric.sort(key=lambda x: (titles.is_share(x.title), not titles.is_amount(x.title)))
    own = [
        [x for x in numeric if re.search(rf"(?i)(\d|[\W_]|species|(?<=\D)(?=\d)){mark}$", x.title)]
        for mark in named.values()
    ]
    if len(named) < 2 or not all(own):
        return sheet
    partners, readings = list(named), [each[0] for each in own]
    rows = zip(*(column.cells for column in partners), strict=True)
    mixes = ["+".join(name for name in row if not is_missing(name)) for row in rows]
    columns = repeated(sheet, [*partners, *(x for each in own for x in each)], len(partners))
    names, values = stacked(partners, "species"), stacked(readings)
    columns += [Column("community", mixes * len(partners), names.where), names, values]
    if titles.is_share(readings[0].title) or titles.is_log(readings[0].title):
        columns[-1] = replace(values, title=readings[0].title)
    layout = "a table that names the species in each row"
    kept = [i for i, name in enumerate(names.cells) if not is_missing(name)]
    return replace(sheet, columns=columns, layout=layout).at(kept)
