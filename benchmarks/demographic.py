"""Births and deaths: exact events against rebop, and leaps beside a rare species."""

from functools import partial

import numpy as np
from loky import ProcessPoolExecutor

import ecolv

from .harness import Row, Skipped, benchmark, best, once, span, speedup
from .startup import first_noisy_call

SIZE, VOLUME, T_END, OUTPUTS, REPLICATES = 12, 100, 10.0, 100, 1000
FORMS = [(form, sparse) for form in ("mass action", "expressions") for sparse in (True, False)]


def community():
    """Competitors with a few helpful pairs, which coexist at about 60 individuals each."""
    rng = np.random.default_rng(17)
    matrix = rng.normal(-0.06, 0.05, (SIZE, SIZE))
    np.fill_diagonal(matrix, -1)
    return matrix, rng.uniform(0.8, 1.2, SIZE), np.full(SIZE, 60)


def reactions(form):
    """rebop's (rate, reactants, products), the commonest first so that its search is short."""
    matrix, growth, _ = community()
    effects, names = matrix / VOLUME, [f"n{i}" for i in range(SIZE)]
    if form == "expressions":
        found = []
        for i, name in enumerate(names):
            terms = [(a > 0, f"{abs(a):.15f} * {names[j]}") for j, a in enumerate(effects[i])]
            births = " + ".join([f"{growth[i]:.15f}", *(term for up, term in terms if up)])
            deaths = " + ".join(term for up, term in terms if not up)
            found += [(f"{name} * ({births})", [name], [name] * 2)]
            found += [(f"{name} * ({deaths})", [name], [])]
        return found
    found = [(growth[i], [name], [name] * 2) for i, name in enumerate(names)]
    for flat in np.argsort(-abs(effects), axis=None):
        i, j = divmod(flat, SIZE)
        left = [names[i]] * 2 if effects[i, j] > 0 else []
        found.append((abs(effects[i, j]), [names[i], names[j]], [*left, names[j]]))
    # A pair of one species meets at n(n − 1), and the model has n².
    return found + [(-effects[i, i], [name], []) for i, name in enumerate(names)]


def with_rebop(form, sparse, seeds):
    """Final counts, through the compiled class, which skips building an xarray for each run."""
    import rebop

    system = rebop.Gillespie()
    for reaction in reactions(form):
        system.add_reaction(*reaction)
    start = {f"n{i}": int(n) for i, n in enumerate(community()[2])}
    system.gillespie.set_init(start)
    finals = []
    for seed in seeds:
        _, counts = system.gillespie.run(T_END, OUTPUTS, params={}, seed=seed, sparse=sparse)
        finals.append([counts[name][-1] for name in start])
    return np.array(finals)


@benchmark
def demographic():
    try:
        import rebop  # noqa: F401
    except ImportError:
        raise Skipped("rebop is not installed") from None

    matrix, growth, start = community()
    exact = partial(
        ecolv.simulate,
        ecolv.MatrixPool(matrix, growth),
        start / VOLUME,
        t_end=T_END,
        times=np.linspace(0, T_END, OUTPUTS + 1),
        noise=ecolv.DemographicNoise(VOLUME, exact=True),
        replicates=REPLICATES,
        seed=1,
    )
    yield first_noisy_call("DemographicNoise(1e6)")
    exact()
    ours, run = best(exact)
    form, sparse = min(FORMS, key=lambda way: best(partial(with_rebop, *way, range(5)), 0.3)[0])
    theirs_on, halves = partial(with_rebop, form, sparse), [range(k, REPLICATES, 2) for k in (0, 1)]
    with ProcessPoolExecutor(2) as workers:
        list(workers.map(theirs_on, [range(100)] * 2))
        theirs, finals = best(lambda: np.concatenate(list(workers.map(theirs_on, halves))), 6)
    counts = run.final * VOLUME
    gap = abs(counts.mean(axis=0) - finals.mean(axis=0))
    assert (gap < 4.5 * np.sqrt(2 * counts.var(axis=0) / REPLICATES)).all(), "the laws differ"
    note = f"; {run.steps.sum() / 1e6:.0f} million events"
    work = f"Exact events, {SIZE} species, {REPLICATES:,} replicates, against rebop"
    yield speedup(work, ours, theirs, 3, note)

    noise = ecolv.DemographicNoise(1e10)
    for work, matrix, growth, x0 in (
        ("1e10 cells beside a species of ten", [[-1, 0], [-0.5, -1e9]], [1, 1.5], [1, 1e-9]),
        (
            "The same, with cells that are a million times as fast",
            [[-1e6, 0], [-0.5, -1e9]],
            [1e6, 1.5],
            [1, 1e-9],
        ),
    ):
        pool = ecolv.MatrixPool(matrix, growth)
        mixed = partial(ecolv.simulate, pool, x0, t_end=100, noise=noise, seed=1)
        mixed()
        seconds, _ = once(partial(mixed, replicates=REPLICATES))
        yield Row(f"{work}, to t = 100, {REPLICATES:,} replicates", span(seconds))
