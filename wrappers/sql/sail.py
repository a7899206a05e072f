"""The `sql` source."""

import asyncio
import sqlite3
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa
from pydantic import Field, SecretStr

from mediator import algebra as al
from mediator.errors import ConfigError, DataError
from mediator.sail import Context, Estimate, Frame, Sail, SourceSettings, frames
from mediator.sail.frames import apply, join, narrow
from mediator.sail.queries import any_of, call, conjuncts, minted_from, named_values, nested, variables
from mediator.sail.running import request
from mediator.sail.terms import FALSE, RDF, is_absolute_iri

from .mapping import Mapping, reflect
from .statements import Statement, readings, statements

_STEPS = al.Slice | al.Project | al.Distinct | al.Filter | al.Extend
_CHUNK = 1_000  # rows at first; each fetch takes twice the last, up to a hundred times this


class SqlSettings(SourceSettings):
    url: SecretStr
    base: str
    tables: tuple[str, ...] = ()
    keys: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    db_schema: str | None = None


def _parts(query: al.Op) -> tuple[list[_STEPS], list[al.Pattern], list[al.Values]] | None:
    """The steps that follow the patterns, innermost first; the patterns; and the constants beside them."""
    steps: list[_STEPS] = []
    while isinstance(query, _STEPS) and not nested(query) and not (steps and isinstance(query, al.Slice)):
        steps, query = [query, *steps], query.input
    operands = query.operands if isinstance(query, al.Join) else (query,)
    patterns = [each for each in operands if isinstance(each, al.Pattern)]
    tables = [each for each in operands if isinstance(each, al.Values) and len(each.rows) == 1]
    is_open = any(
        isinstance(each.object if each.predicate == RDF.type else each.predicate, al.Var) for each in patterns
    )
    if not patterns or len(patterns) + len(tables) < len(operands) or (is_open and len(patterns) > 1):
        return None
    return steps, patterns, tables


