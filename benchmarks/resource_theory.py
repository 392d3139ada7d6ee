"""Measure how the paper's results change with k, and remake the figure and table of theory.md."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ecolv
from ecolv import ResourcePool, theory
from ecolv.drawing import Panel, draw_series, panels
from ecolv.perturbation import perturbed
from ecolv.pools import as_law
from ecolv.theory._reaction import RandomRows

from .harness import publish

EPSILON, SIZE, COUNTED_SIZE = 0.2, 1000, 60
RESOURCES = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256])
HELD = {"σ = 0.2": lambda k: 0.2 + 0 * k, "σ/√k = 0.1": lambda k: 0.1 * np.sqrt(k)}


def measure(size, k, sigma, pools, law="gaussian", z=1.0):
    """The mean survivors and the overlap, each with its standard error."""
    rng, rows = np.random.default_rng(k), []
    for _ in range(pools):
        pool = ResourcePool.random(size, k, sigma=sigma, law=law, self_regulation=z, seed=rng)
        a, b = (ecolv.equilibrium(p).members for p in (pool, perturbed(pool, EPSILON, rng)))
        rows.append((a.mean(), b.mean(), np.mean(a & b)))
    rows = np.array(rows)
    a, b, both = ((rows.sum(axis=0) - rows) / (pools - 1)).T  # The jackknife.
    values = size * a, (both - a * b) / np.sqrt(a * (1 - a) * b * (1 - b))
    return [(x.mean(), x.std() * math.sqrt(pools - 1)) for x in values]


def predict(size, k, sigma, law="gaussian", z=1.0):
    """The survivors and the overlap, in theory."""
    given = {"law": law, "resources": k, "self_regulation": z}
    share = theory.cavity(size, sigma, **given).sparsity
    return size * share, theory.overlap(size * sigma, EPSILON, sigma=sigma, **given)


def log_count(k, sigma, pools=6):
    drawn = (ResourcePool.random(COUNTED_SIZE, k, sigma=sigma, seed=i) for i in range(pools))
    logs = [ecolv.count(pool, method="estimate", error=0.4, seed=0).log for pool in drawn]
    return np.mean(logs), np.std(logs, ddof=1) / math.sqrt(pools)


def points():
    for name, sigma in HELD.items():
        fine = np.unique(np.geomspace(1, RESOURCES[-1], 22).round())
        for panel, curve in zip((0, 2), predict(SIZE, fine, sigma(fine)), strict=True):
            yield from ((panel, name, "theory", k, y, 0) for k, y in zip(fine, curve, strict=True))
        for k in map(int, RESOURCES):
            survivors, overlap = measure(SIZE, k, sigma(k), 200 if k < 20 else 60)
            for panel, value in enumerate((survivors, log_count(k, sigma(k)), overlap)):
                yield panel, name, "measured", k, *value


def draw():
    table = pd.DataFrame(points(), columns=["panel", "series", "kind", "x", "y", "error"])
    figure, axes = panels(3, width=10, height=3.4)
    labels = "survivors", "log of the count", f"overlap at ε = {EPSILON}"
    for panel, (label, size) in enumerate(zip(labels, (SIZE, COUNTED_SIZE, SIZE), strict=True)):
        shape = Panel("resources, k", label, "x", f"N = {size:,}")
        draw_series(axes[panel], table[table.panel == panel], shape)
    figure.supxlabel("Points: measured, ± one standard error. Lines: theory.", fontsize=8)
    figure.savefig(Path(__file__).parents[1] / "docs" / "resources.png", dpi=90)


def accuracy():
    """Rows of the table, from many survivors on few resources to the reverse."""
    for law, size, sigma, z, k in [
        ("uniform", 10_000, 0.01, 1, 3),
        ("gaussian", 1000, 0.3, 1, 5),
        ("laplace", 1000, 0.3, 1, 30),
        ("uniform", 1000, 0.3, 1, 100),
        ("gaussian", 1000, 1, 1, 30),
        ("gaussian", 1000, 1, 0.01, 200),
        ("gaussian", 1000, 0.2, 0.01, 20),
        ("uniform", 1000, 0.2, 0.0001, 2),
    ]:
        survivors, overlap = measure(size, k, sigma, 300 if k < 50 else 80, law, z)
        ours = predict(size, k, sigma, law, z)
        full = RandomRows.of(k, size * sigma, sigma, as_law(law), softness=1 / z)
        plain = replace(full, rows=full.rows._replace(across=0 * full.rows.across))
        yield (
            f"{law}, {size:,}, {sigma:g}, {z:g}",
            str(k),
            "{:.1f} ± {:.1f}".format(*survivors),
            f"{ours[0]:.1f}",
            f"{size * plain.solve().sparsity:.1f}",
            "{:.3f} ± {:.3f}".format(*overlap),
            f"{ours[1]:.3f}",
        )


if __name__ == "__main__":
    header = "Law, N, σ, z", "k", "Survivors", "`cavity`", "Mean load only", "Overlap", "`overlap`"
    publish("theory.md", "resources", header, list(accuracy()))
    draw()
