"""A pool from the final abundances of many communities.

Each endpoint is taken as a fixed point, measured with log-normal noise (Maynard, Miller and
Allesina 2020). That fixes A/r, row by row, and says nothing of r.
"""

import numpy as np

from .._errors import InputError, LimitError
from .._text import counted, in_words
from .._types import Floats, Mask
from ..pools import Pool
from ._endpoints_forms import Entries, Form, MatrixForm, RankOneForm
from ._endpoints_search import Cells, Optimum, search, within
from ._estimator import Posterior
from ._measurements import Measurements
from ._own_signs import freed, scores
from ._prediction import LEVEL

LIMITS = (
    "Endpoints fix each interaction only relative to the affected species' growth rate. They tell "
    "which sets of species are viable, and at what abundances, but not stability or time: the "
    "pool's growth rates are placeholders, and every species is assumed able to grow alone."
)
_METHOD = (
    "Each final community was taken as a fixed point of the Lotka–Volterra equations (Maynard, "
    "Miller and Allesina 2020), with log-normal errors for each replicate and each community. "
    "Interactions relative to growth rates were fitted by least squares on the logs, under a "
    "Gaussian prior whose centre and spread were estimated from the data, and their uncertainty "
    "by the Laplace approximation."
)
_MOST_DERIVATIVES = 6e7
_POOLED = 4  # A species' noise starts from that of all species, with this many degrees of freedom.


