"""Environmental noise, by Heun's method in log-abundance."""

import numpy as np

from ..._types import Floats, Ints
from .._timeline import Jump
from ._engine import DIVERGED, Engine, Setup


class EnvironmentalEngine(Engine):
    """Log-abundances under additive noise."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._u = np.log(setup.x0, out=np.full(setup.x0.shape, -np.inf), where=setup.x0 > 0)
        self._rngs = [np.random.default_rng(words) for words in self.streams]
        self._h = np.sqrt(setup.tolerance) / max(model.pace for model in setup.models)

    @property
    def x(self) -> Floats:
        return np.exp(self._u)

    @property
    def methods(self) -> np.ndarray:
        return np.full(self.members, "explicit")

    @property
    def algorithm(self) -> str:
        return "Paths were integrated in log-abundance by Heun's method."

    def seconds(self, span: float, stops: int) -> float:
        return 3e-5 * self.members * (span / self._h + stops)

    def jump(self, jump: Jump) -> None:
        before = self._u > -np.inf
        self._u[self.running] = jump.on_logs(self._u[self.running])
        self.lose(before & (self._u == -np.inf))

    def restart(self) -> None:
        self.ever_present |= self._u > -np.inf

    def _rates(self, pool: int, u: Floats) -> Floats:
        terms, x = self.terms, np.exp(u)
        rates = terms.growth[pool] - terms.self_regulation[pool] * x - self.setup.noise.sigma**2 / 2
        if terms.matrix.size:
            return rates + terms.matrix[pool] @ x
        return rates - terms.impact[pool] @ x @ terms.uptake[pool]

    def piece(self, members: Ints, until: float, times: Floats, out: Floats, written: Ints) -> None:
        sigma, rho = self.setup.noise[:2]
        for m in members:
            u, pool = self._u[m], m % len(self.setup.models)
            while self.t_reached[m] < until:
                stop = times[written[m]] if written[m] < len(times) else until
                end = min(self.t_reached[m] + self._h, stop)
                h, z = end - self.t_reached[m], self._rngs[m].standard_normal(self.size + 1)
                kick = sigma * np.sqrt(h) * (np.sqrt(rho) * z[0] + np.sqrt(1 - rho) * z[1:])
                first = self._rates(pool, u)
                u += h * (first + self._rates(pool, u + h * first + kick)) / 2 + kick
                if not u.max() < 300:
                    self.status[m] = DIVERGED
                    break
                self.t_reached[m], self.steps[m] = end, self.steps[m] + 1
                lost = (u > -np.inf) & (np.exp(u) < self.setup.thresholds)
                u[lost], self.last_lost[m, lost] = -np.inf, end
                self.first_lost[m] = np.fmin(self.first_lost[m], self.last_lost[m])
                while written[m] < len(times) and times[written[m]] <= end:
                    out[m, written[m]] = np.exp(u)
                    written[m] += 1
