"""Theory, as sections: alone, and beside what was measured on a pool."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from .._text import from_log
from ..equilibria import equilibrium
from ..pools import Pool, model_of
from ._section import Section

_LEAST_SPECIES = 10
_SMALL_SIGMA = 0.05


def _scaling_table(chi: list[float], law: str, epsilon: float) -> pd.DataFrame:
    columns = {
        "sparsity": theory.sparsity(chi, law),
        "threshold": theory.threshold(chi, law),
        "quenched": theory.complexity(chi, law),
        "annealed": theory.complexity(chi, law, average="annealed"),
        "typical_size": theory.typical_size(chi, law),
        "overlap": theory.overlap(chi, epsilon, law),
    }
    return pd.DataFrame({"chi": chi, **columns})


def theory_for_chi(chi: list[float], law: str, epsilon: float) -> Section:
    """The predictions of the scaling limit."""
    table = _scaling_table(chi, law, epsilon)
    lines = [f"For {law} β, as N → ∞ at fixed χ = σN. The overlap is at ε = {epsilon:g}."]
    for row in table.itertuples():
        lines.append(
            f"χ = {row.chi:g}: a share {row.sparsity:.6g} survives; complexity {row.quenched:.6g} "
            f"quenched, {row.annealed:.6g} annealed; overlap {row.overlap:.3f}"
        )
    return Section("theory", "Theory", lines, table.to_dict("list"), {"theory": table})


def theory_for_size(size: int, sigma: float, law: str, epsilon: float) -> Section:
    """The predictions for a pool of a given size, with the published ones."""
    finite = theory.cavity(size, sigma, law)
    section = theory_for_chi([size * sigma], law, epsilon)
    complexity = float(theory.complexity(size * sigma, law, sigma=sigma))
    typical, mean = (size * section.data[key][0] for key in ("quenched", "annealed"))
    paper = {
        "log_count": float(theory.published.log_count(size, sigma, law)),
        "typical_log_count": float(theory.published.typical_log_count(size, sigma, law)),
    }
    section.lines += [
        f"At N = {size:,}: {size * finite.sparsity:,.1f} species survive, those with "
        f"β < {finite.threshold:.5g}.",
        f"Viable subsets, to exponential order: {from_log(size * complexity)} in a typical pool "
        f"(complexity {complexity:.6g}).",
        f"In the limit of small σ: {from_log(typical)} in a typical pool, and "
        f"{from_log(mean)} on average.",
        f"As published: {from_log(paper['typical_log_count'])} conjectured for a typical pool, "
        f"and {from_log(paper['log_count'])} on average.",
    ]
    if sigma > _SMALL_SIGMA:
        section.lines.append(
            f"At σ = {sigma:g}, trust the survivors at N = {size:,} and the first count. The rest "
            "assumes a small σ; `ecolv count` measures a pool."
        )
    section.data |= {"finite": asdict(finite) | {"complexity": complexity}, "published": paper}
    return section


def theory_for_matrix(mu: float, sigma: float, gamma: float) -> Section:
    """Bunin's solution."""
    state = theory.random_matrix(mu, sigma, gamma)
    lines = [
        f"Phase: {state.phase}. The fixed point is unique for σ < {state.sigma_boundary:.4g}, and "
        f"growth is bounded for μ > {state.mu_boundary:.4g}."
    ]
    if state.phase != "unbounded":
        lines.append(
            f"A share {state.surviving:.4f} survives; ⟨x⟩ = {state.mean:.4g} and ⟨x²⟩ = "
            f"{state.second_moment:.4g}{', approximately' * (state.phase == 'multiple')}."
        )
    return Section(
        "theory", "Theory", lines, asdict(state), {"theory": pd.DataFrame([asdict(state)])}
    )


def theory_beside(
    pool: Pool, law: str | None, counted: dict[str, Any], perturbed: dict[str, Any]
) -> list[Section]:
    """Theory beside measurement, for competitors for one resource.

    `law` names the law that the pool was drawn from, for the record: the theory assumes none.
    """
    if not (resource := model_of(pool).one_resource) or pool.allee:
        return []
    if pool.size < _LEAST_SPECIES or min(resource.beta.min(), pool.growth.min()) <= 0:
        return []
    need = resource.beta / pool.growth
    if need.std() < 1e-12 * need.mean():
        return []
    overlaps = perturbed.get("overlap", [])
    table = theory.for_pool(pool, perturbed["epsilon"] if len(overlaps) else []).reset_index()
    found = [equilibrium(pool).members.sum(), counted.get("log", math.nan), *overlaps]
    table.insert(1, "measured", np.array(found, dtype=float))
    if "log" not in counted:
        table = table.drop(index=1)
    lines = [
        "From this pool's own β, z and μ, at its own size, so close agreement is to be expected. "
        "A range is for about 95% of pools whose species are drawn from the same law."
    ]
    for name, measured, expected, low, high in table.itertuples(index=False):
        is_shown = not name.startswith("overlap") or name.endswith("= 0.1")
        if is_shown and math.isfinite(measured + expected):
            spelling = ",.0f" if name == "survivors" or expected >= 1000 else ".4g"
            span = f" ({low:{spelling}} to {high:{spelling}})" * math.isfinite(low)
            lines.append(
                f"{name[0].upper()}{name[1:]}: {measured:{spelling}} measured, "
                f"{expected:{spelling}} in theory{span}."
            )
    chi = float(need.std() / need.mean() * np.sum(resource.beta**2 / pool.self_regulation))
    data = {"law": law or "empirical", "chi": chi, "comparison": table.to_dict("records")}
    return [Section("theory", "Theory", lines, data, {"theory": table})]
