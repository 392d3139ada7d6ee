"""The subsets that are viable in most draws of an ensemble.

Subsets are taken a block at a time, with a tally for each, so memory is bounded. One that must be
viable in `need` of n draws is viable in one of the first n − need + 1. Only those draws are walked
in full: after them a subset is dropped as soon as it has missed too often, and the few that are
left are solved directly. Stability is checked last, for the subsets that are viable often enough.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from ..._chance import chance_interval
from ..._errors import InputError, LimitError
from ..._text import counted
from ..._types import Frame, Ints, Mask, Members
from ..._work import progress, thread_map
from ...pools import Ensemble, Verdict, linear_system, model_of, names_in
from ._scope import Scope, Walk, system_of
from .matrix._enumeration import Enumeration, is_worth_compiling, solve_seconds
from .matrix._factored import Candidates, FactoredSystem, System
from .matrix._stems import StemWalk

_DRAWS_AT_ONCE = 16
_MOST_ROWS = 1_000_000
_MOST_FREE = 60


def _passes(system: System, subsets: Mask, stable: bool) -> Mask:
    x, verdicts = system.solve(subsets)
    passed = verdicts == Verdict.VIABLE
    if stable:
        passed[passed] = system.stable(x[passed])
    return np.asarray(passed)


class Subcommunities(Iterator[Mask]):
    """An iterator of the subsets, as masks, that are viable in a share of an ensemble's draws.

    Attributes:
        ensemble: The draws.
        probability: The least share of all draws in which a subset is viable.
        covers: What a subset must be in a draw, and any species that it holds or lacks.
        seconds: The estimated time to find them all.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        probability: float,
        stable: bool,
        including: Members,
        excluding: Members,
    ) -> None:
        if ensemble[0].allee:
            raise InputError(
                "an ensemble's subsets can be searched only without an Allee effect; "
                "ask viability for the chance of any one subset"
            )
        self.ensemble, self._stable = ensemble, stable
        self.probability = probability
        # 0.07 × 100 is a little over 7.
        self._need = max(1, math.ceil(self.probability * len(ensemble) * (1 - 1e-12)))
        self._scope = scope = Scope(ensemble[0], including, excluding)
        self.covers = ("viable and stable" if stable else "viable") + scope.words
        self._free = int(np.sum(~scope.required))
        self._candidates = (
            Candidates(scope.system, scope.required) if self._shares_stems() else None
        )
        self._bits = self._candidates.log / math.log(2) if self._candidates else self._free
        self.seconds = self._cost() if self._bits <= _MOST_FREE else math.inf
        self._masks = (mask for masks, _ in self._blocks(float) for mask in masks)

    def _shares_stems(self) -> bool:
        """Whether stems are the quicker way, and all draws have the same ones."""
        scope = self._scope
        if not model_of(scope.pool).resources or not isinstance(scope.walk(), StemWalk):
            return False
        shapes = {
            (system.rank, (system.self_regulation == 0).tobytes())
            for system in map(system_of, map(scope.of, self.ensemble))
            if isinstance(system, FactoredSystem)
        }
        return len(shapes) == 1

    def _system(self, draw: int) -> System:
        pool = self._scope.of(self.ensemble[draw])
        return system_of(pool) if self._candidates else linear_system(pool)

    def _walk(self, system: System) -> Walk:
        if isinstance(system, FactoredSystem):
            return StemWalk(system, required=self._scope.required)
        compiled = is_worth_compiling(len(self.ensemble), self._free)
        return Enumeration(system, required=self._scope.required, compiled=compiled)

    def _cost(self) -> float:
        """From a probe of some random subsets, in a few of the draws."""
        required, draws = self._scope.required, len(self.ensemble)
        walk = self._walk(first := self._system(0)).seconds()
        candidates = Candidates(first, required)
        each = solve_seconds(candidates.typical)
        probed = range(0, draws, 1 + draws // 12)
        rows = int(np.clip(min(0.01 / each, 2.0**self._bits / 16), 1, 2048))
        subsets = candidates.draw(rows, np.random.default_rng(0))
        shares = np.mean([_passes(self._system(draw), subsets, False) for draw in probed], axis=0)
        one = 2.0**self._bits / rows * each  # Solving the subsets that one row stands for.
        solving = one * int(np.sum(shares >= self.probability))
        # Near misses linger for many draws, and the probe may have met none of them.
        lingering = one * (0.5 + int(np.sum(shares >= self.probability - 0.2)))
        rest = (self._need - 1) * min(walk, lingering)
        return (draws - self._need + 1) * walk + rest + 4 * draws * solving * self._stable

    def _blocks(self, report: Callable[[float], object]) -> Iterator[tuple[Mask, Ints]]:
        """Blocks of subsets, each with the number of draws in which it passes."""
        systems = [self._system(draw) for draw in range(len(self.ensemble))]
        walks = [self._walk(system) for system in systems]
        walking = walks[0].seconds() / max(walks[0].pieces, 1)
        each = solve_seconds(Candidates(systems[0], self._scope.required).typical)

        def test(piece: int, subsets: Mask, stable: bool, left: Ints, draw: int) -> Mask:
            if stable or len(left) * each < walking:
                return _passes(systems[draw], subsets[left], stable)
            return walks[draw].viable_in(piece)[left]

        for piece in range(walks[0].pieces):
            subsets = walks[0].subsets_in(piece)
            left = np.arange(len(subsets))
            for stable in (False, True)[: 1 + self._stable]:
                step = 1 / (walks[0].pieces * (1 + self._stable))
                left, hits = self._sift(partial(test, piece, subsets, stable), left, report, step)
            yield self._scope.widened(subsets[left]), hits

    def _sift(
        self,
        test: Callable[[Ints, int], Mask],
        left: Ints,
        report: Callable[[float], object],
        step: float,
    ) -> tuple[Ints, Ints]:
        """Those of `left` that pass a test in enough draws, and in how many."""
        draws, hits = len(self.ensemble), np.zeros(len(left), dtype=np.int64)
        for start in range(0, draws, _DRAWS_AT_ONCE):
            stop = min(start + _DRAWS_AT_ONCE, draws)
            if left.size:
                for passed in thread_map(partial(test, left), range(start, stop)):
                    hits += passed
                can_pass = hits + (draws - stop) >= self._need
                left, hits = left[can_pass], hits[can_pass]
            report(step * (stop - start) / draws)
        return left, hits

    def __next__(self) -> Mask:
        return next(self._masks)

    @cached_property
    def _all(self) -> tuple[Mask, Ints]:
        blocks, rows = [(np.zeros((0, len(self.ensemble.names)), bool), np.zeros(0, np.int64))], 0
        with progress("searching", 1) as report:
            for block in self._blocks(report):
                blocks.append(block)
                if (rows := rows + len(block[1])) > _MOST_ROWS:
                    raise LimitError(
                        f"the table would have over {_MOST_ROWS:,} rows; iterate over the subsets, "
                        "raise probability, or fix species with including or excluding"
                    )
        masks, hits = map(np.concatenate, zip(*blocks, strict=True))
        order = np.lexsort((-hits, -masks.sum(axis=1)))
        return masks[order], hits[order]

    def to_frame(self) -> Frame:
        """Every such subset with its chance and that chance's 95% interval, the largest first."""
        import pandas as pd

        (masks, hits), draws = self._all, len(self.ensemble)
        lower, upper = chance_interval(hits, draws).T
        columns = {"richness": masks.sum(axis=1), "probability": hits / draws}
        members = ["; ".join(names_in(self.ensemble[0], mask)) for mask in masks]
        table = pd.DataFrame(columns | {"lower": lower, "upper": upper, "members": members})
        return table.rename_axis("subset")

    def __repr__(self) -> str:
        draws = counted(len(self.ensemble), "draw")
        return f"Subcommunities({self.covers}, in at least {self._need:,} of {draws})"
