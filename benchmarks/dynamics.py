"""The integrator against SciPy, diffrax and SUNDIALS, each at the accuracy that all must reach."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import odeint, solve_ivp

import ecolv

from .harness import Row, benchmark, best, data_folder, isolated, once, span, speedup

TOLERANCES = [10.0**-k for k in np.arange(1, 11.5, 0.5)]
TIMES = np.logspace(0, 5, 6)


def cheapest(solve, is_accurate, tolerances=TOLERANCES, least=2):
    """The best time at the loosest tolerance whose answer is accurate. Infinite if none is."""
    for rtol in tolerances:
        with warnings.catch_warnings(action="ignore"):
            elapsed, x = once(partial(solve, rtol))
            if x is not None and is_accurate(x):
                budget = max(
                    least, min(4 * elapsed, 15)
                )  # Seconds, so that a slow peer is repeated.
                return min(elapsed, best(partial(solve, rtol), budget)[0])
    return math.inf


def crowding(pool):
    """The product ``B Bᵀ x``, in NumPy's quickest form."""
    if hasattr(pool, "beta"):
        return lambda x, b=pool.beta: b * (b @ x)
    rows = pool.uptake.T.copy()
    return lambda x: (rows @ x) @ rows


def forms(pool, x0, logs):
    """The start, right-hand side, Jacobian product and way back to x, in x or in log x."""
    felt = crowding(pool)

    def rates(x):
        return 1 - x - felt(x)

    def harm(v):
        return -v - felt(v)

    if logs:
        return np.log(x0), lambda u: rates(np.exp(u)), lambda u, v: harm(np.exp(u) * v), np.exp
    return x0, lambda x: x * rates(x), lambda x, v: rates(x) * v + x * harm(v), np.asarray


def lsoda(pool, x0, logs, rtol):
    y0, rhs, _, back = forms(pool, x0, logs)
    a = pool.to_matrix().interactions

    def jacobian(t, y):
        return a * np.exp(y) if logs else y[:, None] * a + np.diag(1 + a @ y)

    atol = rtol if logs else rtol * 1e-3
    run = solve_ivp(
        lambda t, y: rhs(y), (0, TIMES[-1]), y0, "LSODA", TIMES, jac=jacobian, rtol=rtol, atol=atol
    )
    return back(run.y.T) if run.success else None


def cvode(pool, x0, logs, preconditioned, rtol):
    from sksundae.cvode import CVODE, CVODEJacTimes, CVODEPrecond

    y0, rhs, product, back = forms(pool, x0, logs)
    is_rank_one, felt, kept = hasattr(pool, "beta"), crowding(pool), {}
    b = pool.beta if is_rank_one else pool.uptake.T.copy()

    def derivative(t, y, out):
        out[:] = rhs(y)

    def times_jacobian(t, y, f, v, out):
        out[:] = product(y, v)

    def set_up(t, y, f, may_reuse, is_new, gamma):
        x = back(y)
        inverse = 1 / (1 + gamma * (x if logs else 2 * x - 1 + felt(x)))
        left, right = (gamma * b, b * x) if logs else (gamma * b * x, b)
        left = inverse * left
        if is_rank_one:
            left /= 1 + right @ left
        else:
            left = np.linalg.inv(np.eye(len(b)) + left @ right.T) @ left
        kept["parts"] = inverse, left, inverse * right
        is_new[0] = True

    def precondition(t, y, f, r, out, gamma, delta, side):
        inverse, left, right = kept["parts"]
        out[:] = inverse * r - np.dot(right @ r, left)

    options = {"precond": CVODEPrecond(set_up, precondition)} if preconditioned else {}
    solver = CVODE(
        derivative, rtol=rtol, atol=rtol if logs else rtol * 1e-3, linsolver="gmres",
        jactimes=CVODEJacTimes(None, times_jacobian), max_num_steps=5000, **options,
    )  # fmt: skip
    run = solver.solve(np.append(0, TIMES), y0)
    return back(run.y[1:]) if run.success else None


