"""Predictions for communities that a fit has not seen, beside those of the null model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._types import Floats, Frame, Ints, Mask, Result
from .._work import progress, refuse_if_slow, thread_map
from ._estimator import Estimator, Posterior
from ._measurements import Measurements
from ._prediction import DRAWS
from ._series import UNSEEN, elapsed_times, seen_at_first, start_spread, starts_of

# Modelled seconds. A fit on a worker thread neither shows progress nor hears Ctrl-C, so slower
# ones take turns, and share out their own series.
_QUICK = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """How well a fit predicts whole communities that were left out of it.

    The arrays match ``measurements.abundance``, and are NaN where nothing was predicted: in
    monocultures, which always train, at each start, and for species that were not put in.

    Attributes:
        measurements: The measurements.
        fold: For each series, the fold that left it out, or −1.
        mean: The held-out predictions.
        lower: The lower ends of their 95% intervals, which include the noise of measurement.
        upper: The upper ends.
        null: The null model's predictions: each species' mean over the training samples, at the
            same time since the start if there are three or more of those.
        diverged: For each sample, the share of the draws that had no finite answer.
        converged: For each fold, whether its fit converged.
    """

    measurements: Measurements
    fold: Ints
    mean: Floats
    lower: Floats
    upper: Floats
    null: Floats
    diverged: Floats
    converged: Mask

    @property
    def folds(self) -> int:
        """The number of folds."""
        return len(self.converged)

    @property
    def scored(self) -> Mask:
        """The measurements that were held out, and so count in the scores."""
        return ~np.isnan(self.null) & ~np.isnan(self.measurements.abundance)

    @property
    def rmse(self) -> float:
        """The root mean squared error, in the units of the measurements."""
        return self._rmse(self.mean)

    @property
    def null_rmse(self) -> float:
        """The same for the null model."""
        return self._rmse(self.null)

    @property
    def r2(self) -> float:
        """The share of the held-out measurements' variance that the predictions explain."""
        return self._r2(self.mean)

    @property
    def null_r2(self) -> float:
        """The same for the null model."""
        return self._r2(self.null)

    @property
    def coverage(self) -> float:
        """The share of the held-out measurements that lie in their 95% intervals."""
        seen = self.measurements.abundance
        return float(np.mean(((self.lower <= seen) & (seen <= self.upper))[self.scored]))

    def _rmse(self, predicted: Floats) -> float:
        return float(np.sqrt(np.mean((predicted - self.measurements.abundance)[self.scored] ** 2)))

    def _r2(self, predicted: Floats) -> float:
        variance = np.var(self.measurements.abundance[self.scored])
        return float(1 - self._rmse(predicted) ** 2 / variance) if variance else np.nan

    def to_frame(self) -> Frame:
        """A row for each held-out measurement."""
        import pandas as pd

        data, (rows, species) = self.measurements, np.nonzero(self.scored)
        columns = {"series": np.array(data.labels)[data.series[rows]]}
        if data.times is not None:
            columns["time"] = data.times[rows]
        columns |= {"species": np.array(data.names)[species], "fold": self.fold[data.series[rows]]}
        columns["measured"] = data.abundance[rows, species]
        for name in ("mean", "lower", "upper", "null"):
            columns[name] = getattr(self, name)[rows, species]
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        failed = "" if self.converged.all() else f"; {np.sum(~self.converged)} did not converge"
        return (
            f"CrossValidation({self.folds} folds: RMSE {self.rmse:.3g} against the null model's "
            f"{self.null_rmse:.3g}; 95% intervals cover {self.coverage:.0%}{failed})"
        )


def cross_validate(
    estimator: Estimator, data: Measurements, folds: int, rng: np.random.Generator, force: bool
) -> CrossValidation:
    """Fit afresh without each fold, so that not even the units or the prior have seen it."""
    fold = _deal(data.present, folds, rng)
    folds = int(fold.max()) + 1
    way_out = "ask for fewer folds, or pass force=True"
    each = estimator.seconds(data)
    refuse_if_slow(f"{folds} folds", folds * each, way_out, force=force)
    seeds = rng.integers(2**32, size=folds).tolist()
    elapsed = None if data.times is None else elapsed_times(data)
    counts = data.present[data.series] & (True if elapsed is None else elapsed[:, None] > 0)
    mean, lower, upper, null = np.full((4, *data.abundance.shape), np.nan)
    diverged = np.full(len(data.series), np.nan)

    def leave_out(k: int) -> bool:
        training = data.take(fold != k)
        try:
            posterior = estimator.fit(training, seeds[k])
        except InputError as error:
            advice = "more folds leave more to fit"
            raise InputError(f"without fold {k + 1} of {folds} ({advice}), {error}") from None
        rng = np.random.default_rng(seeds[k])
        draws = posterior.draws(DRAWS, rng)
        starts = _starts(data.take(fold == k), training, posterior, rng)
        for series, x0 in zip(np.flatnonzero(fold == k), starts, strict=True):
            rows = np.flatnonzero(data.series == series)
            times, at = None, np.zeros(len(rows), int)
            if elapsed is not None:
                times, at = np.unique(elapsed[rows], return_inverse=True)
            answers = estimator.predict(posterior, x0, times, draws, seeds[k])
            for whole, answer in zip((mean, lower, upper, diverged), answers, strict=True):
                whole[rows] = answer[0, at]
        held = fold[data.series] == k
        known = counts & ~held[:, None] & ~np.isnan(data.abundance)
        null[held] = np.sum(data.abundance, 0, where=known) / known.sum(0).clip(1)
        for time in () if elapsed is None else np.unique(elapsed[held]):
            now, then = known & (elapsed == time)[:, None], held & (elapsed == time)
            means = np.sum(data.abundance, 0, where=now) / now.sum(0).clip(1)
            null[then] = np.where(now.sum(0) >= 3, means, null[then])
        return posterior.converged

    converged = []
    with progress("Cross-validating", folds) as advance:
        for result in (thread_map if each < _QUICK else map)(leave_out, range(folds)):
            converged.append(result)
            advance(1)
    for values in (mean, lower, upper, null):
        values[~counts] = np.nan
    return CrossValidation(data, fold, mean, lower, upper, null, diverged, np.array(converged))


def _starts(
    held: Measurements, training: Measurements, posterior: Posterior, rng: np.random.Generator
) -> Iterator[Floats]:
    """Each held-out series' start: for time series, one for each draw, as it may be uncertain."""
    if held.times is None:
        yield from held.present[:, None].astype(float)
        return
    first = seen_at_first(held)
    spreads = np.where(
        first > 0, posterior.start_noise * start_spread(first, posterior.noise), UNSEEN
    )
    for x0, spread in zip(starts_of(held, training), spreads, strict=True):
        yield x0 * np.exp(spread * rng.standard_normal((DRAWS, 1, len(x0))))


def _deal(present: Mask, folds: int, rng: np.random.Generator) -> Ints:
    """Each series' fold. The series of one community stay together."""
    mixed = present.sum(1) > 1
    communities, community = np.unique(present[mixed], axis=0, return_inverse=True)
    if len(communities) < 2:
        raise InputError(
            "cross-validation leaves out whole communities, so it needs at least 2 with different "
            f"sets of two or more species; these measurements have {len(communities)}"
        )
    fold = np.full(len(present), -1)
    fold[mixed] = (rng.permutation(len(communities)) % folds)[community.ravel()]
    return fold
