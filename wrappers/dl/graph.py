"""Triples that must each be used, so that none is left out of reasoning in silence."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from mediator.errors import DataError
from mediator.rdf.terms import OWL, RDF, RDFS, XSD, Term, abbreviate, is_blank

Triple: TypeAlias = tuple[Term, Term, Term]

_RESERVED = (RDF.base, RDFS.base, OWL.base, XSD.base, "http://www.w3.org/2003/11/swrl#")


def is_reserved(term: Term) -> bool:
    return term[0] == "<" and term.startswith(_RESERVED, 1)


class Graph:
    def __init__(self, triples: Iterable[Triple], prefixes: Mapping[str, str]) -> None:
        self.triples, self._prefixes = list(dict.fromkeys(triples)), dict(prefixes)
        self.unused = set(self.triples)
        self.said: dict[Term, dict[Term, list[Term]]] = {}
        for subject, predicate, value in self.triples:
            self.said.setdefault(subject, {}).setdefault(predicate, []).append(value)

    def values(self, subject: Term, predicate: Term) -> list[Term]:
        return self.said.get(subject, {}).get(predicate, [])

    def take(self, subject: Term, predicate: Term) -> Term:
        """Its one value."""
        if len(values := self.values(subject, predicate)) != 1:
            raise self.error(
                f"{self.shown(subject)} needs one {self.shown(predicate)}, and has {len(values)}"
            )
        self.unused.discard((subject, predicate, values[0]))
        return values[0]

    def take_types(self, subject: Term, *kinds: Term) -> None:
        self.unused.difference_update((subject, RDF.type, each) for each in kinds)

    def take_list(self, node: Term) -> list[Term]:
        items: dict[Term, Term] = {}
        while node != RDF.nil:
            if node in items or not is_blank(node):
                raise self.error(f"{self.shown(node)} is no list")
            items[node] = self.take(node, RDF.first)
            self.take_types(node, RDF.List)
            node = self.take(node, RDF.rest)
        return list(items.values())

    def shown(self, term: Term) -> str:
        """A blank node by what is said of it, since its label tells a reader nothing."""
        if not is_blank(term):
            return abbreviate(term, self._prefixes)
        said = [(key, value) for key, values in self.said.get(term, {}).items() for value in values][:4]
        return (
            "[ "
            + "; ".join(
                f"{self.shown(key)} {'[]' if is_blank(value) else self.shown(value)}" for key, value in said
            )
            + " ]"
        )

    def error(self, reason: str) -> DataError:
        return DataError(f"this is not OWL 2 DL: {reason}")