def tsit5(rates, times, max_steps):
    """diffrax in log-abundance, as a function of the start and tolerance.

    At the loosest tolerances it overflows and never finishes, so `max_steps` should be only a few
    times what a sound run takes.
    """
    import diffrax
    import jax.numpy as jnp

    def solve(x0, rtol):
        present = x0 > 0
        term = diffrax.ODETerm(lambda t, u, _: present * rates(jnp.exp(u) * present))
        control = diffrax.PIDController(rtol=rtol, atol=rtol, pcoeff=0.3, icoeff=0.4)
        run = diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0, times[-1], None, jnp.log(jnp.where(present, x0, 1)),
            saveat=diffrax.SaveAt(ts=times), stepsize_controller=control, max_steps=max_steps,
            adjoint=diffrax.ForwardMode(), throw=False,
        )  # fmt: skip
        return jnp.exp(run.ys) * present

    return solve


def rank_one_rows(size):
    import jax

    pool, x0 = ecolv.RankOnePool.random(size, sigma=0.05, seed=1), np.full(size, 1 / size)

    def ours(rtol):
        return ecolv.simulate(pool, x0, t_end=TIMES[-1], times=TIMES, rtol=rtol).x

    first, _ = once(partial(ours, 1e-2))
    reference = cvode(pool, x0, True, True, 1e-12)

    def is_accurate(x):
        return np.all(abs(x - reference).max(axis=1) <= 1e-6 * reference.max(axis=1))

    time, label = cheapest(ours, is_accurate), f"N = {size:,} against"
    yield Row(f"N = {size:,}, first call with compilation", span(first))
    for name, preconditioned in (
        ("", False),
        (", given our Sherman–Morrison preconditioner", True),
    ):
        theirs = min(
            cheapest(partial(cvode, pool, x0, logs, preconditioned), is_accurate) for logs in (0, 1)
        )
        yield speedup(f"{label} CVODE with GMRES{name}", time, theirs, 3)
    if size > 1000:
        return
    theirs = min(cheapest(partial(lsoda, pool, x0, logs), is_accurate) for logs in (0, 1))
    yield speedup(f"{label} SciPy LSODA with the Jacobian", time, theirs, 100)
    with jax.enable_x64(True):
        solve = jax.jit(tsit5(lambda x: 1 - x - pool.beta * (pool.beta @ x), TIMES, 300_000))
        solve = solve.lower(x0, 1e-3).compile()
        theirs = cheapest(lambda rtol: np.asarray(solve(x0, float(rtol))), is_accurate)
    yield speedup(f"{label} diffrax Tsit5", time, theirs, 100)


@benchmark
def rank_one_dynamics():
    yield from rank_one_rows(1000)
    yield from rank_one_rows(10_000)


def dense_row(size, sigma, times):
    import jax

    pool, x0 = ecolv.MatrixPool.random(size, mu=4, sigma=sigma, seed=1), np.full(size, 0.1)
    a, r = pool.interactions, pool.growth

    def ours(rtol):
        return ecolv.simulate(pool, x0, t_end=times[-1], times=times, rtol=rtol).x

    def scipy(method, rtol):
        options = {"jac": lambda t, u: a * np.exp(u)} if method == "LSODA" else {}
        run = solve_ivp(
            lambda t, u: r + a @ np.exp(u), (0, times[-1]), np.log(x0), method, times,
            rtol=rtol, atol=rtol, **options,
        )  # fmt: skip
        return np.exp(run.y.T) if run.success else None

    reference = scipy("DOP853", 1e-12)

    def is_accurate(x):
        return np.all(abs(x - reference).max(axis=1) <= 1e-6 * reference.max(axis=1))

    timed = partial(cheapest, is_accurate=is_accurate, tolerances=TOLERANCES[8:], least=0.5)
    ours(1e-6)
    peers = {method: timed(partial(scipy, method)) for method in ("RK45", "LSODA")}
    with jax.enable_x64(True):
        solve = jax.jit(lambda a, rtol: tsit5(lambda x: r + a @ x, times, 10_000)(x0, rtol))
        matrix = jax.device_put(a)
        solve = solve.lower(matrix, 1e-3).compile()
        peers["diffrax"] = timed(lambda rtol: np.asarray(solve(matrix, float(rtol))))
    name = min(peers, key=peers.get)
    note = f"; RK45 {span(peers['RK45'])}; {span(once(partial(ours, 1e-6))[0])} at our default"
    return speedup(f"N = {size:,}, σ = {sigma}, against {name}", timed(ours), peers[name], 2, note)


