"""When to look at a community on its way: in rounds, each of which ends with a verdict."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ..dynamics import Batch, Timeline, Transfers

MOST_LAPS = 8  # The longest period that is looked for, in transfers.
_PATIENCE = 1e13  # In units of the pool's own time: enough to resolve any tie above the margin.
_DRAWN_TRANSFERS = 64  # A trajectory shows the growth between this many.


class Round(NamedTuple):
    """The times to record, and which of them are those of the latest transfers."""

    times: Floats
    latest: Mask | None = None


def rounds(batch: Batch, timeline: Timeline, end: float, most_transfers: int) -> list[Round]:
    """Ever longer rounds up to `end`. The first outlasts every event that has an end."""
    values, last = batch.x0.size, timeline.last
    per_decade = 16 if values <= 1 << 12 else 4 if values <= 1 << 18 else 2
    lead = np.linspace(0, last, 12 * per_decade * bool(last), endpoint=False)
    if transfers := timeline.transfers:
        first = max(transfers.made_by(last), 1) - 1
        final = min(
            transfers.made_by(end) - 1 if end < math.inf else math.inf, first + most_transfers
        )
        is_drawn = not batch.is_batch and per_decade > 2
        head, *rest = _transfer_rounds(transfers, first, int(final), is_drawn)
        lead = np.union1d(lead, np.linspace(0, transfers.times(first), 9))
        times = np.union1d(np.union1d(lead, head.times), last)
        return [Round(times, np.isin(times, head.times[head.latest]) & (times[-1] > last)), *rest]

    paces = [model.pace for model in batch.models]
    shortest, wait = 0.01 / max(paces), _PATIENCE / min(paces) if end == math.inf else end - last
    steps = np.arange(max(0, np.ceil(per_decade * np.log10(max(wait, shortest) / shortest))))
    waits = np.concatenate([[0], np.minimum(shortest * 10 ** (steps / per_decade), wait), [wait]])
    early, *later = np.split(last + waits, range(3 * per_decade + 2, len(waits), per_decade // 2))
    return [Round(np.append(lead, early)), *map(Round, later)]


def _transfer_rounds(
    transfers: Transfers, first: int, final: int, is_drawn: bool
) -> Iterator[Round]:
    """Rounds that end just after transfer `first` + 8, 16, 32, …"""
    done, count = first, first + MOST_LAPS
    while done <= final:
        count = min(count, final)
        latest = transfers.times(range(max(done, count - MOST_LAPS), count + 1))
        times = latest
        if is_drawn:
            made = np.arange(done, count + 1)
            if count - first > _DRAWN_TRANSFERS:
                made = made[:: 1 + len(made) // 16]
            phases = np.linspace(-1, -1e-6, 9)[1:] if count - first <= _DRAWN_TRANSFERS else [-1e-6]
            between = transfers.times(made[made > first, None] + np.append(phases, 0))
            times = np.union1d(latest, between)
        yield Round(times, np.isin(times, latest))
        done, count = count + 1, 2 * count - first


def oscillates(u: Floats) -> Mask:
    """Whether some species of each member keeps rising and falling. Axes: member, time, species."""
    with np.errstate(invalid="ignore"):
        change = np.diff(u, axis=1)
    rises, falls = change > 1e-4, change < -1e-4
    so_far = np.ones_like(rises)
    for phase in (rises, falls, rises, falls):
        so_far = np.logical_or.accumulate(phase & so_far, axis=1)
    return np.asarray(so_far.any(axis=(1, 2)))
