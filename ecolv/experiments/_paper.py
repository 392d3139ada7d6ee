"""The data for each figure of Garnier-Brun et al. (2021), computed afresh.

A figure's table has a row for each point: its panel, its series, whether it is "measured" or a
"theory" or "published" curve, x, y, and the standard error of y.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from .._errors import InputError
from .._types import Floats
from ..equilibria._landscape import bin_table, landscape
from ..pools._base import Pool
from ..pools._laws import GeneralizedNormal
from ..theory import published
from ._sweeps._measures import Measure
from ._sweeps._plan import Plan
from ._sweeps._run import run_plan

_EXCESS_EDGES, _OVERLAP_EDGES = np.linspace(0, 0.5, 51), np.linspace(-1, 1, 22)
_COLLAPSES = {"gaussian": (1 / 3, 1 / 6), "uniform": (2 / 3, 1 / 2)}  # Powers of N and σ.


def _series(panel: str, name: str, kind: str, x: Any, y: Any, error: Any = np.nan) -> pd.DataFrame:
    x, y, error = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y), np.asarray(error))
    return pd.DataFrame(
        {"panel": panel, "series": name, "kind": kind, "x": x, "y": y, "error": error}
    )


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
        self, measure: str | Measure, replicates: tuple[int, int], **grid: list[Any]
    ) -> pd.DataFrame:
        """A row for each pool. `replicates` is for a full run and for a quick one."""
        result = run_plan(Plan(measure, grid, replicates[self._quick], self._seed))
        for cause in result.failures:
            raise InputError(f"a figure could not be computed: {cause}")
        return result.to_frame()

    def sparsity_and_counts(self, law: str) -> pd.DataFrame:
        """The share of survivors, the mean count, and the complexity."""
        chi, large = np.geomspace(0.1, 1000, 60), np.geomspace(3, 1000, 30)
        table = self._measure(
            "sparsity",
            (64, 12),
            size=_sizes(10, 10_000, 10),
            sigma=[0.01, 0.03, 0.1],
            law=[law],
        )
        parts = [
            _series("sparsity", f"σ = {sigma}", "measured", sigma * n, mean, error)
            for (sigma,), n, mean, error in _averages(table, "sparsity", "sigma")
        ]
        parts.append(
            _series("sparsity", "cavity equation", "theory", chi, theory.sparsity(chi, law))
        )
        parts.append(
            _series(
                "sparsity",
                "asymptote",
                "published",
                large,
                published.sparsity_asymptote(large, law),
            )
        )

        sizes = list(range(4, 33, 4))
        table = self._measure("count", (48, 8), size=sizes, sigma=[0.03, 0.1, 0.3], law=[law])
        table["count"] = np.exp(table["log_count"])
        for (sigma,), n, mean, error in _averages(table, "count", "sigma"):
            name, bits = f"σ = {sigma}", n * math.log(2)
            parts.append(_series("count", name, "measured", n, mean, error))
            parts.append(
                _series("count", name, "published", n, np.exp(published.log_count(n, sigma, law)))
            )
            parts.append(
                _series(
                    "complexity",
                    name,
                    "measured",
                    sigma * n,
                    np.log(mean) / bits,
                    error / mean / bits,
                )
            )
        parts.append(_series("count", "all subsets", "theory", sizes, 2.0 ** np.array(sizes)))
        for name, kind, x, y in (
            ("annealed, ours", "theory", chi, theory.complexity(chi, law, average="annealed")),
            ("recursion", "published", chi, published.complexity(4000, chi / 4000, law)),
            ("asymptote", "published", large, published.complexity_asymptote(large, law)),
        ):
            parts.append(_series("complexity", name, kind, x, y / math.log(2)))
        return pd.concat(parts)

    def solution_space(self) -> pd.DataFrame:
        """The joint distribution of ΔH and Q at N = 28 and σ = 0.1, with a row for each bin."""
        table = self._measure(_landscape_shares, (30, 2), size=[28], sigma=[0.1], law=["gaussian"])
        shape = len(_EXCESS_EDGES) - 1, len(_OVERLAP_EDGES) - 1
        shares = table[[f"bin{i}" for i in range(math.prod(shape))]].mean().to_numpy()
        return bin_table(shares.reshape(shape), _EXCESS_EDGES, _OVERLAP_EDGES)

    def mean_and_typical(self) -> pd.DataFrame:
        """The size of the subsets that dominate the mean count, against the uninvadable state's."""
        chi, n = np.geomspace(0.1, 100, 60), np.array(_sizes(20, 400, 20))
        parts = [
            _series(
                "size",
                f"u*, σ = {sigma}",
                "published",
                sigma * n,
                published.dominant_sparsity(n, sigma),
            )
            for sigma in (0.01, 0.05, 0.25)
        ]
        parts.append(_series("size", "uninvadable state, m", "theory", chi, theory.sparsity(chi)))
        parts.append(
            _series("size", "typical viable subset", "theory", chi, theory.typical_size(chi))
        )
        return pd.concat(parts)

    def crossover(self) -> pd.DataFrame:
        """Sparsity for generalised normal laws, in the paper's scaled variables."""
        grid: dict[str, list[Any]] = {
            "size": _sizes(300, 100_000, 7),
            "sigma": [0.005],
            "shape": [1, 2, 4, 16],
        }
        table, parts = self._measure("sparsity", (48, 6), **grid), []
        for (b,), n, mean, error in _averages(table, "sparsity", "shape"):
            across, up = 1 / (math.sqrt(2) * b * math.gamma(1 / b)), 2 * math.gamma(1 / b)
            chi, name = np.geomspace(1, 1e5, 50), f"b = {b:g}"
            parts.append(
                _series("crossover", name, "measured", across * 0.005 * n, up * mean, up * error)
            )
            parts.append(
                _series(
                    "crossover",
                    name,
                    "theory",
                    across * chi,
                    up * theory.sparsity(chi, GeneralizedNormal(b)),
                )
            )
        early, late = np.geomspace(1e-3, 30, 20), np.geomspace(5, 5e4, 20)
        for name, x, y in (
            ("Laplace", late, 1 / late),
            ("Gaussian", late, np.sqrt(np.log(late)) / late),
            ("uniform", early, np.sqrt(2 / early)),
        ):
            parts.append(_series("crossover", f"{name} asymptote", "published", x, y))
        return pd.concat(parts)

    def chaos(self) -> pd.DataFrame:
        """The overlap under perturbation, in the paper's collapses and against χ."""
        grid: dict[str, list[Any]] = {
            "size": _sizes(100, 10_000, 7),
            "sigma": [0.03, 0.1],
            "epsilon": [0.03, 0.1],
        }
        table = self._measure("overlap", (64, 6), **grid, law=list(_COLLAPSES), perturbations=[4])
        parts = []
        for (law, epsilon, sigma), n, mean, error in _averages(
            table, "overlap", "law", "epsilon", "sigma"
        ):
            name, (a, b) = f"ε = {epsilon}, σ = {sigma}", _COLLAPSES[law]
            fine = np.geomspace(n[0], n[-1], 25)
            expected = theory.overlap(sigma * fine, epsilon, law)
            parts += [
                _series(
                    f"{law} collapse", name, "measured", epsilon * n**a * sigma**b, mean, error
                ),
                _series(f"{law} collapse", name, "theory", epsilon * fine**a * sigma**b, expected),
                _series(f"{law} loss", name, "measured", sigma * n, 1 - mean, error),
                _series(f"{law} loss", name, "theory", sigma * fine, 1 - expected),
            ]
        return pd.concat(parts)

    def counts_compared(self) -> pd.DataFrame:
        """The published count, our two complexities and measured counts, at σ = 0.05."""
        grid: dict[str, list[Any]] = {"size": [10, 30, 100, 300, 1000, 2000, 4000], "sigma": [0.05]}
        table = self._measure(
            "count", (8, 2), **grid, law=list(_COLLAPSES), method=["estimate"], error=[0.1]
        )
        parts, n = [], np.array(_sizes(10, 4000, 30))
        for (law,), sizes, mean, error in _averages(table, "log_count", "law"):
            parts.append(_series(law, "counted pools", "measured", sizes, mean, error))
            for average in ("quenched", "annealed"):
                parts.append(
                    _series(
                        law,
                        f"{average}, ours",
                        "theory",
                        n,
                        n * theory.complexity(0.05 * n, law, average=average),
                    )
                )
            parts.append(
                _series(
                    law, "recursion for the mean", "published", n, published.log_count(n, 0.05, law)
                )
            )
            parts.append(
                _series(
                    law,
                    "conjecture, N m",
                    "published",
                    n,
                    published.typical_log_count(n, 0.05, law),
                )
            )
        return pd.concat(parts)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Each figure's name, and the work that gives its table."""
        return {
            "gaussian": lambda: self.sparsity_and_counts("gaussian"),
            "uniform": lambda: self.sparsity_and_counts("uniform"),
            "solution_space": self.solution_space,
            "mean_and_typical": self.mean_and_typical,
            "crossover": self.crossover,
            "chaos": self.chaos,
            "counts_compared": self.counts_compared,
        }


def fitted_laws(beta: Floats) -> pd.DataFrame:
    """The histogram of measured β, and the laws fitted to it."""
    fits = {
        "Gaussian": theory.fit_law(beta, "gaussian"),
        "uniform": theory.fit_law(beta, "uniform"),
    }
    best = theory.fit_law(beta)
    fits[f"generalised normal, b = {best.law.shape:.2f}"] = best
    counts, edges = np.histogram(beta, int(np.clip(np.sqrt(beta.size), 5, 60)))
    unit, x = 1 / (beta.size * (edges[1] - edges[0])), np.linspace(edges[0], edges[-1], 200)
    parts = [
        _series(
            "fit",
            "your values",
            "measured",
            (edges[1:] + edges[:-1]) / 2,
            counts * unit,
            np.sqrt(counts) * unit,
        )
    ]
    parts += [
        _series("fit", f"{name}, σ = {fit.sigma:.3g}", "theory", x, fit.density(x))
        for name, fit in fits.items()
    ]
    return pd.concat(parts)
