"""Exactly uniform samples for any matrix: by rejection, or from the full list."""

import numpy as np

from ...._errors import InputError
from ...._types import Mask
from ...._work import progress
from ....pools import Verdict
from .._result import NOTHING_VIABLE
from ._enumeration import Enumeration
from ._factored import Candidates, FactoredSystem, System, solving_seconds
from ._stems import StemWalk


class UniformDraws:
    """The plan of drawing n viable subsets. A first batch of random ones tells its `seconds`."""

    def __init__(
        self,
        system: System,
        required: Mask,
        walk: Enumeration | StemWalk,
        n: int,
        rng: np.random.Generator,
    ) -> None:
        self._system, self._walk, self._n, self._rng = system, walk, n, rng
        self._candidates = Candidates(system, required)
        width = 4 * system.rank if isinstance(system, FactoredSystem) else system.size
        self._batch = max(8, min(4096, (1 << 24) // (system.size * width)))
        self._found = [self._viable_at_random()]
        tries = n * self._batch / max(len(self._found[0]), 1e-9)
        self._rejecting = tries * solving_seconds(system, self._candidates.typical)
        self.seconds = min(self._rejecting, self._walk.seconds())

    def _viable_at_random(self) -> Mask:
        subsets = self._candidates.draw(self._batch, self._rng)
        return subsets[self._system.solve(subsets)[1] == Verdict.VIABLE]

    def draw(self) -> Mask:
        """The subsets, as rows."""
        n, found = self._n, self._found
        if self._rejecting == self.seconds:
            with progress("sampling", n) as report:
                while sum(map(len, found)) < n:
                    found.append(self._viable_at_random())
                    report(len(found[-1]))
            return np.concatenate(found)[:n]
        chosen, seen = np.zeros((n, self._system.size), dtype=bool), 0
        for block in self._walk.blocks(label="sampling"):  # Each row is a reservoir of one.
            if len(block):
                seen += len(block)
                picks = self._rng.integers(seen, size=n)
                chosen[picks < len(block)] = block[picks[picks < len(block)]]
        if not seen:
            raise InputError(NOTHING_VIABLE)
        return chosen
