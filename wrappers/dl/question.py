"""A class expression in OIL, about one ontology's names."""

import re
from collections.abc import Mapping

from lark import Token

from mediator.errors import DataError, QueryError
from mediator.formats.oil.ontology import read_expression
from mediator.formats.oil.syntax import Fault
from mediator.rdf.terms import OWL, RDF, RDFS, Term, iri
from mediator.rdf.text import suggestion

from .mapping import ontology_of
from .ontology import Node, Ontology

_WANTED = "<urn:x-mediator:wanted>"
_SLOTS = {"ObjectProperty": OWL.ObjectProperty, "DataProperty": OWL.DatatypeProperty}


def class_expression(text: str, ontology: Ontology, prefixes: Mapping[str, str]) -> Node:
    """A name is an IRI, a prefixed name, or the end of just one of the ontology's IRIs."""
    known = {OWL.Thing, OWL.Nothing, *(name for names in ontology.entities.values() for name in names)}
    by_end: dict[str, list[Term]] = {}
    for each in sorted(known):
        by_end.setdefault(re.split("[#/:]", each[1:-1])[-1], []).append(each)

    def name(token: Token) -> Term:
        prefix, colon, local = token.partition(":")
        meanings = by_end.get(token, [str(token)])
        if colon and prefix in prefixes:
            meanings = [iri(prefixes[prefix] + local)]
        if len(meanings) > 1:
            raise Fault(token, f"{token} may be {meanings[0]} or {meanings[1]}; write the one that you mean")
        if meanings[0] not in known:
            raise Fault(token, f"the store has nothing called {token}{suggestion(token, by_end)}")
        return meanings[0]

    slots = {each: kind == "DataProperty" for kind in _SLOTS for each in ontology.entities[kind]}
    declared = [(each, RDF.type, term) for kind, term in _SLOTS.items() for each in ontology.entities[kind]]
    try:
        node, triples = read_expression(text, name, slots)
        asked = ontology_of([(_WANTED, RDFS.subClassOf, node), *triples, *declared], prefixes)
    except DataError as error:
        raise QueryError(str(error)) from None
    for kind, names in asked.entities.items():
        if misused := set(names) - {_WANTED, *ontology.entities[kind]}:
            raise QueryError(f"the expression: {min(misused)} is no {kind} in the store")
    return asked.axioms[0][2]
