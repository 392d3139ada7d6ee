"""The data for each figure of Garnier-Brun et al. (2021), computed afresh.

A figure's table has a row for each point: its panel, its series, whether it is "measured" or a
"theory" or "published" curve, x, y, and the standard error of y.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from .._errors import InputError
from .._types import Floats
from ..equilibria import bin_table, landscape
from ..pools import GeneralizedNormal, Pool
from ..sweeps import Measure, Plan, run_plan
from ..theory import published

_EXCESS_EDGES, _OVERLAP_EDGES = np.linspace(0, 0.5, 51), np.linspace(-1, 1, 22)
_COLLAPSES = {"gaussian": (1 / 3, 1 / 6), "uniform": (2 / 3, 1 / 2)}  # Powers of N and σ.


_Series = tuple[Any, ...]  # The columns of some rows; a curve leaves out the error.


def _table(series: Iterable[_Series]) -> pd.DataFrame:
    columns = "panel", "series", "kind", "x", "y", "error"
    parts = [pd.DataFrame(dict(zip(columns, (*each, np.nan), strict=False))) for each in series]
    return pd.concat(parts).astype({"x": float})


def _sizes(low: int, high: int, points: int) -> list[int]:
    return np.unique(np.geomspace(low, high, points).round().astype(int)).tolist()


def _averages(
    table: pd.DataFrame, column: str, *keys: str
) -> Iterator[tuple[Any, Floats, Floats, Floats]]:
    """For each value of the keys: the sizes, and the column's means and standard errors."""
    for key, rows in table.groupby(list(keys)):
        stats = rows.groupby("size")[column].agg(["mean", "sem"])
        yield key, stats.index.to_numpy(), stats["mean"].to_numpy(), stats["sem"].to_numpy()


def _landscape_shares(pool: Pool) -> dict[str, float]:
    bins = _EXCESS_EDGES, _OVERLAP_EDGES
    shares = landscape(pool, method="exact", bins=bins, runners_up=0).shares
    return {f"bin{i}": share for i, share in enumerate(shares.flat)}


