"""Whether the Jacobian ``−diag(x) (diag(d) + B Cᵀ)`` is stable, without forming it."""

import numpy as np

from .._errors import LimitError
from .._types import Floats
from ._linear import decays
from ._woodbury import Woodbury

_BAND, _NODES = 4.0, 28  # The width of a band of log rates, and the nodes that give it 9 digits.
_MOST_MODES = 6000


def is_definite(diagonal: Floats, uptake: Floats) -> bool:
    """Whether ``diag(d) + B Bᵀ`` is positive definite, which is stability when C is B."""
    rising = np.flatnonzero(diagonal <= 0)
    if not 0 < rising.size <= uptake.shape[1]:
        return not rising.size
    # The rest are definite by themselves, so it hangs on this block of the inverse.
    units = (np.arange(len(diagonal))[:, None] == rising).astype(float)
    try:
        block = Woodbury(diagonal, uptake, uptake).solve(units)[rising]
        np.linalg.cholesky((block + block.T) / 2)
    except np.linalg.LinAlgError:
        return False
    return True


def modes_decay(x: Floats, diagonal: Floats, uptake: Floats, impact: Floats) -> bool:
    """Whether every eigenvalue has a negative real part, for any C.

    An eigenvalue λ makes ``I + Σ x_i c_i b_iᵀ / (λ + p_i)`` singular, where ``p = x d`` is the rate
    at which a species relaxes by itself. For Re λ ≥ 0 the fraction is smooth in log p, so a crowded
    band of rates is interpolated on a few nodes, each of which acts as k species. That keeps the
    eigenvalues that do not decay, in a matrix whose size does not grow with N.
    """
    k, rates, pushes = uptake.shape[1], x * diagonal, impact * x[:, None]
    logs = np.log(rates, out=np.full(len(x), np.nan), where=rates > 0) / _BAND
    bands, sizes = np.unique(np.floor(logs[rates > 0]), return_counts=True)
    alone, parts = np.ones(len(x), dtype=bool), []
    nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    chebyshev = np.polynomial.chebyshev.chebvander
    for band in bands[sizes > _NODES * k]:
        inside = np.floor(logs) == band
        alone &= ~inside
        basis = chebyshev(2 * (logs[inside] - band) - 1, _NODES - 1)
        shares = np.linalg.inv(chebyshev(nodes, _NODES - 1)).T @ basis.T
        pushed, taken = pushes[inside], uptake[inside]
        for node, share in zip(nodes, shares, strict=True):
            rate = np.exp(_BAND * (band + (node + 1) / 2))
            parts.append((np.full(k, rate), np.eye(k), taken.T @ (pushed * share[:, None])))
    parts.append((rates[alone], uptake[alone], pushes[alone]))
    own, takes, loads = (np.concatenate(each) for each in zip(*parts, strict=True))
    if len(own) > _MOST_MODES:
        raise LimitError(
            f"the stability of this state takes the eigenvalues of {len(own):,} modes, over "
            f"{_MOST_MODES:,}; use fewer species or resources, or leave impact equal to uptake"
        )
    return bool(decays(-np.diag(own) - takes @ loads.T))
