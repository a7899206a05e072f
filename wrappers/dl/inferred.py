"""The reasoner's rows as a hierarchy, and as the triples that a store adds to its stated ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mediator.rdf.terms import OWL, RDF, RDFS, Term, is_iri

from .graph import Triple, is_reserved
from .ontology import Node, Ontology, leaves

Rows: TypeAlias = Sequence[Sequence[str]]

#: The start of the names of classes that only the reasoner sees.
OWN = "<urn:x-mediator:dl:"

_MERGING = {
    *(
        "SameIndividual",
        "ObjectOneOf",
        "ObjectMaxCardinality",
        "ObjectExactCardinality",
        "ObjectMinCardinality",
    ),
    *("FunctionalObjectProperty", "InverseFunctionalObjectProperty"),
}


@dataclass(frozen=True)
class Hierarchy:
    """Each class is `equal` to itself too. One that can have no instance is equal to owl:Nothing, and to no other."""

    equal: Mapping[Term, set[Term]]
    directly_below: Mapping[Term, set[Term]]

    @staticmethod
    def of(rows: Rows) -> "Hierarchy":
        return Hierarchy(_pairs(rows, "equal"), _pairs(rows, "below"))

    @property
    def impossible(self) -> list[Term]:
        return sorted(
            each for each, equal in self.equal.items() if OWL.Nothing in equal and each != OWL.Nothing
        )

    def direct(self) -> list[Triple]:
        equal = (
            (one, OWL.equivalentClass, other)
            for one, others in self.equal.items()
            for other in others - {one}
        )
        below = (
            (one, RDFS.subClassOf, other) for one, others in self.directly_below.items() for other in others
        )
        return sorted(each for each in (*equal, *below) if each[0] != OWL.Thing)

    def closed(self) -> Iterator[Triple]:
        impossible = {*self.impossible, OWL.Nothing}
        for name in self.equal.keys() - {OWL.Nothing}:
            equal = impossible if name in impossible else self.equal[name]
            above = {*self.equal, OWL.Nothing} if name in impossible else self._above(name)
            yield from ((name, OWL.equivalentClass, each) for each in equal - {name})
            yield from ((name, RDFS.subClassOf, each) for each in above)

    def _above(self, name: Term) -> set[Term]:
        found = new = self.equal[name]
        while new := {each for one in new for each in self.directly_below.get(one, ())} - found:
            found = found | new
        return found


def _pairs(rows: Rows, word: str) -> dict[Term, set[Term]]:
    found: dict[Term, set[Term]] = {}
    for _, one, other in (each for each in rows if each[0] == word):
        found.setdefault(one, set()).add(other)
    return found


def possible_values(ontology: Ontology) -> list[tuple[Term, Term]]:
    """The data properties and literals for which a value may follow without being stated, as from owl:hasValue.

    HermiT lists only stated values. So each such pair gets a class of its own, whose instances have that value.
    """
    properties = set(ontology.entities["DataProperty"])
    families = {each: {each} for each in properties}
    forced: set[Term] = set()
    written: dict[Term, set[Term]] = {each: set() for each in properties}
    stated: dict[Term, set[Term]] = {each: set() for each in properties}
    anywhere: set[Term] = set()
    for axiom in ontology.axioms if properties else ():
        parts = [each for each in leaves(axiom) if isinstance(each, str)]
        own, literals = properties.intersection(parts), {each for each in parts if each.startswith('"')}
        for each in own:
            (stated if axiom[0] == "DataPropertyAssertion" else written)[each] |= literals
        if axiom[0] == "DatatypeDefinition":
            anywhere |= literals
        elif axiom[0] in ("SubDataPropertyOf", "EquivalentDataProperties", "DisjointDataProperties"):
            family = set[Term]().union(*(families[each] for each in own))
            families |= dict.fromkeys(family, family)
        forced |= (
            own
            if any(each.startswith("Data") and each.endswith(("From", "Value", "ity")) for each in parts)
            else set()
        )
    # An individual without a name may turn out to be one that has a name.
    hidden = {
        (each[1], each[3])
        for each in ontology.axioms
        if each[0] == "DataPropertyAssertion" and not is_iri(each[2])
    }
    if hidden and all(_MERGING.isdisjoint(leaves(each)) for each in ontology.axioms):
        hidden = set()
    for name, family in families.items():
        if not forced.isdisjoint(family):
            known = [
                *(written[each] for each in family),
                *(stated[each] for each in family if len(family) > 1),
            ]
            hidden |= {(name, each) for each in anywhere.union(*known)}
    return sorted(hidden)


def with_value_classes(ontology: Ontology, values: Sequence[tuple[Term, Term]]) -> Ontology:
    names = [f"{OWN}value{i}>" for i in range(len(values))]
    axioms: list[Node] = [
        ("SubClassOf", ("DataHasValue", *pair), name) for pair, name in zip(values, names, strict=True)
    ]
    return ontology.extended(axioms, names) if values else ontology


def realised(rows: Rows, ontology: Ontology, values: Sequence[tuple[Term, Term]]) -> Iterator[Triple]:
    within, same = _pairs(rows, "within"), _pairs(rows, "same")
    held = [each[1:] for each in ontology.axioms if each[0] == "DataPropertyAssertion" and is_iri(each[2])]
    for word, subject, value in rows:
        if word == "a" and value.startswith(OWN):
            predicate, literal = values[int(value[len(OWN) + len("value") : -1])]
            held.append((predicate, subject, literal))
        elif word == "a":
            yield subject, RDF.type, value
        elif is_iri(word):
            yield from ((one, word, other) for one in same[subject] for other in same[value])
    yield from ((each, RDF.type, OWL.Thing) for each in same)
    for name, above in within.items():
        for other in (each for each in above if not is_reserved(each) and not is_reserved(name)):
            yield name, RDFS.subPropertyOf, other
            if other != name and name in within.get(other, ()):
                yield name, OWL.equivalentProperty, other
    yield from ((one, OWL.sameAs, other) for one, others in same.items() for other in others - {one})
    for predicate, subject, literal in held:
        wider = [each for each in within.get(predicate, ()) if not is_reserved(each)]
        yield from ((name, each, literal) for name in same.get(subject, ()) for each in wider)