class SqlSail(Sail):
    Settings = SqlSettings
    is_remote = True
    batch_size = 2_000

    settings: SqlSettings
    _mapping: Mapping
    _read_at: float

    def __init__(self, settings: SqlSettings, context: Context) -> None:
        super().__init__(settings, context)
        if not is_absolute_iri(settings.base):
            raise ConfigError(f"sources.{context.name}.base: expected an absolute IRI")
        try:
            self._url = sa.make_url(settings.url.get_secret_value())
            self._engine = self._connect()
        except (sa.exc.ArgumentError, ValueError):
            raise ConfigError(
                f"sources.{context.name}.url: expected a URL of SQLAlchemy, "
                "such as sqlite:///shop.db or postgresql://user@host/shop"
            ) from None
        except ImportError as error:
            raise ConfigError(
                f"sources.{context.name}.url: its driver is missing; pip install {error.name}"
            ) from None
        if self._url.get_backend_name() == "sqlite" and (self._url.host or not self._url.database):
            raise ConfigError(
                f"sources.{context.name}.url: expected three slashes and a file, as in sqlite:///shop.db"
            )
        self.is_portable = self._url.host is not None
        self._reading = asyncio.Lock()

    def _connect(self) -> sa.Engine:
        if self._url.get_backend_name() != "sqlite":
            return sa.create_engine(
                self._url,
                pool_pre_ping=True,
                enable_from_linting=False,
                execution_options={"postgresql_readonly": True},
            )
        uri = (self.context.directory / (self._url.database or "")).resolve().as_uri() + "?mode=ro"
        return sa.create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(uri, uri=True, check_same_thread=False),
            poolclass=sa.QueuePool,
            enable_from_linting=False,
        )

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        try:
            with self._in_driver():
                connection = self._engine.connect()
            with connection:
                yield connection
        except sa.exc.SQLAlchemyError as error:
            raise self._failure(error) from None

    @contextmanager
    def _in_driver(self) -> Iterator[None]:
        """SQLAlchemy wraps only a driver's own errors, not the TypeError for an option or a UnicodeError in a row."""
        try:
            yield
        except Exception as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> DataError:
        reason = " ".join(str(getattr(error, "orig", None) or error).split())
        password = self._url.password
        return DataError(f"{self._shown}: {reason.replace(password, '***') if password else reason}")

    @property
    def _shown(self) -> str:
        return self._url.set(query={}).render_as_string(hide_password=True)

    async def start(self) -> None:
        def read() -> Mapping:
            with (
                self._connection() as connection,
                warnings.catch_warnings(action="ignore", category=sa.exc.SAWarning),
            ):
                return reflect(connection, settings.base, settings.db_schema, settings.tables, settings.keys)

        settings = self.settings
        self._mapping, self._read_at = await asyncio.to_thread(read), time.monotonic()

    async def _follow_schema(self) -> None:
        async with self._reading:
            if time.monotonic() - self._read_at > self.context.max_staleness:
                await self.start()

    async def stop(self) -> None:
        self._engine.dispose()

    def accepts(self, query: al.Op) -> bool:
        return _parts(query) is not None

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        """From the schema alone, since counting rows costs a database a scan."""
        await self._follow_schema()
        return [None if any(readings(each, self._mapping)) else Estimate(0) for each in patterns]

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    def _statements(self, query: al.Op, bindings: Frame) -> Iterator[Statement]:
        steps, patterns, _ = _parts(query) or ([], [], [])
        conditions = [
            part for each in steps if isinstance(each, al.Filter) for part in conjuncts(each.condition)
        ]
        conditions += [
            any_of(call("SAMETERM", al.Var(name), term) for term in bindings[name].unique())
            for name in bindings.columns
        ]
        for step in reversed(steps):
            for name, terms in filter(None, map(named_values, list(conditions))):
                if isinstance(step, al.Extend) and step.variable == name:
                    conditions += minted_from(step.expression, terms)
                    conditions += [any_of(call("SAMETERM", step.expression, term) for term in terms)]
        return iter(()) if FALSE in conditions else statements(patterns, conditions, self._mapping)

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        selects = (each.select() for each in self._statements(query, frames.unit()))
        return (
            ";\n".join(
                str(each.compile(self._engine)).replace(" \n", "\n") for each in selects if each is not None
            )
            or None
        )

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        await self._follow_schema()
        stopped, running = threading.Event(), list[Any]()
        try:
            return await asyncio.to_thread(self._evaluate, query, bindings, stopped, running)
        finally:
            stopped.set()
            for driver in running:  # the query was cancelled, or its time is up
                with suppress(Exception):
                    (getattr(driver, "interrupt", None) or driver.cancel)()

    def _evaluate(self, query: al.Op, bindings: Frame, stopped: threading.Event, running: list[Any]) -> Frame:
        steps, patterns, tables = _parts(query) or ([], [], [])
        enough = query.limit if isinstance(query, al.Slice) else None
        names, found = variables(al.Join(tuple(patterns))), list[Frame]()

        def finished() -> Frame:
            rows = frames.distinct(frames.concat(found, names))
            for table in tables:
                rows = join(rows, frames.from_rows(table.variables, table.rows))
            for step in steps:
                rows = apply(step, narrow(rows, [bindings]))
            return rows

        with self._connection() as connection:
            running.append(connection.connection.driver_connection)
            try:
                for statement in self._statements(query, bindings):
                    for rows in self._read(statement, connection):
                        found.append(rows)
                        frames.require_room(sum(map(len, found)), self.context.max_rows)
                        if stopped.is_set() or (enough is not None and finished().height >= enough):
                            return finished()
                return finished()
            finally:
                running.clear()

    def _read(self, statement: Statement, connection: sa.Connection) -> Iterator[Frame]:
        if (select := statement.select()) is None:
            return
        with request(str(select.compile(self._engine))) as record:
            for records in self._chunks(select, connection):
                record.rows += len(records)
                yield statement.solutions(records)

    def _chunks(self, select: Any, connection: sa.Connection) -> Iterator[Sequence[Any]]:
        with (
            self._in_driver(),
            connection.execute(select, execution_options={"stream_results": True}) as result,
        ):
            size = _CHUNK
            while records := result.fetchmany(size):
                size = min(size * 2, _CHUNK * 100)
                yield records

    async def describe(self) -> dict[str, str]:
        await self.start()
        return {
            "url": self._shown,
            "tables": ", ".join(each.table.name for each in self._mapping.classes.values()),
        }

    async def rebuild(self) -> str | None:
        await self.start()
        return None
