"""An rdflib Graph or Dataset as a source. It is read at each query, never copied."""

import asyncio
from collections.abc import Iterator
from typing import Any

from rdflib import XSD, ConjunctiveGraph, Graph, Literal
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

from mediator import algebra as al
from mediator.algebra.walk import substitute
from mediator.rdf.frames import Frame
from mediator.rdf.rdflib_terms import from_python, to_rdflib
from mediator.rdf.terms import Term, is_string
from mediator.sail import Sail, matches
from mediator.sail.blame import failing_as

_FAILED = "its rdflib store failed"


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

    async def describe(self) -> dict[str, str]:
        with failing_as(_FAILED):
            return {"triples": f"{len(self._graph):,}"}
