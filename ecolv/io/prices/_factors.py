"""A second file, of factors, brought to the periods of the assets."""

from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats, Ints
from .._names import folded
from ._layouts import PriceOptions, panel_of
from ._returns import Returns, has_percent_signs, returns_in, size_if_returns
from ._source import source_of

FACTOR_KINDS = ("prices", "returns", "percent")
_LONGEST_HOLIDAY = 4  # In days, with its weekend.


def read_factors(
    path: Path,
    kind: str | None,
    assets: Returns,
    beside: Path,
    given: PriceOptions,
    notes: list[str],
) -> Returns:
    """The factors' returns over each of the assets' periods, or NaN where the file cannot tell.

    The file is read on its own evidence. Only if that fails do the options `given` for the assets'
    file, on dates and encoding, apply to it too.
    """
    plain = PriceOptions(None, False, False, [], False, None, None, None, None)
    helped = plain._replace(
        dayfirst=given.dayfirst, date_format=given.date_format, encoding=given.encoding
    )
    try:
        factors = _read(path, kind, assets, plain, said := list[str]())
    except InputError:
        if helped == plain:
            raise
        factors = _read(path, kind, assets, helped, said := [])
    notes += said
    factors = _without_interest(factors, path, notes)
    values = _over_periods(factors, *_rows_at(assets, factors, beside, path), assets)
    if np.isnan(values).any(axis=1).all():
        raise InputError(
            f"{path} ({_span(factors)}) has every factor in none of the periods of {beside} "
            f"({_span(assets)}); give files that cover the same dates, spelt like 2024-01-31"
        )
    if shift := _likely_shift(assets.values, values):
        notes.append(
            f"the assets follow the factors of the period {'before' if shift > 0 else 'after'} far "
            f"better than those of their own; check that {path} and {beside} both date a period "
            "by its end"
        )
    return factors._replace(values=values)


def _read(
    path: Path, kind: str | None, assets: Returns, options: PriceOptions, notes: list[str]
) -> Returns:
    source = source_of(path, options, notes)
    panel = panel_of(source, options)
    if has_percent_signs(source):
        kind = "returns"
    elif kind is None:
        others = [i for i, name in enumerate(panel.names) if folded(name) != "rf"]
        size = size_if_returns(panel.values[:, others])
        moves = abs(assets.values[abs(assets.values) > 0])
        usual = np.median(moves) if moves.size else 0
        kind = "prices" if size is None else "percent" if size > max(0.1, 3 * usual) else "returns"
    options = options._replace(returns=kind != "prices", percent=kind == "percent")
    try:
        return returns_in(source, panel, options, notes)
    except InputError as error:
        message = str(error).replace("pass --percent", "pass --factor-kind percent")
        raise InputError(message.replace("pass --returns", "pass --factor-kind returns")) from None


def _without_interest(factors: Returns, path: Path, notes: list[str]) -> Returns:
    """Kenneth French's files end in RF, the risk-free rate. Alone, that title may be a ticker."""
    titles, values = list(map(folded, factors.names)), factors.values
    is_rate = (np.sum(~np.isnan(values), axis=0) >= 20) & ~np.any(values < 0, axis=0)
    is_rate |= np.array([title == "rf" and "mktrf" in titles for title in titles], dtype=bool)
    is_empty = np.isnan(values).all(axis=0)
    for chosen, what in (
        (is_rate, "as interest rates, not factors"),
        (is_empty, "with no returns"),
    ):
        if chosen.any():
            listed = listing(factors.names[i] for i in np.flatnonzero(chosen))
            notes.append(f"{path}: columns left out, {what}: {listed}")
    if not (kept := np.flatnonzero(~is_rate & ~is_empty)).size:
        raise InputError(
            f"{path} has no factor that both rises and falls, when read as {factors.kind}; "
            "check its columns, or give the --factor-kind"
        )
    names = [factors.names[i] for i in kept]
    return factors._replace(values=values[:, kept], levels=factors.levels[:, kept], names=names)


