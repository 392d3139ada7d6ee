"""Brackets, estimates and samples for large rank-one pools."""

from .harness import Row, benchmark, isolated, span


def measure(size, sigma, call):
    """The value of `call` on a pool, its seconds, and the peak memory of its process."""
    (value, seconds), memory = isolated(
        "import time, numpy, ecolv\n"
        "ecolv.count(ecolv.RankOnePool.random(20, sigma=0.2, seed=0), method='bounds')\n"
        "ecolv.count(ecolv.RankOnePool.random(4000, sigma=0.3, seed=0), method='estimate')\n"
        f"pool = ecolv.RankOnePool.random({size}, sigma={sigma}, seed=1)\n"
        f"start = time.perf_counter(); value = {call}; print(value, time.perf_counter() - start)"
    )
    return float(value), float(seconds), memory


@benchmark
def large_counts():
    for size, sigma, width, limit in ((200, 0.05, 0.02, 5), (1000, 0.01, 0.05, 10)):
        call = f"numpy.ptp(ecolv.count(pool, method='bounds', width={width}).log_bounds)"
        reached, seconds, memory = measure(size, sigma, call)
        yield Row(
            f"Bracket, N = {size:,}, σ = {sigma}",
            f"width {reached:.2g} in {span(seconds)}, {memory:.2f} GB",
            f"width {width} in {limit} s, 1 GB",
            reached <= width and seconds < limit and memory < 1,
        )
    for size, limit, room in ((1000, 2, 1), (10_000, 20, 1), (100_000, 10, 2), (10**6, 120, 2)):
        call = "ecolv.count(pool, method='estimate', seed=0).log_error"
        error, seconds, memory = measure(size, 0.05, call)
        yield Row(
            f"Estimate, N = {size:,}, σ = 0.05",
            f"error {error:.3f} in {span(seconds)}, {memory:.2f} GB",
            f"error 0.02 in {limit} s, {room} GB",
            error <= 0.02 and seconds < limit and memory < room,
        )
    _, seconds, memory = measure(1000, 0.05, "len(ecolv.sample(pool, 10_000, seed=0))")
    work = "10,000 uniform samples, N = 1,000, σ = 0.05"
    yield Row(work, f"{span(seconds)}, {memory:.2f} GB", "5 s, 1 GB", seconds < 5 and memory < 1)
