"""Independent blocks of species, whose counts multiply."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...._types import Floats, Ints, Mask
from ....pools import LinearSystem, Verdict
from ._factored import FactoredSystem, System, solving_seconds

LISTED_SPECIES = 12  # A block with no more free species than this is solved subset by subset.


def split(system: System) -> Iterator[tuple[Ints, System]]:
    """The sets of species that do not interact with the rest, each with its own equations."""
    if isinstance(system, FactoredSystem):  # Species are linked through their resources.
        species, resources = np.nonzero((system.uptake != 0) | (system.impact != 0))
        ends, nodes = (species, system.size + resources), system.size + system.rank
        links = coo_matrix((np.ones(len(species)), ends), shape=(nodes, nodes))
    else:
        links = system.interactions != 0
    labels = connected_components(links, directed=False)[1][: system.size]
    for label in np.unique(labels):
        index = np.flatnonzero(labels == label)
        if len(index) == system.size:
            yield index, system
        elif isinstance(system, FactoredSystem):
            yield index, system.part(index)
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

    def __init__(self, system: System, required: Mask, stable: bool) -> None:
        self._system, self._required, self._stable = system, required, stable
        each = 2e-6 + 4e-8 * system.size**2
        if isinstance(system, FactoredSystem):
            each = solving_seconds(system, system.size, stable=stable)
        self.seconds = 2.0 ** np.sum(~required) * each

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
