"""`assemble` on dense matrices, against integrating to a late time with SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

import ecolv
from ecolv import MatrixPool

from .harness import Row, benchmark, best, data_folder, isolated, once, span, speedup, within


def rk45(pool, survivors):
    """The time to t = 3e4 in log-abundance, at the loosest tolerance that finds the survivors."""
    a, r = pool.interactions, pool.growth
    for rtol in (1e-3, 1e-4, 1e-5, 1e-6):
        seconds, run = once(
            lambda rtol=rtol: solve_ivp(
                lambda t, u: r + a @ np.exp(np.maximum(u, -100)),  # Subnormals would slow it.
                (0, 3e4), np.full(pool.size, np.log(0.1)), t_eval=[3e4], rtol=rtol, atol=rtol,
            )
        )  # fmt: skip
        if np.mean((run.y[:, -1] > np.log(1e-6)) != survivors) < 0.003:
            return seconds
    raise AssertionError("SciPy ends elsewhere")


@benchmark
def dense_assembly():
    for sigma, kind, target in ((0.6, "certified", 20), (1.0, "with no certificate", 10)):

        def work(sigma=sigma):  # A new pool each time, so that nothing is remembered.
            pool = MatrixPool.random(1000, mu=4, sigma=sigma, seed=1)
            return *once(lambda: ecolv.assemble(pool)), pool

        ours, result, pool = min((work() for _ in range(4)), key=lambda run: run[0])
        assert (result.status, result.is_global) == ("settled", sigma < 0.7)
        label = f"N = 1,000, σ = {sigma:g}, {kind}, against RK45"
        yield speedup(label, ours, rk45(pool, result.survivors), target)

    (seconds,), memory = isolated(
        "import time, ecolv; pool = ecolv.MatrixPool.random(5000, mu=4, sigma=0.6, seed=1)\n"
        "start = time.time(); assert ecolv.assemble(pool).is_global; print(time.time() - start)"
    )
    is_met = float(seconds) < 20 and memory < 1.5
    yield Row(
        "N = 5,000, σ = 0.6", f"{span(float(seconds))}, {memory:.2f} GB", "20 s, 1.5 GB", is_met
    )

    def verdict():
        return ecolv.assemble(MatrixPool.random(200, mu=10, sigma=1.6, seed=2))

    first, _ = once(verdict)
    seconds, result = best(verdict)
    note = f" ({span(first)} the first time): {result.regime}"
    yield within("The regime of N = 200, μ = 10, σ = 1.6", seconds, 5, note)


@benchmark
def many_states():
    pool = ecolv.read_pool(data_folder().parent / "cases" / "pools" / "modules.csv")
    ecolv.basins(pool, 64, seed=1)
    seconds, states = once(lambda: ecolv.alternative_states(pool, seed=0))
    note = f": {len(states)} found, with a chance of {states.missed:.1%} that a start finds more"
    yield within("`alternative_states` of 140 taxa in 12 modules", seconds, 15, note)
