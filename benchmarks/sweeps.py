"""How a sweep scales with cores and with tasks, and the time for the paper's figures."""

import tempfile

from .harness import Row, benchmark, isolated, once, span, within


def run_sweep(arguments):
    with tempfile.TemporaryDirectory() as folder:
        seconds, (_, memory) = once(
            lambda: isolated(f"import ecolv; ecolv.sweep({arguments}, out={folder!r})")
        )
    return seconds, memory


@benchmark
def sweeps():
    plan = "'overlap', dict(size=[3000, 10_000], sigma=[0.01, 0.1], epsilon=0.1), replicates=2500"
    # In turns, so that a slow spell of the machine does not fall on one side alone.
    turns = [[run_sweep(f"{plan}, workers={n}")[0] for n in (1, 2)] for _ in range(3)]
    one, two = map(min, zip(*turns, strict=True))
    measured = f"{one / two:.2f}× ({span(two)} against {span(one)})"
    yield Row("10,000 overlap tasks, two workers against one", measured, "1.7×", one / two >= 1.7)

    grid = "'sparsity', dict(size=[50, 100], sigma=[0.01, 0.02, 0.05, 0.1, 0.2])"
    (_, few), (seconds, many) = (run_sweep(f"{grid}, replicates={n}") for n in (100, 10_000))
    measured = f"{few * 1000:.0f} MB and {many * 1000:.0f} MB (in {span(seconds)})"
    yield Row("Memory at 1,000 and 100,000 tasks", measured, "within 10%", many < 1.1 * few)

    for flags, limit in ((["--quick"], 60), ([], 600)):
        with tempfile.TemporaryDirectory() as folder:
            words = ["figures", "--out", folder, *flags]
            code = f"from ecolv.cli import ecolv; ecolv({words}, standalone_mode=False)"
            yield within(
                " ".join(["`ecolv figures", *flags]) + "`",
                once(lambda c=code: isolated(c))[0],
                limit,
            )
