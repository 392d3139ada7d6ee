"""Whether all species recover from rarity, from a pool's viable subsets and invasion rates."""

import numpy as np

from .._text import listing
from .._types import Floats, Mask
from ..pools import MARGIN, LinearSystem, Pool, linear_system, model_of, names_in
from ._equilibrium import proved_state
from .counting.matrix._enumeration import Enumeration


def permanence(
    pool: Pool, subsets: Mask, x: Floats, rates: Floats, *, acyclic: bool
) -> tuple[str, str]:
    """The verdict and its reason. Rows are the vertices of the invasion graph, smallest first.

    The necessary conditions hold whether or not the graph has a cycle (Hofbauer and Sigmund 1998).
    """
    model, proper = model_of(pool), ~subsets.all(axis=1)
    if np.any(np.all(subsets | (rates < 0), axis=1) & proper):
        return "not permanent", "a community that lacks some species cannot be invaded"
    if proper.all():
        return "not permanent", "the whole pool has no isolated positive fixed point"
    if (state := proved_state(pool)) and state.members.all():
        return "permanent", "a mathematical certificate proves that all the species settle together"
    balanced, own = linear_system(pool).balanced[:, :-1], model.jacobian(x[-1]).diagonal()
    if np.linalg.slogdet(-balanced).sign < 0:
        return "not permanent", "the equilibrium with all species is a saddle"
    if own.sum() > MARGIN * abs(own).sum():
        return "not permanent", "self-reinforcement outweighs self-limitation"
    if not acyclic:
        return "undecided", "the graph has a cycle"
    if np.any(~subsets & (rates == 0)):
        return "undecided", "an invasion rate is zero"

    # The theorem of Hofbauer and Schreiber needs one bound that all orbits come to respect.
    reason = "there is no cycle, and every community that lacks a species can be invaded"
    if _is_bounded(balanced):
        return "permanent", reason
    if any(_is_neutral(model.jacobian(state)) for state in x[1:]):
        return "undecided", "a community is neutral: its oscillations neither grow nor fade"
    if (runaway := _runaway(pool)) is not None:
        names = listing(names_in(pool, runaway), 3)
        return "undecided", f"abundances are not bounded: {names} alone can grow without limit"
    return "permanent if bounded", reason


def _is_bounded(matrix: Floats) -> bool:
    """A sufficient test: self-regulation outweighs mutual benefit, in one of three senses."""

    def benefits(a: Floats) -> Floats:
        return np.where(np.eye(len(a), dtype=bool), a, np.maximum(a, 0))

    forms = benefits(matrix), benefits(matrix + matrix.T), matrix + matrix.T
    return any(np.linalg.eigvals(form).real.max() < -MARGIN * abs(form).max() for form in forms)


def _is_neutral(jacobian: Floats) -> bool:
    eigenvalues = np.linalg.eigvals(jacobian)
    return bool(abs(eigenvalues.real).min() <= MARGIN * abs(eigenvalues).max())


def _runaway(pool: Pool) -> Mask | None:
    """Species that can grow without limit when no others are present, if any are found."""
    model, system = model_of(pool), linear_system(pool)
    unlimited = (system.interactions.diagonal() >= 0) & (system.growth > 0)
    if unlimited.any():
        return np.arange(model.size) == unlimited.argmax()
    # Abundances x > 0 with A x = 1 give all members the same gain, so large multiples explode.
    dying = LinearSystem(system.interactions, np.full(model.size, -model.pace), model.scale)
    blocks = Enumeration(dying).blocks(label="bounding")
    return next((block[block.sum(axis=1).argmin()] for block in blocks if len(block)), None)
