"""The Python interface."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Awaitable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from mediator import algebra as al
from mediator.api.arguments import QueryOptions, Text, as_quads, as_terms, checked, engine_options
from mediator.api.settings import configuration_of
from mediator.api.standing import Asked, Standing
from mediator.api.streams import OwnStream, ResultStream
from mediator.api.subscription import Subscription
from mediator.config.configuration import configure, read_tables
from mediator.engine import description_logic
from mediator.engine.answers import Answer
from mediator.engine.engine import Engine
from mediator.engine.explain import plan_text
from mediator.engine.merge import Merge
from mediator.engine.notebooks import PlanText
from mediator.engine.preparation import Options
from mediator.engine.refresh import refresh_sources
from mediator.engine.results import Result
from mediator.engine.statements import prove
from mediator.engine.transactions import Writing
from mediator.errors import ConfigError
from mediator.formats.files import find_files
from mediator.rdf.frames import Frame
from mediator.runtime.loop import LoopThread
from mediator.sail.contract import Sail
from mediator.sail.writes import Changes, Proof

if TYPE_CHECKING:
    from rdflib.store import Store


async def _read(engine: Engine, text: Text, options: QueryOptions) -> tuple[al.Query, Options]:
    text, given = checked(text, options)
    return await engine.read(
        text, engine_options(given), given.get("language"), given.get("base"), given["prefixes"]
    )


class _Elsewhere(Sail):
    """A federation's sources as one source, for callers on other event loops."""

    has_named_graphs = True
    has_triple_terms = True

    _loop: LoopThread
    _all: Sail

    async def snapshot(self, infer: bool) -> Sail:
        view = _Elsewhere(self.settings, self.context)
        view._loop, view._all = self._loop, await self._loop.wait(self._all.snapshot(infer))
        view.stable_blank_nodes = self.stable_blank_nodes
        view.version = (
            view._all.version if self.stable_blank_nodes else None
        )  # an endpoint's changes do not show in it
        return view

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self._loop.wait(self._all.match(pattern, bindings))

    def accepts(self, query: al.Op) -> bool:
        return True

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        return await self._loop.wait(self._all.evaluate(query, bindings))