class Paper:
    """The figures' tables. `quick` takes fewer replicates."""

    def __init__(self, *, quick: bool, seed: int) -> None:
        self._quick, self._seed = quick, seed

    def _measure(
        self, measure: str | Measure, replicates: tuple[int, int], **grid: Any
    ) -> pd.DataFrame:
        """A row for each pool. `replicates` is for a full run and for a quick one."""
        result = run_plan(Plan(measure, grid, replicates[self._quick], self._seed))
        for cause in result.failures:
            raise InputError(f"a figure could not be computed: {cause}")
        return result.to_frame()

    def sparsity_and_counts(self, law: str) -> Iterator[_Series]:
        """The share of survivors, the mean count, and the complexity."""
        chi, large = np.geomspace(0.1, 1000, 60), np.geomspace(3, 1000, 30)
        sizes = _sizes(10, 10_000, 10)
        table = self._measure("sparsity", (64, 12), size=sizes, sigma=[0.01, 0.03, 0.1], law=[law])
        for (sigma,), n, mean, error in _averages(table, "sparsity", "sigma"):
            yield "sparsity", f"σ = {sigma}", "measured", sigma * n, mean, error
        yield "sparsity", "cavity equation", "theory", chi, theory.sparsity(chi, law)
        yield "sparsity", "asymptote", "published", large, published.sparsity_asymptote(large, law)

        sizes = list(range(4, 33, 4))
        table = self._measure("count", (48, 8), size=sizes, sigma=[0.03, 0.1, 0.3], law=[law])
        table["count"] = np.exp(table["log_count"])
        for (sigma,), n, mean, error in _averages(table, "count", "sigma"):
            name, bits = f"σ = {sigma}", n * math.log(2)
            yield "count", name, "measured", n, mean, error
            yield "count", name, "published", n, np.exp(published.log_count(n, sigma, law))
            per_bit = np.log(mean) / bits, error / mean / bits
            yield "complexity", name, "measured", sigma * n, *per_bit
        yield "count", "all subsets", "theory", sizes, 2.0 ** np.array(sizes)
        for name, kind, x, y in (
            ("annealed, ours", "theory", chi, theory.complexity(chi, law, average="annealed")),
            ("recursion", "published", chi, published.complexity(4000, chi / 4000, law)),
            ("asymptote", "published", large, published.complexity_asymptote(large, law)),
        ):
            yield "complexity", name, kind, x, y / math.log(2)

    def solution_space(self) -> pd.DataFrame:
        """The joint distribution of ΔH and Q at N = 28 and σ = 0.1, with a row for each bin."""
        table = self._measure(_landscape_shares, (30, 2), size=[28], sigma=[0.1], law=["gaussian"])
        shape = len(_EXCESS_EDGES) - 1, len(_OVERLAP_EDGES) - 1
        shares = table[[f"bin{i}" for i in range(math.prod(shape))]].mean().to_numpy()
        return bin_table(shares.reshape(shape), _EXCESS_EDGES, _OVERLAP_EDGES)

    def mean_and_typical(self) -> Iterator[_Series]:
        """The size of the subsets that dominate the mean count, against the uninvadable state's."""
        chi, n = np.geomspace(0.1, 100, 60), np.array(_sizes(20, 400, 20))
        for s in (0.01, 0.05, 0.25):
            yield "size", f"u*, σ = {s}", "published", s * n, published.dominant_sparsity(n, s)
        yield "size", "uninvadable state, m", "theory", chi, theory.sparsity(chi)
        yield "size", "typical viable subset", "theory", chi, theory.typical_size(chi)

    def crossover(self) -> Iterator[_Series]:
        """Sparsity for generalised normal laws, in the paper's scaled variables."""
        sizes = _sizes(300, 100_000, 7)
        table = self._measure("sparsity", (48, 6), size=sizes, sigma=[0.005], shape=[1, 2, 4, 16])
        for (b,), n, mean, error in _averages(table, "sparsity", "shape"):
            across, up = 1 / (math.sqrt(2) * b * math.gamma(1 / b)), 2 * math.gamma(1 / b)
            chi, name = np.geomspace(1, 1e5, 50), f"b = {b:g}"
            expected = theory.sparsity(chi, GeneralizedNormal(b))
            yield "crossover", name, "measured", across * 0.005 * n, up * mean, up * error
            yield "crossover", name, "theory", across * chi, up * expected
        early, late = np.geomspace(1e-3, 30, 20), np.geomspace(5, 5e4, 20)
        yield "crossover", "Laplace asymptote", "published", late, 1 / late
        yield "crossover", "Gaussian asymptote", "published", late, np.sqrt(np.log(late)) / late
        yield "crossover", "uniform asymptote", "published", early, np.sqrt(2 / early)

    def chaos(self) -> Iterator[_Series]:
        """The overlap under perturbation, in the paper's collapses and against χ."""
        grid = {"size": _sizes(100, 10_000, 7), "sigma": [0.03, 0.1], "epsilon": [0.03, 0.1]}
        table = self._measure("overlap", (64, 6), **grid, law=list(_COLLAPSES), perturbations=[4])
        averages = _averages(table, "overlap", "law", "epsilon", "sigma")
        for (law, epsilon, sigma), n, mean, error in averages:
            name, (a, b) = f"ε = {epsilon}, σ = {sigma}", _COLLAPSES[law]
            fine = np.geomspace(n[0], n[-1], 25)
            expected = theory.overlap(sigma * fine, epsilon, law)
            yield f"{law} collapse", name, "measured", epsilon * n**a * sigma**b, mean, error
            yield f"{law} collapse", name, "theory", epsilon * fine**a * sigma**b, expected
            yield f"{law} loss", name, "measured", sigma * n, 1 - mean, error
            yield f"{law} loss", name, "theory", sigma * fine, 1 - expected

    def counts_compared(self) -> Iterator[_Series]:
        """The published count, our two complexities and measured counts, at σ = 0.05."""
        grid = {"size": [10, 30, 100, 300, 1000, 2000, 4000], "sigma": [0.05], "law": [*_COLLAPSES]}
        table = self._measure("count", (8, 2), **grid, method=["estimate"], error=[0.1])
        n = np.array(_sizes(10, 4000, 30))
        for (law,), sizes, mean, error in _averages(table, "log_count", "law"):
            yield law, "counted pools", "measured", sizes, mean, error
            for average in ("quenched", "annealed"):
                ours = theory.complexity(0.05 * n, law, average=average)
                yield law, f"{average}, ours", "theory", n, n * ours
            yield law, "recursion for the mean", "published", n, published.log_count(n, 0.05, law)
            yield law, "conjecture, N m", "published", n, published.typical_log_count(n, 0.05, law)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Each figure's name, and the work that gives its table."""
        return {
            "gaussian": partial(_table, self.sparsity_and_counts("gaussian")),
            "uniform": partial(_table, self.sparsity_and_counts("uniform")),
            "solution_space": self.solution_space,
            "mean_and_typical": partial(_table, self.mean_and_typical()),
            "crossover": partial(_table, self.crossover()),
            "chaos": partial(_table, self.chaos()),
            "counts_compared": partial(_table, self.counts_compared()),
        }


def fitted_laws(beta: Floats) -> pd.DataFrame:
    """The histogram of measured β, and the laws fitted to it."""
    fits = {name: theory.fit_law(beta, name.lower()) for name in ("Gaussian", "uniform")}
    best = theory.fit_law(beta)
    fits[f"generalised normal, b = {best.law.shape:.2f}"] = best
    counts, edges = np.histogram(beta, int(np.clip(np.sqrt(beta.size), 5, 60)))
    unit, x = 1 / (beta.size * (edges[1] - edges[0])), np.linspace(edges[0], edges[-1], 200)
    bars = (edges[1:] + edges[:-1]) / 2, counts * unit, np.sqrt(counts) * unit
    curves = [
        ("fit", f"{k}, σ = {f.sigma:.3g}", "theory", x, f.density(x)) for k, f in fits.items()
    ]
    return _table([("fit", "your values", "measured", *bars), *curves])
