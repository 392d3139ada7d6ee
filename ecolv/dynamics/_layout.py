"""How a batch is cut into calls of the kernel. Nothing here may depend on the thread count."""

from typing import NamedTuple

import numpy as np

from ._steppers import EXPLICIT, ROSENBROCK, Stepper

_CHUNK_VALUES = 4096  # Species × lanes in one call: its stages then stay in cache.
_CALL_OPERATIONS = 3e7  # Work in one call, a few tenths of a second, after which Ctrl-C is heard.


class Layout(NamedTuple):
    """The shape of a batch, and the sizes that follow from it. `rank` counts the resources."""

    species: int
    members: int
    cheap_solve: bool
    shares_pool: bool
    rank: int = 1

    @property
    def padded(self) -> int:
        """One of a few sizes in each octave, so that similar pools share a compilation."""
        # A matrix pays for its padding twice over, so it gets eight sizes in place of four.
        bits = 3 if self.cheap_solve or self.species < 64 else 4
        grain = max(4, 1 << max(self.species.bit_length() - bits, 0))
        return -(-self.species // grain) * grain

    @property
    def gains_by_rounding(self) -> bool:
        """Whether reading the matrix dominates an explicit step, as it does for a single lane."""
        is_large = not self.cheap_solve and self.padded >= 256
        return is_large and self.width(EXPLICIT, self.members) == 1

    def _cost(self, stepper: Stepper) -> float:
        """Rough operations for one step of one lane."""
        n = self.padded
        if self.cheap_solve:
            k = self.rank
            solving = (stepper is ROSENBROCK) * (n * (k * k - 1) / 32 + (k**3 - 1) / 200)
            return (3 + k) * n + solving
        return 4 * n + n**2 / 8 + (stepper is ROSENBROCK) * (4 * n + n**2 + n**3 / 600)

    @property
    def stiff_payoff(self) -> float:
        """The explicit steps ahead, at the stability limit, that make it worth turning stiff."""
        finishing = 15 * self._cost(ROSENBROCK) / self._cost(EXPLICIT)
        # A second kernel must be loaded, or compiled once. That counts only in a tiny run.
        loading = 1e5 / (self.members * self._cost(EXPLICIT))
        return finishing * (1 + self.gains_by_rounding) + loading

    def width(self, stepper: Stepper, pending: int) -> int:
        """The lanes in one call."""
        most = min(_CHUNK_VALUES // self.padded, self.members)
        if not self.cheap_solve and (stepper is ROSENBROCK or not self.shares_pool):
            most = min(most, 16 * _CHUNK_VALUES // self.padded**2)  # Each lane has a matrix.
        if self.cheap_solve:  # Each lane has its own weighted table, and a matrix of resources.
            most = min(most, 32 * _CHUNK_VALUES // (self.rank * (self.padded + self.rank)))
        width = max(width for width in (1, 16, 64, 256) if width <= max(most, 1))
        # A few stragglers are quicker alone than in a chunk of idle copies.
        return width if pending > 1 + width // 8 else 1

    def quorum(self, width: int, pending: int) -> int:
        """The busy lanes below which a call ends, so that the rest can join those of others."""
        return width // 2 if pending > 2 * width else 0

    def budget(self, stepper: Stepper, width: int) -> int:
        """The steps in one call."""
        steps = _CALL_OPERATIONS / (width * self._cost(stepper))
        # Each call maps its memory afresh, which in a large pool costs as much as two steps.
        least = np.clip(4 * steps, 3, 12) if self.cheap_solve else 3
        return int(np.clip(steps, least, 20_000))

    def stops(self, width: int) -> int:
        """The output times in one call."""
        return int(np.clip((1 << 18) // (width * self.padded), 1, 16))
