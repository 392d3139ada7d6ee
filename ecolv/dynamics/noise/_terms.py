"""Any pool's field as plain arrays, of the same types for every kind, for numba's kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._types import Floats
from ...pools import Coupling, Factored, Field, check_matrix_size

NO_ALLEE, ADDITIVE, CUBIC = range(3)
_ALLEE_KINDS = {
    ("growth", "regulation", "strength", "half"): ADDITIVE,
    ("growth", "regulation", "threshold"): CUBIC,
}


class Terms(NamedTuple):
    """Per-capita growth, ``growth − self_regulation · x + C x``, and any Allee effect.

    Every array is C-ordered, with a first axis of pools. Member m follows pool ``m % pools``.

    Attributes:
        growth: Axes (pool, species).
        self_regulation: Axes (pool, species).
        matrix: C, with axes (pool, affected, acting), or shape (pools, 0, 0) if there are factors.
        uptake: Axes (pool, resource, species), with ``C = −uptakeᵀ · impact``. A rank-one pool has
            one resource, and a dense pool has none.
        impact: As `uptake`.
        allee: `NO_ALLEE`, `ADDITIVE` or `CUBIC`.
        hump: Axes (pool, parameter, species). The rows are μ, z, a, h for an additive effect, which
            adds ``−a / (x + h)``, and μ, z, A for a cubic one, which adds ``(μ − z x)(x/A − 2)``.
            A `Press` leaves this μ and z as they were.
    """

    growth: Floats
    self_regulation: Floats
    matrix: Floats
    uptake: Floats
    impact: Floats
    allee: int
    hump: Floats


def terms_of(fields: Sequence[Field]) -> Terms:
    """The terms of these single-lane fields."""
    each = [_terms(field) for field in fields]
    if len({(terms.allee, not terms.uptake.size) for terms in each}) > 1:
        raise InputError("pools in a batch must be of one kind; run them apart")
    if len({terms.uptake.shape for terms in each}) > 1:
        raise InputError("pools in a batch must have equally many resources; run them apart")
    parts = zip(*each, strict=True)
    growth, z, matrix, uptake, impact, _, hump = (
        np.array(part, float, order="C") for part in parts
    )
    return Terms(growth, z, matrix, uptake, impact, each[0].allee, hump)


def _terms(field: Field) -> Terms:
    """One pool's, without the first axis."""
    size, coupling = len(field.growth), field.coupling
    none = np.zeros((0, size))
    if isinstance(coupling, Factored):
        matrix, (uptake, impact) = np.zeros((0, 0)), (part[..., 0] for part in coupling.factors())
    else:
        matrix, uptake, impact = _dense(coupling, size), none, none
    allee = _ALLEE_KINDS[field.hump._fields] if field.hump else NO_ALLEE
    hump = np.array(field.hump)[..., 0] if field.hump else none
    growth, z = field.growth[:, 0], field.self_regulation[:, 0]
    return Terms(growth, z, matrix, uptake, impact, allee, hump)


def _dense(coupling: Coupling, size: int) -> Floats:
    if (matrix := getattr(coupling, "matrix", None)) is not None:
        return matrix[:, :, 0]
    check_matrix_size(size)
    return coupling.apply(np, np.eye(size))
