"""Viable states that no species can invade: ``x ≥ 0``, ``r + A x ≤ 0``, and one of them zero."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._types import Floats, Mask
from ._certificate import Certificate, certify
from ._linear import LinearSystem
from ._verdict import MARGIN, Verdict

_SOLVES = 20
_PATIENCE = 3  # Block exchanges that may fail to help before single ones take over.
_PATH_SPECIES = 1000  # Lemke's path takes a few N pivots, of up to N² each.
_PATH_ENTRIES = 1e9  # It is given up after updating this many entries, which takes seconds.


def proved_point(system: LinearSystem, present: Mask) -> Floats | None:
    """The abundances that are proved to attract every start with just the species `present`."""
    x = None if system.certificate is None else _attractor(system, present, system.certificate)
    if x is not None or present.all() or system.all_are_stable:
        return x
    certificate = certify(system.interactions[np.ix_(present, present)])
    if certificate is None:
        return None
    damped = present.copy()
    damped[present] = certificate.damped
    return _attractor(system, present, certificate._replace(damped=damped))


def _attractor(system: LinearSystem, present: Mask, certificate: Certificate) -> Floats | None:
    x = pivot(system, present, present & (system.growth > 0))
    if x is None and present.sum() <= _PATH_SPECIES:
        guess = present.copy()
        guess[present] = _lemke(system.balanced[np.ix_(present, np.append(present, True))])
        x = pivot(system, present, guess)
    if x is None or certificate.is_strict:
        return x
    # V loses each outsider's abundance times its rate of decline, so those that decline vanish.
    members = x > 0
    if np.any(_signs_of_rates(system, x, present & ~members) >= 0):
        return None
    return x if certificate.brings_to_rest(system.interactions, members) else None


def pivot(system: LinearSystem, present: Mask, guess: Mask) -> Floats | None:
    """`exchange`, for a matrix."""
    return exchange(system.fixed_point, partial(_signs_of_rates, system), present, guess)


def exchange(
    fixed_point: Callable[[Mask], tuple[Floats, Verdict]],
    signs_of_rates: Callable[[Floats, Mask], Floats],
    present: Mask,
    guess: Mask,
) -> Floats | None:
    """Block principal pivoting from the members `guess`; None if a few solves do not finish it.

    Members that are not positive leave, and outsiders that can grow enter, all at once. When that
    stops helping only the last of them moves, which cannot cycle under a certificate (Murty).
    """
    members, fewest, patience = guess & present, len(present) + 1, _PATIENCE
    for _ in range(_SOLVES):
        x, verdict = fixed_point(members)
        if verdict == Verdict.SINGULAR:
            return None
        wrong, outside = members & (x <= 0), present & ~members
        wrong[outside] = signs_of_rates(x, outside) > 0
        if not (count := int(wrong.sum())):
            return x
        if verdict == Verdict.MARGINAL and not wrong[outside].any():
            present = present & ~wrong  # Rounding must not bring back those that are just zero.
        fewest, patience = (count, _PATIENCE) if count < fewest else (fewest, patience - 1)
        if patience < 0:
            if count > _SOLVES:
                return None
            wrong[: np.flatnonzero(wrong)[-1]] = False
        members = members ^ wrong
    return None


def _signs_of_rates(system: LinearSystem, x: Floats, species: Mask) -> Floats:
    """The signs of some species' growth rates at x, with 0 for one that is within rounding."""
    rows, growth = system.interactions[species], system.growth[species]
    rates = growth + np.einsum("ij,j->i", rows, x)
    gross = abs(growth) + np.einsum("ij,j->i", abs(rows), abs(x))
    return np.sign(rates) * (abs(rates) > MARGIN * gross)


def _lemke(balanced: Floats) -> Mask:
    """The members at the end of Lemke's path for ``[A | r]``, which singular subsets do not stop.

    A mortality that keeps every species out is eased to zero, and species enter and leave one at
    a time. Under a certificate the path ends at the uninvadable state, if there is one.
    """
    n = len(balanced)
    mortality = 1 + np.arange(1, n + 1) * 0.6180339887498949 % 1  # Uneven, to break ties.
    # Each row gives a basic variable in terms of the columns' variables and 1. The labels are i
    # for an abundance, n + i for a rate of decline, and 2n for the mortality.
    table = np.column_stack([-balanced[:, :-1], mortality, -balanced[:, -1]])
    basic, free = np.arange(n, 2 * n), np.append(np.arange(n), 2 * n)
    row, column = int(np.argmin(table[:, -1] / mortality)), n
    work = 0
    for _ in range(20 * n + 20 if table[row, -1] < 0 else 0):
        entering, solved = table[:, column].copy(), table[row] / -table[row, column]
        solved[column], table[:, column] = 1 / entering[row], 0
        touched = np.flatnonzero(entering)
        table[touched] += entering[touched, None] * solved
        table[row] = solved
        basic[row], free[column] = free[column], basic[row]
        work += touched.size * n
        if free[column] == 2 * n or work > _PATH_ENTRIES:
            break
        column = int(np.argmax(free == (free[column] + n) % (2 * n)))
        falling = np.flatnonzero(table[:, column] < -MARGIN * abs(table[:, column]).max())
        if not falling.size:
            break
        row = falling[np.argmin(table[falling, -1] / -table[falling, column])]
    members = np.zeros(n, dtype=bool)
    members[basic[basic < n]] = True
    return members
