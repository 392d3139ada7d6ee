"""What a community does in the long run."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import InputError
from .._text import in_words, sentence
from .._types import Figure, Frame
from ..assembly import Assembly
from ..drawing import COLOURS, one_palette, panels
from ..dynamics import Trajectory, simulate
from ..equilibria import Equilibrium
from ..pools import names_in, species_of
from ._equilibrium import figure as state_figure, invaders
from ._section import Section, fields_of
from ._trajectory import commonest, draw, losses

_MOST_REDRAWN, _REDRAWN_TIMES = 300, 900


def section(result: Assembly) -> Section:
    """Where the community ends up, and how that is known."""
    pool, state = result.pool, result.equilibrium
    data = fields_of(result, "status message time regime evidence is_global mean period")
    data |= fields_of(result, "lyapunov lyapunov_error sequence")
    lines = [_headline(result), *_details(result), *losses(result.trajectory), *_evidence(result)]
    section = Section("assembly", "Assembly", lines, data, {"species": result.to_frame()})
    section.finding, section.caveats, section.method = lines[0], _caveats(result), _method(result)
    if result.trajectory is not None:
        caption = "Abundances from the start" + ", and in the long run" * bool(result.orbit)
        section.figures[f"{caption}."] = partial(figure, result)
    for name, run in (("trajectory", result.trajectory), ("orbit", result.orbit)):
        if run is not None and pool.size <= 10_000:
            section.tables[name] = run.to_frame()
    if _is_confirmed(result):
        data |= {"survivors": names_in(pool, result.survivors), "abundance": result.abundance}
        section.shown = _fates(result)
    if isinstance(state, Equilibrium):
        data |= fields_of(state, "stable uninvadable residual")
        section.tables["species"]["invasion_rate"] = state.invasion_rates
        if len(state.names) > len(COLOURS):  # Fewer are all named in the first figure and table.
            section.figures["The survivors' abundances."] = partial(state_figure, state)
    return section


def _is_confirmed(result: Assembly) -> bool:
    return not np.isnan(result.mean).any()


def _headline(result: Assembly) -> str:
    """Who survives, and in what regime."""
    if result.status == "diverged":
        return "The community has no long-run state: abundances grow without bound."
    if result.status == "failed":
        return "The dynamics could not be followed to the end, so who survives is unknown."
    if result.regime == "heteroclinic":
        return (
            "The community never settles: species take turns to dominate, and each falls ever "
            "lower between its turns."
        )
    if not _is_confirmed(result):
        return "The community did not settle, and who survives could not be confirmed."
    names, size = names_in(result.pool, result.survivors), result.pool.size
    if not names:
        return "No species survives."
    who = f"{len(names):,} of the {size:,} species {'survive' if len(names) > 1 else 'survives'}"
    if len(names) == size:
        who = {1: "The one species survives", 2: "Both species survive"}.get(
            size, f"All {size:,} species survive"
        )
    how = {
        "fixed point": "at a stable equilibrium",
        "cycle": f"in a lasting cycle with period {result.period:.4g}",
        "neutral cycle": f"in a cycle with period {result.period:.4g} and a size set by the start",
        "quasiperiodic": "in an oscillation with two periods that never quite repeats",
        "chaos": "in chaotic fluctuations",
    }.get(str(result.regime), "in fluctuations that do not die down")
    if result.status == "settled" and result.regime == "cycle":
        how = "in a pattern that repeats with each transfer"
    if result.status != "settled" and result.regime == "fixed point":
        how = "at one of many equilibria, as some are tied"
    return f"{who}, {how}" + f": {in_words(names)}" * (len(names) <= 6 and len(names) < size) + "."


def _details(result: Assembly) -> list[str]:
    pool, state, lines = result.pool, result.equilibrium, []
    if _is_confirmed(result) and result.survivors.sum() > 1:
        if result.status != "settled" and result.regime == "fixed point":
            lines.append("Another start would give the tied species other abundances.")
        elif result.status != "settled":
            lines.append("The abundances given are averages over time.")
        elif result.regime == "cycle":
            lines.append("The abundances given are those just before each transfer.")
        x = result.abundance if result.status == "settled" else result.mean
        lines.append(commonest(list(pool.names), x))
    for group, one, many in (
        (result.extinct & result.survivors.any(), "dies out", "die out"),
        (result.absent, "was never present", "were never present"),
        (result.inert, "neither grows nor interacts", "neither grow nor interact"),
    ):
        if names := names_in(pool, group) if group.any() else []:
            who = in_words(names) if len(names) <= 6 else f"{len(names):,} species"
            lines.append(f"{who} {one if len(names) == 1 else many}.")
    if result.sequence:
        visits = ", then ".join(" + ".join(map(str, each)) or "nobody" for each in result.sequence)
        lines.append(f"It stays ever longer near each of these in turn: {visits}.")
    return lines + (invaders(state) if isinstance(state, Equilibrium) else [])


def _evidence(result: Assembly) -> list[str]:
    if result.is_global:
        return ["This outcome is proved to follow from every start at which all are present."]
    evidence = str(result.evidence).removesuffix(".")
    if evidence.startswith("the dynamics lead"):
        return ["The equilibrium was checked exactly, but another start might end elsewhere."]
    return [f"How this is known: {evidence}."] * bool(evidence)


def _caveats(result: Assembly) -> list[str]:
    if result.regime == "heteroclinic":
        return [
            "No real population would outlast such troughs. Set an extinction threshold to see "
            "which species would be lost."
        ]
    if _is_confirmed(result):
        return _troughs(result)
    if not result.message:
        return []
    # A message on runaway growth starts with a species' name, which must keep its case.
    message = str(result.message)
    return [f"{message}." if result.status == "diverged" else sentence(message)]


def _troughs(result: Assembly) -> list[str]:
    """A warning of any survivors that come back from next to nothing."""
    if (way := result.trajectory) is None:
        return []
    is_deep = way.x.min(axis=0) < 1e-12 * np.minimum(way.x[0], result.mean)
    if not is_deep.any():
        return []
    return [
        f"On the way, {in_words(names_in(result.pool, is_deep), 3)} fell more than a trillionfold "
        "before recovering, which no real population would do. Set an extinction threshold to "
        "see who survives then."
    ]


def _method(result: Assembly) -> str:
    if "Lyapunov function" in result.evidence:
        return (
            "The long-run state was solved for directly, and a Lyapunov function proved that it "
            "attracts every start with the same species."
        )
    method = "The dynamics were integrated in log-abundance with adaptive steps"
    if result.regime == "fixed point" and result.status == "settled":
        return f"{method}, and the equilibrium reached was confirmed algebraically to be stable."
    evidence = str(result.evidence).removesuffix(".")
    if not evidence or result.regime == "unknown":
        return f"{method}; no long-run regime was confirmed."
    return (
        f"{method}, and the regime ({result.regime}) was identified on this evidence: {evidence}."
    )


def _fates(result: Assembly) -> dict[str, Frame]:
    """The survivors, commonest first, and the others, the nearest to invading first."""
    species, state, shown = species_of(result.pool), result.equilibrium, {}
    is_settled = result.status == "settled"
    x, title = (result.abundance, "Abundance") if is_settled else (result.mean, "Mean abundance")
    if result.survivors.any():
        table = species.frame(**{title: x})[result.survivors]
        table = table.sort_values(title, ascending=False, kind="stable")
        table["Share of the total"] = [
            f"{100 * share:#.3g}%".replace(".%", "%") for share in table[title] / x.sum()
        ]
        if (orbit := result.orbit) is not None:
            swings = species.frame(Lowest=orbit.x.min(axis=0), Highest=orbit.x.max(axis=0))
            table = table.join(swings)
        shown["The survivors"] = table
    if not result.survivors.all():
        table = species.frame(Fate=np.where(result.absent, "never present", "dies out"))
        if isinstance(state, Equilibrium):
            table["Growth rate when rare"] = state.invasion_rates
        table = table[~result.survivors]
        shown["The other species"] = table.sort_values(
            table.columns[-1], ascending=False, kind="stable"
        )
    return {caption: table.rename_axis("Species") for caption, table in shown.items()}


def figure(result: Assembly) -> Figure:
    """The way there and, beside it, a stretch of any lasting motion."""
    if (way := result.trajectory) is None:
        raise InputError("this is a batch; assemble one member alone to plot it")
    order = None
    if _is_confirmed(result):
        order = np.lexsort((-np.nan_to_num(way.x).max(axis=0), -result.mean))
    paint = partial(draw, order=order, lost=result.extinct)
    if result.orbit is None:
        figure, axes = panels()
        finer = _resampled(way) if result.regime == "fixed point" else way
        if is_cut := finer.t[-1] < way.t[-1]:
            axes.set_title("The first swings of an oscillation that dies down", size=10)
        paint(axes, finer, log_time=None if finer is way else not is_cut)
    else:
        figure, (early, late) = panels(2, width=9.5)
        with one_palette():
            order = paint(late, result.orbit)
            until = _well_sampled(result)
            log_time = True if way.t.size > 20 and until < np.inf else None
            paint(early, way, order=order, until=until, has_legend=False, log_time=log_time)
        period = f", period {result.period:.4g}" if np.isfinite(result.period) else ""
        early.set_title("On the way", size=10)
        late.set_title(f"In the long run: {result.regime}{period}", size=10)
        late.set(ylabel="")
        if late.get_xscale() == "linear":
            late.locator_params("x", nbins=5)
    figure.set_label(f"Abundances through time. {_headline(result)}")
    return figure


def _resampled(way: Trajectory) -> Trajectory:
    """The way with enough times to show a damped oscillation, or its first few dozen swings.

    The start is simulated again. If that departs from the record, as it does after events or with
    immigration, the record stands.
    """
    if way.pool.size > _MOST_REDRAWN or way.t.size < 5 or np.isnan(way.x).any():
        return way
    floor = 1e-7 * way.x.max(axis=0) + 1e-300
    change = np.diff(np.log(way.x + floor), axis=0)
    turns = (change[1:] * change[:-1] < 0) & (abs(np.diff(change, axis=0)) > 0.02)
    # Two turns within three samples are too close to be drawn truly.
    crowded = way.t[1:-3][(turns[:-2] & (turns[1:-1] | turns[2:])).any(axis=1)]
    if not crowded.size:
        return way
    end = min(2 * crowded[-1], way.t[-1])
    # A few sharp turns, as when species replace each other, are no reason to hide the end.
    if is_cut := end > 25 * crowded[0] and turns.sum(axis=0).max() > 12:
        end = 25 * crowded[0]
    times = np.union1d(way.t[way.t <= end], np.linspace(0, end, _REDRAWN_TIMES))
    again = simulate(way.pool, way.x[0], t_end=end, times=times, max_steps=20_000)
    recorded = way.x[way.t <= end]
    if not np.allclose(again.x[np.isin(times, way.t)] + floor, recorded + floor, rtol=0.05, atol=0):
        return way
    later = (way.t > end) & (not is_cut)
    return replace(way, t=np.append(times, way.t[later]), x=np.vstack([again.x, way.x[later]]))


def _well_sampled(result: Assembly) -> float:
    """The time past which the trajectory's spacing is too wide to show the motion truly."""
    assert result.trajectory is not None
    assert result.orbit is not None
    if result.status == "settled":
        return np.inf
    t, x = result.orbit.t, result.orbit.x
    lead = x[:, x.std(axis=0).argmax()]
    swings = np.count_nonzero(np.diff(lead > lead.mean())) / 2
    return 2 * t[-1] / max(swings, 1)
