"""A store's stated quads in SQLite. Other processes follow its commits through a short log."""

import sqlite3
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

from mediator.errors import DataError, MediatorError, UpdateError
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame

T = TypeVar("T")

FORMAT_VERSION = 1

_APPLICATION_ID = 0x52444653  # "RDFS"
_WAIT = 10  # seconds, for another process's transaction
_LOGGED_COMMITS = 200  # at least; and those since the snapshot
_PARENT = (
    2  # as `is_added`: the row's subject is the version before this commit. Older releases pass it over.
)
_BATCH = 100_000  # rows
_LOGGED_QUADS = 10_000  # in one commit; after a larger one, others read everything again
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    # Terms are in N-Triples form; the graph is empty for the unnamed graph.
    """CREATE TABLE quads (subject TEXT, predicate TEXT, object TEXT, graph TEXT,
        PRIMARY KEY (subject, predicate, object, graph)) WITHOUT ROWID""",
    "CREATE TABLE head (generation INTEGER NOT NULL, logged_since INTEGER NOT NULL, version TEXT NOT NULL)",
    "CREATE TABLE log (generation INTEGER, is_added INTEGER, subject TEXT, predicate TEXT, "
    "object TEXT, graph TEXT)",
    "CREATE INDEX log_by_generation ON log (generation)",
    "INSERT INTO head VALUES (0, 0, '')",
)


def _frame(rows: list[tuple[str, ...]]) -> Frame:
    return frames.from_rows(QUAD, rows).with_columns(pl.col("graph").replace("", None))


class Commit(NamedTuple):
    generation: int
    version: str  # random, so it differs between copies of a store that were written to separately


class Database:
    """Generation 0 is a database that nothing has been committed to."""

    def __init__(self, path: Path, writable: bool) -> None:
        self.path = path
        self._connections: list[sqlite3.Connection] = []
        with self._failing(DataError):
            if not path.exists() and not writable:
                raise DataError(f"{path}: no such store; set writable = true to create it")
            is_new = not path.exists() or self._is_empty()
            if writable:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._writer = self._connect("rwc")
                self._writer.execute("PRAGMA journal_mode = WAL")
                self._writer.execute("PRAGMA synchronous = FULL")
                if is_new:
                    self._create()
            self._reader, self._watcher = self._connect("ro"), self._connect("ro")

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = f"{self.path.resolve().as_uri()}?mode={mode}"
        self._connections.append(
            sqlite3.connect(uri, _WAIT, isolation_level=None, check_same_thread=False, uri=True)
        )
        return self._connections[-1]

    def _is_empty(self) -> bool:
        """Refuses, without touching it, a file that is not ours or that a later release wrote."""
        with closing(self._connect("ro")) as connection:
            application, version, tables = connection.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, "
                "pragma_user_version"
            ).fetchone()
        if application != _APPLICATION_ID and tables:
            raise DataError(f"{self.path}: this SQLite database is not a mediator store")
        if version > FORMAT_VERSION:
            raise DataError(
                f"{self.path}: its format version is {version}, "
                f"and this release reads up to {FORMAT_VERSION}; upgrade mediator"
            )
        return not tables

    def _create(self) -> None:
        self._writer.execute("BEGIN IMMEDIATE")
        if not self._writer.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            for statement in _SCHEMA:
                self._writer.execute(statement)
        self._writer.execute("COMMIT")

    @contextmanager
    def _failing(self, kind: type[MediatorError]) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            is_busy = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
            raise kind(f"{self.path}: {'another process is writing to it' if is_busy else error}") from None

    def generation(self) -> int:
        with self._failing(DataError):
            return int(self._watcher.execute("SELECT generation FROM head").fetchall()[0][0])

    @contextmanager
    def _reading(self) -> Iterator[tuple[Commit, int]]:
        """One view of the database, with its last commit and the generation after which all are logged."""
        with self._failing(DataError):
            self._reader.execute("BEGIN")
            try:
                generation, logged_since, version = self._reader.execute("SELECT * FROM head").fetchall()[0]
                yield Commit(generation, version), logged_since
            finally:
                self._reader.rollback()

    def read(self, convert: Callable[[Frame], T]) -> tuple[Commit, list[T]]:
        """The last commit and all quads, each batch converted as it is read."""
        with self._reading() as (head, _), closing(self._reader.execute("SELECT * FROM quads")) as rows:
            return head, [convert(_frame(batch)) for batch in iter(lambda: rows.fetchmany(_BATCH), [])]

    def changes(self, since: Commit, must_descend: bool) -> tuple[Commit, Frame, Frame] | None:
        """The last commit, and the quads removed and added since an earlier one; None if the log cannot tell.

        With `must_descend` the log must show that it was a commit of this very database, which may have been put
        back from a copy.
        """
        with self._reading() as (head, logged_since):
            if head == since:
                return head, frames.empty(QUAD), frames.empty(QUAD)
            if not logged_since <= since.generation < head.generation:
                return None
            query = "SELECT * FROM log WHERE generation > ? ORDER BY generation"
            log = self._reader.execute(query, (since.generation,)).fetchall()
        if must_descend and (since.generation + 1, _PARENT, since.version, "", "", "") not in log:
            return None
        last = {row[2:]: row[1] for row in log}
        removed, added = ([quad for quad, is_added in last.items() if is_added == kind] for kind in (0, 1))
        return head, _frame(removed), _frame(added)

    def begin(self) -> None:
        with self._failing(UpdateError):
            self._writer.execute("BEGIN IMMEDIATE")

    def commit(
        self,
        removed: Iterable[Frame],
        added: Iterable[Frame],
        size: int,
        snapshot: int | None,
        advance: Callable[[int], None],
    ) -> Commit:
        """`size` is the number of quads in all batches. The log is kept back to the generation `snapshot`."""
        with self._failing(UpdateError):
            generation, logged_since, parent = self._writer.execute("SELECT * FROM head").fetchall()[0]
            generation, version = generation + 1, uuid.uuid4().hex
            delete = "DELETE FROM quads WHERE subject = ? AND predicate = ? AND object = ? AND graph = ?"
            insert = "INSERT OR IGNORE INTO quads VALUES (?, ?, ?, ?)"
            log = "INSERT INTO log VALUES (?, ?, ?, ?, ?, ?)"
            for is_added, batches in enumerate((removed, added)):
                for batch in batches:
                    quads = batch.fill_null("").sort(QUAD)
                    self._writer.executemany(insert if is_added else delete, quads.iter_rows())
                    if size <= _LOGGED_QUADS:
                        self._writer.executemany(log, ((generation, is_added, *row) for row in quads.rows()))
                    advance(quads.height)
            if size <= _LOGGED_QUADS:
                self._writer.execute(log, (generation, _PARENT, parent, "", "", ""))
                needed = generation if snapshot is None else snapshot
                logged_since = max(logged_since, min(needed, generation - _LOGGED_COMMITS))
            else:
                logged_since = generation
            self._writer.execute("DELETE FROM log WHERE generation <= ?", (logged_since,))
            self._writer.execute(
                "UPDATE head SET generation = ?, logged_since = ?, version = ?",
                (generation, logged_since, version),
            )
            self._writer.execute("COMMIT")
            return Commit(generation, version)

    def rollback(self) -> None:
        with self._failing(UpdateError):
            self._writer.rollback()

    def close(self) -> None:
        # The writer closes last, so that it can fold the write-ahead log into the file.
        while self._connections:
            self._connections.pop().close()
