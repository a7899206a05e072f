"""An OIL file's definitions as OWL's axioms."""

import itertools
from collections.abc import Callable, Mapping

from lark import Token

from mediator.formats.oil.expressions import Expressions, Triple, value_of
from mediator.formats.oil.syntax import Fault, Tree, parsed, placing
from mediator.rdf.terms import OWL, RDF, RDFS, Namespace, Term, iri, is_absolute_iri, literal, text_of
from mediator.rdf.text import suggestion

_DC = Namespace("http://purl.org/dc/elements/1.1/")
_ELEMENTS = """title creator subject description publisher contributor date type format identifier source language
relation coverage rights"""
_ENTRIES = {each: _DC[each] for each in _ELEMENTS.split()} | {"description.release": OWL.versionInfo}
_PROPERTIES = {
    "transitive": OWL.TransitiveProperty,
    "symmetric": OWL.SymmetricProperty,
    "functional": OWL.FunctionalProperty,
}


def read_oil(text: str, file_name: str, base: str | None) -> list[Triple]:
    with placing(text, file_name):
        tree = parsed(text, "ontology")
        for each in tree.scan_values(lambda token: token and token.type == "LEFT_OUT"):
            what = "an import" if each.startswith("import") else "a rule base"
            raise Fault(
                each,
                f"{what} is not supported; list all files in the source, and write rules as CONSTRUCT queries",
            )
        container, *definitions = tree.children
        said = [
            (_entry(each.children[0]), value) for each in container.children for value in each.children[1:]
        ]
        identifiers = (text_of(value_of(value)).rstrip("#") for key, value in said if key == _DC.identifier)
        own = next(filter(is_absolute_iri, identifiers), base or "urn:oil")

        def name(token: Token) -> Term:
            if not is_absolute_iri(text := token[1:-1] if token.type == "IRI" else f"{own}#{token}"):
                raise Fault(token, f"{token} is not an absolute IRI")
            return iri(text)

        reader = _Definitions(name)
        reader.triples.append((iri(own), RDF.type, OWL.Ontology))
        for key, value in said:
            reader.triples.append((iri(own), key, literal(text_of(value_of(value)))))
            reader.triples += [(key, RDF.type, OWL.AnnotationProperty)] if key != OWL.versionInfo else []
        for each in definitions:
            reader.define(each)
        return reader.finished()


def read_expression(
    text: str, name: Callable[[Token], Term], slots: Mapping[Term, bool]
) -> tuple[Term, list[Triple]]:
    """A class expression's node and triples. `slots` says which are concrete."""
    with placing(text, "the expression"):
        reader = Expressions(name, slots=dict(slots))
        return reader.of_class(parsed(text, "expression")), reader.triples


def _entry(key: Token) -> Term:
    if key not in _ENTRIES:
        raise Fault(key, f"a container has no entry '{key}'{suggestion(key, _ENTRIES)}")
    return _ENTRIES[key]


class _Definitions(Expressions):
    def __init__(self, name: Callable[[Token], Term]) -> None:
        super().__init__(name)
        self._subslots: list[tuple[Token, Token]] = []

    def _say(self, subject: Term, predicate: Term, values: list[Term]) -> None:
        self.triples += [(subject, predicate, each) for each in values]

    def define(self, tree: Tree) -> None:
        first, *rest = tree.children
        match tree.data:
            case "class_def":
                self._class(first == "defined", self.declared(rest[0], OWL.Class), rest[1:])
            case "slot_def":
                self.slot(first)
                for each in rest:
                    self._slot_fact(first, each)
            case "instance_of":
                self._say(self.declared(first, OWL.NamedIndividual), RDF.type, list(map(self.of_class, rest)))
            case "related":
                self._say(
                    self.declared(rest[0], OWL.NamedIndividual),
                    self.slot(first),
                    [self.value(first, rest[1])],
                )
            case "disjoint":
                pairs = itertools.combinations(list(map(self.of_class, tree.children)), 2)
                self.triples += [(one, OWL.disjointWith, other) for one, other in pairs]
            case "equivalent":
                self._say(self.of_class(first), OWL.equivalentClass, list(map(self.of_class, rest)))
            case _:
                whole, parts = self.of_class(first), list(map(self.of_class, rest))
                self._say(whole, RDFS.subClassOf, [self.combined(OWL.unionOf, parts)])
                # Outside the class the parts may overlap, which owl:disjointUnionOf would forbid.
                for i, part in enumerate(parts[:-1] if tree.data == "disjoint_covered" else ()):
                    self._say(
                        self.combined(OWL.intersectionOf, [whole, part]), OWL.disjointWith, parts[i + 1 :]
                    )

    def _class(self, is_defined: bool, term: Term, facts: list[Tree]) -> None:
        parts: list[Term] = []
        for each in facts:
            if each.data == "documentation":
                self._say(term, RDFS.comment, [value_of(each.children[0])])
            else:
                parts += (
                    self.restrictions(each)
                    if each.data == "constraint"
                    else map(self.of_class, each.children)
                )
        if is_defined:
            self._say(term, OWL.equivalentClass, [self.combined(OWL.intersectionOf, parts)])
        else:
            self._say(term, RDFS.subClassOf, parts)

    def _slot_fact(self, slot: Token, fact: Tree) -> None:
        (word, *rest), term = fact.children, self.slot(slot)
        if fact.data == "documentation":
            self._say(term, RDFS.comment, [value_of(word)])
        elif word == "subslot-of":
            self._say(term, RDFS.subPropertyOf, list(map(self.slot, rest)))
            self._subslots += [(slot, each) for each in rest]
        elif word == "inverse":
            self._say(self.slot(slot, False), OWL.inverseOf, [self.slot(each, False) for each in rest])
        elif word == "domain":
            self._say(term, RDFS.domain, list(map(self.of_class, rest)))
        elif word == "range":
            self._say(term, RDFS.range, [self.filler(slot, each)[0] for each in rest])
        else:
            for each in rest:
                if each not in _PROPERTIES:
                    raise Fault(each, f"a slot has no property '{each}'{suggestion(each, _PROPERTIES)}")
                self._say(
                    self.slot(slot, None if each == "functional" else False), RDF.type, [_PROPERTIES[each]]
                )

    def finished(self) -> list[Triple]:
        """A slot is of the same kind as those above and below it."""
        before = None
        while before != self.slots:
            before = dict(self.slots)
            for pair in self._subslots:
                for one, other in (pair, pair[::-1]):
                    self.slot(other, self.slots[self.name(one)])
        for slot, is_concrete in self.slots.items():
            self._say(slot, RDF.type, [OWL.DatatypeProperty if is_concrete else OWL.ObjectProperty])
        return list(dict.fromkeys(self.triples))
