"""OIL's expressions as OWL's. One is *concrete* if it stands for literals, and not for individuals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from lark import Token

from mediator.formats.oil.syntax import Fault, Tree
from mediator.rdf.terms import OWL, RDF, RDFS, XSD, Term, literal

Triple: TypeAlias = tuple[Term, Term, Term]

_TYPES = {"integer": XSD.integer, "string": XSD.string}
_FACETS = {
    "min": [XSD.minInclusive],
    "max": [XSD.maxInclusive],
    "greater-than": [XSD.minExclusive],
    "less-than": [XSD.maxExclusive],
    "range": [XSD.minInclusive, XSD.maxInclusive],
}
_COUNTS = {"min-cardinality": "minC", "max-cardinality": "maxC", "cardinality": "c"}


def is_value(token: Token) -> bool:
    return token.type in ("STRING", "NUMBER")


def value_of(token: Token) -> Term:
    if token.type == "NUMBER":
        return literal(token, XSD.decimal if "." in token else XSD.integer)
    return literal(re.sub(r'\\(["\\])', r"\1", token[1:-1]))


@dataclass
class Expressions:
    """`name` gives the IRI for a name. `slots` has each slot that was met, and whether it is concrete, once that is known."""

    name: Callable[[Token], Term]
    triples: list[Triple] = field(default_factory=list)
    slots: dict[Term, bool | None] = field(default_factory=dict)
    _count: int = 0

    def blank(self, *said: tuple[Term, Term]) -> Term:
        self._count += 1
        node = f"_:oil{self._count}"
        self.triples += [(node, predicate, value) for predicate, value in said]
        return node

    def listed(self, items: Sequence[Term]) -> Term:
        rest = RDF.nil
        for each in reversed(items):
            rest = self.blank((RDF.first, each), (RDF.rest, rest))
        return rest

    def declared(self, token: Token, kind: Term) -> Term:
        if (term := self.name(token)) not in (OWL.Thing, OWL.Nothing):
            self.triples.append((term, RDF.type, kind))
        return term

    def slot(self, token: Token, is_concrete: bool | None = None) -> Term:
        known = self.slots.setdefault(term := self.name(token), None)
        if known is None:
            self.slots[term] = is_concrete
        elif is_concrete not in (None, known):
            raise Fault(token, f"the slot {token} is used both for individuals and for concrete values")
        return term

    def value(self, slot: Token, token: Token) -> Term:
        self.slot(slot, is_value(token))
        return value_of(token) if is_value(token) else self.declared(token, OWL.NamedIndividual)

    def combined(self, how: Term, parts: Sequence[Term], is_concrete: bool = False) -> Term:
        """An intersection or a union."""
        if len(parts) < 2:
            return parts[0] if parts else OWL.Thing
        return self.blank((RDF.type, RDFS.Datatype if is_concrete else OWL.Class), (how, self.listed(parts)))

    def of_class(self, tree: Tree) -> Term:
        term, is_concrete = self.read(tree)
        if is_concrete:
            raise Fault(tree, "expected a class, found a concrete type")
        return term

    def filler(self, slot: Token, tree: Tree) -> tuple[Term, bool]:
        term, is_concrete = self.read(tree)
        self.slot(slot, is_concrete)
        return term, is_concrete

    def read(self, tree: Tree) -> tuple[Term, bool]:
        """Its node, and whether it is concrete."""
        first, *rest = tree.children
        match tree.data:
            case "named":
                return (_TYPES[first], True) if first in _TYPES else (self.declared(first, OWL.Class), False)
            case "and" | "or":
                terms, kinds = zip(*map(self.read, tree.children), strict=True)
                if len(set(kinds)) > 1:
                    raise Fault(
                        tree.children[kinds.index(not kinds[0])], "a class is mixed with a concrete type"
                    )
                return self.combined(
                    OWL.intersectionOf if tree.data == "and" else OWL.unionOf, terms, kinds[0]
                ), kinds[0]
            case "not":
                term, is_concrete = self.read(first)
                kind, how = (
                    (RDFS.Datatype, OWL.datatypeComplementOf)
                    if is_concrete
                    else (OWL.Class, OWL.complementOf)
                )
                return self.blank((RDF.type, kind), (how, term)), is_concrete
            case "one_of":
                members = [self.declared(each, OWL.NamedIndividual) for each in tree.children]
                return self.blank((RDF.type, OWL.Class), (OWL.oneOf, self.listed(members))), False
            case "equal":
                return self.blank(
                    (RDF.type, RDFS.Datatype), (OWL.oneOf, self.listed([value_of(first)]))
                ), True
            case "bound":
                return self._bounded(first, rest), True
        return self.combined(OWL.intersectionOf, self.restrictions(tree)), False

    def _bounded(self, how: Token, bounds: Sequence[Token]) -> Term:
        if text := next((each for each in bounds if each.type == "STRING"), None):
            raise Fault(text, "a bound on strings is not supported, since OWL has none")
        datatype = XSD.decimal if any("." in each for each in bounds) else XSD.integer
        facets = [
            self.blank((facet, value_of(each))) for facet, each in zip(_FACETS[how], bounds, strict=True)
        ]
        return self.blank(
            (RDF.type, RDFS.Datatype), (OWL.onDatatype, datatype), (OWL.withRestrictions, self.listed(facets))
        )

    def restrictions(self, constraint: Tree) -> list[Term]:
        slot, *facets = constraint.children
        start = (RDF.type, OWL.Restriction), (OWL.onProperty, self.slot(slot))
        return [self.blank(*start, *said) for each in facets for said in self._facet(slot, each)]

    def _facet(self, slot: Token, facet: Tree) -> list[list[tuple[Term, Term]]]:
        """What to say of each restriction that it makes."""
        if facet.data == "fillers":
            return [[(OWL.hasValue, self.value(slot, each))] for each in facet.children]
        word, *rest = facet.children
        if facet.data == "quantified":  # OIL's has-value is not OWL's hasValue
            how = OWL.someValuesFrom if word == "has-value" else OWL.allValuesFrom
            return [[(how, self.filler(slot, each)[0])] for each in rest]
        number, kind = rest
        if not number.isdigit():
            raise Fault(number, "expected a whole number without a sign")
        count, name = literal(number, XSD.nonNegativeInteger), f"{_COUNTS[word]}ardinality"
        if kind is None:
            return [[(OWL[name], count)]]
        filler, is_concrete = self.filler(slot, kind)
        name = "qualifiedCardinality" if word == "cardinality" else name.replace("Card", "QualifiedCard")
        return [[(OWL[name], count), (OWL.onDataRange if is_concrete else OWL.onClass, filler)]]
