"""Certificates of global stability: a positive diagonal D with ``DA + AᵀD ≤ 0``.

About a viable state x* that no species can invade, ``V = Σ D_i (x_i − x*_i log x_i)`` then never
rises (Goh 1977; Takeuchi and Adachi 1980). The searches here only propose a D, and a Cholesky
factor decides, so a search can miss a certificate but cannot invent one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints, Mask
from ._verdict import EPS, MARGIN

_OPTIMISED_SPECIES = 300  # Up to here, a D that no formula gives is searched for.
_CLOSURE_SPECIES = 64  # Up to here, matrix powers find the blocks without importing SciPy.


class Certificate(NamedTuple):
    """The proof that a matrix has a D. It holds for every subset of the species too.

    The form ``DA + AᵀD`` is zero in the rows of species that do not limit themselves. On the
    others, the `damped`, it is definite, unless its negative is kept as `singular_form`.
    """

    damped: Mask
    singular_form: Floats | None = None

    @property
    def is_strict(self) -> bool:
        """Whether the form is definite, so that every viable subset is stable."""
        return self.singular_form is None and bool(self.damped.all())

    def brings_to_rest(self, matrix: Floats, members: Mask) -> bool:
        """Whether the members' fixed point is their only orbit on which V is constant (LaSalle).

        On such an orbit the damped members are at rest. The effects on a member at rest sum to
        zero, which pins other members, and so on along the web.
        """
        resting = members & self.damped
        if self.singular_form is not None:
            among = resting[self.damped]
            if not _is_definite(self.singular_form[np.ix_(among, among)]):
                return False
        while (moving := np.flatnonzero(members & ~resting)).size:
            pinned = _pinned(matrix[np.ix_(np.flatnonzero(resting), moving)])
            if not pinned.any():
                return False
            resting[moving[pinned]] = True
        return True


def is_certified(interactions: Floats) -> bool:
    """Whether a strict certificate is found."""
    certificate = certify(interactions)
    return certificate is not None and certificate.is_strict


def certify(matrix: Floats) -> Certificate | None:
    """A certificate for an interaction matrix, if one is found. Units make no difference."""
    own = -matrix.diagonal()
    damped = own > 0
    if own.min(initial=0) < 0:
        return None
    with np.errstate(all="ignore"):  # A weight that overflows fails the last check.
        if damped.all():
            harm, groups = matrix / -own, np.arange(len(own))
        elif (tied := _tie_undamped(matrix, damped)) is None:
            return None
        else:
            harm, groups = tied
        if not len(harm):
            return Certificate(damped)
        closest = _closest_pair(harm)
        if closest < 1 - MARGIN and _has_weights(harm, groups):
            return Certificate(damped)
        if closest <= 1 + MARGIN and damped.all():  # Such as more consumers than resources.
            similar = _along_tree(harm)
            form = (similar + similar.T) / 2
            if _has_factor(form.copy(), -MARGIN / 10):
                return Certificate(damped, form)
    return None


def _closest_pair(harm: Floats) -> float:
    """The largest product of two species' harm to each other. Past 1, no D can exist."""
    products = harm * harm.T
    np.fill_diagonal(products, 0)
    return products.max()


def _tie_undamped(matrix: Floats, damped: Mask) -> tuple[Floats, Ints] | None:
    """Weights that cancel every link of an undamped species, as ``D_i A_ij = −D_j A_ji``.

    That leaves one free factor for each group of species that such links join. The result is the
    weighted harm among the damped species, with a unit diagonal, and their groups.
    """
    links = (matrix != 0) & ~(damped & damped[:, None])
    if np.any(links & (np.sign(matrix) != -np.sign(matrix.T))):
        return None
    strongest = abs(matrix).max(axis=0)  # Dividing by it removes each species' unit.
    matrix = matrix / np.where(strongest > 0, strongest, 1)
    weights, groups = _tree_weights(matrix, links)
    weighted = weights[:, None] * matrix
    if not np.all((abs(weighted + weighted.T) < MARGIN / 10 * abs(weighted))[links]):
        return None
    harm = -weighted[np.ix_(damped, damped)]
    root = np.sqrt(harm.diagonal())
    return harm / root / root[:, None], groups[damped]


