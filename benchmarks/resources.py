"""Pools with several resources: the state, the dynamics, and how a step grows with N."""

from functools import partial

import numpy as np

import ecolv

from .dynamics import TIMES, TOLERANCES, cheapest, cvode
from .harness import Row, benchmark, best, isolated, once, span, speedup


def state_row(size, k, z):
    (seconds, members, is_right), memory = isolated(
        "import time, ecolv\n"
        f"pool = ecolv.ResourcePool.random({size}, {k}, sigma=0.3, seed=1, self_regulation={z})\n"
        "start = time.perf_counter()\n"
        "state = ecolv.equilibrium(pool)\n"
        "print(time.perf_counter() - start, state.members.sum(), state.uninvadable)"
    )
    assert is_right == "True"
    measured = f"{span(float(seconds))}, {memory:.2f} GB; {members} survive"
    work = f"The uninvadable state, N = {size:,}, k = {k}, z = {z}"
    return Row(work, measured, "3 s, 1 GB", float(seconds) < 3 and memory < 1)


def dynamics_rows(size, k):
    pool, x0 = ecolv.ResourcePool.random(size, k, sigma=0.1, seed=1), np.full(size, 1 / size)

    def ours(**settings):
        return ecolv.simulate(pool, x0, t_end=TIMES[-1], times=TIMES, **settings).x

    label = f"To t = 10⁵, N = {size:,}, k = {k}"
    yield Row(f"{label}: first call, with compilation", span(once(ours)[0]))
    reference = cvode(pool, x0, True, True, 1e-12)

    def error(x):
        return (abs(x - reference).max(axis=1) / reference.max(axis=1)).max()

    timed = partial(
        cheapest, is_accurate=lambda x: error(x) <= 1e-6, tolerances=TOLERANCES[4:], least=1
    )
    time = timed(lambda rtol: ours(rtol=rtol))
    for name, preconditioned in (("", False), (", given our Woodbury preconditioner", True)):
        theirs = min(timed(partial(cvode, pool, x0, logs, preconditioned)) for logs in (0, 1))
        yield speedup(f"The same against CVODE with GMRES{name}", time, theirs, 5)
    for name, solve in (("ours", ours), ("CVODE's", partial(untuned_cvode, pool, x0))):
        seconds, x = best(solve, 1)
        outcome = "it fails" if x is None else f"error {error(x):.0e}"
        yield Row(f"The same with default settings, {name}", f"{span(seconds)}, {outcome}")


def untuned_cvode(pool, x0):
    """Abundances as they are, and the solver's own tolerances and Jacobian products."""
    from sksundae.cvode import CVODE

    def derivative(t, x, out):
        out[:] = x * (1 - x - pool.uptake @ (x @ pool.uptake))

    run = CVODE(derivative, linsolver="gmres", max_num_steps=5000).solve(np.append(0, TIMES), x0)
    return run.y[1:] if run.success else None


def step_cost(size, k, steps):
    """The seconds of a step for each species, and the peak memory."""
    (seconds, taken), memory = isolated(
        "import time, ecolv\n"
        f"pool = ecolv.ResourcePool.random({size}, {k}, sigma=0.1, seed=1)\n"
        "ecolv.simulate(pool, t_end=1e-9, times=[0])\n"
        "start = time.perf_counter()\n"
        f"run = ecolv.simulate(pool, t_end=1e5, times=[1e5], max_steps={steps})\n"
        "print(time.perf_counter() - start, run.steps)"
    )
    return float(seconds) / int(taken) / size, memory


@benchmark
def resources():
    yield from (state_row(10**6, 10, z) for z in (1, 0))
    for k in (5, 20):
        pool = ecolv.ResourcePool.random(3000, k, sigma=0.3, seed=1)
        seconds, _ = best(partial(ecolv.equilibrium, pool))
        yield Row(f"The uninvadable state, N = 3,000, k = {k}", span(seconds))
    yield from dynamics_rows(1000, 5)
    costs, memory = zip(*(step_cost(10**power, 5, 80) for power in (4, 5, 6)), strict=True)
    sizes = "at N = 10⁴, 10⁵ and 10⁶, k = 5"
    is_level = max(costs) < 2 * min(costs)
    yield Row(f"A step, per species, {sizes}", ", ".join(map(span, costs)), "within 2×", is_level)
    is_linear = memory[2] - memory[0] < 2 * 11 * max(memory[1] - memory[0], 0.03)
    shown = ", ".join(f"{each:.2f}" for each in memory)
    yield Row(f"Peak memory, {sizes}", f"{shown} GB", "linear", is_linear)
