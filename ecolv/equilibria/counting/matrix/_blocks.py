"""Independent blocks of species, whose counts multiply."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...._types import Floats, Ints, Mask
from ....pools import LinearSystem, Verdict

LISTED_SPECIES = 12  # A block with no more free species than this is solved subset by subset.


def split(system: LinearSystem) -> Iterator[tuple[Ints, LinearSystem]]:
    """The sets of species that do not interact with the rest, each with its own equations."""
    blocks, labels = connected_components(system.interactions != 0, directed=False)
    for label in range(blocks):
        index = np.flatnonzero(labels == label)
        if blocks == 1:
            yield index, system
        else:
            matrix = system.interactions[np.ix_(index, index)]
            yield index, LinearSystem(matrix, system.growth[index], system.unit[index] / 2)


def multiply(first: Floats, second: Floats) -> Floats:
    """The log counts by size of two blocks together."""
    short, long = sorted((first, second), key=len)
    product = np.full(len(first) + len(second) - 1, -math.inf)
    for size, log in enumerate(short):
        window = product[size : size + len(long)]
        np.logaddexp(window, log + long, out=window)
    return product


class SmallBlock:
    """A block whose viable subsets are all listed, the empty one too if nothing is required."""

    def __init__(self, system: LinearSystem, required: Mask, stable: bool) -> None:
        self._system, self._required, self._stable = system, required, stable
        self.seconds = 2.0 ** np.sum(~required) * (2e-6 + 4e-8 * system.size**2)

    @cached_property
    def subsets(self) -> Mask:
        """One row for each."""
        free = np.flatnonzero(~self._required)
        subsets = np.tile(self._required, (1 << len(free), 1))
        subsets[:, free] = np.arange(len(subsets))[:, None] >> np.arange(len(free)) & 1
        x, verdicts = self._system.solve(subsets)
        passed = verdicts == Verdict.VIABLE
        if self._stable:
            passed[passed] = self._system.stable(x[passed])
        return subsets[passed | ~subsets.any(axis=1)]
