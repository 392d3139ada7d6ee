"""The time in each alternative state, and the rates of switching."""

from functools import partial

import numpy as np

from .._chance import percent
from .._text import counted, in_words, readable
from .._types import Axes, Figure, Frame
from ..assembly import Switching
from ..drawing import GREY, labels, panels, use_log
from ._section import Section

_MOST_STATES, _MOST_MOVES, _MOST_SENTENCES, _MOST_NAMED = 10, 12, 4, 3
_FEW = 10  # Switches, and a share of 1 in this many of the time.


def brief(value: float) -> str:
    """Three digits, without an exponent where that is as short."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e7 else readable(f"{value:.3g}")


def _tag(found: Switching, i: int) -> str:
    return f"state {i}" if found.states[i].names else "extinction"


def _members(found: Switching, i: int, most: int = 3) -> str:
    """What tells a state from the others: its commonest members that not all states have."""
    state, living = found.states[i], [each.members for each in found.states if each.members.any()]
    if not state.names:
        return "no species" if not found.abundance[i].any() else "only stray immigrants"
    is_shared = np.sum(living, axis=0)[state.members] == len(living)
    order = np.lexsort((-state.abundance[state.members], is_shared))
    return in_words(np.array(state.names, dtype=object)[order], most)


def _title(found: Switching, i: int) -> str:
    return _tag(found, i) + f" ({_members(found, i)})" * bool(found.states[i].names)


def _moves(found: Switching) -> Frame:
    """The commonest first. With no immigrants there is no way back from extinction to bound."""
    table = found.rates_frame().reset_index()
    table = table[found.abundance[table["from"]].sum(axis=1) > 0]
    return table.sort_values("switches", ascending=False, kind="stable")


def _rate(found: Switching, i: int, j: int) -> str:
    rate, low, high = (brief(part[i, j]) for part in found.rates)
    if not found.switches[i, j]:
        return f"below {high}"
    return f"{rate} ({low} to {high})" if found.resolved[i, j] else f"at least {low}"


def _move(found: Switching, i: int, j: int) -> str:
    is_named = len(found.states) <= _MOST_NAMED and found.time.all()  # By the finding.
    name = _tag if is_named else _title
    way, rate = f"from {name(found, i)} to {name(found, j)}", _rate(found, i, j)
    if not (seen := int(found.switches[i, j])):
        return f"No switch {way} was seen, so its rate is {rate} per unit of time."
    return f"The rate {way} is {rate} per unit of time, from {counted(seen, 'switch', 'switches')}."


def _finding(found: Switching) -> str:
    order = np.argsort(-found.shares.value, kind="stable")[: np.count_nonzero(found.time)]
    parts = [f"{percent(found.shares.value[i])} in {_title(found, i)}" for i in order[:_MOST_NAMED]]
    if len(order) > _MOST_NAMED:
        rest = percent(found.shares.value[order[_MOST_NAMED:]].sum())
        parts.append(f"{rest} in {counted(len(order) - _MOST_NAMED, 'other state')}")
    if not parts:
        return f"The community spent no time in any of its {len(found.states):,} stable states."
    if found.elsewhere.value >= 0.005:
        parts.append(f"{percent(found.elsewhere.value)} in no known state")
    total = int(found.switches.sum())
    tipped = {0: "never tipped", 1: "tipped once"}.get(total, f"tipped {total:,} times in all")
    parts[0] = parts[0].replace(" in ", " of its time in ", 1)
    return f"The community {tipped}, and spent {in_words(parts)}."


def _caveats(found: Switching) -> list[str]:
    caveats, moves = [], _moves(found)
    arrivals, exits = found.switches.sum(axis=0), found.switches.sum(axis=1)
    if quick := int(np.sum(~found.resolved)):
        caveats.append(
            f"Samples that are {brief(found.interval)} apart miss some switches, so "
            f"{counted(quick, 'rate is a lower bound', 'rates are lower bounds')}. Either visits "
            "are very short, or the run is so large that it was sampled sparsely."
        )
    if found.elsewhere.value > 1 / _FEW:
        caveats.append(
            f"For {percent(found.elsewhere.value)} of the time the community was near none of the "
            "known states: on its way from the start, oscillating, short of lost species, or in a "
            "state that is not listed. The rates leave that time out."
        )
    if len(moves) and (exits.sum() < _FEW or abs(arrivals - exits).sum() > exits.sum() / 2):
        caveats.append(
            "Switches were too few or too one-sided for the start to be forgotten, so the shares "
            "of time describe this run and not the long run."
        )
    if not found.exhaustive:
        caveats.append("The states were found from random starts, so some may be missing.")
    return caveats


def _shown(found: Switching) -> dict[str, Frame]:
    import pandas as pd

    order = np.argsort(-found.shares.value, kind="stable").tolist()
    shares = np.c_[np.array(found.shares)[:, order], found.elsewhere]
    states = {
        "Members": [_members(found, i, 8) for i in order] + [""],
        "Share of time": [f"{share:.1%}" for share in shares[0]],
        "95% interval": [f"{low:.1%} to {high:.1%}" for low, high in shares[1:].T],
    }
    index = pd.Index([*(_tag(found, i) for i in order), "none of them"], name="In")
    shown = {"The time in each state": pd.DataFrame(states, index)}
    if len(moves := _moves(found)):
        pairs = list(zip(moves["from"], moves["to"], strict=True))
        rates = {
            "To": [_tag(found, j) for _, j in pairs],
            "Switches": moves["switches"].to_numpy(),
            "Rate (95% interval)": [_rate(found, i, j) for i, j in pairs],
        }
        index = pd.Index([_tag(found, i) for i, _ in pairs], name="From")
        shown["Switches per unit of time in the first state"] = pd.DataFrame(rates, index)
    return shown


def section(found: Switching) -> Section:
    """Where the time goes, and how often the community tips."""
    moves, states, rates = _moves(found), found.to_frame(), found.rates_frame()
    pairs = zip(moves["from"][:_MOST_SENTENCES], moves["to"], strict=False)
    lines = [finding := _finding(found), *(_move(found, i, j) for i, j in pairs)]
    if not len(moves) and found.time.any() and found.abundance[home := found.time.argmax()].any():
        bound = brief(states["exit_rate_high"][home])
        lines.append(
            f"The rate of leaving {_tag(found, int(home))} is below {bound} per unit of time."
        )
    data = {
        "states": states.reset_index().to_dict("records"),
        "rates": rates.reset_index().to_dict("records"),
        "elsewhere": dict(zip(("share", "low", "high"), found.elsewhere, strict=True)),
        "interval": found.interval,
        "exhaustive": found.exhaustive,
    }
    return Section(
        "switching",
        "Switching between states",
        lines,
        data,
        {"state_shares": states, "switching_rates": rates},
        {"The time in each state, and the rates of switching.": partial(figure, found)},
        _shown(found),
        finding,
        _caveats(found),
        f"Paths were sampled every {brief(found.interval)} units of time and assigned to the "
        "stable state whose core they had entered last, unless they stayed outside all cores for "
        f"over {brief(found.patience)}. A core reaches halfway to the edge of its basin, in square "
        "roots of abundance. Rates are switches over time in the first state, with exact 95% "
        "Poisson intervals; the intervals of shares are over replicates.",
    )


def rows_of(found: Switching) -> int:
    """How many bars or points the taller panel has."""
    return max(min(len(found.states), _MOST_STATES) + 1, min(len(_moves(found)), _MOST_MOVES))


def draw(found: Switching, left: Axes, right: Axes) -> str:
    """Shares on the left and rates on the right. Returns the alt text."""
    order = np.argsort(-found.shares.value, kind="stable")[:_MOST_STATES].tolist()
    share, *ends = 100 * np.c_[np.array(found.shares)[:, order], found.elsewhere]
    colours = ["#A0A0A0"] * len(order) + [GREY]
    left.barh(range(len(share)), share, xerr=abs(ends - share), color=colours)
    names = [
        f"{i}: {_members(found, i, 2)}" if found.states[i].names else "extinction" for i in order
    ]
    left.set_yticks(range(len(share)), [*labels(names, 42), "no known state"], fontsize=8)
    cut = f"\ntop {len(order)} of {len(found.states):,} states" * (len(order) < len(found.states))
    left.set(xlabel=f"% of time (95% interval){cut}", ylim=(len(share) - 0.4, -0.6), xlim=(0, None))

    moves = (every := _moves(found)).head(_MOST_MOVES)
    for row, (_, _, seen, rate, low, high, resolved) in enumerate(moves.itertuples(index=False)):
        if seen and resolved:
            right.errorbar(rate, row, xerr=[[rate - low], [high - rate]], fmt="o", color="k", ms=4)
        else:
            right.plot(at := low if seen else high, row, ">" if seen else "<", color="k", mfc="w")
            right.annotate(
                "at least" if seen else "none seen: below",
                (at, row),
                (0, 6),
                textcoords="offset points",
                fontsize=7,
                ha="center",
            )
    ways = [f"{_tag(found, i)} → {_tag(found, j)}" for i, j in moves[["from", "to"]].to_numpy()]
    right.set_yticks(range(len(moves)), [way.replace("state ", "") for way in ways], fontsize=8)
    cut = f"\ntop {len(moves)} of {len(every):,} moves" * (len(moves) < len(every))
    right.set(xlabel=f"Switches per unit of time{cut}", ylim=(max(len(moves), 1) - 0.4, -0.6))
    if len(moves):
        use_log(right, "x")
        least = moves["low"].where(moves["switches"] > 0, moves["high"]).min()
        span = np.log10([least / 1.5, moves["high"].max() * 1.5])
        right.set_xlim(10 ** np.floor(span[0]), 10 ** np.ceil(span[1]))
    else:
        right.set_xticks([])
        right.text(0.5, 0.5, "No switch was seen", ha="center", transform=right.transAxes)
    return f"Bars of the time in each state, and the rates of switching. {_finding(found)}"


def figure(found: Switching) -> Figure:
    figure, axes = panels(2, width=8, height=1.3 + 0.28 * rows_of(found))
    figure.set_label(draw(found, *axes))
    return figure
