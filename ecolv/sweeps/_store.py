"""Finished tasks, in SQLite: a batch is either wholly there or not at all, whatever stops us."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from .. import __version__
from .._errors import InputError
from ._measures import Point
from ._plan import Plan, key_of

DATABASE, VERSION = "sweep.sqlite", 1
_PAGE = 2000
_LOCK_SECONDS = 5.0


class Outcome(NamedTuple):
    """A task's values or, if it failed, the cause."""

    point: Point
    replicate: int
    values: dict[str, Any]
    failure: str | None = None


class Store:
    """The open database of one sweep."""

    def __init__(self, connection: sqlite3.Connection, plan: Plan, folder: Path) -> None:
        self._connection, self.plan, self.folder = connection, plan, folder

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Keep a batch. A task that is there already is replaced, never doubled."""
        rows = [
            (key_of(o.point), o.replicate, json.dumps(o.values), o.failure, __version__)
            for o in outcomes
        ]
        with self._connection:
            self._connection.executemany(
                "INSERT OR REPLACE INTO tasks VALUES (?, ?, ?, ?, ?)", rows
            )

    def _pages(self, point: Point) -> Iterator[tuple[range, list[Any]]]:
        query = (
            "SELECT replicate, result, failure FROM tasks "
            "WHERE point = ? AND replicate >= ? AND replicate < ? ORDER BY replicate"
        )
        for start in range(0, self.plan.replicates, _PAGE):
            page = range(start, min(start + _PAGE, self.plan.replicates))
            rows = self._connection.execute(query, (key_of(point), page.start, page.stop))
            yield page, rows.fetchall()

    def missing(self, retry_failed: bool) -> Iterator[tuple[Point, int]]:
        """The plan's tasks that are still to do."""
        for point in self.plan.points():
            for page, rows in self._pages(point):
                done = {
                    replicate for replicate, _, failure in rows if not (failure and retry_failed)
                }
                yield from ((point, replicate) for replicate in page if replicate not in done)

    def outcomes(self, point: Point) -> Iterator[Outcome]:
        """A point's finished tasks, in order."""
        for _, rows in self._pages(point):
            yield from (
                Outcome(point, replicate, json.loads(result), failure)
                for replicate, result, failure in rows
            )


@contextmanager
def open_store(folder: Path, plan: Plan) -> Iterator[Store]:
    """The store in a folder, which is locked for as long as it is open."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            FileLock(folder / "sweep.lock", timeout=0),
            closing(sqlite3.connect(folder / DATABASE, timeout=_LOCK_SECONDS)) as connection,
        ):
            _prepare(connection, folder, plan)
            yield Store(connection, plan, folder)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another sweep; wait, or choose another folder"
        ) from None
    except (sqlite3.OperationalError, OSError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise InputError(
                f"{folder / DATABASE} is locked by another program, such as a database viewer. "
                "Finished work is kept: close that program, and run the same sweep again"
            ) from None
        raise InputError(
            f"cannot write in {folder} ({error}). Finished work is kept: free some space or mend "
            "the folder, and run the same sweep again"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{folder / DATABASE} is not a sweep's store ({error}); choose another folder"
        ) from None


def _prepare(connection: sqlite3.Connection, folder: Path, plan: Plan) -> None:
    identity = plan.identity
    if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        with connection:
            connection.execute("BEGIN")
            connection.execute("CREATE TABLE plan (identity TEXT)")
            connection.execute(
                "CREATE TABLE tasks (point TEXT, replicate INTEGER, result TEXT, failure TEXT, "
                "ecolv TEXT, PRIMARY KEY (point, replicate)) WITHOUT ROWID"
            )
            connection.execute("INSERT INTO plan VALUES (?)", [json.dumps(identity)])
            connection.execute(f"PRAGMA user_version = {VERSION}")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version != VERSION:
        raise InputError(
            f"{folder} holds a sweep of version {version}, "
            f"and this ecolv reads version {VERSION}; upgrade it"
        )
    stored = json.loads(connection.execute("SELECT identity FROM plan").fetchone()[0])
    # A function goes by its stable fingerprint, unless the store is too old to have one.
    measure = "function" if "function" in stored.keys() & identity.keys() else "measure"
    for label, key in (("measure", measure), ("seed", "seed"), ("parameters", "parameters")):
        if stored[key] != identity[key]:
            raise InputError(
                f"{folder} holds a different plan, with {label} {stored[key]} and not "
                f"{identity[key]}; choose another folder"
            )
    if identity.keys() - stored.keys():
        with connection:
            connection.execute("UPDATE plan SET identity = ?", [json.dumps(identity | stored)])
