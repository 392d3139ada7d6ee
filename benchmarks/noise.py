"""Environmental noise against diffrax, at equal error along the path, and its growth with N."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import ecolv
from tests.dynamics.noise_twins import path_error

from .harness import Row, benchmark, best, isolated, once, span, speedup
from .startup import first_noisy_call

SIZE, REPLICATES, SIGMA, T_END = 12, 1000, 0.3, 100.0
TIMES = np.linspace(0, T_END, 21)
JUDGED, JUDGED_TO = 48, 15.0  # The paths whose error is measured, and for how long.


def community():
    """Twelve species that compete, prey and help, and coexist at known abundances."""
    rng = np.random.default_rng(0)
    matrix = -np.eye(SIZE) + (0.15 * rng.normal(size=(SIZE, SIZE)) - 0.05) * (1 - np.eye(SIZE))
    x = rng.uniform(0.5, 1.5, SIZE)
    return ecolv.MatrixPool(matrix, -matrix @ x), x


def diffrax_paths(pool, x0, solver, times, on_a_tree):
    """Log-abundances at `times`, as a function of keys and the step.

    The steps are fixed, which for diffrax is far quicker than adapting them. Its tree gives one
    path for any step, to measure errors on; without it, noise is drawn at the least cost.
    """
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    matrix, growth = jnp.array(pool.interactions), jnp.array(pool.growth - SIGMA**2 / 2)
    area = diffrax.SpaceTimeLevyArea

    def solve(key, step):
        if on_a_tree:
            path = diffrax.VirtualBrownianTree(0, times[-1], 2e-3, (SIZE,), key, area)
        else:
            path = diffrax.UnsafeBrownianPath((SIZE,), key, area)
        noise = lineax.DiagonalLinearOperator(jnp.full(SIZE, SIGMA))
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, u, _: growth + matrix @ jnp.exp(u)),
            diffrax.ControlTerm(lambda t, u, _: noise, path),
        )
        return diffrax.diffeqsolve(
            terms, solver, 0, times[-1], step, jnp.log(x0), saveat=diffrax.SaveAt(ts=times),
            max_steps=None, adjoint=diffrax.ForwardMode(), throw=False,
        ).ys  # fmt: skip

    return jax.jit(jax.vmap(solve, (0, None)))


def step_for(errors_at, target):
    """The step, on a power law through two measured ones, at which the error is `target`."""
    (long, coarse), (short, fine) = errors_at
    return short * (target / fine) ** (math.log(long / short) / math.log(coarse / fine))


def diffrax_rows(pool, x0, ours):
    import diffrax
    import jax

    keys, judged = jax.random.split(jax.random.key(0), REPLICATES), TIMES[TIMES <= JUDGED_TO]
    reference = None
    for solver in diffrax.ShARK(), diffrax.SRA1():
        name, on_tree = type(solver).__name__, diffrax_paths(pool, x0, solver, judged, True)
        if reference is None:
            reference = on_tree(keys[:JUDGED], 5 / 512)
        errors = [
            (step, float(np.sqrt(np.mean((on_tree(keys[:JUDGED], step) - reference)[:, 1:] ** 2))))
            for step in (5 / 32, 5 / 128)
        ]
        halves, quick = (keys[::2], keys[1::2]), diffrax_paths(pool, x0, solver, TIMES, False)
        compiling, quick = once(lambda: quick.lower(halves[0], 0.1).compile())  # noqa: B023
        yield Row(f"diffrax {name}, compilation", span(compiling))

        def on_two_threads(step, quick=quick, halves=halves):
            def solve(half):
                with jax.enable_x64(True):
                    return np.asarray(quick(half, step))

            with ThreadPoolExecutor(2) as threads:
                return list(threads.map(solve, halves))

        for label, (seconds, error) in ours.items():
            step = 5 / math.floor(5 / step_for(errors, error))  # Rounded in its favour.
            theirs, _ = best(partial(on_two_threads, step), 1.5)
            work = f"{label}, against diffrax {name}"
            yield speedup(work, seconds, theirs, 3, f"; error {error:.1e}")


@benchmark
def environmental_noise():
    import jax

    pool, x0 = community()
    noise, ours = ecolv.EnvironmentalNoise(SIGMA), {}

    def simulate(rtol):
        options = {"times": TIMES, "rtol": rtol, "replicates": REPLICATES, "seed": 0}
        return ecolv.simulate(pool, x0, t_end=T_END, noise=noise, **options)

    yield first_noisy_call("EnvironmentalNoise(0.3)")
    simulate(1e-2)
    for label, rtol in ("The defaults", 1e-6), ("rtol = 10⁻⁸", 1e-8):
        error = path_error(pool, x0, noise, TIMES[TIMES <= JUDGED_TO][1:], JUDGED, rtol=rtol)
        ours[label] = best(partial(simulate, rtol), 1.5)[0], error
    with jax.enable_x64(True):
        yield from diffrax_rows(pool, x0, ours)

    times, steps, peaks = [], [], []
    for size in (sizes := (10**3, 10**4, 10**5)):
        (seconds, taken), peak = isolated(
            "import ecolv, time\n"
            f"pool = ecolv.RankOnePool.random({size}, sigma=0.3, seed=1)\n"
            "run = lambda t: ecolv.simulate(pool, t_end=t, times=[t / 2, t], seed=0,"
            " noise=ecolv.EnvironmentalNoise(0.2))\n"
            "run(1e-6); start = time.perf_counter(); path = run(50)\n"
            "print(time.perf_counter() - start, path.steps); assert path.status == 'completed'"
        )
        times.append(float(seconds))
        steps.append(int(taken))
        peaks.append(peak)
    each = ", ".join(map(span, np.divide(times, np.multiply(steps, sizes))))
    where, is_linear = "at N = 10³, 10⁴ and 10⁵", times[2] < 200 * times[0]
    yield Row(f"Rank one, {where}", ", ".join(map(span, times)), "linear in N", is_linear)
    yield Row("Its steps; a step per species", f"{', '.join(map(str, steps))}; {each}")
    yield Row(f"Peak memory, {where}", ", ".join(f"{peak:.2f}" for peak in peaks) + " GB")