def _tree_weights(matrix: Floats, links: Mask) -> tuple[Floats, Ints]:
    """Weights with ``D_i |A_ij| = D_j |A_ji|`` on a spanning forest, and each species' tree."""
    weights, trees = np.ones(len(matrix)), np.full(len(matrix), -1)
    while (unseen := trees < 0).any():
        queue = [root := int(unseen.argmax())]
        trees[root] = root
        for i in queue:
            new = np.flatnonzero(links[i] & (trees < 0))
            weights[new], trees[new] = weights[i] * abs(matrix[i, new] / matrix[new, i]), root
            queue += new.tolist()
            if len(queue) == len(matrix):
                break
    return weights, trees


def _weighted(harm: Floats, weights: Floats) -> Floats:
    """``D^½ H D^−½``, which keeps the unit diagonal, and is definite when ``D H`` is."""
    root = np.sqrt(weights)
    similar = harm * root[:, None]
    similar /= root
    return similar


def _along_tree(harm: Floats) -> Floats:
    """The best weighting for a tree, and for any matrix that weights can make symmetric."""
    links = harm != 0
    return _weighted(harm, _tree_weights(harm, links & links.T)[0])


def _has_weights(harm: Floats, groups: Ints) -> bool:
    """Whether weights that are equal within each group are found to make `harm` definite."""
    if len(set(groups.tolist())) < len(groups):
        return _is_definite(harm) or _optimise(harm, groups)
    return all(map(_block_has_weights, _blocks(harm)))


def _blocks(harm: Floats) -> Iterator[Floats]:
    """The strongly connected parts. Weights can make a one-way effect as small as they like."""
    links = harm != 0
    if links.all():
        yield harm
        return
    if len(harm) <= _CLOSURE_SPECIES:
        for _ in range(len(harm).bit_length()):
            links = links @ links
        labels = (links & links.T).argmax(axis=1)
    else:
        from scipy.sparse import csgraph

        # Two-way links to one species join everything, and spare a dense matrix its conversion.
        near = links[0] & links[:, 0]
        is_joined = links[near].any(axis=0).all() and links[:, near].any(axis=1).all()
        labels = np.zeros(len(harm), dtype=int)
        if not is_joined:
            labels = csgraph.connected_components(links, connection="strong")[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        inside = labels == label
        yield harm if inside.all() else harm[np.ix_(inside, inside)]


def _block_has_weights(harm: Floats) -> bool:
    balance = _balancing_weights(harm)
    if _is_definite(_weighted(harm, balance)):
        return True
    if _is_definite(_along_tree(harm)):
        return True
    balanced = _weighted(harm, balance)
    return _is_dominant(balanced) or _optimise(balanced, np.arange(len(harm)))


def _balancing_weights(harm: Floats) -> Floats:
    """Weights that about even out each row and column, which makes the symmetric part smallest."""
    squares, weights = harm**2, np.ones(len(harm))
    np.fill_diagonal(squares, 0)
    for _ in range(30):
        # Not BLAS, whose threads would spin against those of SciPy's factorisation.
        columns = np.einsum("i,ij->j", weights, squares) / weights
        rows = np.einsum("ij,j->i", squares, 1 / weights) * weights
        step = (columns / rows) ** 0.25  # Half of Osborne's, since all species take it at once.
        weights *= step
        if not step.max() > 1.03 * step.min():
            break
    return weights


def _is_dominant(harm: Floats) -> bool:
    """Whether self-limitation outweighs the other effects whatever their signs: an M-matrix."""
    comparison = -abs(harm)
    np.fill_diagonal(comparison, 1)
    if not comparison.sum(axis=1).max() > 0:
        return False
    try:
        right, left = (np.linalg.solve(m, np.ones(len(m))) for m in (comparison, comparison.T))
    except np.linalg.LinAlgError:
        return False
    return bool(min(right.min(), left.min()) > 0) and _is_definite(_weighted(harm, left / right))


def _optimise(harm: Floats, groups: Ints) -> bool:
    """The projective method of Nemirovski and Gahinet, which finds weights or rules them out.

    It takes the form that is nearest the identity in the metric ``Y = L Lᵀ``. If that is not
    definite, the remainder is orthogonal to every form: where it is positive no form can be
    definite, and otherwise it improves the metric.
    """
    if len(harm) > _OPTIMISED_SPECIES or not np.isfinite(harm).all():
        return False
    spread = (groups[:, None] == np.flatnonzero(np.bincount(groups))).astype(float)
    factor, shares = np.eye(len(harm)), np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])[:, None]
    for _ in range(25):
        image = harm @ factor
        mixed = image @ factor.T
        gram = spread.T @ (mixed * mixed.T + (image @ image.T) * (factor @ factor.T)) @ spread
        try:
            weights = spread @ np.linalg.solve(gram, 2 * mixed.diagonal() @ spread)
            half = (factor.T * weights) @ image
            values, vectors = np.linalg.eigh((half + half.T) / 2)
        except np.linalg.LinAlgError:
            break
        if values[0] > 0:
            return _is_definite(_weighted(harm, weights))
        if not values[-1] > 1:
            break
        stretches = 1 + shares * (1 - values) / (values[-1] - 1)
        factor = factor @ vectors * np.sqrt(stretches[np.log(stretches).sum(axis=1).argmax()])
    return False


