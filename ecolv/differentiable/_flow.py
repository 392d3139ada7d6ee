"""The equations in a form that JAX can differentiate, even at an abundance of zero."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from .._types import Array
from ..dynamics import Step, Stepper

_MOST_GAIN = 200.0  # In the log. Its cube, as in a third derivative, is still finite.


class SmoothFlow(NamedTuple):
    """``du/dt = growth + interactions · x``, where ``x = factor · exp u``.

    A species that is present has the factor 1, so u is its log-abundance. An absent one has its
    start, 0, as the factor, and u is the log of the gain that a trace of it would have made. So it
    stays exactly zero, and derivatives by its start are those of an invasion.
    """

    interactions: Array
    growth: Array
    factor: Array
    rounded: None = None  # The steppers ask for a matrix in float32. There is none.

    def abundances(self, u: Array) -> Array:
        return self.factor * jnp.exp(
            jnp.where((self.factor == 0) & (u > _MOST_GAIN), _MOST_GAIN, u)
        )

    def rates(self, u: Array) -> Array:
        return self.growth + self.abundances(u) @ self.interactions.T

    def rates_near(self, start: Array, rates: Array) -> Callable[[Array], Array]:
        return self.rates

    def stages(
        self, start: Array, rates: Array, shift: Array
    ) -> tuple[Array, Callable[[Array, Array], Array]]:
        jacobian = self.interactions * self.abundances(start)[None]
        # Eight products make a much smaller program to differentiate than eight solves.
        inverse = jnp.linalg.inv(shift * jnp.eye(len(start)) - jacobian)
        return inverse @ rates, lambda u, more: inverse @ (self.rates(u) + more)

    def step(self, stepper: Stepper, u: Array, h: Array) -> Step:
        """One step of the same steppers that `simulate` takes."""
        return stepper.step(self, u, self.rates(u), h)


@custom_vmap
def for_any_member(flag: Array) -> Array:
    """Whether `flag` holds for any member of the caller's `vmap`.

    With a flag for each member, JAX would take both branches of a `cond`, and copy a loop's
    buffers at every turn.
    """
    return jnp.any(flag)


@for_any_member.def_vmap
def _across_members(size: int, is_batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return for_any_member(jnp.any(flags)), False
