"""A sweep's tidy table and its summary, streamed from the store."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from .._text import counted
from .._types import Displayed, Mask
from ._measures import WITH_THEORY, expected
from ._store import Store

_ROWS_PER_CHUNK = 2000


class _Mean:
    """A running mean and its standard error (Welford), over the finite values."""

    def __init__(self) -> None:
        self.n, self._mean, self._squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self.n += 1
            step = value - self._mean
            self._mean += step / self.n
            self._squares += step * (value - self._mean)

    def columns(self, name: str) -> dict[str, float]:
        error = math.sqrt(self._squares / (self.n - 1) / self.n) if self.n > 1 else math.nan
        mean = self._mean if self.n else math.nan
        return {name: mean, f"{name}_error": error, f"{name}_n": self.n}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayed):
    """The results of a sweep.

    Attributes:
        summary: A row for each point: its `replicates`, how many `failed`, and for each quantity
            q the mean `q`, its standard error `q_error`, and the number `q_n` of finite values
            behind them. For a built-in measure but "persistence", `theory` predicts the first
            quantity.
        parameters: The names of the grid's parameters.
        quantities: The names of what was measured.
        computed: How many tasks this call ran. The others were on disk.
        failures: The causes of failed tasks, and how often each struck.
    """

    summary: pd.DataFrame
    parameters: tuple[str, ...]
    quantities: tuple[str, ...]
    computed: int
    failures: dict[str, int]
    _load: Callable[[], pd.DataFrame]

    def to_frame(self) -> pd.DataFrame:
        """A row for each task: its parameters, `replicate`, quantities, and any `failure`."""
        return self._load()

    def __repr__(self) -> str:
        tasks, failed = self.summary[["replicates", "failed"]].sum()
        points = counted(len(self.summary), "point")
        return f"Sweep({points}, {counted(int(tasks), 'task')}, {failed:,} failed)"


def censored(result: Sweep) -> Mask:
    """The points of a sweep of persistence at which some path had lost nothing by `t_end`."""
    if result.quantities[:2] != ("first_loss", "intact") or "t_end" not in result.parameters:
        return np.zeros(len(result.summary), dtype=bool)
    return result.summary["intact"].to_numpy() > 0


def censoring_note(result: Sweep) -> str:
    """What a reader must know of those points, if there are any."""
    if not (points := int(censored(result).sum())):
        return ""
    return (
        f"At {counted(points, 'point')}, some paths had lost no species by t_end. They count as "
        "t_end, so first_loss is a lower bound there."
    )


def summarise(store: Store) -> tuple[pd.DataFrame, tuple[str, ...], dict[str, int]]:
    """The summary, the names of the quantities, and the commonest causes of failure."""
    plan, rows, causes = store.plan, [], Counter[str]()
    quantities: dict[str, None] = {}
    for point in plan.points():
        means: dict[str, _Mean] = {}
        failed = 0
        for outcome in store.outcomes(point):
            if outcome.failure:
                failed += 1
                causes[
                    outcome.failure if outcome.failure in causes or len(causes) < 100 else "others"
                ] += 1
            for name, value in outcome.values.items():
                quantities[name] = None
                if not isinstance(value, str):
                    means.setdefault(name, _Mean()).add(value)
        row = point | {"replicates": plan.replicates, "failed": failed}
        for name, mean in means.items():
            row |= mean.columns(name)
        if plan.name and plan.name in WITH_THEORY:
            row["theory"] = expected(plan.name, point)
        rows.append(row)
    return pd.DataFrame(rows), tuple(quantities), dict(causes.most_common())


def table_chunks(store: Store, quantities: tuple[str, ...]) -> Iterator[pd.DataFrame]:
    """The tidy table, in the plan's order, a few rows at a time."""
    columns = [*store.plan.grid, "replicate", *quantities, "failure"]
    rows = (
        point | outcome.values | {"replicate": outcome.replicate, "failure": outcome.failure or ""}
        for point in store.plan.points()
        for outcome in store.outcomes(point)
    )
    while chunk := list(islice(rows, _ROWS_PER_CHUNK)):
        yield pd.DataFrame(chunk, columns=columns)
