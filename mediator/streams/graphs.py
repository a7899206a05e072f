"""Windows as sources."""

import copy
import uuid
from collections.abc import AsyncGenerator, Callable, Collection, Mapping, Sequence
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import polars as pl

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.blanks import scoped_term
from mediator.rdf import columns, frames
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import RDF, Term
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import Program
from mediator.sail import Context, Estimate, Sail, SourceSettings, matches
from mediator.store.dictionary import Dictionary, Ids
from mediator.store.entities import NO_ENTITIES
from mediator.store.sail import StoredTriples
from mediator.store.triples import LOW, Triples, sorted_set
from mediator.streams.expiry import ExpiringClosure
from mediator.streams.windows import Window

TIME_GRAPH = "urn:mediator:time:"

_SPARE_TERMS = 50_000
_FOREIGN = "_:~"  # before the label of a blank node that is not the store's


class _Settings(SourceSettings):
    name: str

    def reads(self) -> Sequence[str]:
        """So that its blank nodes keep their labels, and can be those of another window or of a store."""
        return (self.name,)


class WindowSail(Sail):
    """Triples in the default graph, or else in one named `graph`. `store` is the source that they were closed with."""

    sorts_as_mediator = True

    def __init__(self, name: str, graph: Term | None, store: str | None = None) -> None:
        super().__init__(_Settings(type="window", name=name), Context(name))
        self._graph, self._store, self.has_named_graphs = graph, store, graph is not None
        self.dictionary = Dictionary()
        self.stored = StoredTriples(self, Triples(), self.dictionary)

    def accepts(self, query: al.Op) -> bool:
        return self._graph is None and self.stored.accepts(query)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        return frames.concat(
            [each async for each in self.evaluate_in_batches(query, bindings)], variables(query)
        )

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        graph = query.graph if isinstance(query, al.Pattern) else None
        if not self._has(graph):
            return
        if isinstance(query, al.Pattern) and graph is not None:
            query = replace(query, graph=None)
            bindings = frames.distinct(
                frames.project(bindings, (x for x in bindings.columns if x in query.variables))
            )
        bindings = bindings if self._store is None else _relabelled(bindings, self.inward)
        async with aclosing(self.stored.evaluate_in_batches(query, bindings)) as batches:
            async for batch in batches:
                batch = batch if self._store is None else _relabelled(batch, self._outward)
                yield self._in_graph(batch, graph.name) if isinstance(graph, al.Var) else batch

    def _has(self, graph: al.Node | None) -> bool:
        return graph == self._graph or (isinstance(graph, al.Var) and self._graph is not None)

    def _in_graph(self, batch: Frame, variable: str) -> Frame:
        if variable in batch.columns:
            return batch.filter(batch[variable] == self._graph)
        return pl.DataFrame([*batch.get_columns(), frames.constant(self._graph, batch.height, variable)])

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return [
            Estimate(self.stored.count(replace(x, graph=None)) if self._has(x.graph) else 0) for x in patterns
        ]

    def mentions(self, terms: Collection[Term]) -> bool:
        """Whether it has one of these predicates or classes, or a class that is a blank node."""
        triples, dictionary = self.stored.triples, self.dictionary
        numbers, types = (
            {dictionary.id(each) for each in terms},
            triples.relations.get(dictionary.id(RDF.type)),
        )
        classes = sorted_set(types.by_subject & LOW) if types else np.zeros(0, np.int64)
        return not numbers.isdisjoint((*triples.relations, *classes.tolist())) or bool(
            dictionary.starts_with(classes, "_").any()
        )

    def inward(self, blank: Term) -> Term:
        """A label as queries see it, to one in the store's dictionary."""
        own = scoped_term("_:", self._store or "")
        return "_:" + blank.removeprefix(own) if blank.startswith(own) else _FOREIGN + blank[2:]

    def _outward(self, blank: Term) -> Term:
        return (
            "_:" + blank.removeprefix(_FOREIGN)
            if blank.startswith(_FOREIGN)
            else scoped_term(blank, self._store or "")
        )


def _relabelled(rows: Frame, change: Callable[[Term], Term]) -> Frame:
    if not any(map(columns.has_blanks, rows.get_columns())):
        return rows
    return rows.with_columns(
        columns.map_where(each, columns.blanks(each), change) for each in rows.get_columns()
    )


