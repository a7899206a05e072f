"""A mapping says which triples the rows of some tables give."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from mediator import algebra as al
from mediator.sail import Term
from mediator.sail.terms import RDF, UNNAMED_GRAPH

from . import scalars
from .blocks import Block, Source, new_alias
from .scalars import Scalar
from .schema import Column, Relation
from .shapes import Shape

#: What is known now of a column, which may be more than its table's definition says.
Facts: TypeAlias = Callable[[Relation, Column], Column]


def as_defined(relation: Relation, column: Column) -> Column:
    return column


@dataclass(frozen=True)
class Rows:
    """One use of a table."""

    relation: Relation
    facts: Facts
    alias: str = field(default_factory=new_alias)

    def __getitem__(self, name: str) -> Scalar:
        return scalars.column(self.alias, self.facts(self.relation, self.relation.columns[name]))

    @property
    def source(self) -> Source:
        return Source(self.alias, self.relation)


@dataclass(frozen=True)
class Triples:
    """The triples of one kind that some rows give; `shapes` has a fourth for their graph, if that has a name."""

    block: Block
    shapes: tuple[Shape, ...]


@dataclass(frozen=True)
class Rule:
    """`predicate`, and `member_of` for `rdf:type`, are given where they are constant, so that rules are quickly found."""

    relation: Relation
    predicate: Term | None
    triples: Callable[[Facts], Triples]
    member_of: Term | None = None
    is_named: bool = False


class Mapping:
    def __init__(self, rules: Iterable[Rule]) -> None:
        self.rules = list(rules)
        self._by_predicate: dict[Term | None, list[Rule]] = {}
        for rule in self.rules:
            self._by_predicate.setdefault(rule.predicate, []).append(rule)

    def rules_for(self, pattern: al.Pattern, union_default_graph: bool) -> Iterator[Rule]:
        rules = self.rules
        if isinstance(pattern.predicate, str):
            rules = [rule for each in (pattern.predicate, None) for rule in self._by_predicate.get(each, ())]
        wants_named = pattern.graph not in (None, UNNAMED_GRAPH)
        for rule in rules:
            is_other_class = (
                rule.predicate == RDF.type
                and isinstance(pattern.object, str)
                and rule.member_of not in (None, pattern.object)
            )
            if not is_other_class and (
                rule.is_named == wants_named or (pattern.graph is None and union_default_graph)
            ):
                yield rule

    def blocks(self, pattern: al.Pattern, facts: Facts, union_default_graph: bool) -> list[Block]:
        """Together they give each match, maybe more than once."""
        found = []
        for rule in self.rules_for(pattern, union_default_graph):
            triples = rule.triples(facts)
            block = triples.block.where(*(each.is_bound for each in triples.shapes))
            for node, shape in zip(pattern.nodes, triples.shapes, strict=False):
                block = block.with_term(node, shape)
            found += [block] if block.is_possible else []
        return found
