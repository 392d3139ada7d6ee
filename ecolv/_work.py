"""Long work: threads, progress, and refusal of what would take too long."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, islice
from threading import Lock
from typing import Any, TypeVar

from ._errors import InputError, LimitError

T = TypeVar("T")
R = TypeVar("R")

TIME_LIMIT = 600.0
"""Seconds of estimated work, on two cores, past which a call is refused unless forced."""

_QUIET_SECONDS = 2.0
_EVEN = 1.3  # The most that the paces of two halves may differ, for a time left to be shown.
_outer_bar: ContextVar["_Bar | None"] = ContextVar("outer_bar", default=None)
_in_worker = ContextVar("in_worker", default=False)


def thread_count() -> int:
    """The threads to use: ``ECOLV_THREADS``, or every core that this process may use."""
    if setting := os.environ.get("ECOLV_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"ECOLV_THREADS is {setting!r}; set it to a positive whole number")
        return int(setting)
    return _usable_cores()


@cache
def _usable_cores() -> int:
    from loky import cpu_count  # It heeds both the affinity and a container's quota.

    return cpu_count()


@contextmanager
def as_worker() -> Iterator[None]:
    """Mark work that is one of many in parallel: it starts no threads and draws no bars."""
    worker = _in_worker.set(True)
    try:
        yield
    finally:
        _in_worker.reset(worker)


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map` on threads: in order, and only a few items ahead, so Ctrl-C takes effect soon."""
    rest = iter(items)
    first = list(islice(rest, 2))
    threads = thread_count()
    if len(first) < 2 or threads == 1 or _in_worker.get():
        yield from map(function, chain(first, rest))
        return

    def work(item: T) -> R:
        with as_worker():
            return function(item)

    pending: deque[Future[R]] = deque()
    executor = ThreadPoolExecutor(threads)
    try:
        for item in chain(first, rest):
            pending.append(executor.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


def time_left(history: Sequence[tuple[float, float]], total: float) -> float | None:
    """The seconds left after these (time, work done) pairs, if the pace has been even."""
    # The first step is left out, since it pays for any compiling.
    (start, first), (now, done) = history[min(1, len(history) - 1)], history[-1]
    middle, half = min(history, key=lambda pair: abs(pair[0] - (start + now) / 2))
    if not (start < middle < now and first < half < done < total):
        return None
    early, late = (half - first) / (middle - start), (done - half) / (now - middle)
    if not 1 / _EVEN < early / late < _EVEN:
        return None
    return (total - done) * (now - start) / (done - first)


class _Bar:
    """Work done so far, drawn on standard error once it has proved slow."""

    def __init__(self, label: str, total: float, is_known: bool) -> None:
        self._label, self._total, self._is_known = label, total, is_known
        self._done, self._started, self._drawn = 0.0, time.monotonic(), 0.0
        self._history, self._lock = [(0.0, 0.0)], Lock()
        self._bar: Any = None

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done = min(self._done + amount, self._total)
            now = time.monotonic() - self._started
            if amount and (len(self._history) == 1 or now > 1.02 * self._history[-1][0]):
                self._history.append((now, self._done))
            if now > _QUIET_SECONDS and (
                self._bar is None or now - self._drawn > (0.2 if sys.stderr.isatty() else 5.0)
            ):
                self._draw(now)

    def _draw(self, now: float) -> None:
        from tqdm import tqdm

        text = f"{tqdm.format_interval(now)} so far"
        if self._is_known:
            if (left := time_left([*self._history, (now, self._done)], self._total)) is not None:
                text = f"{tqdm.format_interval(math.ceil(left))} left"
            text = "{percentage:3.0f}%|{bar}| " + text
        self._drawn, text = now, "{desc}: " + text
        if self._bar is None:
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                leave=False,
                bar_format=text,
            )
        else:
            self._bar.n, self._bar.bar_format = self._done, text
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def progress(
    label: str, total: float, *, may_end_early: bool = False
) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done.

    A bar appears on standard error once the work has proved slow. It gives the time left while
    the pace is even, and otherwise the time so far. That is all it gives for work that
    `may_end_early`, whose `total` is only a limit. Only the outermost of nested bars is drawn,
    and ``ECOLV_PROGRESS=0`` hides them all.
    """
    if _in_worker.get() or os.environ.get("ECOLV_PROGRESS") == "0":
        yield lambda _: None
    elif outer := _outer_bar.get():
        yield lambda _: outer.advance(0)  # So that its clock runs during a long step.
    else:
        token = _outer_bar.set(bar := _Bar(label, total, not may_end_early))
        try:
            yield bar.advance
        finally:
            _outer_bar.reset(token)
            bar.close()


def duration(seconds: float) -> str:
    """A rough span of time, in words."""
    if not math.isfinite(seconds) or seconds > 3e16:
        return "over a billion years"
    for unit, length in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"about {float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"about {seconds:.0f} seconds"


def refuse_if_slow(work: str, seconds: float, way_out: str, *, force: bool = False) -> None:
    """Raise `LimitError` if `work` is estimated to pass the time limit."""
    if seconds > TIME_LIMIT and not force:
        raise LimitError(f"{work} would take {duration(seconds)} on two cores; {way_out}")