class WindowGraph:
    """The union of some windows, numbered as a store's triples are, and closed with one store if that reasons.

    The dictionary only grows, so all is built afresh once most of its terms are of triples that have left.
    """

    def __init__(
        self, name: str, windows: Sequence[Window], graph: Term | None, store: str | None = None
    ) -> None:
        self._windows, self._sail, self._has_store = (
            windows,
            WindowSail(name, graph, store),
            store is not None,
        )
        self._static: Closure | None = None
        self._kept: ExpiringClosure | None = None
        self._program, self._most_terms = Program([], Dictionary()), 0

    def at(self, time: int, news: Mapping[Window, Frame | None], static: Closure | None) -> WindowSail:
        """`news` has what `take_new` gave. If this fails halfway, the next call starts afresh."""
        kept, self._kept = self._kept, None
        entered = [(each, rows) for each in self._windows if (rows := news[each]) is not None]
        is_outdated = static is not self._static or len(entered) < len(self._windows)
        if kept is None or is_outdated or len(self._program.dictionary) > self._most_terms:
            kept = self._afresh(time, static)
        else:
            kept.slide(time, self._encoded(entered))
        triples, entities = kept.own, NO_ENTITIES
        if static and (
            static.entities or not triples.relations.keys().isdisjoint(self._program.shaping_predicates)
        ):
            # Lists and links change the rules and the names, which a death cannot express.
            stated = Triples.from_columns([self._encoded(self._contents())[:3]])
            whole = replace(static, program=self._program).changed(Triples(), stated)
            triples, entities = whole.triples, whole.entities
        else:
            self._kept = kept
        sail = copy.copy(self._sail)
        sail.dictionary = self._program.dictionary
        sail.stored = StoredTriples(sail, self._visible(triples), sail.dictionary, entities)
        sail.version = uuid.uuid4().hex
        return sail

    def _afresh(self, time: int, static: Closure | None) -> ExpiringClosure:
        self._static = static
        self._program = (
            static.program.over(static.program.dictionary.fork()) if static else Program([], Dictionary())
        )
        before, kept = (
            len(self._program.dictionary),
            ExpiringClosure(self._program, static.triples if static else Triples()),
        )
        kept.slide(time, self._encoded(self._contents()))
        self._most_terms = 2 * len(self._program.dictionary) - before + _SPARE_TERMS
        return kept

    def _contents(self) -> list[tuple[Window, Frame]]:
        return [(each, each.contents()) for each in self._windows]

    def _encoded(self, parts: Sequence[tuple[Window, Frame]]) -> list[Ids]:
        terms = pl.concat([rows[name] for name in TRIPLE for _, rows in parts], rechunk=True)
        if self._has_store and columns.has_blanks(terms):
            terms = columns.map_where(terms, columns.blanks(terms), self._sail.inward)
        deaths = np.concatenate([window.deaths(rows["time"].to_numpy()) for window, rows in parts])
        return [*np.split(self._program.dictionary.encode(terms, add=True), 3), deaths]

    def _visible(self, triples: Triples) -> Triples:
        return Closure(self._program, triples, triples).visible() if self._program and triples else triples


class TimesSail(Sail):
    """Each triple of a window, in a graph whose name ends with the latest time at which it came."""

    has_named_graphs = True

    def __init__(self, name: str, window: Window) -> None:
        super().__init__(_Settings(type="window", name=name), Context(name))
        self._rows, self.version = window.contents(), uuid.uuid4().hex

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        if pattern.graph is None:
            return frames.empty(pattern.variables)
        constants = (
            pl.col(name) == node
            for name, node in zip(TRIPLE, pattern.nodes, strict=False)
            if isinstance(node, str)
        )
        latest = self._rows.filter(True, *constants).group_by(TRIPLE).agg(pl.col("time").max())
        text = (
            pl.col("time")
            .cast(pl.Datetime("ms"))
            .dt.strftime("%Y-%m-%dT%H:%M:%S%.3f")
            .str.replace(r"\.?0*$", "")
        )
        return matches(pattern, latest.select(*TRIPLE, graph=f"<{TIME_GRAPH}" + text + "Z>"))
