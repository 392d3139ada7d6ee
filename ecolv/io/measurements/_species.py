"""Which columns of numbers are species."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..._types import Floats, Ints, Mask
from .._names import folded
from . import _titles as titles
from ._sheet import Column, kinds

# A reason, fit to follow "columns that", and the columns that it holds for.
Verdict = tuple[str, list[Column]]


def by_title(columns: list[Column], values: dict[Column, Floats]) -> Iterator[Verdict]:
    """The columns that their titles give away. Each verdict is about those still in `columns`."""
    stems = {titles.stem(x.title) for x in columns}

    def is_known(column: Column) -> bool:
        if "ph" in titles.words(column.title) and not titles.is_amount(column.title):
            return not ((values[column] < 1) | (values[column] > 14)).any()  # Or PH is a species.
        return titles.is_surrounding(column.title)

    def is_error(column: Column) -> bool:
        parts = re.split(r"[\W_]+", column.title.strip("()[] "))
        rests = ("_".join(parts[:-1]), "_".join(parts[1:]))
        has_owner = len(parts) > 1 and any(titles.stem(rest) in stems for rest in rests)
        return has_owner and titles.is_spread(column.title)

    yield "are titled as conditions or chemicals", [*filter(is_known, columns)]
    yield "hold the errors of others", [*filter(is_error, columns)]
    totals = [x for x in columns if titles.is_total(x.title)]
    yield "hold totals", totals if len(totals) < len(columns) else []
    shares = [x for x in columns if titles.is_share(x.title) or titles.is_log(x.title)]
    plain = {titles.stem(x.title) for x in columns if x not in shares}
    yield "restate others", [x for x in shares if titles.stem(x.title) in plain]
    heads = Counter(_split(x.title)[0] for x in columns)
    paired = [x for x in columns if heads[_split(x.title)[0]] == 2 and _split(x.title)[1]]
    flags = [x for x in paired if np.isin(values[x], (0, 1)).all()]
    flags = [x for x in flags if _split(x.title)[1] == _split(flags[0].title)[1]]
    yield "only mark what was put in", flags if 2 * len(flags) == len(paired) > 2 else []
    yield _unmarked(columns)


def _split(title: str) -> tuple[str, str]:
    """A title, and its ending after the last underscore, dot or opening bracket."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]|(.+)[_.]([^_. ]+)", title)
    return (found[1] or found[3], found[2] or found[4]) if found else (title, "")


def _unmarked(columns: list[Column]) -> Verdict:
    """Where most titles say that they are abundances, the others are something else."""
    marked = [x for x in columns if titles.is_amount(x.title) or titles.is_share(x.title)]
    if not marked:
        endings = Counter(_split(x.title)[1] for x in columns)
        ending = max(endings, key=lambda each: endings[each] * bool(each), default="")
        is_name = folded(ending) in ("sp", "spp", "group", "unclassified") or ending.isdecimal()
        if ending and not is_name and endings[ending] > 3 and set(endings) == {ending, ""}:
            marked = [x for x in columns if _split(x.title)[1]]
    if len(marked) < max(2, len(columns) / 2):
        return "", []
    reason = f"lack the mark that the species share (as in {marked[0].title!r})"
    return reason, [x for x in columns if x not in marked]


def by_sum(columns: list[Column], values: dict[Column, Floats]) -> Verdict:
    """A column that is the sum of the others, under whatever title."""
    reason = "are the sum of the others"
    if len(columns) < 3:
        return reason, []
    table = np.nan_to_num(np.column_stack([values[x] for x in columns]))
    half = table.sum(axis=1, keepdims=True) / 2
    is_sum = np.isclose(table, half, rtol=2e-3, atol=0).all(axis=0)
    is_telling = np.sum((table > 0).sum(axis=1) > 2) > 2
    return reason, [x for x, found in zip(columns, is_sum, strict=True) if found and is_telling]


def by_count(columns: list[Column], values: dict[Column, Floats]) -> Verdict:
    """Of endpoints, the columns that number the rows, or count the species in each."""
    reason = "count rows or species"
    if len(columns) < 3 or len(values[columns[0]]) < 5:
        return reason, []
    numbers = np.arange(1, len(values[columns[0]]) + 1)
    found = [x for x in columns if np.array_equal(np.sort(values[x]), numbers)]
    others = np.sum([values[x] > 0 for x in columns if x not in found], axis=0) - 1
    return reason, found + [x for x in columns if np.array_equal(values[x], others)]


def by_course(
    columns: list[Column], values: dict[Column, Floats], series: Ints, is_start: Mask
) -> Iterator[Verdict]:
    """The columns that do not behave as species do through time."""

    def is_setting(column: Column) -> bool:
        known = np.isfinite(readings := values[column])
        is_followed = np.any(readings[known] != 0) and known.sum() >= 2 * kinds(series[known])
        return bool(is_followed) and kinds(series[known], readings[known]) == kinds(series[known])

    settings = [*filter(is_setting, columns)]
    yield "never change within a series", settings if len(settings) < len(columns) else []
    if len(columns) < 3 or kinds(series) < 4:
        return
    table = np.nan_to_num(np.column_stack([values[x] for x in columns]))
    start, peak = np.zeros((2, kinds(series), len(columns)))
    np.maximum.at(start, series[is_start], table[is_start])
    np.maximum.at(peak, series, table)
    is_read = np.isfinite(np.column_stack([values[x] for x in columns])[is_start]).any(axis=0)
    arises = (start == 0) & (peak > 0)
    is_product = is_read & ~start.any(axis=0) & (arises.mean(axis=0) >= 0.8)
    # That says little unless species were chosen, and those left out stay out.
    left_out = (start == 0)[:, ~is_product]
    if not is_product.any() or left_out.sum() < max(4, 0.1 * left_out.size):
        return
    if arises[:, ~is_product].sum() > 0.1 * left_out.sum():
        return
    everywhere = start.all(axis=0)
    is_medium = everywhere & (start.min(axis=0) > 100 * start[:, ~everywhere].max())
    products, medium = ([*np.array(columns, object)[mask]] for mask in (is_product, is_medium))
    yield "appear in series after series without being put in", products
    yield "start in every series far above any inoculum", medium
