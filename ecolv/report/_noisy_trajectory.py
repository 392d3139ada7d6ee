"""Random paths, and their bands."""

from functools import partial

import numpy as np

from .._chance import percent
from .._text import counted, in_words
from .._types import Figure
from ..dynamics import NoisyTrajectory
from ..pools import species_of
from . import _trajectory
from ._batch import ends_in_words
from ._ensemble_trajectory import band_panels
from ._noise import noise_in_words
from ._section import Section, fields_of, species_table

_SHOWN_PATHS = 3
_FEWEST_FOR_BANDS = 10


def section(run: NoisyTrajectory) -> Section:
    """One path as any trajectory is shown, or the spread of many."""
    noise = noise_in_words(run.noise)
    if run.x.ndim == 2:
        made = _trajectory.section(run)
        made.caveats.append(f"This is one random path under {noise}; another seed gives another.")
    else:
        made = _of_many(run, noise)
    made.data |= fields_of(run, "seed replicates algorithm")
    made.method = f"The dynamics were simulated with {noise}, from seed {run.seed}. {run.algorithm}"
    return made


def _of_many(run: NoisyTrajectory, noise: str) -> Section:
    status = np.asarray(run.status)
    final, stopped = run.final[status == "completed"], status[status != "completed"]
    made = Section("simulation", "Simulation", [], {"status": status}, {"bands": run.bands()})
    made.finding = f"Under {noise}, {len(final):,} of {counted(len(status), 'path')} ran to the end"
    made.finding += f", at time {np.max(run.t_reached):g}." if len(final) else "."
    made.lines = [made.finding]
    if len(status) > run.replicates:
        members = len(status) // run.replicates
        made.caveats.append(f"The paths of {members:,} different starts or pools are pooled here.")
    if len(stopped):
        made.caveats.append(
            f"{counted(len(stopped), 'path')} stopped early: {ends_in_words(stopped)}. From then "
            "on the bands are of the other paths alone, and so may be too low."
        )
    caption = f"Abundances through time: {counted(min(len(status), _SHOWN_PATHS), 'path')}"
    if len(status) >= _FEWEST_FOR_BANDS:
        caption += " in grey, with the median and the central 50% and 95% of all"
    made.figures[f"{caption}."] = partial(figure, run)
    if not len(final):
        return made
    gone = np.mean((final == 0) & ~run.absent[status == "completed"], axis=0)
    if gone.any():
        order = np.argsort(-gone, kind="stable")[: np.count_nonzero(gone)]
        names = species_of(run.pool).names_at(order)
        lost = [
            f"{name} ({percent(share)})" for name, share in zip(names, gone[order], strict=True)
        ]
        made.lines.append(f"Gone at the end, as a share of the paths: {in_words(lost, 5)}.")
    lower, median, upper = np.quantile(final, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
    mean, present = final.mean(axis=0), (final > 0).sum(axis=0)
    made.data |= {"mean": mean, "median": median, "lower": lower, "upper": upper}
    made.tables["species"] = species_of(run.pool).frame(
        mean=mean, median=median, lower=lower, upper=upper, present=present
    )
    columns = {"Mean": mean, "Median": median, "2.5%": lower, "97.5%": upper}
    made.shown[f"Abundances at the end, over {counted(len(final), 'path')}"] = species_table(
        run.pool, np.argsort(-mean, kind="stable"), columns | {"Paths where present": present}
    )
    return made


def figure(run: NoisyTrajectory) -> Figure:
    if run.x.ndim == 2:
        return _trajectory.figure(run)
    has_bands = len(run.x) >= _FEWEST_FOR_BANDS
    return band_panels(run, "path", shown=_SHOWN_PATHS, has_bands=has_bands)
