"""The result of simulating with noise."""

from dataclasses import dataclass

from .._text import counted
from ._bands import Banded
from .noise._kinds import Noise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoisyTrajectory(Banded):
    """Random paths. With `replicates`, every field of a `Trajectory` but `t` has an axis of paths.

    In a batch of B starts or pools, path p is replicate ``p // B`` of member ``p % B``, so
    ``x[b::B]`` holds the paths of member b. Bands are over all paths that are still `running`.
    `extinction_times` are when each species last died out, was removed or fell below its
    threshold, and `losses` holds the first and the last such time.

    Attributes:
        noise: The kinds of noise.
        seed: The whole number that gives these paths again.
        replicates: How many paths there are for each start and pool.
        algorithm: How the paths were computed, and how exactly.
    """

    noise: tuple[Noise, ...]
    seed: int
    replicates: int
    algorithm: str

    def __repr__(self) -> str:
        size = f"{counted(len(self._paths), 'path')} of {self.pool.size:,} species"
        times = counted(self.t.size, "time")
        return f"NoisyTrajectory({size}, {times}, seed {self.seed}, {self._ending()})"