def _is_definite(harm: Floats) -> bool:
    """Whether the symmetric part of a matrix with a unit diagonal is positive, beyond rounding."""
    # The terms cover the rounding of the factor, and that of the entries.
    margin = MARGIN + EPS * (len(harm) ** 2 + 8 * np.einsum("ij,ij->", harm, harm) ** 0.5)
    if not margin < 1:
        return False
    form = harm + harm.T
    form /= 2
    return _has_factor(form, margin)


def _has_factor(form: Floats, margin: float) -> bool:
    """Whether a symmetric matrix with a unit diagonal has no eigenvalue below `margin`.

    It overwrites the matrix.
    """
    if not (form.max(initial=0) < 2 and form.min(initial=0) > -2):  # NaN could pass for a factor.
        return False
    np.fill_diagonal(form, 1 - margin)
    if len(form) > _OPTIMISED_SPECIES:
        from scipy.linalg.lapack import dpotrf

        return dpotrf(form.T, lower=True, clean=False, overwrite_a=True)[1] == 0
    try:
        np.linalg.cholesky(form)
    except np.linalg.LinAlgError:
        return False
    return True


def _pinned(effects: Floats) -> Mask:
    """Columns that are zero in every solution of ``effects @ y = 0``."""
    links = effects != 0
    pinned = links[links.sum(axis=1) == 1].any(axis=0)
    if pinned.any() or not links.any():
        return pinned
    # Several equations may pin several unknowns, as two prey do the two predators they share.
    felt = links.any(axis=0)
    rows = effects[np.ix_(links.any(axis=1), felt)]
    rows /= abs(rows).max(axis=0)
    rows /= abs(rows).max(axis=1, keepdims=True)
    _, values, directions = np.linalg.svd(rows)
    found = np.linalg.norm(directions[np.sum(values > 1e-9) :], axis=0) < 1e-9
    # A small share in the null space is no proof. Equations in these columns alone are.
    closed = rows[np.ix_(~rows[:, ~found].any(axis=1), found)]
    if closed.size and np.linalg.matrix_rank(closed, tol=1e-9) == found.sum():
        pinned[felt] = found
    return pinned
