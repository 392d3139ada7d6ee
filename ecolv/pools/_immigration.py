"""Constant immigration as one more term in a species' own growth: ``inflow / x``."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Floats
from ._model import Model


class _Arrivals(NamedTuple):
    """Stands where a model's Allee hump does, and adds to it if there is one."""

    inflow: Floats
    hump: Any

    def _per_head(self, x: Floats, power: int) -> Floats:
        return np.divide(self.inflow, x**power, out=np.zeros(x.shape), where=x > 0)

    def extra(self, x: Floats) -> Array:
        return self._per_head(x, 1) + (self.hump.extra(x) if self.hump else 0)

    def extra_slope(self, x: Floats) -> Array:
        return (self.hump.extra_slope(x) if self.hump else 0) - self._per_head(x, 2)

    def gain(self, x: Floats) -> Array:
        return self.hump.gain(x) if self.hump else np.ones_like(x)


def with_inflow(model: Model, inflow: Floats) -> Model:
    """A copy whose `rates`, `slopes`, `respond` and `is_stable` include immigration."""
    fed, arrivals = copy(model), _Arrivals(inflow[:, None], model.field.hump)
    field = model.field._replace(hump=arrivals)  # type: ignore[arg-type]
    vars(fed).update(hump=_Arrivals(inflow, model.hump), field=field)
    return fed
