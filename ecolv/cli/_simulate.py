"""The commands that follow a scenario through time."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from .. import assembly, dynamics, report
from .._errors import InputError
from ._command_line import refuse_given
from ._options import ACCURACY, CULTURE, ENSEMBLE, NOISE, START, on_pool, path_option

if TYPE_CHECKING:
    from ..report import Section
    from ._pool_job import PoolJob

_REPLICATES = 200

_SCENARIO = path_option("--scenario", "FILE", "A TOML file of settings, interventions and noise.")
_MAX_STEPS = click.option("--max-steps", type=int, help="Give up after this many steps.")


@on_pool(
    ENSEMBLE,
    START,
    _SCENARIO,
    click.option("--t-end", type=float, help="Stop at this time.  [default: once settled]"),
    _MAX_STEPS,
    CULTURE,
    NOISE,
    click.option("--replicates", type=int, help="With noise: paths to draw.  [default: 1]"),
    ACCURACY,
)
def simulate(
    job: "PoolJob",
    start: str | None,
    t_end: float | None,
    max_steps: int | None,
    replicates: int | None,
) -> None:
    """Follow abundances through time, with any interventions and noise.

    An option replaces the scenario's setting of the same name.
    """
    settings = job.simulation(start, t_end=t_end, max_steps=max_steps, replicates=replicates)
    if "replicates" in settings and "noise" not in settings:
        raise InputError(
            "without noise every replicate is the same; add --noise or --volume, "
            "or leave the replicates out"
        )
    if "t_end" not in settings and "noise" in settings:
        raise InputError("a noisy community never settles; say when to stop, with --t-end")
    if "t_end" not in settings and "times" in settings:
        raise InputError("a scenario with times needs t_end (or --t-end)")
    follow = dynamics.simulate if "t_end" in settings else assembly.assemble
    result = follow(job.subject, **settings)
    job.finish([report.describe(result)])
    _exit_if_all_failed(result.status)


@on_pool(
    ENSEMBLE,
    click.option(
        "--start",
        metavar="FILE|NUMBERS",
        help="Starting abundances.  [default: the community that assembles without noise]",
    ),
    _SCENARIO,
    click.option("--t-end", type=float, help="Follow each replicate for this long."),
    _MAX_STEPS,
    CULTURE,
    NOISE,
    click.option(
        "--replicates",
        type=int,
        help=f"Paths for the pool, or for each draw.  [default: {_REPLICATES} in all]",
    ),
    click.option("--no-switching", is_flag=True, help="Do not look for alternative states."),
    ACCURACY,
)
def persistence(
    job: "PoolJob",
    start: str | None,
    t_end: float | None,
    max_steps: int | None,
    replicates: int | None,
    no_switching: bool,
) -> None:
    """Find how long species last under noise, and how often the community tips.

    It needs --t-end, and --noise or --volume or both, unless a scenario has them.
    """
    settings = job.simulation(start, t_end=t_end, max_steps=max_steps, replicates=replicates)
    needs = {"noise": "noise (--noise SIGMA, --volume V or both)", "t_end": "an end (--t-end)"}
    if lacking := [words for key, words in needs.items() if key not in settings]:
        raise InputError(f"persistence needs {' and '.join(lacking)}")
    settings.pop("times", None)  # A scenario's are for `simulate`; losses have their own.
    result = _persistence(job, settings | {"switching": not no_switching})
    job.finish([report.describe(result)])
    _exit_if_all_failed(result.status)


def noisy_sections(job: "PoolJob", x0: Any, t_end: float | None) -> Iterable["Section"]:
    """What the options for noise add to `ecolv run`. They are checked now, and worked on later."""
    if not (noise := job.noise()):
        refuse_given(("t_end",), "is how long to follow noise; add --noise or --volume")
        return ()
    if t_end is None:
        raise InputError("with noise, say how long to follow the community, with --t-end")
    settings = {k: v for k, v in job.settings().items() if k not in ("events", "immigration")}
    settings |= {"x0": x0, "noise": noise, "t_end": t_end, "seed": job.seed}

    def section() -> "Section":
        return report.describe(_persistence(job, settings))

    return (report.attempt("persistence", "How long it lasts", work) for work in [section])


def _persistence(job: "PoolJob", settings: dict[str, Any]) -> "assembly.Persistence":
    each = math.ceil(_REPLICATES / len(job.ensemble or [job.pool]))
    settings.setdefault("replicates", each)
    return assembly.persistence(job.subject, **settings)


def _exit_if_all_failed(status: Any) -> None:
    if set([status] if isinstance(status, str) else status) == {"failed"}:
        raise SystemExit(1)
