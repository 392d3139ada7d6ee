"""What the titles of columns stand for."""

from .._names import folded

_SPELLINGS = {
    "name": ("name", "names", "species", "speciesname", "taxon", "id", "otu", "asset", "ticker"),
    "beta": ("beta", "betas", "β"),
    "growth": ("growth", "growthrate", "growthrates", "r", "mu", "μ"),
    "carrying_capacity": ("carryingcapacity", "capacity", "k"),
    "self_regulation": ("selfregulation", "z"),
    "allee_strength": ("alleestrength",),
    "allee_half_saturation": ("alleehalfsaturation", "halfsaturation"),
    "allee_threshold": ("alleethreshold",),
    "source": ("source", "from", "actor"),
    "target": ("target", "to", "affected"),
    "value": ("value", "weight", "interaction", "coefficient"),
}
ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
TRAITS = tuple(role for role in _SPELLINGS if role not in ("name", "source", "target", "value"))
LONG = ("source", "target", "value")
# Titles of a fitted value, the likelier to be meant first.
ESTIMATES = (
    "value", "paramvalue", "parametervalue", "estimate", "est", "coefficient", "coef", "mean",
    "posteriormean", "median", "posteriormedian", "effect", "effectsize", "strength",
    "interactionstrength", "interactioncoefficient", "aij", "alphaij", "alpha",
)  # fmt: skip
MATRIX_NAMES = ("interactions", "a", "matrix", "alpha", "arr_0")


def role_of(title: str) -> str | None:
    """What a column title stands for, if anything."""
    return ROLES.get(folded(title)) if len(title) < 100 else None
