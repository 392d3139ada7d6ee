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
# Tables of resources have words of their own, which elsewhere are free to be names.
RESOURCE_SPELLINGS = {
    "resource": ("resource", "resources", "resourcename", "metabolite", "substrate", "nutrient"),
    "uptake": ("uptake", "uptakerate", "consumption", "consumptionrate"),
    "impact": ("impact", "impacts"),
    "supply": ("supply", "supplies"),
    "renewal": ("renewal", "renewalrate"),
    "resource_value": ("resourcevalue",),
    "maintenance": ("maintenance", "maintenancecost", "mortality"),
}
_RESOURCE_ROLES = {"consumer": "name"} | {
    spelling: role for role, spellings in RESOURCE_SPELLINGS.items() for spelling in spellings
}
BY_SPECIES = (*TRAITS[1:], "maintenance")
BY_RESOURCE = ("supply", "renewal", "resource_value")


def role_of(title: str) -> str | None:
    """What a column title stands for, if anything."""
    return ROLES.get(folded(title)) if len(title) < 100 else None


def resource_role(title: str) -> str | None:
    """What a label in a table of resources stands for, if it is not a name."""
    role = _RESOURCE_ROLES.get(folded(title[:100])) or role_of(title)
    return role if role in ("name", *BY_SPECIES, *RESOURCE_SPELLINGS) else None