def _rows_at(assets: Returns, factors: Returns, beside: Path, path: Path) -> tuple[Ints, bool]:
    """The factors' row for each of the assets' dates, or −1; and whether they come as often."""
    if assets.dates is None or factors.dates is None:
        raise InputError(
            f"{beside if assets.dates is None else path} has no dates, so assets and factors "
            "cannot be matched; add a first column of dates, or put both in one file"
        )
    ours, theirs = assets.days(), factors.days()
    if ours is None or theirs is None or min(len(ours), len(theirs)) < 2:
        places = {label: row for row, label in enumerate(factors.dates)}
        rows = np.array([places.get(label, -1) for label in assets.dates])
        return rows, bool(np.any(np.diff(rows) == 1))
    our_step, step = np.median(np.diff(ours)), np.median(np.diff(theirs))
    if step > 1.5 * our_step:
        raise InputError(
            f"the dates of {path} are {step:.3g} days apart, and those of {beside} only "
            f"{our_step:.3g}; give factors that are at least as frequent as the prices"
        )
    is_as_often = bool(our_step < 1.5 * step)
    ours, theirs = _calendar_period(ours, step), _calendar_period(theirs, step)
    rows = np.searchsorted(theirs, ours, side="right") - 1
    # A week or a month may be dated on a day without trade, and then ends on the last day with it.
    slack = _LONGEST_HOLIDAY if 0.9 < step < 5 <= our_step else 0
    return np.where((rows >= 0) & (ours - theirs[rows] <= slack), rows, -1), is_as_often


def _calendar_period(days: Floats, step: float) -> Floats:
    """The month, week, day or second of each date: whichever suits dates that are `step` apart."""
    if step < 0.9:
        return np.round(days * 86_400)
    whole = np.floor(days + 1e-9)
    if step > 27:
        return whole.astype("datetime64[D]").astype("datetime64[M]").astype(float)
    return (whole + 3) // 7 if step >= 5 else whole  # Day 0 was a Thursday.


def _over_periods(factors: Returns, rows: Ints, is_as_often: bool, assets: Returns) -> Floats:
    """Each factor's return from the row at which a period starts to the row at which it ends."""
    ends = rows[len(rows) - len(assets.values) :]
    starts = np.append(-1, rows)[len(rows) - len(assets.values) : -1]
    are_prices = len(factors.levels) > len(factors.values)
    is_known = (starts >= 0) & (ends > starts)
    if is_as_often and len(ends):
        # A table of returns has no row for the start of its first period.
        is_first = (ends == 0) & (not are_prices)
        is_first[0] |= len(rows) == len(ends) and ends[0] > 0
        starts, is_known = np.where(is_first, ends - 1, starts), is_known | is_first
    values = np.full((len(ends), len(factors.names)), np.nan)
    for t in np.flatnonzero(is_known):
        if are_prices:
            values[t] = factors.levels[ends[t]] / factors.levels[starts[t]] - 1
        else:
            values[t] = np.prod(1 + factors.levels[starts[t] + 1 : ends[t] + 1], axis=0) - 1
    return values


def _likely_shift(returns: Floats, factors: Floats) -> int:
    """1 or −1 if the assets' mean follows the factors a period earlier or later far better."""
    known = np.isfinite(returns)
    mean = np.sum(returns, axis=1, where=known) / np.where(
        known.any(axis=1), known.sum(axis=1), np.nan
    )

    def explained(y: Floats, x: Floats) -> float:
        usable = np.isfinite(y) & np.isfinite(x).all(axis=1)
        if usable.sum() < 20 + 4 * x.shape[1] or not np.ptp(y[usable]):
            return np.nan
        x, y = x[usable] - x[usable].mean(axis=0), y[usable] - y[usable].mean()
        return float(y @ x @ np.linalg.lstsq(x, y, rcond=None)[0] / (y @ y))

    bar = 0.2 + 2 * explained(mean, factors)
    if explained(mean[1:], factors[:-1]) > bar:
        return 1
    return -1 if explained(mean[:-1], factors[1:]) > bar else 0


def _span(table: Returns) -> str:
    return f"{table.dates[0]} to {table.dates[-1]}" if table.dates else "no dates"
