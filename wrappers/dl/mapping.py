"""Triples to axioms, as in the W3C's "OWL 2 Mapping to RDF Graphs".

HermiT's own parser drops what it does not understand, which would make an answer smaller without a word. Here every
triple must become part of an axiom or be an annotation. HermiT then checks the rules that span axioms, such as that a
transitive property has no cardinality.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping

from mediator.errors import DataError
from mediator.rdf.terms import OWL, RDF, RDFS, Term, is_blank, is_iri

from .expressions import CONNECTIVES, Expressions
from .graph import Graph, Triple, is_reserved
from .kinds import CHARACTERISTICS, kinds_in
from .ontology import Node, Ontology

_DECLARATIONS = {
    **dict.fromkeys((OWL.Class, RDFS.Class, OWL.DeprecatedClass), "Class"),
    **{RDFS.Datatype: "Datatype", OWL.ObjectProperty: "ObjectProperty", OWL.DatatypeProperty: "DataProperty"},
    OWL.NamedIndividual: "NamedIndividual",
}
_WITHOUT_MEANING = (
    RDF.Property,
    OWL.AnnotationProperty,
    OWL.OntologyProperty,
    OWL.DeprecatedProperty,
    OWL.Ontology,
)
_REIFICATION = (OWL.annotatedSource, OWL.annotatedProperty, OWL.annotatedTarget)
_OF_CLASSES = {
    RDFS.subClassOf: "SubClassOf",
    OWL.equivalentClass: "EquivalentClasses",
    OWL.disjointWith: "DisjointClasses",
}
_OF_PROPERTIES = {
    RDFS.subPropertyOf: "Sub{}PropertyOf",
    OWL.equivalentProperty: "Equivalent{}Properties",
    OWL.propertyDisjointWith: "Disjoint{}Properties",
}
_OF_INDIVIDUALS = {OWL.sameAs: "SameIndividual", OWL.differentFrom: "DifferentIndividuals"}


def ontology_of(triples: Iterable[Triple], prefixes: Mapping[str, str]) -> Ontology:
    graph = Graph(triples, prefixes)
    _require_imports(graph)
    reader = _Axioms(kinds_in(graph))
    try:
        axioms = [axiom for triple in graph.triples for axiom in reader.axioms_at(*triple)]
        for node in filter(reader.is_expression, graph.said):  # one that no axiom uses says nothing
            if any((node, key, values[0]) in graph.unused for key, values in graph.said[node].items()):
                (reader.data_range if reader.kinds.is_data_range(node) else reader.of_class)(node)
    except RecursionError:
        raise graph.error("a class expression is nested too deeply") from None
    if left := next((each for each in graph.triples if each in graph.unused), None):
        raise graph.error(f"{' '.join(map(graph.shown, left))} makes no axiom")
    if both := reader.entities["Class"].keys() & reader.entities["Datatype"].keys():
        raise graph.error(f"{graph.shown(min(both))} is both a class and a datatype")
    return Ontology(axioms, {kind: sorted(names) for kind, names in reader.entities.items()})


def _require_imports(graph: Graph) -> None:
    present = {subject for subject, _, value in graph.triples if value == OWL.Ontology}
    present |= {value for _, predicate, value in graph.triples if predicate == OWL.versionIRI}
    known = {each.rstrip("#/>") for each in present}
    for _, predicate, value in graph.triples:
        if predicate == OWL.imports and value.rstrip("#/>") not in known:
            raise DataError(
                f"it imports {value}, which none of its files is; nothing is fetched, so add a copy to 'files'"
            )


def _related(word: str, operands: list[Node]) -> Iterator[Node]:
    """OWL's axioms hold sets, in which two equal operands would be one."""
    distinct = list(dict.fromkeys(operands))
    if len(distinct) > 1:
        yield word, *distinct
    for each in (each for each in distinct if len(distinct) < len(operands) and operands.count(each) > 1):
        if word == "DisjointClasses":
            yield "SubClassOf", each, OWL.Nothing
        elif word == "DifferentIndividuals":
            yield "ClassAssertion", OWL.Nothing, each
        elif word.startswith("Disjoint"):
            yield (
                f"{word.removeprefix('Disjoint').removesuffix('Properties')}PropertyDomain",
                each,
                OWL.Nothing,
            )


