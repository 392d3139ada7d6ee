"""Timing, memory and the shape of a result."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

BENCHMARKS = {}


class Skipped(Exception):
    """The benchmark cannot run here."""


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def benchmark(function):
    BENCHMARKS[function.__name__] = function
    return function


def once(work):
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best(work, seconds=2.0):
    """The shortest of repeated calls, and a result. A slow call is made only once."""
    times = []
    while sum(times) < seconds and len(times) < 50:
        elapsed, result = once(work)
        times.append(elapsed)
    return min(times), result


def span(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size or unit == "ns":
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def speedup(work, ours, theirs, target, note=""):
    ratio = theirs / ours
    shown = f"{ratio:,.{max(0, 1 - math.floor(math.log10(ratio)))}f}"
    measured = f"{shown}× ({span(ours)} against {span(theirs)}{note})"
    return Row(work, measured, f"{target:,}×", bool(ratio >= target))


def within(work, seconds, target, note=""):
    return Row(work, span(seconds) + note, span(target), bool(seconds <= target))


def isolated(code):
    """Run code in a new process. Returns the words that it printed, and its peak memory in GB."""
    # Unlike getrusage, this peak does not start from the parent's.
    peak = "print(*[l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l])"
    if not Path("/proc/self/status").exists():
        raise Skipped("memory is measured on Linux only")
    *words, kilobytes = subprocess.check_output(
        [sys.executable, "-c", f"{code}\n{peak}"], text=True
    ).split()
    return words, int(kilobytes) * 1024 / 1e9


def data_folder():
    folder = Path(os.environ.get("ECOLV_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        raise Skipped("the published data sets are absent; set ECOLV_DATA to their folder")
    return folder


def publish(page, name, header, rows):
    """Print a table, and put it between its markers in a page of the manual."""
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    print(f"{name}\n{table}", flush=True)
    path, marker = Path(__file__).parents[1] / "docs" / page, f"<!-- {name} -->\n"
    before, rest = path.read_text("utf-8").split(marker)
    path.write_text(before + marker + table + rest[rest.index("<!-- end -->") :], "utf-8")
