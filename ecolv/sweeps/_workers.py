"""Running the missing tasks, on local processes or on Dask, through one executor interface."""

import logging
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol

from .._errors import InputError
from .._work import as_worker, progress
from ._measures import Point
from ._plan import Plan
from ._store import Outcome, Store
from ._versions import check_workers, sealed

_BATCH_SECONDS = 0.5  # About the most finished work that a kill can cost each worker.
_LARGEST_BATCH = 1024
_POLL_SECONDS, _REMINDER_SECONDS = 2.0, 600.0

_log = logging.getLogger("ecolv")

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
        self._checked: set[str] = set()
        self._said_at: float | None = None

    def slots(self) -> int:
        """Also checks any new workers, and says so if there are none."""
        threads = self._ask(self._client.nthreads)
        if new := sorted(threads.keys() - self._checked):
            self._checked |= self._ask(lambda: check_workers(self._client, new))
        now = time.monotonic()
        if threads and self._said_at is not None:
            self._said_at = None
            _log.warning("A worker has joined, and the sweep goes on.")
        elif not threads and (self._said_at is None or now > self._said_at + _REMINDER_SECONDS):
            self._said_at = now
            _log.warning(
                "The Dask scheduler has no workers, and the sweep is waiting for one. "
                "Ctrl-C stops it, and work that is in its folder is kept."
            )
        # Tasks are sent even so, since an adaptive cluster asks for workers only when it has some.
        return max(1, sum(threads.values()))

    def submit(self, plan: Plan, tasks: list[_Task]) -> Future[list[Outcome]]:
        try:
            batch = sealed(partial(_run_batch, plan, tasks))
        except (pickle.PicklingError, TypeError) as error:
            raise _unsendable(error) from None
        return self._ask(lambda: self._executor.submit(pickle.loads, batch))

    @staticmethod
    def _ask(request: Callable[[], Any]) -> Any:
        try:
            return request()
        except InputError:
            raise
        except Exception as error:  # Dask has no one error for a scheduler that has gone.
            raise _interrupted(error) from None

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)


def _unsendable(error: BaseException) -> InputError:
    return InputError(f"the measure cannot be sent to workers ({error}); use a plain function")


def _interrupted(error: BaseException) -> InputError:
    return InputError(
        f"the workers could not go on ({type(error).__name__}: {error}). Finished work is kept: "
        "check that they are up and have the same ecolv, and run the same sweep again"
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
        room = 2 * workers.slots() - len(running)
        for _ in range(0 if suspects else room):
            batch = [returned.popleft() for _ in range(min(size, len(returned)))]
            if batch := batch or list(islice(tasks, size)):
                running[workers.submit(plan, batch)] = batch
        if not running and not suspects:
            return
        if not running:
            task = suspects.pop()
            future = workers.submit(plan, [task])
            while wait([future], timeout=_POLL_SECONDS).not_done:
                workers.slots()
            alone = _result(workers, future)
            yield alone or [Outcome(*task, {}, "its worker died, perhaps for lack of memory")]
            continue
        for future in wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done:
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
    except InputError:
        raise
    except pickle.PicklingError as error:
        raise _unsendable(error) from None
    except (Exception, CancelledError) as error:
        if isinstance(error, ImportError):
            workers.slots()  # If a newcomer is at fault, its check says more.
        raise _interrupted(error) from None
