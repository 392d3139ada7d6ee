"""Running the missing tasks, on local processes or on Dask, through one executor interface."""

import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from itertools import islice
from pickle import PicklingError
from typing import Any, Protocol

from .._errors import InputError
from .._work import as_worker, progress
from ._measures import Point
from ._plan import Plan
from ._store import Outcome, Store

_BATCH_SECONDS = 0.5  # About the most finished work that a kill can cost each worker.
_LARGEST_BATCH = 1024

_Task = tuple[Point, int]


def _run_batch(plan: Plan, tasks: list[_Task]) -> list[Outcome]:
    """As many of the tasks as fit in the time of a batch, and at least one."""
    outcomes, deadline = [], time.monotonic() + _BATCH_SECONDS
    with as_worker():
        for point, replicate in tasks:
            try:
                outcomes.append(Outcome(point, replicate, plan.run(point, replicate)))
            except (Exception, SystemExit) as error:  # Whatever a user's function raises.
                outcomes.append(Outcome(point, replicate, {}, f"{type(error).__name__}: {error}"))
            if time.monotonic() > deadline:
                break
    return outcomes


class Workers(Protocol):
    """Somewhere to run batches. `deaths` are the errors that mean a worker died under one."""

    deaths: tuple[type[BaseException], ...]

    def slots(self) -> int: ...
    def submit(self, plan: Plan, tasks: list[_Task]) -> Future[list[Outcome]]: ...
    def close(self) -> None: ...


class _Processes:
    """Fresh processes, never forks, which would hang under JAX. loky can send them lambdas."""

    def __init__(self, count: int) -> None:
        from loky import BrokenProcessPool

        self.deaths: tuple[type[BaseException], ...] = (BrokenProcessPool,)
        self._count, self._executor = count, self._start(count)

    @staticmethod
    def _start(count: int) -> Any:
        from loky import ProcessPoolExecutor

        one_thread = dict.fromkeys(
            ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
        )
        ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        # The timeout ends workers whose parent was killed outright.
        return ProcessPoolExecutor(count, timeout=20, env=one_thread, **ignore_ctrl_c)

    def slots(self) -> int:
        return self._count

    def submit(self, plan: Plan, tasks: list[_Task]) -> Future[list[Outcome]]:
        try:
            return self._executor.submit(_run_batch, plan, tasks)
        except self.deaths:
            self.close()
            self._executor = self._start(self._count)
            return self._executor.submit(_run_batch, plan, tasks)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class _Cluster:
    """A Dask client's workers. Dask itself reruns what a lost worker held."""

    def __init__(self, client: Any) -> None:
        from distributed import KilledWorker

        self.deaths: tuple[type[BaseException], ...] = (KilledWorker,)
        self._client, self._executor = client, client.get_executor(pure=False)

    def slots(self) -> int:
        return max(1, sum(self._ask(self._client.nthreads).values()))

    def submit(self, plan: Plan, tasks: list[_Task]) -> Future[list[Outcome]]:
        # Bound in a closure, so that Dask does not search the arguments for tasks of its own.
        return self._ask(lambda: self._executor.submit(lambda: _run_batch(plan, tasks)))

    @staticmethod
    def _ask(request: Callable[[], Any]) -> Any:
        try:
            return request()
        except Exception as error:  # Dask has no one error for a scheduler that has gone.
            raise _interrupted(error) from None

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)


def _interrupted(error: BaseException) -> InputError:
    return InputError(
        f"the workers could not go on ({type(error).__name__}: {error}). Finished work is kept: "
        "check that they are up and have ecolv installed, and run the same sweep again"
    )


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; install ecolv with its extra: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def complete(store: Store, *, processes: int, client: Any, retry_failed: bool) -> int:
    """Run and store the tasks that are missing. Returns how many there were."""
    total = sum(1 for _ in store.missing(retry_failed))
    if total:
        workers: Workers = _Processes(min(processes, total)) if client is None else _Cluster(client)
        try:
            with progress("sweeping", total) as report:
                for outcomes in _outcomes(workers, store.plan, store.missing(retry_failed)):
                    store.add(outcomes)
                    report(len(outcomes))
        finally:
            workers.close()
    return total


def _outcomes(workers: Workers, plan: Plan, tasks: Iterator[_Task]) -> Iterator[list[Outcome]]:
    """Batches of outcomes as they finish, with only a few batches in hand at a time.

    Tasks that were running when a worker died are suspects. Each is rerun with nothing beside
    it, so that only one which kills its worker by itself is recorded as failed.
    """
    running: dict[Future[list[Outcome]], list[_Task]] = {}
    returned: deque[_Task] = deque()
    suspects: list[_Task] = []
    size = 1
    while True:
        for _ in range(0 if suspects else 2 * workers.slots() - len(running)):
            batch = [returned.popleft() for _ in range(min(size, len(returned)))]
            if batch := batch or list(islice(tasks, size)):
                running[workers.submit(plan, batch)] = batch
        if not running and not suspects:
            return
        if not running:
            task = suspects.pop()
            alone = _result(workers, workers.submit(plan, [task]))
            yield alone or [Outcome(*task, {}, "its worker died, perhaps for lack of memory")]
            continue
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            batch, outcomes = running.pop(future), _result(workers, future)
            if outcomes is None:
                suspects += batch
                continue
            returned += batch[len(outcomes) :]
            larger = min(max(size, 2 * len(batch) - 1, 2), _LARGEST_BATCH)
            size = len(outcomes) if len(outcomes) < len(batch) else larger
            yield outcomes


def _result(workers: Workers, future: Future[list[Outcome]]) -> list[Outcome] | None:
    """A batch's outcomes, or None if its worker died."""
    try:
        return future.result()
    except workers.deaths:
        return None
    except PicklingError as error:
        raise InputError(
            f"the measure cannot be sent to workers ({error}); use a plain function"
        ) from None
    except (Exception, CancelledError) as error:
        raise _interrupted(error) from None