class Endpoints:
    """The estimator for measurements without times."""

    def __init__(self, model: str) -> None:
        self._form: type[Form] = MatrixForm if model == "matrix" else RankOneForm
        self._kept: type[Entries | RankOneForm] = Entries if model == "matrix" else RankOneForm

    def seconds(self, measurements: Measurements) -> float:
        """The estimated cost of `fit`: some 150 steps, each of which forms a Hessian."""
        size = len(measurements.names)
        cells = np.unique(measurements.present, axis=0).sum()
        count = size**2 if self._form is MatrixForm else 3 * size
        return float(0.1 + 150 * (cells * size**2 * 6e-9 + (cells + count) * count**2 * 1e-10))

    def fit(self, measurements: Measurements, seed: int) -> Posterior:
        """The posterior. The search uses no random numbers."""
        cells, units, scatter, rest = _pooled(measurements)
        _refuse_too_little(measurements, cells)
        form = self._form(len(units))
        best = search(form, cells)
        # A lost species shows that the others harm it, but not what it does to them.
        unknown = ~((cells.seen | cells.lost).T @ cells.alive)
        slopes = form.chain(best.mean, np.eye(unknown.size).reshape(-1, *unknown.shape))
        among = slopes @ best.covariance @ slopes.T  # Of M's entries, by the delta method.
        mean, covariance = best.mean, best.covariance
        if self._kept is Entries:
            mean, covariance = form.matrix(mean).ravel(), (among + among.T) / 2
        growth = self._kept(form.size).pool(mean, units, None).growth
        error = growth[:, None] * np.sqrt(among.diagonal()).reshape(unknown.shape) / units
        noise = np.c_[np.zeros(form.size), np.sqrt(np.expm1(scatter + best.misfit))]
        return Posterior(
            mean=mean,
            covariance=covariance,
            units=units,
            growth_error=np.full(form.size, np.nan),
            interaction_error=np.where(unknown, np.nan, error),
            unknown=unknown,
            noise=noise,
            evidence=best.evidence + rest,
            converged=best.converged,
            method=_METHOD,
            notes=(LIMITS, *self._doubts(measurements.names, cells, unknown, best.converged)),
            own_scores=_own_scores(form, best, slopes) if self._form is MatrixForm else None,
        )

    def _doubts(
        self, names: tuple[str, ...], cells: Cells, unknown: Mask, converged: bool
    ) -> list[str]:
        notes, everyone = [], np.array(names)
        if never := everyone[~cells.seen.any(0)].tolist():
            notes.append(f"No endpoint holds {in_words(never)}, whose abundance is thus a guess.")
        if count := int(np.sum(unknown & ~np.eye(len(names), dtype=bool))):
            notes.append(
                f"For {counted(count, 'effect')} of one species on another, the two never met. The "
                "pool fills them in from the pairs that did; they were not measured."
            )
        is_short = (cells.seen | cells.lost).sum(0) < (~unknown).sum(1)
        if self._form is MatrixForm and is_short.any():
            notes.append(
                f"There are too few communities with {in_words(everyone[is_short], 4)} to tell "
                "apart the effects of the species that they met, so those rest partly on the prior."
            )
        if not converged:
            notes.append("The search did not converge, so the estimates may be off.")
        return notes

    def pool(self, posterior: Posterior, parameters: Floats, names: tuple[str, ...]) -> Pool:
        """A pool with the right fixed points, and placeholders for growth rates."""
        return self._kept(len(names)).pool(parameters, posterior.units, names)

    def predict(
        self, posterior: Posterior, x0: Floats, times: Floats | None, draws: Floats, seed: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Where each set ends. In a draw in which it is not viable, the lost species are 0."""
        form, tail = self._kept(x0.shape[1]), (1 - LEVEL) / 2
        matrices = np.array([form.matrix(draw) for draw in (posterior.mean, *draws)])
        variance = np.log1p(posterior.noise[:, 1] ** 2)
        noise = np.exp(
            np.sqrt(variance) * np.random.default_rng(seed).standard_normal(matrices[1:, 0].shape)
        )
        sets, which = np.unique(x0 > 0, axis=0, return_inverse=True)
        answers, failed = np.zeros((3, len(sets), 1, form.size)), np.zeros((len(sets), 1))
        for k, members in enumerate(sets):
            if not members.any():
                continue
            blocks = matrices[:, members][:, :, members]
            ends = np.r_[settle(blocks[:1]), _some_end(blocks[1:])] * posterior.units[members]
            # The best pool's own end, since draws near a singular matrix have no finite mean.
            mean, measured = ends[0] * np.exp(variance[members] / 2), ends[1:] * noise[:, members]
            failed[k] = np.isnan(measured[:, 0]).mean()
            lower = np.quantile(np.nan_to_num(measured), tail, 0)
            upper = np.quantile(np.nan_to_num(measured, nan=np.inf), 1 - tail, 0, method="lower")
            answers[:, k, 0, members] = mean, lower, upper
        mean, lower, upper = answers[:, which.ravel()]
        return mean, lower, upper, failed[which.ravel()]


def _own_scores(form: Form, best: Optimum, slopes: Floats) -> Floats:
    """`slopes` are the derivatives of M's entries. Each pair is freed through its departure."""
    between, own = ~np.eye(form.size, dtype=bool), form.prior.shared
    away = best.mean + best.last_step - form.prior.centre
    moves, steps = freed(best.covariance, best.prior_precision, away)
    slopes, result = slopes[between.ravel()], np.zeros(between.shape)
    variances, shifts = (np.sum(slopes * x, 1) for x in (slopes @ best.covariance, moves.T[own]))
    result[between] = -scores(form.matrix(best.mean)[between], variances, shifts, steps[own])
    return result


def _some_end(matrices: Floats) -> Floats:
    """`settle` or, where who wins depends on the start, the end that one species leads to."""
    ends, size = settle(matrices), matrices.shape[1]
    for turn in range(size):
        if (left := np.flatnonzero(np.isnan(ends[:, 0]))).size:
            ends[left] = settle(matrices[left], np.eye(size, dtype=bool)[(left + turn) % size])
    return ends


def settle(matrices: Floats, first: Mask | None = None) -> Floats:
    """For each M, a solution of ``M y = 1`` among survivors that no other species can invade.

    It is found by Murty's pivots from the `first` species, or from all. It is NaN if they go round
    in circles, or end at a point that is unstable for all growth rates.
    """
    count, size, _ = matrices.shape
    ends, alive = np.full((count, size), np.nan), np.ones((count, size), bool)
    left, alive = np.arange(count), alive if first is None else first.copy()
    for turn in range(10 * size + 10):
        blocks = within(matrices[left], alive[left])
        y = np.linalg.solve(blocks, alive[left, :, None].astype(float))
        wrong = np.where(alive[left], y[..., 0] <= 0, (matrices[left] @ y)[..., 0] < 1)
        is_done = ~wrong.any(1)
        is_sound = np.linalg.slogdet(blocks[is_done])[0] > 0
        ends[left[is_done]] = np.where(is_sound[:, None], y[is_done, :, 0], np.nan)
        left, wrong = left[~is_done], wrong[~is_done]
        if not left.size:
            break
        # Changing all at once is quicker, and changing the first alone is surer.
        alive[left] ^= wrong if turn < 5 else wrong & (wrong.cumsum(1) == 1)
    return ends


def _pooled(data: Measurements) -> tuple[Cells, Floats, Floats, float]:
    """The cells, the units, the variance of replicates' logs, and their share of the evidence."""
    put_in, is_seen = data.present[data.series], data.abundance > 0
    is_seen &= put_in
    lost = put_in & (data.abundance == 0)
    sets, which = np.unique(put_in & ~lost, axis=0, return_inverse=True)
    which, logs = which.ravel(), np.log(np.where(is_seen, data.abundance, 1))
    counts, totals, losses = np.zeros((3, *sets.shape))
    for pooled, values in ((counts, is_seen), (totals, logs), (losses, lost)):
        np.add.at(pooled, which, values)
    means, seen = totals / counts.clip(1), counts > 0
    squares = np.sum((logs - means[which]) ** 2, 0, where=is_seen)
    freedom = (counts - seen).sum(0)
    common = squares.sum() / max(freedom.sum(), 1)
    scatter = (squares + _POOLED * common) / (freedom + _POOLED)
    typical = np.where(seen.any(0), means.sum(0) / seen.sum(0).clip(1), 0)
    typical[~seen.any(0)] = means.sum() / max(seen.sum(), 1)
    rest = -logs.sum() - np.log(counts.clip(1)).sum() / 2
    if common > 1e-20:
        rest -= np.sum(freedom * np.log(2 * np.pi * scatter) + squares / scatter) / 2
    # A flask in which nothing lived says nothing of interactions.
    cells = Cells(
        sets,
        (losses > 0) & sets.any(1, keepdims=True),
        seen,
        means - typical,
        scatter / counts.clip(1),
    )
    return cells, np.exp(typical), scatter, float(rest)


def _refuse_too_little(data: Measurements, cells: Cells) -> None:
    richness, sets = cells.alive.sum(1), int(cells.seen.any(1).sum())
    if not (richness > 1).any() and not cells.lost.any():
        raise InputError(
            "no endpoint holds two species, so they say nothing of interactions; add mixed cultures"
        )
    if sets < min(3, len(data.names)):
        raise InputError(
            f"the endpoints hold only {counted(sets, 'set')} of species, and interactions show "
            "only in how abundances differ between sets; add other sets, or give any times"
        )
    totals = data.abundance[(data.abundance > 0).any(1)].sum(1)
    if (totals := totals[~np.isnan(totals)]).size > 2 and np.ptp(totals) < 0.02 * totals.max():
        raise InputError(
            f"every endpoint adds up to about {totals.mean():.3g}, so these are proportions, which "
            "cannot fix interactions; multiply them by each sample's total (total=, --total)"
        )
    if (cells.seen.sum() + cells.lost.sum()) * len(data.names) ** 2 > _MOST_DERIVATIVES:
        raise LimitError(
            f"{sets:,} sets of {len(data.names):,} species need too much memory; fit fewer species"
        )
