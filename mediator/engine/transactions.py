"""Writing to one source: SPARQL Update, files and quads, all inside a transaction."""

import asyncio
import io
import urllib.request
import uuid
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from mediator import algebra as al
from mediator.algebra.updates import Load, Modify, Operation
from mediator.engine.engine import Engine
from mediator.engine.merge import Merge
from mediator.engine.preparation import Options
from mediator.engine.results import Result
from mediator.engine.statements import as_quads, in_graphs
from mediator.errors import DataError, UpdateError
from mediator.execution.blanks import unscoped
from mediator.formats.names import GRAPH_FORMATS
from mediator.formats.reading import Reader
from mediator.functions.construct import instantiate
from mediator.languages.parse import parse_update
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, Frame
from mediator.rdf.terms import Term
from mediator.runtime.tasks import work
from mediator.sail.blame import blaming
from mediator.sail.contract import Writer, solve
from mediator.sail.writes import Changes

_NO_QUADS = frames.empty(QUAD)


class Writing:
    """An open transaction. A step that fails spoils it, so that half of a request is never committed."""

    def __init__(self, engine: Engine, store: str, writer: Writer) -> None:
        self._engine, self._store, self._writer = engine, store, writer
        self._is_spoilt = False

    @staticmethod
    async def begin(engine: Engine, store: str) -> "Writing":
        engine.sources.require(store, engine.sources.sails)
        sail = await engine.sources.started(store)
        with blaming(store):
            return Writing(engine, store, await sail.begin())

    def _reading(self, options: Options) -> Options:
        return replace(
            options,
            scope=(self._store,),
            snapshots={self._store: self._writer.reader(options.infer)},
            allow_partial=False,
        )

    async def query(self, query: al.Query, options: Options) -> Result:
        return await self._engine.query(query, self._reading(options))

    async def change(self, removed: Frame = _NO_QUADS, added: Frame = _NO_QUADS) -> None:
        with blaming(self._store):
            await self._writer.change(unscoped(removed, self._store), unscoped(added, self._store))

    async def update(
        self,
        text: str,
        options: Options,
        base: str | None = None,
        dataset: al.Dataset | None = None,
        prefixes: Mapping[str, str] | None = None,
    ) -> None:
        operations = await work(
            len(text), parse_update, text, {**self._engine.config.prefixes, **(prefixes or {})}, base
        )
        if dataset and any(isinstance(each, Modify) and each.dataset for each in operations):
            raise UpdateError("the update has WITH or USING, so the request cannot name its graphs too")
        await self.apply(
            [
                replace(each, dataset=dataset) if dataset and isinstance(each, Modify) else each
                for each in operations
            ],
            options,
        )

    async def apply(self, operations: Sequence[Operation], options: Options) -> None:
        was_spoilt, self._is_spoilt = self._is_spoilt, True
        for operation in operations:
            if isinstance(operation, Load):
                await self._load(operation, options)
                continue
            used = dict.fromkeys(
                name for each in (*operation.delete, *operation.insert) for name in each.variables
            )
            pattern = al.Project(operation.pattern, tuple(used))
            outcome = await self._engine.solve(
                al.Query("SELECT", pattern, dataset=operation.dataset), self._reading(options)
            )
            solutions = self._engine.sources.detached(outcome.rows)
            rows = solutions.height * (len(operation.delete) + len(operation.insert))
            await self.change(
                *[
                    await work(rows, instantiate, each, solutions)
                    for each in (operation.delete, operation.insert)
                ]
            )
        self._is_spoilt = was_spoilt

    async def clear(self, pattern: al.Pattern, graphs: Sequence[Term]) -> None:
        rows = await solve(
            Merge(self._engine, self._reading(Options(infer=False))), in_graphs(pattern, graphs)
        )
        await self.change(removed=as_quads(pattern, rows))

    async def _load(self, operation: Load, options: Options) -> None:
        url = operation.document[1:-1]
        try:
            if options.allow_service is not None:
                raise UpdateError("a server does not LOAD; send the data to /repositories/NAME/statements")
            await self.change(
                added=await asyncio.to_thread(lambda: read_quads(_opened(url), url, url, operation.graph))
            )
        except (DataError, UpdateError):
            if not operation.silent:
                raise

    async def load(self, files: Sequence[Path], graph: Term | None) -> None:
        def read() -> Frame:
            parts = []
            with self._engine.sources.context(self._store).progress(
                f"reading into {self._store}", len(files)
            ) as advance:
                for file in files:
                    uri = file.resolve().as_uri()
                    parts.append(read_quads(_opened(uri), str(file), uri, graph))
                    advance(1)
            return frames.concat(parts, QUAD)

        await self.change(added=await asyncio.to_thread(read))

    async def commit(self) -> Changes:
        if self._is_spoilt:
            await self.rollback()
            raise UpdateError("an update in this transaction failed, so nothing was committed")
        with blaming(self._store):
            return await self._writer.commit()

    async def rollback(self) -> None:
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


def read_quads(
    data: IO[bytes], name: str, base: str | None, graph: Term | None, format: str | None = None
) -> Frame:
    """With new blank nodes. `graph`, if given, takes the triples that have none."""
    with data:
        quads = Reader(base, f"n{uuid.uuid4().hex[:12]}_").read(data, name, format)
    return quads.with_columns(quads["graph"].fill_null(graph)) if graph else quads


def _opened(url: str) -> IO[bytes]:
    try:
        if url.startswith("file:"):
            return Path(urllib.request.url2pathname(urlsplit(url).path)).open("rb")
        if not url.startswith(("http://", "https://")):
            raise DataError(f"{url}: only file and http(s) URLs can be loaded")
        accept = {"Accept": ", ".join(each.media_type for each in GRAPH_FORMATS.values())}
        with urllib.request.urlopen(urllib.request.Request(url, headers=accept), timeout=60) as reply:
            return io.BytesIO(reply.read())
    except (OSError, ValueError, HTTPException) as error:
        raise DataError(f"{url}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
