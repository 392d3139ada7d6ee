"""`persistence`: how long species last under noise."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, tally
from .._types import Floats, Frame, Mask, PerSpecies, Result, Seed, Words
from .._work import progress
from ..dynamics import (
    Batch,
    DemographicNoise,
    Event,
    Noise,
    NoisyRun,
    Pulse,
    Settings,
    Timeline,
    kinds_in,
    output_times,
    parse_batch,
)
from ..pools import Pool, species_of
from ._cores import cores_of
from ._settling import draw_seconds, fates_of
from ._survival import Estimate, Lifetimes
from ._switching import Observer, Switching
from ._watch import Conditions

THRESHOLD = 1e-6
_ASSEMBLY_SECONDS = 30.0


@dataclass(frozen=True, eq=False, repr=False)
class Persistence(Result):
    """How long each species lasted in each noisy replicate. Its summaries are estimates.

    Each summary is a triple of `value`, `lower` and `upper`, with a 95% interval. It is for each
    species or, with ``community=True``, for the `first_loss`.

    Attributes:
        extinction_times: When each species was first lost, with axes (replicate, species), on the
            run's clock, even if it came late or came back. It is inf if the species lasted, and
            NaN if it was never present or the replicate stopped first.
        first_loss: When each replicate first lost a species that it began with; likewise.
        ever_present: Axes (replicate, species).
        final: The abundances at `t_end`, which show who came back. NaN if the replicate stopped.
        status: For each replicate, "completed", "diverged" or "failed".
        message: Why each replicate stopped, if it did.
        t_reached: How long each replicate was followed.
        t_end: The length of the run.
        x0: The starts, as rows. Replicate p has row ``p % len(x0)``.
        start: "given", "assembled" or "default": where `x0` came from.
        extinction_threshold: The abundance below which each species was lost.
        threshold_is_default: Whether that was chosen for want of one.
        exempt: The species that noise could not remove, having no threshold and no individuals.
        immigration: Each species' inflow.
        events: The interventions.
        switching: The time in each alternative state and the rates between them, or None.
        why_no_switching: Why that is None.
        pool: The pool, or the first of several.
        noise: The kinds of noise.
        seed: It repeats the run.
        algorithm: How the paths were computed.
    """

    extinction_times: Floats
    first_loss: Floats
    ever_present: Mask
    final: Floats
    status: Words
    message: Words
    t_reached: Floats
    t_end: float
    x0: Floats
    start: str
    extinction_threshold: Floats
    threshold_is_default: bool
    exempt: Mask
    immigration: Floats
    events: tuple[Event, ...]
    switching: Switching | None
    why_no_switching: str
    pool: Pool
    noise: tuple[Noise, ...]
    seed: int
    algorithm: str

    @property
    def replicates(self) -> int:
        """How many paths there are, over all starts and pools."""
        return len(self.status)

    @cached_property
    def _species(self) -> Lifetimes:
        return Lifetimes(self.extinction_times, self.ever_present, self.t_reached, self.t_end)

    @cached_property
    def _community(self) -> Lifetimes:
        began = ~np.isnan(self.first_loss) | (self.status != "completed")
        return Lifetimes(self.first_loss[:, None], began[:, None], self.t_reached, self.t_end)

    def survival(self, times: ArrayLike | None = None, *, community: bool = False) -> Estimate:
        """The chance of no loss up to each time, with axes (time, species). By default, `t_end`."""
        at = self.t_end if times is None else times
        t = output_times(at, self.t_end, 1 if community else 3 * self.pool.size)
        found = (self._community if community else self._species).survival(t)
        return _picked(found, (slice(None) if np.ndim(at) else 0, 0 if community else slice(None)))

    def median(self, *, community: bool = False) -> Estimate:
        """The time by which half are lost. It is inf if that is past `t_end`."""
        return _picked(self._community.median(), 0) if community else self._species.median()

    def restricted_mean(self, *, community: bool = False) -> Estimate:
        """The mean time lasted, up to `t_end`. Unless all were lost, the full mean is longer."""
        if community:
            return _picked(self._community.restricted_mean(), 0)
        return self._species.restricted_mean()

    def to_frame(self) -> Frame:
        """A row for each species: its replicates by outcome, and its summaries."""
        times = self.extinction_times
        columns = {
            "present": self.ever_present.sum(axis=0),
            "lost": np.isfinite(times).sum(axis=0),
            "lasted": np.isinf(times).sum(axis=0),
            "cut_short": (self.ever_present & np.isnan(times)).sum(axis=0),
            "back_at_end": (np.isfinite(times) & (self.final > 0)).sum(axis=0),
        }
        for name in ("survival", "median", "restricted_mean"):
            titles = (name, f"{name}_low", f"{name}_high")
            columns.update(zip(titles, getattr(self, name)(), strict=True))
        return species_of(self.pool).frame(
            **columns, threshold=self.extinction_threshold, exempt=self.exempt
        )

    def __repr__(self) -> str:
        present, lost = self.ever_present.any(axis=0), np.isfinite(self.extinction_times)
        parts = [f"{lost.any(axis=0).sum():,} of {present.sum():,} species ever lost"]
        if np.isfinite(median := self.median(community=True).value):
            parts[0] += f", the first at a median of t = {median:.3g}"
        if exempt := (self.exempt & present).sum():
            parts.append(f"{exempt:,} exempt from loss")
        if self.threshold_is_default and self.extinction_threshold.any():
            parts.append(f"lost below {THRESHOLD:g} of the typical abundance")
        if stopped := tally(self.status[self.status != "completed"]):
            parts.append(stopped)
        if self.switching:
            switches = counted(int(self.switching.switches.sum()), "switch", "switches")
            parts.append(f"{switches} among {len(self.switching.states):,} states")
        runs = counted(self.replicates, "replicate")
        return f"Persistence({runs} to t = {self.t_end:g}: {'; '.join(parts)})"


def _picked(found: Estimate, index: object) -> Estimate:
    return Estimate(*(part[index] for part in found))


def persistence(
    pool: Pool | Iterable[Pool],
    x0: PerSpecies | None = None,
    *,
    noise: Noise | Iterable[Noise],
    t_end: float,
    replicates: int = 200,
    seed: Seed = None,
    events: Event | Iterable[Event] = (),
    immigration: PerSpecies = 0.0,
    extinction_threshold: PerSpecies | None = None,
    rtol: float = 1e-6,
    max_steps: int = 10**10,
    switching: bool = True,
) -> Persistence:
    """Follow noisy replicates to `t_end`: when is each species lost, and how often does it tip?

    Args:
        pool: A pool. With an `Ensemble` or a list, each pool gets the replicates, and all are
            counted together.
        x0: Starting abundances, or rows of them that each get the replicates. By default, the
            community that `assemble` reaches without noise, events or immigration, with at least
            one individual of each member.
        noise: An `EnvironmentalNoise`, a `DemographicNoise`, or a list of both.
        t_end: The time to stop at. Species that last so long are censored.
        replicates: How many paths to draw.
        seed: For the noise. By default one is drawn, and kept in the result.
        events: As for `simulate`. A species that an event removes is lost.
        immigration: As for `simulate`. Immigrants have no threshold.
        extinction_threshold: A species is lost below this. Individuals need none. Environmental
            noise alone never reaches zero, so its default is a millionth of each species' typical
            abundance, or of its start if that is lower.
        rtol: As for `simulate`.
        max_steps: A replicate fails if it needs more steps than this.
        switching: Whether to look for alternative states, and follow the moves between them.
    """
    batch, kinds = parse_batch(pool, x0), kinds_in(noise)
    t_end, replicates = (
        check.number(t_end, "t_end", above=0),
        check.integer(replicates, "replicates"),
    )
    events = tuple(events) if isinstance(events, Iterable) else (events,)
    timeline, species = Timeline(batch.models[0], events, t_end), batch.models[0].species
    inflow, start = species.amounts(immigration, "immigration"), "given"
    volumes = [kind.volume for kind in kinds if isinstance(kind, DemographicNoise)]
    if x0 is None:
        batch, start = _assembled(batch)
        if volumes:
            batch = batch._replace(x0=np.maximum(batch.x0, 1 / volumes[0]) * (batch.x0 > 0))
    has_individuals = bool(volumes)
    thresholds = _thresholds(batch, extinction_threshold, inflow, has_individuals)
    settings = Settings(rtol, max_steps, "auto", inflow, thresholds)
    run = NoisyRun(batch, timeline, settings, kinds, replicates, seed)
    run.refuse_if_slow(t_end, 1)
    observer, why = None, "it was not asked for"
    if switching:
        try:
            observer, why = _observer(batch, run, events, inflow, t_end), ""
        except InputError as error:
            why = str(error)
    with progress("following replicates", 1) as report:
        began = (run.engine.setup.x0 > 0) | (run.follow(np.zeros(1), 0.0, report)[:, 0] > 0)
        moves = observer.follow(run, report) if observer else None
        run.follow(np.zeros(0), t_end, report)

    engine = run.engine
    status, message = np.array([run.outcome(p) for p in range(engine.members)], dtype=object).T
    present = engine.ever_present | ~np.isnan(engine.first_lost)
    lasted = np.isnan(engine.first_lost) & present & engine.running[:, None]
    times = np.where(lasted, np.inf, engine.first_lost)
    return Persistence(
        extinction_times=times,
        first_loss=np.fmin.reduce(np.where(began, times, np.nan), axis=1),
        ever_present=present,
        final=np.where(engine.running[:, None], engine.x, np.nan),
        status=status,
        message=message,
        t_reached=engine.t_reached.copy(),
        t_end=t_end,
        x0=batch.x0.copy(),
        start=start,
        extinction_threshold=thresholds,
        threshold_is_default=extinction_threshold is None,
        exempt=(thresholds == 0) & (not has_individuals),
        immigration=inflow.copy(),
        events=events,
        switching=moves,
        why_no_switching=why,
        pool=batch.pools[0],
        noise=kinds,
        seed=run.seed,
        algorithm=engine.algorithm,
    )


def _assembled(batch: Batch) -> tuple[Batch, str]:
    """The batch, with each member started where it ends up without noise, if any species last."""
    if len(batch.pools) * draw_seconds(batch.pools) > _ASSEMBLY_SECONDS:
        return batch, "default"
    starts, start = batch.x0.copy(), "default"
    for x, fate in zip(starts, fates_of(batch.pools, batch.x0, Conditions()), strict=True):
        if fate.point is not None and fate.survivors is not None and fate.survivors.any():
            x[:], start = fate.point * fate.survivors, "assembled"
    return batch._replace(x0=starts), start


def _observer(
    batch: Batch, run: NoisyRun, events: tuple[Event, ...], inflow: Floats, t_end: float
) -> Observer:
    """What follows the moves between states, or an `InputError` that says why nothing can."""
    if len(batch.pools) > 1:
        raise InputError("each of the pools has states of its own; ask about one at a time")
    pool, has_pulse = batch.pools[0], any(isinstance(event, Pulse) for event in events)
    cores = cores_of(pool, batch.x0, inflow, batch.x0.any(axis=0) | (inflow > 0) | has_pulse)
    observer = Observer(pool, cores, run.engine.members, t_end, can_return=bool(inflow.any()))
    run.refuse_if_slow(t_end, observer.samples)
    return observer


def _thresholds(
    batch: Batch, given: PerSpecies | None, inflow: Floats, has_individuals: bool
) -> Floats:
    if given is None:
        scale = np.median([model.scale for model in batch.models], axis=0)
        lowest = np.where(batch.x0 > 0, batch.x0, np.inf).min(axis=0)
        return THRESHOLD * np.minimum(scale, lowest) * (inflow == 0) * (not has_individuals)
    thresholds = batch.models[0].species.amounts(given, "extinction_threshold")
    if not (has_individuals or thresholds.any() or inflow.all()):
        raise InputError(
            "extinction_threshold is 0, but environmental noise never takes a species to zero, so "
            "all would seem to last; give a positive one, leave it out, or add demographic noise"
        )
    return thresholds * (inflow == 0)
