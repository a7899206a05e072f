"""A read-only rdflib Store that asks a federation."""

from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from rdflib import Graph, Variable
from rdflib.query import Result as RdflibResult
from rdflib.store import Store

from mediator.engine.results import Result
from mediator.errors import UpdateError


class FederationStore(Store):
    def __init__(self, query: Callable[..., Result]) -> None:
        super().__init__()
        self._query = query
        self._prefixes = Graph(bind_namespaces="none").store

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[Any]:
        given = {name: term for name, term in zip("spo", triple_pattern, strict=True) if term is not None}
        for row in self._query("SELECT ?s ?p ?o { ?s ?p ?o }", bindings=given):
            yield tuple(row), iter(())

    def __len__(self, context: Any = None) -> int:
        return int(next(iter(self._query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")))[0])

    def query(
        self,
        query: Any,
        initNs: Mapping[str, Any],
        initBindings: Mapping[str, Any],
        queryGraph: str,
        **kwargs: Any,
    ) -> RdflibResult:
        """The whole query goes to the planner.

        rdflib evaluates a prepared one itself, a pattern at a time.
        """
        if not isinstance(query, str):
            raise NotImplementedError
        bindings = {str(name): term for name, term in initBindings.items()}
        found = self._query(
            query,
            bindings=bindings,
            base=kwargs.get("base"),
            prefixes={name: str(base) for name, base in initNs.items()},
        )
        result = RdflibResult({"table": "SELECT", "graph": "CONSTRUCT", "boolean": "ASK"}[found.kind])
        if found.kind == "table":
            result.vars = names = [Variable(name) for name in found.variables]
            result.bindings = [
                {name: term for name, term in zip(names, row, strict=True) if term is not None}
                for row in found
            ]
        elif found.kind == "graph":
            result.graph = found.to_graph()
        else:
            result.askAnswer = bool(found)
        return result

    def add(self, *arguments: Any, **keywords: Any) -> None:
        raise UpdateError("this graph only reads; write through Mediator.transaction")

    addN = remove = update = add

    def bind(self, prefix: str, namespace: Any, override: bool = True) -> None:
        self._prefixes.bind(prefix, namespace, override)

    def prefix(self, namespace: Any) -> str | None:
        return self._prefixes.prefix(namespace)

    def namespace(self, prefix: str) -> Any:
        return self._prefixes.namespace(prefix)

    def namespaces(self) -> Generator[Any]:
        yield from self._prefixes.namespaces()
