"""The `table` source."""

import asyncio
import copy
import hashlib
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import polars as pl

from mediator import algebra as al
from mediator.errors import ConfigError, DataError
from mediator.sail import Context, Frame, Sail, frames
from mediator.sail.files import find_files, stamps
from mediator.sail.messages import counted, suggestion
from mediator.sail.running import check

from ..relational.blocks import Select
from ..relational.r2rml_rules import LogicalTables, resolved
from ..relational.results import Batches, Runner
from ..relational.sail import RelationalSail, Stop
from ..relational.schema import Column, Limits, Relation
from ..watching import Stamp, folders_of
from .columns import Contents, expected, measured, relation_of
from .lazy import lazy_frame
from .reading import is_wanted, names_in, table_of_frame, tables_in
from .settings import TableSettings

_BATCH = 65_536  # rows


class TableSail(RelationalSail):
    Settings = TableSettings
    limits = Limits(integer=10**37, decimal=10**37, summand=10**28)

    settings: TableSettings

    def __init__(self, settings: TableSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._stamp = Stamp((), None)
        self._files: dict[Path, tuple[Stamp, list[tuple[str, Contents]]]] = {}
        self._frames: list[tuple[str, Contents]] | None = None
        self._tables: dict[str, Relation] = {}
        self._reading = threading.Lock()
        self._latest = self

    async def start(self) -> None:
        await self.snapshot(True)

    async def snapshot(self, infer: bool) -> Sail:
        if self._stamp.holds():
            return self._latest
        return await asyncio.to_thread(self._read)

    async def _follow(self) -> None:
        """A snapshot keeps its tables."""

    def _read(self) -> "TableSail":
        """Reads the files that have changed, and gives a snapshot."""
        settings, directory = self.settings, self.context.directory
        with self._reading:
            if self._stamp.holds():
                return self._latest
            files = find_files(settings.files, directory, is_wanted)
            inputs = [*files, *([directory / settings.mapping] if settings.mapping else [])]
            stamp, marks = Stamp.of([*inputs, *folders_of(settings.files, directory)]), stamps(inputs)
            self._files = {each: self._of_file(each) for each in files}
            if self._frames is None:
                self._frames = [
                    (name, table_of_frame(name, each, settings)) for name, each in settings.frames.items()
                ]
            self._tables = self._related(
                [*(each for _, found in self._files.values() for each in found), *self._frames]
            )
            self._map(list(self._tables.values()), LogicalTables(self._table, _no_query))
            if not settings.frames:
                self.version = hashlib.sha256(f"{settings!r} {marks}".encode()).hexdigest()
            latest = copy.copy(self)
            latest._latest, latest._stamp = latest, Stamp.of(())
            self._latest, self._stamp = latest, stamp
            return latest

    def _of_file(self, file: Path) -> tuple[Stamp, list[tuple[str, Contents]]]:
        if file in self._files and self._files[file][0].holds():
            return self._files[file]
        with self.context.progress(f"loading {file.name}", None):
            return Stamp.of([file]), list(tables_in(file, self.settings))

    def _related(self, tables: Sequence[tuple[str, Contents]]) -> dict[str, Relation]:
        settings, found = self.settings, dict[str, Relation]()
        for name, contents in tables:
            if name in found:
                first = found[name].origin.contents.origin
                raise DataError(f"{first} and {contents.origin} would both be the table '{name}'; rename one")
            found[name] = relation_of(name, contents, settings.keys.get(name, settings.key))
        columns = [
            each
            for table in found.values()
            for name in table.columns
            for each in (name, f"{table.name}.{name}")
        ]
        for key, what, known in (
            ("tables", "table", list(found)),
            ("keys", "table", list(found)),
            ("types", "column", columns),
        ):
            for name in getattr(settings, key):
                if name not in known:
                    raise ConfigError(
                        f"sources.{self.context.name}.{key}: there is no {what} '{name}'{suggestion(name, known)}"
                    )
        return found

    def _table(self, parts: Sequence[str]) -> Relation:
        return self._tables[resolved(parts[-1], self._tables, "table")]

    def _table_names(self) -> Sequence[str]:
        if self._stamp.holds():
            return list(self._tables)
        files = find_files(self.settings.files, self.context.directory, is_wanted)
        return self.settings.tables or [
            *(name for each in files for name in names_in(each)),
            *self.settings.frames,
        ]

    def _expected(self, relation: Relation, column: Column) -> Column:
        return expected(relation, column)

    def _batches(self, query: al.Op, bindings: Frame, stop: Stop) -> Batches:
        plan = self._plan(query, bindings, measured)
        yield from Runner(partial(_rows, stop), self.context.max_rows).rows(plan)

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        blocks = self._plan(query, frames.unit(), expected).all_blocks()
        scanned = (relation for each in blocks for relation in _relations(each.select()))
        return "\n".join(dict.fromkeys(f"scan {each.origin.contents.origin}" for each in scanned)) or None

    async def describe(self) -> dict[str, str]:
        await self.start()
        facts = await super().describe()
        for name, table in self._tables.items():
            contents = table.origin.contents
            layout = (f"{key} {value}" for key, value in contents.layout.items())
            facts[f"read {name}"] = ", ".join(
                [counted(table.rows or 0, "row") + f" from {contents.origin}", *layout]
            )
        return facts

    async def problems(self) -> list[str]:
        return [doubt for each in self._tables.values() for doubt in each.origin.contents.doubts.values()]


def _no_query(text: str) -> Relation:
    raise DataError("rr:sqlQuery needs a database; on a table source, use rr:tableName")


def _relations(select: Select) -> Iterator[Relation]:
    for source in select.sources:
        yield from _relations(source.relation) if isinstance(source.relation, Select) else [source.relation]


def _rows(stop: Stop, select: Select) -> Batches:
    def watched(rows: Frame) -> Frame:
        if stop.is_set:
            raise InterruptedError
        return rows

    query, tables = lazy_frame(select, watched), list(_relations(select))
    try:
        if select.is_small or (len(tables) == 1 and (tables[0].rows or 0) <= _BATCH):
            yield from frames.batches(query.collect(engine="streaming"))
        else:
            yield from query.collect_batches(chunk_size=_BATCH, maintain_order=bool(select.order))
    except (pl.exceptions.ComputeError, pl.exceptions.PanicException, OSError) as error:
        check()
        raise DataError(
            f"{', '.join(each.origin.contents.origin for each in tables)}: cannot be read: {error}"
        ) from None
