"""How a batch is cut into calls of the kernel. Nothing here may depend on the thread count."""

from typing import NamedTuple

import numpy as np

from ._steppers import EXPLICIT, ROSENBROCK, Stepper

_CHUNK_VALUES = 4096  # Species × lanes in one call: its stages then stay in cache.
_CALL_OPERATIONS = 3e7  # Work in one call, a few tenths of a second, after which Ctrl-C is heard.


class Layout(NamedTuple):
    """The shape of a batch, and the sizes that follow from it."""

    species: int
    members: int
    cheap_solve: bool
    shares_pool: bool

    @property
    def padded(self) -> int:
        """One of four sizes in each octave, so that similar pools share a compilation."""
        grain = max(4, 1 << max(self.species.bit_length() - 3, 0))
        return -(-self.species // grain) * grain

    def _cost(self, stepper: Stepper) -> float:
        """Rough operations for one step of one lane."""
        n = self.padded
        if self.cheap_solve:
            return 4 * n
        return 4 * n + n**2 / 8 + (stepper is ROSENBROCK) * (4 * n + n**2 + n**3 / 600)

    @property
    def stiff_payoff(self) -> float:
        """The explicit steps ahead, at the stability limit, that make it worth turning stiff."""
        finishing = 25 * self._cost(ROSENBROCK) / self._cost(EXPLICIT)
        compiling = 1e6 / (self.members * self._cost(EXPLICIT))
        return finishing + min(compiling, 2000.0)

    def width(self, stepper: Stepper, pending: int) -> int:
        """The lanes in one call."""
        most = min(_CHUNK_VALUES // self.padded, self.members)
        if not self.cheap_solve and (stepper is ROSENBROCK or not self.shares_pool):
            most = min(most, 16 * _CHUNK_VALUES // self.padded**2)  # Each lane has a matrix.
        width = max(width for width in (1, 16, 64, 256) if width <= max(most, 1))
        # A few stragglers are quicker alone than in a chunk of idle copies.
        return width if pending > 1 + width // 8 else 1

    def budget(self, stepper: Stepper, width: int) -> int:
        """The steps in one call."""
        return int(np.clip(_CALL_OPERATIONS / (width * self._cost(stepper)), 3, 20_000))

    def stops(self, width: int) -> int:
        """The output times in one call."""
        return int(np.clip((1 << 18) // (width * self.padded), 1, 16))
