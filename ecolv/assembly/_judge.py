"""Turning what a community has been seen to do into its fate, with the evidence."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._types import Floats, Mask
from ..dynamics import Transfers
from ..equilibria import Equilibrium, proved_state
from ..pools import Pool, model_of
from ._fate import Fate
from ._fixed_points import FixedPoints, fed_state, tied_members
from ._transfers import PeriodicStates
from .regimes._orbit import Orbit

_MOST_ORBITS = 64


class Judge:
    """The verdicts on one pool. It remembers them, since the starts of a batch share few ends."""

    def __init__(
        self, pool: Pool, inflow: Floats, thresholds: Floats, transfers: Transfers | None
    ) -> None:
        self.pool, self._model = pool, model_of(pool)
        self._inflow, self._thresholds = inflow, thresholds
        self._fixed_points = FixedPoints(pool)
        self.periodic = transfers and PeriodicStates(pool, transfers, inflow, thresholds)
        self._takes_proof = not (thresholds.any() or inflow.any() or transfers)
        self._proofs: dict[bytes, Fate | None] = {}
        self._orbits: list[Orbit] = []

    def proof(self, present: Mask) -> Fate | None:
        """The end of every start with these species, if a certificate gives it."""
        if self._takes_proof and (key := present.tobytes()) not in self._proofs:
            state = proved_state(self.pool, present)
            self._proofs[key] = self._proved(state, present) if state else None
        return self._proofs.get(present.tobytes())

    def _proved(self, state: Equilibrium, present: Mask) -> Fate:
        is_global = bool(present.all())
        if not is_global and state.uninvadable:
            whole = self.proof(np.ones_like(present))
            is_global = whole is not None and np.array_equal(
                cast(Mask, whole.survivors), state.members
            )
        which = "that has all species" if is_global else "with the same species"
        evidence = f"a Lyapunov function proves that it attracts every start {which}"
        return Fate.at(state, evidence, is_global=is_global)

    def at_rest(self, u: Floats, before: Floats) -> Fate | None:
        """The fixed point that has caught the log-abundances u, which were `before` a while ago."""
        if self._inflow.any():
            x = fed_state(self._model, self._inflow, u)
            if x is None or np.any((x < self._thresholds)[x > 0]):
                return None
            # Immigration only hastens the decline of Goh's Lyapunov function.
            is_global = (
                self._model.has_one_attractor and u.min() > -np.inf and not self._thresholds.any()
            )
            evidence = "Newton's method gives the steady state with immigration, and it is stable"
            return Fate(
                "settled", "fixed point", "", evidence, x > 0, x, x, is_global=bool(is_global)
            )
        state = self._fixed_points.reached(u, before)
        if state is None:
            return self._among_ties(u)
        if np.any((state.abundance < self._thresholds)[state.members]):
            return None
        evidence = "the dynamics lead to it from this start, and algebra confirms it"
        return self.proof(u > -np.inf) or Fate.at(state, evidence)

    def _among_ties(self, u: Floats) -> Fate | None:
        if (members := tied_members(self._model, u)) is None:
            return None
        message = "it rests at a neutral fixed point, where the start sets tied species' shares"
        evidence = "the survivors' growth rates are zero to within rounding, and the rest decline"
        x = np.exp(u) * members
        return Fate("unsettled", "fixed point", message, evidence, members, x, x)

    def in_motion(self, u: Floats, max_steps: int | None) -> Fate | None:
        """The fate of a community that keeps moving; None if more integration may yet change it."""
        from .regimes._classify import classify

        if (orbit := next((each for each in self._orbits if each.attracts(u)), None)) is None:
            inflow = self._inflow if self._inflow.any() else None
            orbit = classify(self.pool, u, inflow=inflow, max_steps=max_steps)
            self._orbits += [orbit] * (orbit.confirmed and len(self._orbits) < _MOST_ORBITS)
        is_clear = orbit.confirmed and np.all((orbit.lowest >= self._thresholds)[orbit.survivors])
        if orbit.diverged or (self._thresholds.any() and not is_clear):
            return None
        if orbit.regime == "fixed point":
            end = np.where(u > -np.inf, np.log(np.maximum(orbit.mean, 1e-300)), u)
            fate = self.at_rest(end, end)
            return fate and replace(fate, evidence=orbit.evidence)
        fate = Fate(
            "unsettled",
            orbit.regime,
            _motion(orbit),
            orbit.evidence,
            period=orbit.period,
            orbit=orbit,
        )
        if not orbit.confirmed or orbit.regime == "heteroclinic":
            return fate
        point = np.exp(orbit.u) * orbit.survivors
        return replace(fate, survivors=orbit.survivors, mean=orbit.mean, point=point)


def _motion(orbit: Orbit) -> str:
    """Why a community does not settle."""
    cycling = "abundances keep cycling"
    return {
        "cycle": f"{cycling}, with period {orbit.period:.7g}",
        "neutral cycle": f"{cycling}, with period {orbit.period:.7g} and a swing set by the start",
        "quasiperiodic": "abundances keep oscillating with two periods, and never quite repeat",
        "chaos": f"abundances fluctuate chaotically, with Lyapunov exponent {orbit.lyapunov:.3g}",
        "heteroclinic": f"{cycling}, ever more slowly and through ever deeper troughs",
    }.get(orbit.regime, f"{cycling} or fluctuating, in no way that could be named")
