"""How a model's parameters make the table ``[A | r]``, in a problem's own units."""

from abc import ABC, abstractmethod

import numpy as np

from .._types import Floats, Ints
from ..pools import MatrixPool, Pool, RankOnePool


class Form(ABC):
    """A model's parameters. `units` holds each species' scale, and last the unit of time.

    Attributes:
        count: The number of parameters.
        own: The positions of the self-interactions, which are never positive.
        alike: Groups of positions whose prior is centred on their own mean.
        effects: The positions in the table whose prior is centred on no interaction.
    """

    count: int
    own: Ints
    alike: list[Ints]
    effects: Ints

    def __init__(self, units: Floats) -> None:
        self.scale, self.tick, self.size = units[:-1], units[-1], len(units) - 1

    @abstractmethod
    def rates(self, parameters: Floats) -> Floats:
        """The table ``[A | r]``."""

    @abstractmethod
    def derivative(self, parameters: Floats) -> Floats | None:
        """That of the flattened table, or None if the parameters are the table."""

    @abstractmethod
    def nearest(self, rates: Floats) -> Floats:
        """Parameters whose table is like this one."""

    @abstractmethod
    def pool(self, parameters: Floats, names: tuple[str, ...]) -> Pool:
        """The pool, in the user's units."""


class Matrix(Form):
    """Any pairwise interactions."""

    def __init__(self, units: Floats) -> None:
        super().__init__(units)
        self.count = self.size * (self.size + 1)
        table = np.arange(self.count).reshape(self.size, -1)
        self.own = table.diagonal()
        self.alike = [table[:, -1], self.own]
        self.effects = table[:, :-1][~np.eye(self.size, dtype=bool)]

    def rates(self, parameters: Floats) -> Floats:
        return parameters.reshape(self.size, -1)

    def derivative(self, parameters: Floats) -> None:
        return None

    def nearest(self, rates: Floats) -> Floats:
        return rates.flatten()

    def pool(self, parameters: Floats, names: tuple[str, ...]) -> Pool:
        rates = self.rates(parameters) / self.tick
        return MatrixPool(rates[:, :-1] / self.scale, rates[:, -1], names=names)


class RankOne(Form):
    """β, μ and −z. The symmetry of ββᵀ holds in the user's units, so all β share one unit."""

    def __init__(self, units: Floats) -> None:
        super().__init__(units)
        self.count, self.effects = 3 * self.size, np.empty(0, int)
        self.alike = list(np.arange(self.count).reshape(3, -1))
        self.own = self.alike[2]
        self._common = self.scale.mean()
        self._share = self.scale / self._common

    def rates(self, parameters: Floats) -> Floats:
        beta, growth, own = parameters.reshape(3, -1)
        return np.column_stack([np.diag(own) - np.outer(beta, beta * self._share), growth])

    def derivative(self, parameters: Floats) -> Floats:
        size, beta, each = self.size, parameters[: self.size], np.arange(self.size)
        derivative = np.zeros((size, size + 1, 3, size))
        derivative[each, :size, 0, each] -= beta * self._share
        derivative[:, each, 0, each] -= np.outer(beta, self._share)
        derivative[each, size, 1, each] = derivative[each, each, 2, each] = 1
        return derivative.reshape(-1, self.count)

    def nearest(self, rates: Floats) -> Floats:
        own = rates.diagonal()
        harm = np.diag(own) - rates[:, :-1]
        # Never zero, where the derivative in β vanishes.
        beta = np.sqrt((harm.sum(1) / self.size).clip(0.01))
        return np.concatenate([beta, rates[:, -1], own + beta**2 * self._share])

    def pool(self, parameters: Floats, names: tuple[str, ...]) -> Pool:
        beta, growth, own = parameters.reshape(3, -1)
        return RankOnePool(
            beta / np.sqrt(self._common * self.tick) * (1 if beta.sum() >= 0 else -1),
            growth=growth / self.tick,
            self_regulation=-own / self.scale / self.tick,
            names=names,
        )


FORMS: dict[str, type[Matrix] | type[RankOne]] = {"matrix": Matrix, "rank one": RankOne}
