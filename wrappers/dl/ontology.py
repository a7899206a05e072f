"""Axioms as nested tuples, in the words of OWL's functional syntax: `("SubClassOf", "<urn:a>", "<urn:b>")`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from mediator.rdf.terms import OWL, RDF, RDFS, XSD, Term, is_iri, is_literal, split_literal

#: A term, a number, or a tuple of a word and its operands. The word "" makes a bare pair of brackets.
Node: TypeAlias = Any

#: For each kind of axiom about individuals, where those start among its operands, and where they end.
_ASSERTIONS = {
    "ClassAssertion": slice(2, 3),
    "SameIndividual": slice(1, None),
    "DifferentIndividuals": slice(1, None),
    **dict.fromkeys(("ObjectPropertyAssertion", "NegativeObjectPropertyAssertion"), slice(2, 4)),
    **dict.fromkeys(("DataPropertyAssertion", "NegativeDataPropertyAssertion"), slice(2, 3)),
}
#: With these, what is said of one individual may bear on one that is not connected to it.
_FAR_REACHING = {"ObjectOneOf", "ObjectHasValue", "HasKey", OWL.topObjectProperty, OWL.topDataProperty}


def leaves(node: Node) -> Iterator[Any]:
    """Its words too."""
    waiting = [node]
    while waiting:
        if isinstance(each := waiting.pop(), tuple):
            waiting += each
        else:
            yield each


def is_far_reaching(axioms: Iterable[Node]) -> bool:
    return any(not _FAR_REACHING.isdisjoint(leaves(each)) for each in axioms)


def written(node: Node) -> str:
    if isinstance(node, tuple):
        return f"{node[0]}({' '.join(map(written, node[1:]))})"
    if isinstance(node, int) or not is_literal(node):
        return str(node)
    text, datatype, language = split_literal(node)
    quoted = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"{quoted}@{language}" if language else f"{quoted}^^{datatype}"


@dataclass(frozen=True)
class Ontology:
    """`entities` has the names of each kind: Class, Datatype, ObjectProperty, DataProperty and NamedIndividual."""

    axioms: Sequence[Node]
    entities: Mapping[str, Sequence[Term]]

    def extended(self, axioms: Sequence[Node], classes: Sequence[Term]) -> "Ontology":
        return Ontology(
            [*self.axioms, *axioms], {**self.entities, "Class": [*self.entities["Class"], *classes]}
        )

    @cached_property
    def document(self) -> str:
        """The same for the same axioms, in whatever order."""
        declared = (f"Declaration({kind}({name}))" for kind, names in self.entities.items() for name in names)
        return "Ontology(\n" + "\n".join([*sorted(declared), *sorted(set(map(written, self.axioms)))]) + "\n)"

    def general(self) -> "Ontology":
        """Without what it says of individuals."""
        axioms = [each for each in self.axioms if each[0] not in _ASSERTIONS]
        return Ontology(axioms, {**self.entities, "NamedIndividual": ()})

    def in_groups(self, size: int) -> list["Ontology"]:
        """Each with all the general axioms, and about so many individuals, which have no link to those of the others."""
        if is_far_reaching(self.axioms):
            return [self]
        general = self.general().axioms
        about: dict[Term, list[Node]] = {each: [] for each in self.entities["NamedIndividual"]}
        for axiom in self.axioms:
            for each in _individuals(axiom):
                about.setdefault(each, []).append(axiom)
        groups, seen = [list[Term]()], set[Term]()
        for start in about:
            if start not in seen:
                groups += [[]] if len(groups[-1]) >= size else []
                groups[-1] += _connected(start, about, seen)
        return [
            Ontology(
                [*general, *{id(axiom): axiom for each in group for axiom in about[each]}.values()],
                {**self.entities, "NamedIndividual": list(filter(is_iri, group))},
            )
            for group in groups
        ]


def _individuals(axiom: Node) -> Sequence[Term]:
    found: Sequence[Term] = axiom[_ASSERTIONS[axiom[0]]] if axiom[0] in _ASSERTIONS else ()
    return found


def _connected(start: Term, about: Mapping[Term, list[Node]], seen: set[Term]) -> list[Term]:
    found, followed = [start], set[int]()
    seen.add(start)
    for individual in found:  # which grows meanwhile
        for axiom in about[individual]:
            if id(axiom) not in followed:
                followed.add(id(axiom))
                new = [each for each in dict.fromkeys(_individuals(axiom)) if each not in seen]
                seen.update(new)
                found += new
    return found


def is_built_in_datatype(term: Term) -> bool:
    others = (RDFS.Literal, RDF.PlainLiteral, RDF.XMLLiteral, RDF.langString, OWL.real, OWL.rational)
    return term.startswith(XSD.base, 1) or term in others
