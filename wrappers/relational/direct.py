"""The W3C Direct Mapping: a table is a class, a row a resource, and a column or a foreign key a predicate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from mediator.sail import Term, iri
from mediator.sail.terms import RDF

from . import scalars
from .blocks import Block
from .mapping import Facts, Mapping, Rows, Rule, Triples
from .schema import ForeignKey, Relation
from .shapes import Row, Shape, Template, constant, natural
from .spelling import escaped


def direct_mapping(relations: Sequence[Relation], base: str) -> Mapping:
    by_name = {each.name: each for each in relations}
    return Mapping(rule for each in relations for rule in _rules(each, by_name, base))


def _rules(relation: Relation, by_name: dict[str, Relation], base: str) -> Iterator[Rule]:
    start = base + escaped(relation.name)
    yield Rule(relation, RDF.type, partial(_membership, relation, base), iri(start))
    for name in relation.columns:
        predicate = iri(f"{start}#{escaped(name)}")
        yield Rule(relation, predicate, partial(_values, relation, base, predicate, name))
    for link in dict.fromkeys(relation.links):
        predicate = iri(f"{start}#ref-{';'.join(map(escaped, link.columns))}")
        yield Rule(
            relation, predicate, partial(_references, relation, base, predicate, link, by_name[link.target])
        )


def _row(rows: Rows, base: str) -> Shape:
    relation = rows.relation
    key = [rows[name] for name in relation.key]
    if relation.keyed:
        key = [scalars.when(_is_keyed(rows), each) for each in key]
    is_always_named = key and not (relation.row_id and any(each.is_nullable for each in key))
    ids = [] if is_always_named else [scalars.column(rows.alias, each) for each in relation.row_id]
    pieces = [
        f"{';' if i else base + escaped(relation.name) + '/'}{escaped(name)}="
        for i, name in enumerate(relation.key)
    ]
    named = Template("iri", (*pieces, ""), "iri") if key else None
    return Shape(
        Row(relation.name, named, len(ids)), (*ids, *(replace(each, is_nullable=bool(ids)) for each in key))
    )


def _is_keyed(rows: Rows) -> scalars.Scalar:
    keyed = rows.relation.keyed
    return scalars.present(scalars.column(rows.alias, keyed)) if keyed else scalars.TRUE


def _membership(relation: Relation, base: str, facts: Facts) -> Triples:
    rows, kind = Rows(relation, facts), iri(base + escaped(relation.name))
    return Triples(Block((rows.source,)), (_row(rows, base), constant(RDF.type), constant(kind)))


def _values(relation: Relation, base: str, predicate: Term, name: str, facts: Facts) -> Triples:
    rows = Rows(relation, facts)
    return Triples(Block((rows.source,)), (_row(rows, base), constant(predicate), natural(rows[name])))


def _references(
    relation: Relation, base: str, predicate: Term, link: ForeignKey, target: Relation, facts: Facts
) -> Triples:
    rows, targets = Rows(relation, facts), Rows(target, facts)
    pairs = zip(link.target_columns, link.columns, strict=True)
    tests = [scalars.test("refers", targets[theirs], rows[ours]) for theirs, ours in pairs]
    block = Block((rows.source, targets.source)).where(*tests, _is_keyed(targets))
    return Triples(block, (_row(rows, base), constant(predicate), _row(targets, base)))
