"""Which names are object, data and annotation properties, and which are datatypes.

OWL 2 DL wants each declared. Where one is not, its use mostly leaves no doubt, and so we take it from there.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mediator.rdf.terms import OWL, RDF, RDFS, Term, is_iri, is_literal

from .graph import Graph, is_reserved
from .ontology import is_built_in_datatype

CHARACTERISTICS = {
    OWL[f"{each}Property"]: f"{each}ObjectProperty"
    for each in ("InverseFunctional", "Reflexive", "Irreflexive", "Symmetric", "Asymmetric", "Transitive")
}
_DECLARED = {
    **dict.fromkeys((OWL.ObjectProperty, *CHARACTERISTICS), "Object"),
    OWL.DatatypeProperty: "Data",
    **dict.fromkeys((OWL.AnnotationProperty, OWL.OntologyProperty), "Annotation"),
}
_ANNOTATIONS = ("deprecated", "versionInfo", "priorVersion", "backwardCompatibleWith", "incompatibleWith")
_BUILT_IN = {
    **dict.fromkeys((OWL.topObjectProperty, OWL.bottomObjectProperty), "Object"),
    **dict.fromkeys((OWL.topDataProperty, OWL.bottomDataProperty), "Data"),
    **{RDFS[each]: "Annotation" for each in ("label", "comment", "seeAlso", "isDefinedBy")},
    **{OWL[each]: "Annotation" for each in _ANNOTATIONS},
}
_ALIKE = (RDFS.subPropertyOf, OWL.equivalentProperty, OWL.propertyDisjointWith)
_NOT_INDIVIDUALS = {
    OWL.Ontology,
    OWL.Class,
    RDFS.Class,
    RDFS.Datatype,
    RDF.Property,
    OWL.Axiom,
    OWL.Annotation,
    *_DECLARED,
}
_DATA_RANGE_MARKS = (OWL.onDatatype, OWL.datatypeComplementOf)


@dataclass(frozen=True)
class Kinds:
    graph: Graph
    properties: Mapping[Term, str]

    def of(self, term: Term) -> str:
        """Object, Data or Annotation."""
        return self.properties.get(term, "Object")

    def is_data_range(self, node: Term) -> bool:
        said = self.graph.said.get(node, {})
        if is_built_in_datatype(node) or not {RDFS.Datatype, OWL.DataRange}.isdisjoint(
            said.get(RDF.type, ())
        ):
            return True
        return any(each in said for each in _DATA_RANGE_MARKS)


def kinds_in(graph: Graph) -> Kinds:
    found = dict(_BUILT_IN)
    for subject, predicate, value in graph.triples:
        kind = _DECLARED.get(value) if predicate == RDF.type else None
        if kind and found.setdefault(subject, kind) != kind:
            raise graph.error(f"{graph.shown(subject)} is declared as two kinds of property")
    kinds = Kinds(graph, found)
    pairs = [(subject, value) for subject, predicate, value in graph.triples if predicate in _ALIKE]
    for evidence in ((), _in_axioms(kinds), _in_assertions(graph)):
        for term, kind in evidence:
            if is_iri(term) and not is_reserved(term):
                found.setdefault(term, kind)
        while spreading := [
            (one, other)
            for pair in pairs
            for one, other in (pair, pair[::-1])
            if one in found and other not in found
        ]:
            found |= {other: found[one] for one, other in spreading}
    # What is said only of classes, properties and ontologies means nothing to a reasoner.
    in_axioms = {
        each
        for subject, predicate, value in graph.triples
        if is_reserved(predicate)
        for each in (subject, value)
    }
    for _, predicate, _ in graph.triples:
        if not is_reserved(predicate) and predicate not in in_axioms:
            found.setdefault(predicate, "Annotation")
    for _, predicate, value in graph.triples:
        if not is_reserved(predicate):
            found.setdefault(predicate, "Data" if is_literal(value) else "Object")
    return kinds


def _in_axioms(kinds: Kinds) -> Iterator[tuple[Term, str]]:
    graph = kinds.graph
    for subject, predicate, value in graph.triples:
        if predicate == RDFS.range:
            yield subject, "Data" if kinds.is_data_range(value) else "Object"
        elif predicate == OWL.inverseOf:
            yield from ((subject, "Object"), (value, "Object"))
        elif predicate == OWL.onProperty:
            for how in (OWL.someValuesFrom, OWL.allValuesFrom, OWL.hasValue, OWL.onClass, OWL.onDataRange):
                for filler in graph.values(subject, how):
                    yield value, "Data" if is_literal(filler) or kinds.is_data_range(filler) else "Object"
        elif predicate == OWL.assertionProperty:
            yield value, "Data" if graph.values(subject, OWL.targetValue) else "Object"


def _in_assertions(graph: Graph) -> Iterator[tuple[Term, str]]:
    for subject, predicate, value in graph.triples:
        if _NOT_INDIVIDUALS.isdisjoint(graph.values(subject, RDF.type)) and not graph.values(
            subject, RDFS.subClassOf
        ):
            yield predicate, "Data" if is_literal(value) else "Object"