@benchmark
def dense_dynamics():
    for size in (100, 300, 1000):
        for sigma in (0.6, 1):
            yield dense_row(size, sigma, np.logspace(0, 3, 4))


def timed_run(size, max_steps):
    """The status, seconds, seconds per step and species, and peak memory of a run to t = 1e5."""
    (status, seconds, steps), memory = isolated(
        "import time, ecolv\n"
        f"pool = ecolv.RankOnePool.random({size}, sigma=0.05, seed=1)\n"
        "ecolv.simulate(pool, t_end=1e-9, times=[0])\n"
        "start = time.perf_counter()\n"
        f"run = ecolv.simulate(pool, t_end=1e5, times=[1e5], max_steps={max_steps})\n"
        "print(run.status, time.perf_counter() - start, run.steps)"
    )
    return status, float(seconds), float(seconds) / int(steps) / size, memory


@benchmark
def million_species():
    status, seconds, million, memory = timed_run(10**6, 1000)
    assert status == "completed"
    yield Row("N = 1,000,000", f"{memory:.2f} GB, {span(seconds)}", "2 GB", memory < 2)
    small, middle, large = (
        timed_run(*run)[2] for run in ((10**4, 1000), (10**5, 1000), (3 * 10**6, 40))
    )
    for sizes, costs in (
        ("10⁴, 10⁵ and 10⁶", (small, middle, million)),
        ("10⁶ and 3 × 10⁶", (million, large)),
    ):
        is_level = max(costs) < 2 * min(costs)
        yield Row(
            f"A step, per species, at N = {sizes}",
            ", ".join(map(span, costs)),
            "level, within 2×",
            is_level,
        )


@benchmark
def venturelli():
    import jax

    folder = data_folder() / "venturelli2018"
    pool = ecolv.read_pool(folder / "a_matrix.csv", growth=folder / "r_vector.csv")
    table = pd.read_csv(folder / "endpoints.csv").to_numpy()
    starts, ends, a, r = table[:, :12], table[:, 13:], pool.interactions, pool.growth

    def is_accurate(x):
        return abs(x - ends).max() < 1e-5

    def ours(rtol, method="stiff"):
        return ecolv.simulate(
            pool, starts, t_end=1000, times=[1000], rtol=rtol, method=method
        ).final

    def scipy_loop(rtol):
        x = np.zeros_like(starts)
        for row, present in zip(x[1:], starts[1:] > 0, strict=True):
            row[present] = np.exp(
                odeint(
                    lambda u, t, a, r: r + a @ np.exp(u), row[present], [0, 1000],
                    (a[np.ix_(present, present)], r[present]), lambda u, t, a, r: a * np.exp(u),
                    rtol=rtol, atol=rtol, mxstep=10**4,
                )[-1]
            )  # fmt: skip
        return x

    yield Row("First call with compilation", span(once(partial(ours, 1e-4))[0]))
    ours(1e-6, "auto")
    default = cheapest(partial(ours, method="auto"), is_accurate, [1e-6])
    time = min(cheapest(partial(ours, method=method), is_accurate) for method in ("stiff", "auto"))
    by_hand = (partial(ours, method=method) for method in ("stiff", "explicit"))
    same_rtol = min(cheapest(solve, is_accurate, [1e-6]) for solve in by_hand)
    for label, tuned in (("method and rtol", time), ("method, at the same rtol", same_rtol)):
        measured = f"{default / tuned:.2f}× ({span(default)} against {span(tuned)})"
        work = f"The defaults, as a multiple of the best {label}"
        yield Row(work, measured, "at most 1.3×", default <= 1.3 * tuned)
    yield speedup(
        "Against a loop over SciPy's odeint",
        time,
        cheapest(scipy_loop, is_accurate),
        30,
    )

    solve = jax.jit(jax.vmap(tsit5(lambda x: r + a @ x, np.array([1000.0]), 5000), (0, None)))

    def chunked(rtol):
        def work(chunk):
            with jax.enable_x64(True):
                return np.asarray(solve(chunk, rtol))[:, 0]

        with ThreadPoolExecutor(2) as threads:
            return np.vstack(list(threads.map(work, np.split(starts, 16))))

    chunked(TOLERANCES[6])
    yield speedup(
        "Against vmapped diffrax, on two threads",
        time,
        cheapest(chunked, is_accurate),
        1.5,
    )
