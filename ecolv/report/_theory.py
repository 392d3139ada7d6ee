"""Theory, as sections: alone, and beside what was measured on a pool."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from .._text import from_log, readable
from ..equilibria import equilibrium
from ..pools import Pool, model_of
from ._cavity import CAVITY_METHOD
from ._dispatch import describe
from ._resource_theory import (
    RESOURCES_METHOD,
    few_survivors,
    limit_section,
    overlap_figure,
    sized_section,
)
from ._section import Section, attempt

_LEAST_SPECIES = 10
_SMALL_SIGMA = 0.05
_TITLES = {
    "chi": "χ",
    "sparsity": "Share surviving",
    "quenched": "Typical complexity",
    "annealed": "Mean complexity",
    "overlap": "Overlap",
}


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


def theory_for_chi(chi: list[float], law: str, epsilon: float, resources: int = 1) -> Section:
    """The predictions of the scaling limit."""
    if resources != 1:
        return limit_section(chi, law, epsilon, resources)
    table = _scaling_table(chi, law, epsilon)
    lines = [
        "The theory is for large pools of species that compete for one resource, "
        f"each with a strength β drawn from a {law} law. A key number is χ = σN, the spread of "
        "β times the number of species.",
        "Complexity is the natural log of the number of viable subcommunities, per species: in a "
        "typical pool (quenched), or of the mean over pools (annealed). Overlap is how much of the "
        f"community outlasts a perturbation of ε = {epsilon:g}, where 1 is all of it.",
    ]
    section = Section("theory", "Theory", lines, table.to_dict("list"), {"theory": table})
    section.shown["Predictions for very large pools."] = table[list(_TITLES)].rename(
        columns=_TITLES
    )
    row = table.iloc[0]
    section.finding = f"At χ = {row.chi:g}, {100 * row.sparsity:.3g}% of the species survive."
    section.method = CAVITY_METHOD
    return section


def theory_for_size(
    size: int, sigma: float, law: str, epsilon: float, resources: int = 1
) -> Section:
    """The predictions for a pool of a given size, with the published ones."""
    if resources != 1:
        return sized_section(size, sigma, law, epsilon, resources)
    finite = theory.cavity(size, sigma, law)
    section = theory_for_chi([size * sigma], law, epsilon)
    complexity = float(theory.complexity(size * sigma, law, sigma=sigma))
    typical, mean = (size * section.data[key][0] for key in ("quenched", "annealed"))
    paper = {
        "log_count": float(theory.published.log_count(size, sigma, law)),
        "typical_log_count": float(theory.published.typical_log_count(size, sigma, law)),
    }
    section.finding = (
        f"In a typical pool of {size:,} species, about {size * finite.sparsity:,.1f} survive: "
        f"those with β below {finite.threshold:.5g}. The number of subcommunities that can coexist "
        f"is of the order of {readable(from_log(size * complexity))}."
    )
    section.lines.insert(0, section.finding)
    logs = {
        f"At σ = {sigma:g}, in a typical pool": size * complexity,
        "For small σ, in a typical pool": typical,
        "For small σ, the mean over pools": mean,
        "As published, conjectured for a typical pool": paper["typical_log_count"],
        "As published, the mean over pools": paper["log_count"],
    }
    counts = pd.DataFrame(
        [(label, readable(from_log(log)), log / size) for label, log in logs.items()],
        columns=["Prediction", "Viable subcommunities", "Complexity"],
    )
    section.shown = {"The number of viable subcommunities, by each theory.": counts} | section.shown
    if sigma > _SMALL_SIGMA:
        section.caveats.append(
            f"At σ = {sigma:g}, trust only the number of survivors and the first count. The other "
            "predictions assume a small σ. To measure a pool, use `ecolv count`."
        )
    section.data |= {"finite": asdict(finite) | {"complexity": complexity}, "published": paper}
    return section


def theory_for_matrix(mu: float, sigma: float, gamma: float) -> Section:
    """Bunin's solution."""
    return describe(theory.random_matrix(mu, sigma, gamma))


def theory_beside(
    pool: Pool, law: str | None, counted: dict[str, Any], perturbed: dict[str, Any]
) -> list[Section]:
    """Theory beside measurement, for competitors for resources.

    `law` names the law that the pool was drawn from, for the record: the theory assumes none.
    """
    model, data = model_of(pool), dict[str, Any](law=law or "empirical")
    if pool.allee or pool.size < _LEAST_SPECIES:
        return []
    if one := model.one_resource:
        if min(one.beta.min(), pool.growth.min()) <= 0:
            return []
        need = one.beta / pool.growth
        if need.std() < 1e-12 * need.mean():
            return []
        data["chi"] = float(need.std() / need.mean() * np.sum(one.beta**2 / pool.self_regulation))
    elif (several := model.resources) and several.is_symmetric and pool.self_regulation.min() > 0:
        data["resources"] = several.count
    else:
        return []
    return [attempt("theory", "Theory", partial(_beside, pool, data, counted, perturbed))]


def _beside(
    pool: Pool, data: dict[str, Any], counted: dict[str, Any], perturbed: dict[str, Any]
) -> Section:
    overlaps, log = perturbed.get("overlap", []), "log of the count"
    epsilon = perturbed["epsilon"] if len(overlaps) else []
    table = theory.for_pool(pool, epsilon)
    if "log" not in counted:
        table = table.drop(index=log, errors="ignore")
    logs = [counted["log"]] if log in table.index else []
    table = table.reset_index()
    table.insert(
        1, "measured", np.array([equilibrium(pool).members.sum(), *logs, *overlaps], float)
    )
    survivors = table.iloc[0]
    lines = [
        f"Theory expects {survivors.theory:,.0f} survivors, and this pool has "
        f"{survivors.measured:,.0f}. About 95% of pools like it would have {survivors.low:,.0f} to "
        f"{survivors.high:,.0f}.",
        "The theory is given this pool's own parameters and size, so close agreement is to be "
        "expected.",
    ]
    data = data | {"comparison": table.to_dict("records")}
    section = Section("theory", "Theory", lines, data, {"theory": table}, method=CAVITY_METHOD)
    section.shown["Measurement beside theory."] = _comparison(table)
    if "resources" not in data:
        return section
    section.method = RESOURCES_METHOD
    curve = table.tail(len(overlaps)).assign(
        epsilon=epsilon, error=perturbed.get("overlap_error", 0)
    )
    if len(curve := curve.dropna(subset=["measured", "theory"])):
        worst = abs(curve.measured - curve.theory).max()
        lines.insert(
            1,
            "It also predicts how much of the community outlasts errors in the uptake. The "
            f"predicted and measured overlaps differ by at most {max(worst, 0.001):.3f}.",
        )
        lines += few_survivors(survivors.theory)
        caption = "The overlap with the original community, measured and in theory."
        section.figures[caption] = partial(overlap_figure, curve)
    return section


def _comparison(table: pd.DataFrame) -> pd.DataFrame:
    """The reader's form of the table of `theory_beside`."""
    rows = []
    for name, *values in table.itertuples(index=False):
        if not math.isfinite(values[0] + values[1]):
            continue
        if name == "log of the count":
            name, texts = "viable subcommunities", [readable(from_log(x)) for x in values]
        else:
            texts = [format(x, ",.0f" if name == "survivors" else ".2f") for x in values]
        span = f"{texts[2]} to {texts[3]}" * math.isfinite(values[2])
        rows.append((name[0].upper() + name[1:], *texts[:2], span))
    return pd.DataFrame(rows, columns=["Quantity", "Measured", "Theory", "95% of similar pools"])
