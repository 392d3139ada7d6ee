"""A plan, from start to table."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ..._work import thread_count
from ._plan import Plan
from ._store import Store, open_store
from ._tables import Sweep, summarise, table_chunks
from ._workers import complete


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
