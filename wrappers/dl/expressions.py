"""Classes, data ranges, properties and individuals, from the triples that describe them."""

import re
from collections.abc import Callable, Sequence

from mediator.rdf.terms import OWL, RDF, RDFS, XSD, Term, is_blank, is_iri, is_literal, text_of

from .graph import is_reserved
from .kinds import Kinds
from .ontology import Node, is_built_in_datatype

_COUNTS = {
    **{OWL.cardinality: "Exact", OWL.minCardinality: "Min", OWL.maxCardinality: "Max"},
    **{
        OWL.qualifiedCardinality: "Exact",
        OWL.minQualifiedCardinality: "Min",
        OWL.maxQualifiedCardinality: "Max",
    },
}
_QUANTIFIERS = {OWL.someValuesFrom: "SomeValuesFrom", OWL.allValuesFrom: "AllValuesFrom"}
_RESTRICTIONS = (*_QUANTIFIERS, *_COUNTS, OWL.hasValue, OWL.hasSelf)
CONNECTIVES = (OWL.intersectionOf, OWL.unionOf, OWL.complementOf, OWL.oneOf)
_ALLOWED = (
    OWL.Thing,
    OWL.Nothing,
    OWL.topObjectProperty,
    OWL.bottomObjectProperty,
    OWL.topDataProperty,
    OWL.bottomDataProperty,
)


