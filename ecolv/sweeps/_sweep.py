"""`sweep`, and the files that it writes."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._work import thread_count
from ..drawing import render
from ..io import as_path, csv_bytes, write_files
from ._figure import sweep_figure
from ._measures import Measure
from ._plan import Plan
from ._store import DATABASE, Store, open_store
from ._tables import Sweep, summarise, table_chunks
from ._workers import complete, connect

if TYPE_CHECKING:
    from distributed import Client

_TABLE, _SUMMARY, _PLOT = "table.csv", "summary.csv", "sweep.png"


def sweep(
    measure: str | Measure,
    grid: Mapping[str, ArrayLike],
    *,
    replicates: int = 16,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    retry_failed: bool = False,
) -> Sweep:
    """Measure `replicates` random pools at every point of a grid.

    Each task's seeds come from `seed`, its parameters and its replicate number, so results do not
    depend on workers, order or restarts. A task that fails is recorded, and the rest go on.

    Args:
        measure: "sparsity", "count", "assembly", "overlap", "persistence", or any function of a
            pool that returns a number or a dict of them. It gets a `seed` keyword if it has one.
        grid: Values, or lists of them. `size` and `sigma`, with any of `law`, `shape` and
            `self_regulation`, draw rank-one pools; with `resources` too, resource pools; with `mu`
            and `gamma`, matrix pools. Other keys, such as `epsilon`, are passed to the measure.
        replicates: The pools at each point.
        seed: The root of every seed.
        out: A folder for the finished work, table.csv, summary.csv and sweep.png. Running again
            resumes, and a wider grid or more replicates reuse what is there.
        workers: The number of local processes; by default one for each core.
        client: A Dask client, or a scheduler's address, to run on instead.
        retry_failed: Run the tasks that were recorded as failed again.
    """
    plan, folder = Plan(measure, grid, replicates, seed), None if out is None else as_path(out)
    if workers is not None and client is not None:
        raise InputError("workers is for local runs; leave it out with a client (--scheduler)")
    if client is not None and not isinstance(client, str) and not hasattr(client, "get_executor"):
        raise InputError(f"client is {client!r}; give a Dask Client or a scheduler's address")
    processes = None if workers is None else check.integer(workers, "workers")
    if folder and not (folder / DATABASE).exists():
        for name in filter(lambda name: os.path.lexists(folder / name), (_TABLE, _SUMMARY, _PLOT)):
            raise InputError(
                f"{folder / name} exists and is not from a sweep; choose another folder"
            )
    with connect(client) if isinstance(client, str) else nullcontext(client) as cluster:
        where = {"processes": processes, "client": cluster}
        return run_plan(plan, folder, **where, retry_failed=retry_failed, export=_export)


def _export(store: Store, result: Sweep) -> None:
    folder, chunks = store.folder, table_chunks(store, result.quantities)
    files: dict[Path, Any] = {
        folder / _TABLE: (csv_bytes(chunk, header=i == 0) for i, chunk in enumerate(chunks)),
        folder / _SUMMARY: csv_bytes(result.summary),
    }
    write_files(files, overwrite=True)
    try:
        (folder / _PLOT).unlink(missing_ok=True)  # It shows an earlier run's numbers.
        write_files({folder / _PLOT: render(sweep_figure(result), "png")}, overwrite=True)
    except Exception as error:  # matplotlib fails in as many ways as it can be configured.
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"the tables are saved, but {_PLOT} is not ({cause})", stacklevel=4)


def run_plan(
    plan: Plan,
    folder: Path | None = None,
    *,
    processes: int | None = None,
    client: Any = None,
    retry_failed: bool = False,
    export: Callable[[Store, Sweep], None] = lambda store, result: None,
) -> Sweep:
    """Finish a plan in `folder`, and call `export` while that is still locked.

    Without a folder the work is kept only in memory. With one, the table stays on disk until it
    is asked for.
    """
    if folder is None:
        with TemporaryDirectory() as scratch:
            result = run_plan(plan, Path(scratch), processes=processes, client=client)
            table = result.to_frame()
        return Sweep(**vars(result) | {"_load": table.copy})
    home = folder.absolute()

    def load() -> pd.DataFrame:
        with open_store(home, plan) as store:
            return pd.concat(table_chunks(store, quantities), ignore_index=True)

    with open_store(folder, plan) as store:
        computed = complete(
            store, processes=processes or thread_count(), client=client, retry_failed=retry_failed
        )
        summary, quantities, failures = summarise(store)
        result = Sweep(summary, tuple(plan.grid), quantities, computed, failures, load)
        export(store, result)
    return result
