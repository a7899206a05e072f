"""Reading an R2RML mapping, and refusing one that breaks the specification. No table is looked at here."""

import re
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph as ox

from mediator.errors import ConfigError, DataError
from mediator.sail import Term, iri, literal
from mediator.sail.files import read_text
from mediator.sail.terms import RDF, Namespace, is_blank, is_iri, is_literal, text_of

RR = Namespace("http://www.w3.org/ns/r2rml#")

_TERM_TYPES = {RR.IRI: "iri", RR.BlankNode: "blank", RR.Literal: "literal"}
_ALLOWED = {
    "subject": ("iri", "blank"),
    "predicate": ("iri",),
    "graph": ("iri",),
    "object": ("iri", "blank", "literal"),
}
_LANGUAGE = re.compile(r"(?:[A-Za-z]{2,3}|[ix](?=-))(?:-[A-Za-z0-9]{1,8})*")


@dataclass(frozen=True)
class TermMap:
    """A `constant`; or `columns` between `pieces` of text, unless it `is_column` alone."""

    constant: Term | None = None
    columns: tuple[str, ...] = ()
    pieces: tuple[str, ...] = ("", "")
    is_column: bool = False
    makes: str = "iri"
    datatype: Term | None = None
    language: str | None = None


@dataclass(frozen=True)
class Reference:
    """The subjects of another triples map; `joins` are pairs of a child and a parent column."""

    parent: Term
    joins: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Property:
    predicate: TermMap
    object: TermMap | Reference
    graphs: tuple[TermMap, ...]


@dataclass(frozen=True)
class TriplesMap:
    """`label` names it and its file in messages. It reads a `table` or a `query`."""

    node: Term
    label: str
    table: str | None
    query: str | None
    subject: TermMap
    properties: tuple[Property, ...]

    @property
    def names_graphs(self) -> bool:
        return any(graph.constant != RR.defaultGraph for each in self.properties for graph in each.graphs)


def read_r2rml(file: Path) -> list[TriplesMap]:
    graph: dict[Term, dict[Term, list[Term]]] = {}
    try:
        for quad in ox.parse(read_text(file), ox.RdfFormat.TURTLE, base_iri=file.resolve().as_uri()):
            values = graph.setdefault(str(quad.subject), {}).setdefault(str(quad.predicate), [])
            values += [] if (term := _term(quad.object)) in values else [term]
    except DataError as error:
        raise ConfigError(str(error)) from None
    except SyntaxError as error:
        raise ConfigError(f"{file}: {error.msg}") from None
    marks = (RR.logicalTable, RR.subjectMap, RR.subject, RR.predicateObjectMap)
    nodes = [
        node
        for node, said in graph.items()
        if any(map(said.get, marks)) or RR.TriplesMap in said.get(RDF.type, ())
    ]
    if not nodes:
        raise ConfigError(f"{file}: it has no triples map of R2RML")
    return [_Reader(graph, nodes, node, file).triples_map() for node in nodes]


def _term(node: object) -> Term:
    if isinstance(node, ox.Literal):
        return literal(node.value, iri(node.datatype.value), node.language)
    return str(node)


