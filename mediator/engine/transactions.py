"""Writing to one source: SPARQL Update, files and quads, all inside a transaction."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mediator import algebra as al
from mediator.algebra.updates import Load, Modify, Operation
from mediator.engine.documents import charged, new_reader, opened, read_files, read_quads
from mediator.engine.engine import Engine
from mediator.engine.merge import Merge
from mediator.engine.preparation import Options
from mediator.engine.results import Result
from mediator.engine.statements import as_quads, in_graphs
from mediator.errors import DataError, QueryTimeout, SourceError, UpdateError
from mediator.execution.blanks import unscoped
from mediator.formats.contexts import Contexts
from mediator.formats.reading import Reader
from mediator.functions.construct import instantiate
from mediator.languages.parse import parse_update
from mediator.languages.size import require_size
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import Term
from mediator.runtime import budget
from mediator.runtime.tasks import work
from mediator.sail.blame import blaming
from mediator.sail.contract import BulkWriter, Writer, solve
from mediator.sail.writes import Changes

T = TypeVar("T")

_NO_QUADS = frames.empty(QUAD)
_HOLDER = "the write"


class Writing:
    """An open transaction. An update that fails spoils it, so that half of a request is never committed.

    Each step has a budget: an update with a deadline and `max_rows`, and a change or a load with the pool alone.
    The commit has none, since it must not stop halfway.
    """

    def __init__(self, engine: Engine, store: str, writer: Writer) -> None:
        self._engine, self._store, self._writer = engine, store, writer
        self._is_spoilt = False
        self._charged = 0  # bytes of the pool, for the quads that wait for the commit

    @staticmethod
    async def begin(engine: Engine, store: str) -> "Writing":
        engine.sources.require(store, engine.sources.sails)
        sail = await engine.sources.started(store)
        with blaming(store):
            return Writing(engine, store, await sail.begin())

    def reading(self, options: Options) -> Options:
        """For a query that sees this store alone, with the changes so far."""
        return replace(
            options,
            scope=(self._store,),
            snapshots={self._store: self._writer.reader(options.infer)},
            allow_partial=False,
        )

    async def query(self, query: al.Query, options: Options) -> Result:
        return await self._engine.query(query, self.reading(options))

    @asynccontextmanager
    async def _budget(self, seconds: float = math.inf, max_rows: float = math.inf) -> AsyncIterator[None]:
        try:
            async with budget.spending(seconds, self._engine.pool, max_rows):
                yield
        except budget.OutOfTime:
            raise QueryTimeout(f"the update did not finish in {seconds:g} s") from None

    @contextmanager
    def _spoiling(self) -> Iterator[None]:
        was_spoilt, self._is_spoilt = self._is_spoilt, True
        yield
        self._is_spoilt = was_spoilt

    async def change(self, removed: Frame = _NO_QUADS, added: Frame = _NO_QUADS) -> None:
        # A change that fails leaves the writer as it was, and so spoils nothing.
        async with self._budget():
            await self._change(removed, added)

    async def _change(self, removed: Frame = _NO_QUADS, added: Frame = _NO_QUADS) -> None:
        size = sum(frames.size(each) for each in (removed, added) if each.height)
        self._charge(size)
        try:
            with blaming(self._store):
                await self._writer.change(unscoped(removed, self._store), unscoped(added, self._store))
        except BaseException:
            self._charge(-min(size, self._charged))
            raise

    def _charge(self, size: int) -> None:
        """Not through a budget, since a transaction outlasts those of its steps."""
        self._engine.pool.take(size, _HOLDER, self._charged)
        self._charged += size

    async def update(
        self,
        text: str,
        options: Options,
        base: str | None = None,
        dataset: al.Dataset | None = None,
        prefixes: Mapping[str, str] | None = None,
    ) -> None:
        settings, known = self._engine.config.federation, {**self._engine.config.prefixes, **(prefixes or {})}
        require_size(text, settings.max_query_mb, "the update")
        seconds = options.timeout or settings.timeout
        async with self._budget(seconds, settings.max_rows):
            # A text that cannot be read has changed nothing, and spoils nothing.
            operations = await work(
                len(text), parse_update, text, known, base, self._engine.sources.declarations
            )
            if dataset and any(isinstance(each, Modify) and each.dataset for each in operations):
                raise UpdateError("the update has WITH or USING, so the request cannot name its graphs too")
            with self._spoiling():
                await self._apply(operations, dataset, options)

    async def _apply(
        self, operations: Sequence[Operation], dataset: al.Dataset | None, options: Options
    ) -> None:
        with budget.holding("the update") as held:
            for operation in operations:
                if isinstance(operation, Load):
                    await self._load(operation, options)
                else:
                    await self._modify(
                        replace(operation, dataset=dataset or operation.dataset), options, held
                    )
                budget.check()  # work on the event loop is not cancelled at the deadline

    async def _modify(self, operation: Modify, options: Options, held: budget.Holding) -> None:
        templates = operation.delete, operation.insert
        used = await work(sum(map(len, templates)), _variables, operation)
        query = al.Query("SELECT", al.Project(operation.pattern, used), dataset=operation.dataset)
        outcome = await self._engine.solve(query, self.reading(options))
        solutions = self._engine.sources.detached(outcome.rows)
        # The quads are counted before any is made, so a template that makes too many costs nothing.
        rows = solutions.height * sum(map(len, templates))
        held.grow(0, rows)
        await self._change(*[await work(rows, instantiate, each, solutions) for each in templates])

    async def clear(self, pattern: al.Pattern, graphs: Sequence[Term]) -> None:
        rows = await solve(
            Merge(self._engine, self.reading(Options(infer=False))), in_graphs(pattern, graphs)
        )
        await self.change(removed=as_quads(pattern, rows))

    async def _load(self, operation: Load, options: Options) -> None:
        url = operation.document[1:-1]
        try:
            if options.allow_service is not None:
                raise UpdateError("a server does not LOAD; send the data to /repositories/NAME/statements")
            with budget.paused() if url.startswith("file:") else nullcontext():
                quads = await asyncio.to_thread(lambda: read_quads(opened(url), url, url, operation.graph))
                await self._change(added=quads)
        except (DataError, UpdateError):
            budget.check()  # a document that did not come in time is no fault of the document's
            if not operation.silent:
                raise

    async def load(self, files: Sequence[Path], graph: Term | None, skip_errors: bool = False) -> None:
        sources = self._engine.sources
        context = sources.context(self._store)
        named = getattr(sources.sails[self._store].settings, "contexts", {})
        copies = {url: context.directory / file for url, file in named.items()}

        def reader(base: str) -> Reader:
            return replace(new_reader(base), skip_errors=skip_errors, contexts=Contexts(copies))

        def read(convert: Callable[[Frame], T]) -> list[T]:
            return read_files(files, graph, context, reader, convert)

        def whole() -> Frame:
            with budget.holding(_HOLDER) as held:
                return frames.concat(read(lambda chunk: charged(chunk, held)), QUAD)

        async with self._budget():
            # What a store keeps on disk is not charged to the pool.
            if isinstance(self._writer, BulkWriter) and sources.sails[self._store].is_durable:
                try:
                    with blaming(self._store):
                        await self._writer.load(read)
                except SourceError as error:  # a broken file is no fault of the store's
                    raise error.__cause__ if isinstance(error.__cause__, DataError) else error from None
            else:
                await self._change(added=await asyncio.to_thread(whole))

    async def prepare(self) -> None:
        """Raises UpdateError, and rolls back, if it cannot be committed."""
        if self._is_spoilt:
            await self.rollback()
            raise UpdateError("an update in this transaction failed, so nothing was committed")

    async def commit(self) -> Changes:
        await self.prepare()
        try:
            with blaming(self._store), budget.exempt():
                return await self._writer.commit()
        finally:
            self._charge(-self._charged)
            for listener in self._engine.commit_listeners:
                listener()

    async def rollback(self) -> None:
        self._charge(-self._charged)
        with blaming(self._store):
            await self._writer.rollback()


@asynccontextmanager
async def writing(engine: Engine, store: str) -> AsyncIterator[Writing]:
    """Whatever is not committed inside is rolled back."""
    transaction = await Writing.begin(engine, store)
    try:
        yield transaction
    finally:
        await transaction.rollback()


def _variables(operation: Modify) -> tuple[str, ...]:
    """Those of its templates."""
    return tuple(
        dict.fromkeys(name for each in (*operation.delete, *operation.insert) for name in each.variables)
    )
