"""The `sql` source."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import polars as pl
import sqlalchemy as sa
from pydantic import Field, SecretStr, model_validator

from mediator import algebra as al
from mediator.sail import Context, Frame, frames
from mediator.sail.files import TABLE_BASE
from mediator.sail.running import request

from ..relational.blocks import Block, Select
from ..relational.mapping import as_defined
from ..relational.r2rml_rules import LogicalTables
from ..relational.results import Batches, Runner
from ..relational.sail import RelationalSail, RelationalSettings, Stop
from ..relational.scalars import Scalar
from ..relational.schema import Column, Relation
from ..relational.translate import Plan
from .database import Database, Overflow
from .statement import Statement
from .tables import Tables


class SqlSettings(RelationalSettings):
    url: SecretStr
    base: str
    tables: tuple[str, ...] = ()
    keys: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    db_schema: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_base(cls, given: Any) -> Any:
        """A mapping has IRIs of its own."""
        return {"base": TABLE_BASE, **given} if isinstance(given, dict) and given.get("mapping") else given


class SqlSail(RelationalSail):
    Settings = SqlSettings
    is_remote = True
    batch_size = 2_000

    settings: SqlSettings
    _read_at: float

    def __init__(self, settings: SqlSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._database = Database(
            settings.url.get_secret_value(), context.directory, f"sources.{context.name}.url"
        )
        self._dialect = self._database.dialect
        self.limits = self._dialect.limits
        self.is_portable = self._database.url.host is not None
        self._reading = asyncio.Lock()
        self._names: Sequence[str] | None = None

    async def start(self) -> None:
        await asyncio.to_thread(self._read_definitions)
        self._read_at = time.monotonic()

    def _read_definitions(self) -> None:
        settings = self.settings
        with self._database.connection() as connection:
            tables = Tables(self._dialect, connection, settings.db_schema, settings.keys)
            queries: list[Relation] = []

            def query(sql: str) -> Relation:
                with self._database.reporting():
                    name = f"(query {len(queries) + 1})"
                    queries.append(self._dialect.query(connection, name, sql.strip().removesuffix(";")))
                return queries[-1]

            self._map(
                [] if settings.mapping else tables.shown(settings.tables), LogicalTables(tables.named, query)
            )
        self._names = [each.name for each in self._relations]

    async def _follow(self) -> None:
        async with self._reading:
            if self._database.was_replaced() or time.monotonic() - self._read_at > self.context.max_staleness:
                await self.start()

    async def stop(self) -> None:
        self._dialect.engine.dispose()

    def _table_names(self) -> Sequence[str]:
        """Only with the default base, since a query must otherwise not wait for a database that it does not read."""
        settings = self.settings
        if settings.base != TABLE_BASE:
            return ()
        if self._names is None:
            with self._database.connection() as connection:
                self._names = [
                    *(settings.tables or self._dialect.names(connection, settings.db_schema)[0]),
                    *settings.keys,
                ]
        return self._names

    def _expected(self, relation: Relation, column: Column) -> Column:
        return self._dialect.expected(relation, column)

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        blocks = self._plan(query, frames.unit(), self._expected).all_blocks()
        return ";\n".join(Statement(_flattened(each.select()), self._dialect).text for each in blocks) or None

    def _batches(self, query: al.Op, bindings: Frame, stop: Stop) -> Batches:
        with self._database.connection(stop) as connection:
            self._dialect.begin(connection)
            plan, facts = self._plan(query, bindings, as_defined), self._dialect.facts(connection)
            if facts is not as_defined and not _costs_little(plan):
                plan = self._plan(query, bindings, facts)
            runner = Runner(partial(self._rows, connection, stop), self.context.max_rows)
            if not any(_may_overflow(each.select()) for each in plan.all_blocks()):
                yield from runner.rows(plan)
                return
            try:  # no row may leave before it is clear that there will be no second attempt
                rows = runner.whole(runner.rows(plan))
            except Overflow:
                connection.rollback()
                connection.begin()
                self._dialect.begin(connection)
                safe = self._plan(query, bindings, self._dialect.facts(connection), self._dialect.safe_limits)
                yield from runner.rows(safe)
            else:
                yield from frames.batches(rows)

    def _rows(self, connection: sa.Connection, stop: Stop, select: Select) -> Batches:
        select = _flattened(select)
        statement = Statement(select, self._dialect)
        records = self._dialect.records(connection, statement.text, statement.parameters, stop)
        with request(statement.text) as sent, closing(records):
            while True:
                with self._database.in_driver():
                    batch = next(records, None)
                if batch is None:
                    return
                sent.rows += len(batch)
                columns = map(self._dialect.series, zip(*batch, strict=True), select.outputs)
                named = {f"c{i}": each for i, each in enumerate(columns)}
                yield pl.DataFrame(named) if named else pl.DataFrame(height=len(batch))

    async def describe(self) -> dict[str, str]:
        await self.start()
        return {"url": self._database.shown, **await super().describe()}

    async def rebuild(self) -> str | None:
        await self.start()
        return None


def _costs_little(plan: Plan) -> bool:
    """Whether it is not worth a scan of each column, to find out what that holds."""
    if plan.is_whole and all(each.select().is_small and not each.checks for each in plan.blocks):
        return True
    return all(map(_is_lookup, plan.all_blocks()))


def _is_lookup(block: Block) -> bool:
    """Whether it starts from rows that are named by their key."""
    given = {each.operands[0].detail for each in block.tests if each.operator in ("in", "near")}
    return any(
        all((source.alias, name) in given for name in key)
        for source in block.sources
        if isinstance(source.relation, Relation)
        for key in (source.relation.key, *source.relation.identities)
        if key
    )


def _scalars(select: Select) -> Iterator[Scalar]:
    waiting = [*select.tests, *select.outputs, *(each.key for each in select.order)]
    for source in select.sources:
        waiting += [source.on] if source.on else []
        yield from _scalars(source.relation) if isinstance(source.relation, Select) else ()
    for each in waiting:  # which grows meanwhile
        waiting += each.operands
        yield each


def _may_overflow(select: Select) -> bool:
    """Bounds rule that out for all but sums, and numbers of which no bound is known."""
    return any(
        each.operator == "sum"
        or (each.operator in ("+", "-", "*", "/", "double") and each.bound is None and each.kind == "double")
        for each in _scalars(select)
    )


def _flattened(select: Select) -> Select:
    """Without an outer SELECT that only repeats its subquery."""
    while len(select.sources) == 1 and isinstance(inner := select.sources[0].relation, Select):
        is_plain = not select.tests and select.groups is None and select.limit is None and not select.offset
        names = [each.detail[1] if each.operator == "column" else None for each in select.outputs]
        if not is_plain or select.order or names != [f"c{i}" for i in range(len(inner.outputs))]:
            break
        select = inner
    return select