class _Reader:
    def __init__(
        self, graph: dict[Term, dict[Term, list[Term]]], maps: list[Term], node: Term, file: Path
    ) -> None:
        self._graph, self._maps, self._node = graph, maps, node
        name = f"number {maps.index(node) + 1}" if is_blank(node) else f"<{re.split('[/#]', node[1:-1])[-1]}>"
        self._label = f"{file}, triples map {name}"

    def _error(self, message: str) -> ConfigError:
        return ConfigError(f"{self._label}: {message}")

    def _all(self, node: Term, name: str) -> list[Term]:
        return self._graph.get(node, {}).get(RR[name], [])

    def _optional(self, node: Term, name: str) -> Term | None:
        if len(found := self._all(node, name)) > 1:
            raise self._error(f"there is more than one rr:{name}")
        return found[0] if found else None

    def _one(self, node: Term, name: str) -> Term:
        if (found := self._optional(node, name)) is None:
            raise self._error(f"rr:{name} is missing")
        return found

    def triples_map(self) -> TriplesMap:
        node, logical = self._node, self._one(self._node, "logicalTable")
        table, query = (self._optional(logical, each) for each in ("tableName", "sqlQuery"))
        if (table is None) == (query is None):
            raise self._error("its logical table needs either rr:tableName or rr:sqlQuery")
        for version in self._all(logical, "sqlVersion"):
            if version.startswith(RR.base, 1) and re.fullmatch(
                r"SQL(?!2008)[0-9]+>", version[len(RR.base) + 1 :]
            ):
                raise self._error(f"{version} is no known version of SQL")
        if len(subjects := self._term_maps(node, "subject")) != 1:
            raise self._error(f"it needs one subject map, and has {len(subjects)}")
        described = self._all(node, "subjectMap")
        graphs = [graph for each in described for graph in self._term_maps(each, "graph")]
        classes = [kind for each in described for kind in self._all(each, "class")]
        if not all(map(is_iri, classes)):
            raise self._error("rr:class must be an IRI")
        properties = [Property(TermMap(RDF.type), TermMap(each), tuple(graphs)) for each in classes]
        for each in self._all(node, "predicateObjectMap"):
            properties += self._properties(each, graphs)
        return TriplesMap(
            node,
            self._label,
            table and text_of(table),
            query and text_of(query),
            subjects[0],
            tuple(properties),
        )

    def _properties(self, node: Term, graphs: list[TermMap]) -> list[Property]:
        references = [
            self._reference(each)
            for each in self._all(node, "objectMap")
            if self._all(each, "parentTriplesMap")
        ]
        objects: list[TermMap | Reference] = [*self._term_maps(node, "object"), *references]
        if not (predicates := self._term_maps(node, "predicate")) or not objects:
            raise self._error("a predicate-object map needs a predicate and an object")
        all_graphs = tuple(dict.fromkeys((*graphs, *self._term_maps(node, "graph"))))
        return [Property(predicate, each, all_graphs) for predicate in predicates for each in objects]

    def _reference(self, node: Term) -> Reference:
        if (parent := self._one(node, "parentTriplesMap")) not in self._maps:
            raise self._error(f"its parent {parent} is no triples map")
        joins = self._all(node, "joinCondition")
        return Reference(
            parent,
            tuple((text_of(self._one(each, "child")), text_of(self._one(each, "parent"))) for each in joins),
        )

    def _term_maps(self, node: Term, place: str) -> list[TermMap]:
        described = (
            each for each in self._all(node, f"{place}Map") if not self._all(each, "parentTriplesMap")
        )
        return [
            *(self._constant(each, place) for each in self._all(node, place)),
            *(self._term_map(each, place) for each in described),
        ]

    def _constant(self, term: Term, place: str) -> TermMap:
        if not (is_iri(term) or (place == "object" and is_literal(term))):
            raise self._error(f"{term} cannot be a constant {place}")
        return TermMap(term)

    def _term_map(self, node: Term, place: str) -> TermMap:
        fixed, column, template = (self._optional(node, each) for each in ("constant", "column", "template"))
        if [fixed, column, template].count(None) != 2:
            raise self._error(f"a {place} map needs one of rr:constant, rr:column and rr:template")
        datatype, tag, stated = (self._optional(node, each) for each in ("datatype", "language", "termType"))
        language = tag and text_of(tag)
        is_text = place == "object" and (column or datatype or tag or (fixed and is_literal(fixed)))
        makes = _TERM_TYPES.get(stated, "") if stated else "literal" if is_text else "iri"
        if makes not in _ALLOWED[place]:
            raise self._error(f"a {place} map cannot have the term type {stated}")
        if language is not None and not _LANGUAGE.fullmatch(language):
            raise self._error(f"'{language}' is not a valid language tag")
        if (datatype or tag) and (makes != "literal" or (datatype and (tag or not is_iri(datatype)))):
            raise self._error(
                "only a literal has rr:datatype, which is an IRI, or rr:language, and none has both"
            )
        if fixed:
            is_retyped = (datatype or tag) and is_literal(fixed)
            return self._constant(literal(text_of(fixed), datatype, language) if is_retyped else fixed, place)
        pieces, columns = (
            (("", ""), (text_of(column),)) if column else self._template(text_of(template or ""))
        )
        return TermMap(None, columns, pieces, column is not None, makes, datatype, language)

    def _template(self, text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        parts = [""]  # text and column names by turns
        for token in re.findall(r"\\[{}\\]|.", text, re.DOTALL):
            if token not in "{}":
                parts[-1] += token[-1]
            elif (token == "{") == (len(parts) % 2 == 1):
                parts.append("")
            else:
                break
        else:
            if len(parts) % 2:
                return tuple(parts[::2]), tuple(parts[1::2])
        raise self._error(f"the braces of the template '{text}' do not match")