class Mediator(_Elsewhere):
    """A federation of sources. It is a source itself, and safe to share between threads and event loops.

    `sources` is one source, a list of them, a dictionary that names them, or a configuration's path.
    A source is a file, folder or glob (or a list of them), an endpoint's URL, an rdflib `Graph`, a
    `SPARQLWrapper`, a `Sail`, or a table as in the configuration. A view is a CONSTRUCT query or a table.
    `streams` and `continuous` are those tables, and the other keywords are the keys of `[federation]`.
    """

    def __init__(
        self,
        sources: object,
        *,
        views: Mapping[str, str | os.PathLike[str] | Mapping[str, Any]] | None = None,
        prefixes: Mapping[str, str] | None = None,
        **federation: Any,
    ) -> None:
        self._run_on(Engine(configuration_of(sources, views, prefixes, federation)))

    @classmethod
    def open(cls, file: str | os.PathLike[str] = "federation.toml") -> Self:
        if not isinstance(file, str | os.PathLike):
            raise ConfigError(f"expected the configuration's path, not {type(file).__name__}")
        federation = cls.__new__(cls)
        federation._run_on(Engine(configure(*read_tables(Path(file)))))
        return federation

    def _run_on(self, engine: Engine) -> None:
        self._engine, self._loop = engine, LoopThread()
        self._all, self._standing = Merge(engine, Options()), Standing(engine)
        self.stable_blank_nodes = all(each.stable_blank_nodes for each in engine.sources.sails.values())
        try:
            self._loop.block(self._standing.start())
        except BaseException:
            self.close()
            raise

    def query(self, text: Text, **options: Unpack[QueryOptions]) -> Result:
        return self._loop.block(self._query(text, options))

    async def aquery(self, text: Text, **options: Unpack[QueryOptions]) -> Result:
        return await self._loop.wait(self._query(text, options))

    async def _query(self, text: Text, options: QueryOptions) -> Result:
        return await self._engine.query(*await _read(self._engine, text, options), self._loop.block)

    def stream(self, text: Text, **options: Unpack[QueryOptions]) -> ResultStream:
        """The rows as they are found, for an answer that need not fit in memory. The deadline covers the reading."""

        async def start() -> AbstractAsyncContextManager[Answer]:
            query, chosen = await _read(self._engine, text, options)
            return self._engine.stream(query, chosen, chosen.allow_partial)

        return OwnStream(self._loop, start)

    def subscribe(
        self,
        text: Text | None = None,
        *,
        name: str | None = None,
        poll: float | None = None,
        **options: Unpack[QueryOptions],
    ) -> Subscription:
        """The whole answer as a first change, and then the rows that it gains and loses.

        Local stores are followed. Other sources are asked again every `poll` seconds, by default `max_staleness`.
        A C-SPARQL query gives reports instead, and so does the `name` of one that the configuration registers.
        """
        read, given = checked("" if text is None else text, options)
        own = given.get("language"), given.get("base"), given["prefixes"]
        asked = Asked(None if text is None else read, engine_options(given), *own, poll=poll, name=name)
        return Subscription(self._loop, lambda: self._standing.follow(asked))

    def push(self, name: str, triples: Iterable[Sequence[object]], time: object = None) -> None:
        """Add triples to a stream of type http. `time` is a `datetime`, text in ISO 8601, or seconds since 1970."""
        self._loop.block(self._standing.push(name, as_quads(triples), time))

    def explain(self, text: Text, *, analyze: bool = False, **options: Unpack[QueryOptions]) -> str:
        """The plan, for people to read. `analyze` runs the query, and adds rows, requests and time."""
        query, chosen = self._loop.block(_read(self._engine, text, options))
        return PlanText(plan_text(self._loop.block(self._engine.explain(query, chosen, analyze))))

    def refresh(self, *names: str) -> None:
        """Rebuild summaries and indexes: of these sources, or of all.

        The first failure is raised at the end.
        """
        for outcome in self._loop.block(refresh_sources(self._engine, names)).values():
            if isinstance(outcome, Exception):
                raise outcome

    def transaction(self, store: str) -> Transaction:
        """For a `with` block, which commits at its end, or rolls back if it raises."""
        return Transaction(self._engine, self._loop, self._loop.block(Writing.begin(self._engine, store)))

    def update(self, store: str, text: Text, **options: Unpack[QueryOptions]) -> Changes:
        """Run a SPARQL Update request as one transaction."""
        with self.transaction(store) as transaction:
            transaction.update(text, **options)
            return transaction.commit()

    def why(self, store: str, subject: object, predicate: object, object: object) -> Proof | None:
        """How the store came to hold a triple; None if it does not."""
        return self._loop.block(prove(self._engine, store, as_terms((subject, predicate, object))))

    def classify(self, store: str) -> Result:
        """Of a store with `reasoning = "owl-dl"`: rows of a class, a relation and a class directly above or equal to it."""
        return self._loop.block(self._answered(description_logic.classes(self._engine, store)))

    def instances(self, store: str, expression: str) -> Result:
        """Of such a store: a row for each individual that is provably of this class, or class expression in OIL."""
        return self._loop.block(self._answered(description_logic.instances(self._engine, store, expression)))

    async def _answered(self, table: Awaitable[al.Query]) -> Result:
        return await self._engine.query(await table, description_logic.AS_IT_IS)

    def as_store(self) -> Store:
        """For `rdflib.Graph(store=...)`."""
        from mediator.api.rdflib_store import FederationStore

        return FederationStore(self.query)

    def close(self) -> None:
        if not self._loop.is_closed:
            self._loop.close(self._close())

    async def _close(self) -> None:
        await self._standing.close()
        await self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await asyncio.to_thread(self.close)


class Transaction:
    """Changes to one store, which nobody else sees before the commit. Its own queries do."""

    def __init__(self, engine: Engine, loop: LoopThread, writing: Writing) -> None:
        self._engine, self._loop, self._writing = engine, loop, writing
        self._is_open = True

    def add(self, triples: Iterable[Sequence[object]]) -> None:
        """Triples, or quads whose fourth term names a graph."""
        self._loop.block(self._writing.change(added=as_quads(triples)))

    def remove(self, triples: Iterable[Sequence[object]]) -> None:
        self._loop.block(self._writing.change(removed=as_quads(triples)))

    def load(self, *files: str | os.PathLike[str], graph: str | None = None) -> None:
        from rdflib import URIRef

        name = as_terms([URIRef(graph)])[0] if graph else None
        self._loop.block(self._writing.load(find_files(map(str, files), Path()), name))

    def update(self, text: Text, **options: Unpack[QueryOptions]) -> None:
        text, given = checked(text, options)
        self._loop.block(
            self._writing.update(text, engine_options(given), given.get("base"), prefixes=given["prefixes"])
        )

    def query(self, text: Text, **options: Unpack[QueryOptions]) -> Result:
        """Over this store alone."""
        return self._loop.block(self._writing.query(*self._loop.block(_read(self._engine, text, options))))

    def commit(self) -> Changes:
        self._is_open = False
        return self._loop.block(self._writing.commit())

    def rollback(self) -> None:
        self._is_open = False
        self._loop.block(self._writing.rollback())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if self._is_open and failure:
            self.rollback()
        elif self._is_open:
            self.commit()
