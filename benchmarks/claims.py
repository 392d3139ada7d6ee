"""Measure the paper's claims, and put the table in docs/theory.md."""

import numpy as np
from scipy.special import ndtri

import ecolv
from ecolv import RankOnePool, theory
from ecolv.theory import published

from .harness import publish

LAWS = ("gaussian", "uniform", "laplace")


def pools(size, sigma, n, law="gaussian"):
    return [RankOnePool.random(size, sigma=sigma, law=law, seed=seed) for seed in range(n)]


def triple(value, spelling):
    return ", ".join(format(value(law), spelling) for law in LAWS)


def sparsity_rows():
    measured = triple(
        lambda law: np.mean(
            [ecolv.equilibrium(p).members.mean() for p in pools(10_000, 1e-3, 64, law)]
        ),
        ".4f",
    )
    expected = triple(lambda law: theory.sparsity(10, law), ".4f")
    yield (
        "The cavity equation gives m",
        f"{measured} against {expected} (N = 10,000, χ = 10)",
        "yes",
    )
    ratios = triple(
        lambda law: published.sparsity_asymptote(1e6, law) / theory.sparsity(1e6, law), ".2f"
    )
    yield (
        "Its asymptotes for m",
        f"{ratios} times the solution at χ = 10⁶",
        "yes; the Gaussian one converges slowly",
    )

    sizes = [
        np.mean([find(p).members.sum() for p in pools(1000, 0.1, 8)])
        for find in (ecolv.equilibrium, ecolv.largest)
    ]
    measured = "{:.0f} members, while the largest viable subset has {:.0f} (N = 1,000, σ = 0.1)"
    yield (
        "The optimum is the most diverse solution",
        measured.format(*sizes),
        "no; it is the one that cannot be invaded",
    )

    spread = np.std(
        [1 / (p.beta @ ecolv.equilibrium(p).abundance) for p in pools(2000, 0.005, 2000)]
    )
    near = theory.cavity(2000, 0.005).threshold - spread
    theirs, ours = (
        1 / ndtri(f(near, 2000, 0.005)) for f in (published.inclusion, theory.inclusion)
    )
    measured = (
        f"its width is {theirs:.2f} of the measured one, and ours {ours:.2f} (N = 2,000, χ = 10)"
    )
    yield "F_N is an error function", measured, "in form; the width is too small"


def count_rows():
    small = np.log(np.mean([ecolv.count(p).exact for p in pools(28, 0.1, 400)]))
    measured = f"log {small:.2f} against {published.log_count(28, 0.1):.2f} (N = 28, σ = 0.1)"
    yield "The recursion gives the mean count: small χ", measured, "yes"

    logs = {
        (law, n): np.mean(
            [
                ecolv.count(p, method="estimate", error=0.1, seed=0).log
                for p in pools(n, 0.05, 4, law)
            ]
        )
        for law in LAWS
        for n in (1000, 4000)
    }
    counted = triple(lambda law: logs[law, 4000], ".0f")
    theirs = triple(lambda law: published.log_count(4000, 0.05, law), ".0f")
    ours = triple(lambda law: 4000 * theory.complexity(200, law, average="annealed"), ".0f")
    measured = f"it gives logs of {theirs}; our annealed values are {ours}; counted pools have {counted} (N = 4,000, σ = 0.05)"
    yield "The same at large χ", measured, "no; it is too high"
    powers = triple(lambda law: np.log(logs[law, 4000] / logs[law, 1000]) / np.log(4), ".2f")
    yield (
        "The log count grows as N^α, with α = 2/3 for uniform β",
        f"α = {powers} from N = 1,000 to 4,000",
        "α ≤ 2/3 holds, but it is 1/2 for each",
    )
    ratios = triple(
        lambda law: logs[law, 4000] / published.typical_log_count(4000, 0.05, law), ".1f"
    )
    earlier = triple(
        lambda law: logs[law, 1000] / published.typical_log_count(1000, 0.05, law), ".1f"
    )
    yield (
        "Conjecture: the typical log count is proportional to N m",
        f"the ratio is {earlier} at N = 1,000 and {ratios} at 4,000",
        "for uniform β only",
    )
    ratios = triple(
        lambda law: theory.complexity(200, law, average="annealed") / theory.complexity(200, law),
        ".2f",
    )
    yield (
        "The mean count far exceeds the typical one",
        f"in our theory their logs are in the ratio {ratios} (χ = 200)",
        "yes, though both grow as √N",
    )

    chi = np.linspace(3, 25, 221)
    shares = published.dominant_sparsity(4000, chi / 4000), theory.typical_size(chi)
    theirs, ours = (chi[np.argmax(share > theory.sparsity(chi))] for share in shares)
    measured = f"at χ = {theirs:.1f}; our typical size passes m at χ = {ours:.0f}"
    yield "u* passes m near χ = 5", measured, "yes, and typical pools do so too"


def chaos_rows():
    maps = [ecolv.landscape(p, method="sample", runners_up=1, seed=0) for p in pools(28, 0.1, 30)]
    q, excess, second = np.mean(
        [
            [m.mean_overlap, m.mean_excess / m.competition, m.runner_up_excess[0] / m.competition]
            for m in maps
        ],
        axis=0,
    )
    measured = f"mean Q = {q:.2f}, with H {excess:.0%} above the least; the runner-up is {second:.0e} above (N = 28, σ = 0.1)"
    yield (
        "Unrelated solutions are nearly as good",
        measured,
        "broadly; the closest rivals are near the optimum",
    )

    def overlap(size, sigma, law):
        return np.mean(
            [
                ecolv.reshuffle(p, 0.1, replicates=4, seed=1000 + i).overlap
                for i, p in enumerate(pools(size, sigma, 64, law))
            ]
        )

    measured = triple(lambda law: overlap(10_000, 0.01, law), ".2f")
    ours, far = (
        triple(lambda law, chi=chi: theory.overlap(chi, 0.1, law), ".2f") for chi in (100, 1e8)
    )
    measured = f"{measured} at χ = 100 and ε = 0.1, where our theory gives {ours}; it gives {far} at χ = 10⁸"
    yield (
        "The overlap vanishes as N grows, faster for uniform β",
        measured,
        "yes, but very slowly for unbounded laws",
    )
    pair = [
        overlap(size, sigma, "gaussian")
        for size, sigma in ((10_000, 0.001), (1000, 0.1), (1000, 0.01))
    ]
    measured = "Gaussian (N, σ) = (10⁴, 0.001) and (10³, 0.1) coincide there, but have {:.2f} and {:.2f}; (10³, 0.01) has {:.2f}"
    yield (
        "Overlaps collapse on N^(1/3) σ^(1/6)",
        measured.format(*pair),
        "roughly, over a narrow range of σ; they collapse on σN",
    )


if __name__ == "__main__":
    rows = [*sparsity_rows(), *count_rows(), *chaos_rows()]
    publish("theory.md", "claims", ("Claim", "Measured", "Holds?"), rows)