class Expressions:
    """It notes in `entities` each name that it meets."""

    def __init__(self, kinds: Kinds) -> None:
        self.kinds, self.graph = kinds, kinds.graph
        self.entities: dict[str, dict[Term, None]] = {
            each: {} for each in ("Class", "Datatype", "ObjectProperty", "DataProperty", "NamedIndividual")
        }
        self._read: dict[tuple[str, Term], Node] = {}
        self._anonymous: dict[Term, Term] = {}

    def named(self, kind: str, term: Term) -> Term:
        if kind == "Datatype" and is_built_in_datatype(term):
            return term
        if not is_iri(term) or (is_reserved(term) and (term not in _ALLOWED or kind == "NamedIndividual")):
            what = re.sub("(?<=[a-z])(?=[A-Z])", " ", kind).lower().removeprefix("named ")
            raise self.graph.error(f"{self.graph.shown(term)} can be no {what}")
        if term not in _ALLOWED:
            self.entities[kind][term] = None
        return term

    def individual(self, term: Term) -> Term:
        if not is_blank(term):
            return self.named("NamedIndividual", term)
        if self.is_expression(term) or self.graph.values(term, RDF.first):
            raise self.graph.error(f"{self.graph.shown(term)} can be no individual")
        return self._anonymous.setdefault(term, f"_:a{len(self._anonymous)}")

    def value(self, term: Term) -> Term:
        if not is_literal(term):
            raise self.graph.error(
                f"a data property has literals for values, and not {self.graph.shown(term)}"
            )
        return term

    def property(self, term: Term, kind: str) -> Node:
        if self.kinds.of(term) != kind:
            raise self.graph.error(f"{self.graph.shown(term)} is used as two kinds of property")
        if is_blank(term) and kind == "Object":
            self.graph.take_types(term, OWL.ObjectProperty)
            return "ObjectInverseOf", self.named("ObjectProperty", self.property(self._inverted(term), kind))
        if kind == "Annotation":
            raise self.graph.error(
                f"{self.graph.shown(term)} is an annotation property, so no axiom can be about it"
            )
        return self.named(f"{kind}Property", term)

    def _inverted(self, node: Term) -> Term:
        if not is_iri(term := self.graph.take(node, OWL.inverseOf)):
            raise self.graph.error(f"{self.graph.shown(node)} must be the inverse of a named property")
        return term

    def is_expression(self, node: Term) -> bool:
        said = self.graph.said.get(node, {})
        return is_blank(node) and (
            self.kinds.is_data_range(node) or any(each in said for each in (*CONNECTIVES, OWL.onProperty))
        )

    def _once(self, kind: str, node: Term, read: Callable[[Term], Node]) -> Node:
        if (kind, node) not in self._read:
            self._read[kind, node] = None
            self._read[kind, node] = read(node)
        if self._read[kind, node] is None:
            raise self.graph.error(f"{self.graph.shown(node)} is a part of itself")
        return self._read[kind, node]

    def of_class(self, node: Term) -> Node:
        if self.kinds.is_data_range(node):
            raise self.graph.error(f"{self.graph.shown(node)} is a datatype, and can be no class")
        return self._once("class", node, self._class) if is_blank(node) else self.named("Class", node)

    def _class(self, node: Term) -> Node:
        graph = self.graph
        graph.take_types(node, OWL.Class, RDFS.Class, OWL.Restriction)
        if graph.values(node, OWL.onProperty):
            return self._restriction(node)
        if len(used := [each for each in CONNECTIVES if graph.values(node, each)]) != 1:
            raise graph.error(f"{graph.shown(node)} describes {'more than one' if used else 'no'} class")
        return self.connected(used[0], graph.take(node, used[0]))

    def connected(self, how: Term, operand: Term) -> Node:
        if how == OWL.complementOf:
            return "ObjectComplementOf", self.of_class(operand)
        items = self.graph.take_list(operand)
        if how == OWL.oneOf:
            return ("ObjectOneOf", *map(self.individual, items)) if items else OWL.Nothing
        word, none = (
            ("ObjectUnionOf", OWL.Nothing) if how == OWL.unionOf else ("ObjectIntersectionOf", OWL.Thing)
        )
        return _combined(word, list(map(self.of_class, items))) if items else none

    def _restriction(self, node: Term) -> Node:
        graph = self.graph
        if len(used := [each for each in _RESTRICTIONS if graph.values(node, each)]) != 1:
            raise graph.error(f"{graph.shown(node)} must say one thing of its property, and says {len(used)}")
        how, term = used[0], graph.take(node, OWL.onProperty)
        kind, value = self.kinds.of(term), graph.take(node, how)
        on, is_data = self.property(term, kind), kind == "Data"
        filler = self.data_range if is_data else self.of_class
        if how in _QUANTIFIERS:
            return kind + _QUANTIFIERS[how], on, filler(value)
        if how == OWL.hasValue:
            return f"{kind}HasValue", on, self.value(value) if is_data else self.individual(value)
        if how == OWL.hasSelf:
            if is_data or text_of(value) not in ("true", "1"):
                raise graph.error(f"{graph.shown(node)} needs an object property, and owl:hasSelf true")
            return "ObjectHasSelf", on
        if not is_literal(value) or not re.fullmatch(r"\s*\+?0*[0-9]{1,9}\s*", text_of(value)):
            raise graph.error(f"{graph.shown(value)} is no cardinality")
        among = (
            [filler(graph.take(node, OWL.onDataRange if is_data else OWL.onClass))]
            if "ualified" in how
            else []
        )
        return f"{kind}{_COUNTS[how]}Cardinality", int(text_of(value)), on, *among

    def data_range(self, node: Term) -> Node:
        if OWL.Class in self.graph.values(node, RDF.type):
            raise self.graph.error(f"{self.graph.shown(node)} is a class, and can be no datatype")
        return (
            self._once("data", node, self.described_range) if is_blank(node) else self.named("Datatype", node)
        )

    def described_range(self, node: Term) -> Node:
        graph = self.graph
        graph.take_types(node, RDFS.Datatype, OWL.DataRange, RDFS.Class)
        if graph.values(node, OWL.datatypeComplementOf):
            return "DataComplementOf", self.data_range(graph.take(node, OWL.datatypeComplementOf))
        if graph.values(node, OWL.onDatatype):
            facets = [
                part
                for each in graph.take_list(graph.take(node, OWL.withRestrictions))
                for part in self._facet(each)
            ]
            datatype = self.named("Datatype", graph.take(node, OWL.onDatatype))
            return ("DatatypeRestriction", datatype, *facets) if facets else datatype
        for how, word in ((OWL.intersectionOf, "DataIntersectionOf"), (OWL.unionOf, "DataUnionOf")):
            if graph.values(node, how) and (items := graph.take_list(graph.take(node, how))):
                return _combined(word, list(map(self.data_range, items)))
        if not graph.values(node, OWL.oneOf):
            raise graph.error(f"{graph.shown(node)} describes no datatype")
        items = graph.take_list(graph.take(node, OWL.oneOf))
        return ("DataOneOf", *map(self.value, items)) if items else ("DataComplementOf", RDFS.Literal)

    def _facet(self, node: Term) -> tuple[Term, Term]:
        said = list(self.graph.said.get(node, {}))
        if len(said) != 1 or not (said[0].startswith(XSD.base, 1) or said[0] == RDF.langRange):
            raise self.graph.error(f"{self.graph.shown(node)} is no facet")
        return said[0], self.value(self.graph.take(node, said[0]))


def _combined(word: str, parts: Sequence[Node]) -> Node:
    distinct = list(dict.fromkeys(parts))
    return (word, *distinct) if len(distinct) > 1 else distinct[0]
