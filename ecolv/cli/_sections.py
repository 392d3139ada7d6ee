"""Assembly, counts and perturbation, as sections that a biologist can read."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import LimitError
from .._text import listing, whole
from .._types import Floats, Mask
from ..dynamics._simulate import simulate
from ..dynamics._trajectory import Trajectory
from ..equilibria._count import count
from ..equilibria._equilibrium import Equilibrium
from ..equilibria._landscape import landscape
from ..equilibria._largest import largest
from ..equilibria._tilt import tilting_seconds
from ..experiments._assemble import assemble
from ..experiments._reshuffle import reshuffle
from ..plots._report import Section
from ..pools._base import Pool
from ..pools._matrix import MatrixPool
from ._phrases import count_data, drawing, overlap_text, ranked

if TYPE_CHECKING:
    pass


_PATIENCE = 30.0
COUNT, PERTURBATION = "Subcommunities", "Perturbation"


def assembly(pool: Pool, x0: Floats | None, **settings: Any) -> tuple[Section, Equilibrium | None]:
    """Where the community ends up, and that state if it settles."""
    result = assemble(pool, x0, **settings)
    state = result.equilibrium
    data = {"status": result.status, "message": result.message, "time": result.time}
    section = Section("assembly", "Assembly", [], data, {"species": result.to_frame()})
    section.figures["Abundances on the way."] = drawing(result)
    if result.trajectory is not None and pool.size <= 10_000:
        section.tables["trajectory"] = result.trajectory.to_frame()
    section.lines += _losses(result.trajectory)
    if state is None:
        section.lines.append(f"{result.status.capitalize()}: {result.message}.")
        return section, None

    data |= {"survivors": state.names, "abundance": state.abundance, "stable": state.stable}
    data |= {"uninvadable": state.uninvadable, "residual": state.residual}
    section.lines.append(
        f"Settled with {len(state.names):,} of {pool.size:,} species: "
        f"{ranked(pool, state.abundance)}."
    )
    invaders = ranked(pool, state.invasion_rates)
    section.lines.append(
        f"Confirmed by algebra (residual {state.residual:.0e}): the state is stable, and "
        + (
            "no other species can invade."
            if state.uninvadable
            else f"open to invasion by {invaders}."
        )
    )
    section.tables["species"]["invasion_rate"] = state.invasion_rates
    if state.names:
        section.figures["The survivors."] = drawing(state)
    return section, state


def _losses(run: Trajectory | None) -> list[str]:
    times = [f"{name} (t = {time:.4g})" for name, time in (run.losses if run else ())]
    return [f"Fell below the extinction threshold: {listing(times)}."] * bool(times)


def simulation(pool: Pool, x0: Any, **settings: Any) -> Section:
    """Abundances up to a given time."""
    run = simulate(pool, x0, **settings)
    line = f"{run.status.capitalize()}: {run.message}."
    if run.status == "completed":
        line = f"Completed. Most abundant at t = {run.t_reached:g}: {ranked(pool, run.final)}."
    fields = ("status", "message", "t_reached", "final", "losses", "steps", "method")
    data = {name: getattr(run, name) for name in fields}
    tables = {
        "trajectory": run.to_frame(),
        "species": pool._frame(final=run.final, extinction_time=run.extinction_times),
    }
    return Section(
        "simulation",
        "Simulation",
        [line, *_losses(run)],
        data,
        tables,
        {"Abundances through time.": drawing(run)},
    )


def one_count(pool: Pool, **settings: Any) -> Section:
    """The count of the whole pool."""
    result = count(pool, **settings)
    line = f"Of {whole(2**pool.size - 1)} possible, the {result.covers} number {result}."
    section = Section("count", COUNT, [line], count_data(result))
    if result.log_by_size is not None:
        section.tables["counts"] = result.to_frame()
        section.figures["Subsets in which every species can persist, by size."] = drawing(result)
    return section


def counts(pool: Pool, survivors: Mask | None, **settings: Any) -> Section:
    """The whole pool's count, beside its stable subsets and the survivors' own subsets."""
    try:
        if tilting_seconds(pool.size) > _PATIENCE:
            raise LimitError("counting it would keep the rest waiting; run `ecolv count`")
        section = one_count(pool, **settings)
    except LimitError as error:
        section = Section("count", COUNT, [f"The whole pool: {error}."], {"skipped": str(error)})
    others: dict[str, tuple[str, Pool, bool]] = {}
    if isinstance(pool, MatrixPool) and "skipped" not in section.data:
        others["stable"] = "Stable as well as viable", pool, True
    if survivors is not None and survivors.any():
        label = (
            f"The same among the {whole(2 ** int(survivors.sum()) - 1)} subsets of the survivors"
        )
        others["survivors"] = label, pool.subset(survivors), False
    for key, (label, part, stable) in others.items():
        try:
            result = count(part, stable=stable, **settings)
        except LimitError as error:
            section.lines.append(f"{label}: {error}.")
            section.data[key] = {"skipped": str(error)}
        else:
            section.lines.append(f"{label}: {result}.")
            section.data[key] = count_data(result)
            section.tables[f"counts_{key}"] = result.to_frame()
    return section


def perturbation(
    pool: Pool, x0: Floats | None, epsilon: list[float], replicates: int, seed: Any
) -> Section:
    """How the survivors change when the interactions do."""
    result = reshuffle(pool, epsilon, replicates=replicates, seed=seed, x0=x0)
    summary = result.summary()
    lines = [f"Means over {replicates} perturbed pools. An overlap of 1 is the same community."]
    for size, row in summary.iterrows():
        line = f"{overlap_text(row)}; {row.lost:.1f} species lost, {row.entered:.1f} enter"
        if row.settled < replicates:
            line += f" ({replicates - row.settled:.0f} did not settle and are left out)"
        lines.append(f"ε = {size:<4g}: {line if row.settled else 'none settled'}")
    at = int(np.argmin(abs(result.epsilon - 0.1)))
    if result.settled[at]:
        for label, chances in (("be lost", result.lost[at]), ("enter", result.entered[at])):
            lines.append(
                f"Likeliest to {label} at ε = {epsilon[at]:g}: {ranked(pool, chances, '.0%', 4)}."
            )
    fields = ("method", "epsilon", "overlap", "overlap_error", "similarity", "settled", "survival")
    return Section(
        "perturbation",
        PERTURBATION,
        lines,
        {name: getattr(result, name) for name in fields} | {"baseline": result.baseline.names},
        {"overlap": summary, "survival": result.to_frame()},
        {"How much of the community outlasts a change in the interactions.": drawing(result)},
    )


def solution_space(pool: Pool, **settings: Any) -> Section:
    """The landscape of viable subsets, and the best of them."""
    result, biggest = landscape(pool, **settings), largest(pool)
    optimum = result.optimum
    source = {"exact": "all", "sample": "a uniform sample of", "pruning": "a non-uniform sample of"}
    lines = [
        f"The optimum, which no species can invade, has {len(optimum.names):,} species and "
        f"competition H = {result.competition:.4g}. At most {len(biggest.names):,} can coexist.",
        f"Over {source[result.method]} {result.subsets:,} viable subsets, the mean excess ΔH is "
        f"{result.mean_excess:.3g} and the mean overlap Q with the optimum is "
        f"{result.mean_overlap:.2f}.",
        f"Most often included: {ranked(pool, result.inclusion, '.0%', 5)}.",
    ]
    rows = []
    for state, excess, overlap in zip(
        result.runners_up, result.runner_up_excess, result.runner_up_overlap, strict=True
    ):
        without, added = (
            pool._names_at(np.flatnonzero(a.members & ~b.members))
            for a, b in ((optimum, state), (state, optimum))
        )
        rows.append({"excess": excess, "overlap": overlap, "without": without, "with": added})
        lines.append(
            f"Runner-up, ΔH = {excess:.2g}: without {listing(without)}"
            + f"; with {listing(added)}" * bool(added)
            + "."
        )
    fields = (
        "method",
        "subsets",
        "competition",
        "mean_excess",
        "mean_overlap",
        "inclusion",
        "outside",
    )
    data = {
        name: getattr(result, name) for name in (*fields, "shares", "excess_edges", "overlap_edges")
    }
    tables = {
        "landscape": result.to_frame(),
        "inclusion": pool._frame(
            inclusion=result.inclusion, optimum=optimum.members, largest=biggest.members
        ),
        "runners_up": pd.DataFrame(rows).map(lambda x: "; ".join(x) if isinstance(x, list) else x),
    }
    data |= {"optimum": optimum.names, "largest": biggest.names, "runners_up": rows}
    caption = "Viable subsets by excess competition and by overlap with the optimum."
    return Section("landscape", "Landscape", lines, data, tables, {caption: drawing(result)})
