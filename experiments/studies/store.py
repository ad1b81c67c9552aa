"""A study's SQLite file: finished work by its key, and the table of each run. docs/studies.md gives the format."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from resetsearch.experiments.studies.columns import Row

FILE_NAME = "study.sqlite"
APPLICATION_ID = int.from_bytes(b"RSET")
FORMAT = 1

SCHEMA = (
    "CREATE TABLE work (key TEXT PRIMARY KEY, result TEXT NOT NULL, warnings TEXT NOT NULL)",
    "CREATE TABLE runs (id INTEGER PRIMARY KEY AUTOINCREMENT, about TEXT NOT NULL, results TEXT)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)

#: Seconds to wait for another run, which holds the file while it draws its figures.
PATIENCE = 600.0

#: Files that do not make a folder someone else's.
HARMLESS = {".DS_Store", ".gitignore", ".gitkeep"}


class StoredRun(NamedTuple):
    """A finished run, and whether one that began after it is unfinished."""

    about: dict[str, Any]
    rows: list[Row]
    superseded: bool


class Store:
    """Each change is a transaction of its own, so that a crash or a second run at any moment leaves the file sound."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """One transaction, during which no other run can write."""
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def recall(self, key: str) -> tuple[dict[str, Any], list[str]] | None:
        """The values and warnings stored under this key, if any."""
        found = self._connection.execute("SELECT result, warnings FROM work WHERE key = ?", (key,)).fetchall()
        return (json.loads(found[0][0]), json.loads(found[0][1])) if found else None

    def keep(self, key: str, values: dict[str, Any], warnings: list[str]) -> None:
        """Store finished work."""
        self._connection.execute(
            "INSERT OR IGNORE INTO work VALUES (?, ?, ?)", (key, json.dumps(values), json.dumps(warnings))
        )

    def begin_run(self, about: dict[str, Any]) -> int | None:
        """Note that a run has begun, and give its number."""
        return self._connection.execute("INSERT INTO runs (about) VALUES (?)", (json.dumps(about),)).lastrowid

    def finish_run(self, number: int | None, about: dict[str, Any], rows: list[Row]) -> None:
        """Store a run's table under a new number, so that the run that finished last has the highest."""
        self._connection.execute("DELETE FROM runs WHERE id = ?", (number,))
        self._connection.execute(
            "INSERT INTO runs (about, results) VALUES (?, ?)", (json.dumps(about), json.dumps(rows))
        )

    def last_run(self) -> StoredRun | None:
        """The run that finished last."""
        found = self._connection.execute(
            "SELECT about, results, id < (SELECT max(id) FROM runs) FROM runs "
            "WHERE results IS NOT NULL ORDER BY id DESC LIMIT 1"
        ).fetchall()
        return StoredRun(json.loads(found[0][0]), json.loads(found[0][1]), bool(found[0][2])) if found else None


@contextlib.contextmanager
def open_store(folder: Path | None, *, create: bool) -> Iterator[Store]:
    """The store in a folder, or one in memory. A folder that holds anything else is refused, and left as it is."""
    path = ":memory:" if folder is None else str(_store_path(folder, create=create))
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=PATIENCE, isolation_level=None)) as connection:
            store = Store(connection)
            if _is_blank(connection, path):
                if not create:
                    raise ValueError(f"{path!r} holds no results yet: run the study again")
                with store.locked():
                    for statement in SCHEMA if _is_blank(connection, path) else ():  # another run may have been first
                        connection.execute(statement)
            yield store
    except sqlite3.OperationalError as error:
        raise OSError(
            f"cannot use {path!r}: {error}. What it holds is safe: mend that, and the same run goes on from there"
        ) from error
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path!r} is damaged, or is not a study's file ({error}): choose another folder") from error


def _store_path(folder: Path, *, create: bool) -> Path:
    path = folder / FILE_NAME
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"a study's results go in a folder, but {str(folder)!r} is a file")
    names = {entry.name for entry in folder.iterdir()} - HARMLESS if folder.exists() else set()
    if not path.exists():
        if not create:
            raise ValueError(f"{str(folder)!r} holds no study: there is no {FILE_NAME} in it")
        if names:
            raise ValueError(
                f"{str(folder)!r} holds {min(names)!r} and no study: choose a new or empty folder, or a study's own"
            )
        folder.mkdir(parents=True, exist_ok=True)
    return path.absolute()


def _is_blank(connection: sqlite3.Connection, path: str) -> bool:
    """Whether nothing was written yet. A file that is neither blank nor a store that we can read is an error."""
    ((owner, version, tables),) = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchall()
    if (owner, version, tables) == (0, 0, 0):
        return True
    if owner != APPLICATION_ID:
        raise ValueError(f"{path!r} is some other program's database: choose another folder")
    if version > FORMAT:
        raise ValueError(
            f"{path!r} has format {version}, and this release reads up to format {FORMAT}: upgrade resetsearch"
        )
    return False
