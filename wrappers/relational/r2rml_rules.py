"""An R2RML mapping as rules on the tables that are there."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, cast

from mediator.errors import ConfigError, DataError
from mediator.sail import iri, literal
from mediator.sail.messages import suggestion
from mediator.sail.terms import RDF, is_absolute_iri

from . import scalars
from .blocks import Block
from .mapping import Facts, Mapping, Rows, Rule, Triples
from .r2rml import RR, Reference, TermMap, TriplesMap
from .sameness import being
from .schema import Relation
from .shapes import DATATYPES, Shape, Template, constant, natural

_IDENTIFIER = re.compile(r'"(?:[^"]|"")+"|`[^`]+`|[^."`]+')


@dataclass(frozen=True)
class LogicalTables:
    """How a source finds a table by the parts of its name, and the result of a query. Each may raise a DataError."""

    table: Callable[[Sequence[str]], Relation]
    query: Callable[[str], Relation]


def resolved(identifier: str, names: Iterable[str], what: str) -> str:
    """A name in quotes is exact. Another stands for itself, or else for one that differs in case only."""
    known, is_quoted = list(names), identifier[:1] in '"`' and identifier[1:][-1:] == identifier[:1]
    name = identifier[1:-1].replace('""', '"') if is_quoted else identifier
    alike = [] if is_quoted else [each for each in known if each.lower() == name.lower()]
    if name not in known and len(alike) != 1:
        raise DataError(f"there is no {what} '{name}'{suggestion(name, known)}")
    return name if name in known else alike[0]


def r2rml_mapping(maps: Sequence[TriplesMap], tables: LogicalTables, base: str) -> Mapping:
    relations: dict[tuple[str | None, str | None], Relation] = {}
    parents: dict[str, tuple[Relation, TermMap]] = {}
    rules: list[Rule] = []
    each = maps[0]
    try:
        for each in maps:
            if (logical := (each.table, each.query)) not in relations:
                relations[logical] = (
                    tables.query(each.query)
                    if each.query is not None
                    else tables.table(_IDENTIFIER.findall(each.table or "") or [""])
                )
            parents[each.node] = relations[logical], _on(relations[logical], each.subject)
        for each in maps:
            rules += _rules(each, parents, base)
    except DataError as error:
        raise ConfigError(f"{each.label}: {error}") from None
    return Mapping(rules)


def _on(relation: Relation, term: TermMap) -> TermMap:
    return replace(term, columns=tuple(resolved(each, relation.columns, "column") for each in term.columns))


@dataclass(frozen=True)
class _Parent:
    relation: Relation
    joins: tuple[tuple[str, str], ...]


def _require_one_spelling(triples_map: TriplesMap) -> None:
    """`Name` may stand for `"Name"`, but not in a map that makes the difference itself."""
    terms = [
        triples_map.subject,
        *(term for each in triples_map.properties for term in (each.predicate, each.object)),
    ]
    written = {name for each in terms if isinstance(each, TermMap) for name in each.columns}
    for name in sorted(written) if triples_map.table else ():
        if f'"{name}"' in written and name not in (name.lower(), name.upper()):
            raise DataError(f'in SQL, {name} and "{name}" are two names; write the quotes in both places')


def _rules(
    triples_map: TriplesMap, parents: dict[str, tuple[Relation, TermMap]], base: str
) -> Iterator[Rule]:
    relation, subject = parents[triples_map.node]
    _require_one_spelling(triples_map)
    for each in triples_map.properties:
        parent = None
        if isinstance(each.object, Reference):
            other, value = parents[each.object.parent]
            joins = tuple(
                (resolved(ours, relation.columns, "column"), resolved(theirs, other.columns, "column"))
                for ours, theirs in each.object.joins
            )
            if not joins and other is not relation:
                raise DataError("a reference to a map on another table needs rr:joinCondition")
            parent = _Parent(other, joins) if joins else None
        else:
            value = _on(relation, each.object)
        maps = (subject, _on(relation, each.predicate), value)
        kind = value.constant if each.predicate.constant == RDF.type else None
        rule = partial(Rule, relation, each.predicate.constant, member_of=kind)
        for graph in [_on(relation, graph) for graph in each.graphs] or [TermMap(RR.defaultGraph)]:
            # A graph that comes from the data may turn out to be rr:defaultGraph.
            for is_named in (True, False) if graph.constant is None else (graph.constant != RR.defaultGraph,):
                yield rule(
                    partial(_triples, relation, (*maps, graph), parent, is_named, base), is_named=is_named
                )


def _triples(
    relation: Relation,
    maps: Sequence[TermMap],
    parent: _Parent | None,
    is_named: bool,
    base: str,
    facts: Facts,
) -> Triples:
    rows = others = Rows(relation, facts)
    block = Block((rows.source,))
    if parent:
        others = Rows(parent.relation, facts)
        tests = (scalars.test("refers", others[theirs], rows[ours]) for ours, theirs in parent.joins)
        block = Block((rows.source, others.source)).where(*tests)
    *shapes, graph = (
        _shape(each, at, base) for each, at in zip(maps, (rows, rows, others, rows), strict=True)
    )
    if not is_named:
        return Triples(block.with_term(RR.defaultGraph, graph), tuple(shapes))
    is_default = being(graph, [RR.defaultGraph])
    return Triples(
        block.where(scalars.fails(is_default.test)) if is_default.is_exact else block, (*shapes, graph)
    )


def _shape(term: TermMap, rows: Rows, base: str) -> Shape:
    if term.constant:
        return constant(term.constant)
    values, pieces = tuple(rows[each] for each in term.columns), term.pieces
    if term.makes == "literal":
        if term.is_column and not term.language and term.datatype in (None, DATATYPES.get(values[0].kind)):
            return natural(values[0])
        suffix = literal("", term.datatype, term.language)[2:]
        return (
            Shape(Template("literal", pieces, suffix=suffix), values)
            if values
            else constant(literal(pieces[0], term.datatype, term.language))
        )
    makes = cast(Literal["iri", "blank"], term.makes)
    if makes == "blank":
        return (
            Shape(Template(makes, pieces), values) if values else constant(f"_:b{pieces[0].encode().hex()}")
        )
    if not term.is_column and ":" not in "".join(pieces):  # values cannot make it absolute
        pieces = (base + pieces[0], *pieces[1:])
    if not values:
        return constant(iri(pieces[0]))
    is_sure = not term.is_column and is_absolute_iri(pieces[0]) and is_absolute_iri("".join(pieces))
    return Shape(
        Template(makes, pieces, "" if term.is_column else "iri", base=None if is_sure else base), values
    )
