"""An rdflib Graph or Dataset as a source. It is read at each query, never copied."""

import asyncio
import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from rdflib import XSD, ConjunctiveGraph, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

from mediator import algebra as al
from mediator.algebra.walk import substitute
from mediator.rdf.frames import Frame
from mediator.rdf.rdflib_terms import from_python, to_rdflib
from mediator.rdf.terms import RDF, Term, is_iri, is_string
from mediator.sail import Estimate, Sail, Vocabulary, matches
from mediator.sail.blame import failing_as

_FAILED = "its rdflib store failed"
_SAMPLE = 5_000  # triples


@cache
def _default_namespaces() -> frozenset[object]:
    return frozenset(Graph().namespaces())


class GraphSail(Sail):
    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self._graph = graph
        self.has_named_graphs = isinstance(graph, ConjunctiveGraph)

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        def candidates() -> Iterator[tuple[Term, ...]]:
            for row in bindings.iter_rows(named=True) if bindings.width else [{}]:
                yield from self._find(substitute(pattern, row))

        return await asyncio.to_thread(lambda: matches(pattern, candidates()))

    def _find(self, pattern: al.Pattern) -> Iterator[tuple[Term, ...]]:
        subject, predicate, value = (
            None if isinstance(node, al.Var) else to_rdflib(node) for node in pattern.nodes[:3]
        )
        values: list[Any] = [value]
        if isinstance(pattern.object, str) and is_string(pattern.object):  # to rdflib these are two terms
            values.append(Literal(str(value), datatype=XSD.string))
        for wanted in ((subject, predicate, each) for each in values):
            if not isinstance(self._graph, ConjunctiveGraph):
                with failing_as(_FAILED):
                    triples = list(self._graph.triples(wanted))
                yield from (tuple(map(from_python, triple)) for triple in triples)
                continue
            with failing_as(_FAILED):
                quads = [(triple, list(graphs)) for triple, graphs in self._graph.store.triples(wanted, None)]
            for triple, graphs in quads:
                terms, names = (
                    tuple(map(from_python, triple)),
                    [each.identifier for each in graphs if each is not None],
                )
                if pattern.graph is None:
                    yield terms
                else:
                    yield from (
                        (*terms, from_python(name)) for name in names if name != DATASET_DEFAULT_GRAPH_ID
                    )

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        """It tells only where a predicate or a class is missing altogether, since to count is to read."""

        def is_missing(pattern: al.Pattern) -> bool:
            predicate, value = pattern.predicate, pattern.object
            if isinstance(predicate, al.Var):
                return False
            is_class = predicate == RDF.type and isinstance(value, str) and is_iri(value)
            wanted: Any = None, to_rdflib(predicate), to_rdflib(str(value)) if is_class else None
            return not self._first(wanted, 1)

        return await asyncio.to_thread(
            lambda: [Estimate(0) if is_missing(each) else None for each in patterns]
        )

    async def known_vocabulary(self) -> Vocabulary:
        """That of its first triples."""

        def terms(predicate: Any, place: int) -> dict[Term, int | None]:
            found = {triple[place] for triple in self._first((None, predicate, None), _SAMPLE)}
            return dict.fromkeys(f"<{each}>" for each in found if isinstance(each, URIRef))

        return await asyncio.to_thread(
            lambda: Vocabulary(terms(None, 1), terms(to_rdflib(RDF.type), 2), is_sample=True)
        )

    def _first(self, wanted: Any, count: int) -> list[Any]:
        graph = self._graph
        with failing_as(_FAILED):
            if isinstance(graph, ConjunctiveGraph):
                return [triple for triple, _ in itertools.islice(graph.store.triples(wanted, None), count)]
            return list(itertools.islice(graph.triples(wanted), count))

    def declared_prefixes(self) -> Mapping[str, Mapping[str, str]]:
        """Not those that rdflib binds in every graph, which say nothing about this one."""
        with failing_as(_FAILED):
            own = set(self._graph.namespaces()) - _default_namespaces()
        return {"": {name: str(base) for name, base in own}}

    async def describe(self) -> dict[str, str]:
        with failing_as(_FAILED):
            return {"triples": f"{len(self._graph):,}"}
