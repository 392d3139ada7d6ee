"""Long work: threads, progress, and refusal of what would take too long."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, islice
from typing import TypeVar

from ._errors import InputError, LimitError

T = TypeVar("T")
R = TypeVar("R")

TIME_LIMIT = 600.0
"""Seconds of estimated work, on two cores, past which a call is refused unless forced."""

_QUIET_SECONDS = 2.0
_has_bar = ContextVar("has_bar", default=False)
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
    worker, bar = _in_worker.set(True), _has_bar.set(True)
    try:
        yield
    finally:
        _in_worker.reset(worker)
        _has_bar.reset(bar)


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


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount of work done.

    A bar appears on standard error once the work has proved slow. Only the outermost of nested
    bars is drawn, and ``ECOLV_PROGRESS=0`` hides them all.
    """
    hidden = _has_bar.get() or os.environ.get("ECOLV_PROGRESS") == "0"
    started, done, bar = time.monotonic(), 0.0, None

    def advance(amount: float) -> None:
        nonlocal done, bar
        amount = min(amount, total - done)
        done += amount
        if bar is not None:
            bar.update(amount)
        elif not hidden and time.monotonic() - started > _QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(
                desc=label,
                total=total,
                initial=done,
                leave=False,
                miniters=0,
                mininterval=0.2 if sys.stderr.isatty() else 5.0,
                bar_format="{desc}: {percentage:3.0f}%|{bar}| {remaining} left",
            )

    token = _has_bar.set(True)
    try:
        yield advance
    finally:
        _has_bar.reset(token)
        if bar is not None:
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
