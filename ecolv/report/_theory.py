"""Theory, as sections: alone, and beside what was measured on a pool."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from .._text import from_log
from ..equilibria import equilibrium
from ..pools import NAMED_LAWS, Pool, model_of
from ._section import Section

_LEAST_SPECIES, _MOST_SPREAD = 20, 0.3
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
    typical, mean = (size * section.data[key][0] for key in ("quenched", "annealed"))
    paper = {
        "log_count": float(theory.published.log_count(size, sigma, law)),
        "typical_log_count": float(theory.published.typical_log_count(size, sigma, law)),
    }
    section.lines += [
        f"At N = {size:,}: {size * finite.sparsity:,.1f} species survive, those with "
        f"β < {finite.threshold:.5g}.",
        f"Viable subsets, to exponential order: {from_log(typical)} in a typical pool, and "
        f"{from_log(mean)} on average.",
        f"As published: {from_log(paper['typical_log_count'])} conjectured for a typical pool, "
        f"and {from_log(paper['log_count'])} on average.",
    ]
    if sigma > _SMALL_SIGMA:
        section.lines.append(
            f"At σ = {sigma:g}, trust the line for N = {size:,}. The others assume a small σ, "
            "and grow too low as it rises; `ecolv count` measures a pool."
        )
    section.data |= {"finite": asdict(finite), "published": paper}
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
    """Theory beside measurement, if the pool is in its range: many similar competitors."""
    if not (resource := model_of(pool).one_resource) or pool.allee:
        return []
    if pool.size < _LEAST_SPECIES or min(resource.beta.min(), pool.growth.min()) <= 0:
        return []
    need = resource.beta / pool.growth
    if np.unique(need).size < 3 or need.std() > _MOST_SPREAD * need.mean():
        return []
    fits = {
        name: theory.fit_law(need / need.mean(), name) for name in ([law] if law else NAMED_LAWS)
    }
    law = max(fits, key=lambda name: fits[name].log_likelihood)
    n, sigma = pool.size, fits[law].sigma
    chi = sigma * float(np.sum(resource.beta**2 / pool.self_regulation))

    rows: list[tuple[str, float, Any]] = [
        ("survivors", equilibrium(pool).members.sum(), n * theory.sparsity(chi, law))
    ]
    if "log" in counted:
        rows.append(("log of the count", counted["log"], n * theory.complexity(chi, law)))
    if "overlap" in perturbed and np.ptp(pool.growth) == 0:
        for epsilon, overlap in zip(perturbed["epsilon"], perturbed["overlap"], strict=True):
            rows.append((f"overlap at ε = {epsilon:g}", overlap, theory.overlap(chi, epsilon, law)))
    table = pd.DataFrame(rows, columns=["quantity", "measured", "theory"])
    lines = [
        f"For a large pool with {law} β/μ and this pool's χ = {chi:.3g}. One pool scatters about "
        "these values, the more so the smaller it is."
    ]
    for name, measured, expected in rows[:2] + [
        row for row in rows[2:] if row[0].endswith("= 0.1")
    ]:
        if math.isfinite(measured + expected):
            lines.append(
                f"{name[0].upper()}{name[1:]}: {measured:.4g} measured, {expected:.4g} in theory."
            )
    if sigma > _SMALL_SIGMA:
        lines.append(f"The theory assumes a small spread, and runs low at this σ = {sigma:.2g}.")
    data = {"law": law, "chi": chi, "comparison": table.to_dict("records")}
    return [Section("theory", "Theory", lines, data, {"theory": table})]