class _Axioms(Expressions):
    def axioms_at(self, subject: Term, predicate: Term, value: Term) -> list[Node]:
        """Those whose main triple this is. A triple that is only a part of one is left to that."""
        found = (
            self._of_type(subject, value)
            if predicate == RDF.type
            else self._of_triple(subject, predicate, value)
        )
        if found is None:
            return []
        axioms = list(found)
        self.graph.unused.discard((subject, predicate, value))
        return axioms

    def _of_type(self, subject: Term, kind: Term) -> Iterable[Node] | None:
        graph = self.graph
        if kind in _WITHOUT_MEANING:
            return ()
        if kind in _DECLARATIONS and is_iri(subject):
            is_datatype = kind == RDFS.Class and self.kinds.is_data_range(subject)
            if not is_reserved(subject) and not is_datatype:
                self.named(_DECLARATIONS[kind], subject)
            return ()
        if kind in (OWL.Class, RDFS.Class) and len(graph.said[subject]) == 1:
            return ()  # some class, of which nothing is said
        if kind == OWL.NamedIndividual:
            return [("ClassAssertion", OWL.Thing, self.individual(subject))]
        if kind in CHARACTERISTICS:
            return [(CHARACTERISTICS[kind], self.property(subject, "Object"))]
        if kind == OWL.FunctionalProperty:
            return [
                (
                    f"Functional{self.kinds.of(subject)}Property",
                    self.property(subject, self.kinds.of(subject)),
                )
            ]
        if kind in (OWL.Axiom, OWL.Annotation):
            source, predicate, target = (graph.take(subject, each) for each in _REIFICATION)
            is_stated = target in graph.values(source, predicate)
            return () if is_stated else self.axioms_at(source, predicate, target)
        if kind in (OWL.AllDifferent, OWL.AllDisjointClasses, OWL.AllDisjointProperties):
            return self._of_members(subject, kind)
        if kind == OWL.NegativePropertyAssertion:
            term, source = (
                graph.take(subject, OWL.assertionProperty),
                graph.take(subject, OWL.sourceIndividual),
            )
            target = graph.take(
                subject, OWL.targetValue if self.kinds.of(term) == "Data" else OWL.targetIndividual
            )
            word, *operands = self._assertion(source, term, target)
            return [(f"Negative{word}", *operands)]
        if is_reserved(kind) and kind not in (OWL.Thing, OWL.Nothing):
            return None
        return [("ClassAssertion", self.of_class(kind), self.individual(subject))]

    def _of_members(self, node: Term, kind: Term) -> Iterable[Node]:
        key = OWL.distinctMembers if self.graph.values(node, OWL.distinctMembers) else OWL.members
        members = self.graph.take_list(self.graph.take(node, key))
        if kind == OWL.AllDifferent:
            return _related("DifferentIndividuals", list(map(self.individual, members)))
        if kind == OWL.AllDisjointClasses:
            return _related("DisjointClasses", list(map(self.of_class, members)))
        first = self.kinds.of(members[0]) if members else ""
        return _related(f"Disjoint{first}Properties", [self.property(each, first) for each in members])

    def _assertion(self, subject: Term, predicate: Term, value: Term) -> Node:
        kind = self.kinds.of(predicate)
        if kind == "Object" and value[0] == '"':
            shown = self.graph.shown
            raise self.graph.error(
                f"{shown(predicate)} is an object property, but {shown(subject)} has {shown(value)} for it"
            )
        target = self.value(value) if kind == "Data" else self.individual(value)
        return f"{kind}PropertyAssertion", self.property(predicate, kind), self.individual(subject), target

    def _of_triple(self, subject: Term, predicate: Term, value: Term) -> Iterable[Node] | None:
        if predicate in (OWL.imports, OWL.versionIRI) or self.kinds.of(predicate) == "Annotation":
            return ()
        if predicate in self.kinds.properties:
            return [self._assertion(subject, predicate, value)]
        if predicate in _OF_INDIVIDUALS:
            return _related(_OF_INDIVIDUALS[predicate], [self.individual(subject), self.individual(value)])
        if predicate == OWL.equivalentClass and self.kinds.is_data_range(subject):
            return [("DatatypeDefinition", self.named("Datatype", subject), self.data_range(value))]
        if predicate in _OF_CLASSES:
            both = [self.of_class(subject), self.of_class(value)]
            return (
                [("SubClassOf", *both)]
                if predicate == RDFS.subClassOf
                else _related(_OF_CLASSES[predicate], both)
            )
        if predicate in CONNECTIVES and not is_blank(subject):  # as OWL 1 wrote it
            return _related("EquivalentClasses", [self.of_class(subject), self.connected(predicate, value)])
        if predicate == OWL.disjointUnionOf:
            parts = list(map(self.of_class, self.graph.take_list(value)))
            whole = [self.of_class(subject), self.connected(OWL.unionOf, value)]
            return itertools.chain(_related("EquivalentClasses", whole), _related("DisjointClasses", parts))
        if predicate == OWL.hasKey:
            keys = self.graph.take_list(value)
            objects, values = (
                [
                    self.property(each, kind)
                    for each in keys
                    if (self.kinds.of(each) == "Data") == (kind == "Data")
                ]
                for kind in ("Object", "Data")
            )
            return [("HasKey", self.of_class(subject), ("", *objects), ("", *values))]
        return self._of_property(subject, predicate, value)

    def _of_property(self, subject: Term, predicate: Term, value: Term) -> Iterable[Node] | None:
        kind = self.kinds.of(subject)
        if kind == "Annotation" and predicate in (RDFS.domain, RDFS.range):
            return ()
        if kind == "Annotation" == self.kinds.of(value) and predicate == RDFS.subPropertyOf:
            return ()
        if predicate in _OF_PROPERTIES:
            word, both = (
                _OF_PROPERTIES[predicate].format(kind),
                [self.property(each, kind) for each in (subject, value)],
            )
            return [(word, *both)] if predicate == RDFS.subPropertyOf else _related(word, both)
        if predicate == RDFS.domain:
            return [(f"{kind}PropertyDomain", self.property(subject, kind), self.of_class(value))]
        if predicate == RDFS.range:
            return [
                (
                    f"{kind}PropertyRange",
                    self.property(subject, kind),
                    (self.data_range if kind == "Data" else self.of_class)(value),
                )
            ]
        if predicate == OWL.inverseOf:
            one, other = self.property(subject, "Object"), self.property(value, "Object")
            return () if is_blank(subject) else [("InverseObjectProperties", one, other)]
        if predicate == OWL.propertyChainAxiom and (
            links := [self.property(each, "Object") for each in self.graph.take_list(value)]
        ):
            chain = ("ObjectPropertyChain", *links) if len(links) > 1 else links[0]
            return [("SubObjectPropertyOf", chain, self.property(subject, "Object"))]
        return None
