"""Graph patterns on encoded rows: a basic graph pattern, and then filters, OPTIONAL, MINUS and EXISTS.

Each of those three looks up another basic graph pattern for every chunk of rows. The rows are numbered first, so the
matches say which rows found a partner.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mediator import algebra as al
from mediator.algebra.build import conjuncts
from mediator.algebra.modifiers import peel
from mediator.algebra.scope import certain, is_volatile, mentioned, used_by, variables
from mediator.algebra.signatures import is_extension
from mediator.algebra.walk import subexpressions
from mediator.runtime import budget
from mediator.store import joins
from mediator.store.columns import UNBOUND
from mediator.store.conditions import Holds, holds, passing
from mediator.store.dictionary import Dictionary
from mediator.store.distinct import Seen
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.matching import Atom, Goal, Table
from mediator.store.triples import Triples

_ROW = "#row"
_MOST_LOOKUPS = 50  # in a row; each is a generator inside the last


class Basic(NamedTuple):
    """A basic graph pattern and its filters."""

    patterns: tuple[al.Pattern, ...]
    conditions: list[al.Expression]

    @property
    def variables(self) -> tuple[str, ...]:
        return variables(al.Join(self.patterns))


class _Lookup(NamedTuple):
    """`keeps` is "all" rows, extended; or just the "matched" or "unmatched" ones. `conditions` see both sides."""

    right: Basic
    conditions: list[al.Expression]
    keeps: str


class Shape(NamedTuple):
    """`later` are lookups and conditions, in order."""

    first: Basic
    later: list[_Lookup | al.Expression]


def shape_of(op: al.Op) -> Shape | None:
    """None if a store does not answer it."""
    later: list[_Lookup | al.Expression] = []
    while (first := _basic(op)) is None:
        found: list[_Lookup | al.Expression | None]
        match op:
            case al.Filter():
                conditions = conjuncts(op.condition)
                plain = [each for each in conditions if depends_on_row_alone(each)]
                found = [_tested(each, op.input) for each in conditions if not depends_on_row_alone(each)]
                if found and plain:  # the cheap ones go first
                    op = al.Filter(op.input, al.Call("&&", tuple(plain)) if plain[1:] else plain[0])
                else:
                    found, op = [*found, *plain], op.input
            case al.LeftJoin():
                found, op = [_lookup(op.left, op.right, conjuncts(op.condition), "all")], op.left
            case al.Minus() if not op.context:
                found, op = [_lookup(op.left, op.right, [], "unmatched")], op.left
            case _:
                return None
        if None in found or sum(isinstance(each, _Lookup) for each in later) > _MOST_LOOKUPS:
            return None
        later += filter(None, found)
    return Shape(first, later[::-1])


def _basic(op: al.Op) -> Basic | None:
    filters, below = peel(op, al.Filter)
    operands = below.operands if isinstance(below, al.Join) else (below,)
    patterns = tuple(each for each in operands if isinstance(each, al.Pattern) and each.graph is None)
    conditions = [part for each in filters for part in conjuncts(each.condition)]
    is_basic = len(patterns) == len(operands) and all(map(depends_on_row_alone, conditions))
    return Basic(patterns, conditions) if is_basic else None


def _lookup(left: al.Op, right: al.Op, conditions: list[al.Expression], keeps: str) -> _Lookup | None:
    shared = set(variables(left)).intersection(variables(right))
    is_keyed = shared and shared <= certain(left) and all(map(depends_on_row_alone, conditions))
    return _Lookup(basic, conditions, keeps) if is_keyed and (basic := _basic(right)) else None


def _tested(condition: al.Expression, rows: al.Op) -> _Lookup | None:
    match condition:
        case al.Exists(pattern):
            keeps = "matched"
        case al.Call("!", (al.Exists(pattern),)):
            keeps = "unmatched"
        case _:
            return None
    if not (found := _lookup(rows, pattern, [], keeps)) or not mentioned(pattern) & set(
        variables(rows)
    ) <= certain(rows):
        return None
    # Inside an EXISTS, a filter sees the outer row too.
    return _Lookup(Basic(found.right.patterns, []), found.right.conditions, keeps)


def depends_on_row_alone(expression: al.Expression) -> bool:
    return not is_volatile(expression) and not any(
        isinstance(part, al.Exists)
        or (isinstance(part, al.Call) and (part.function == "NOW" or is_extension(part.function)))
        for part in subexpressions(expression)
    )


def atom(pattern: al.Pattern, dictionary: Dictionary) -> Atom:
    subject, predicate, value = (
        node.name if isinstance(node, al.Var) else dictionary.id(node) for node in pattern.nodes[:3]
    )
    return subject, predicate, value


@dataclass(frozen=True)
class Graph:
    """Each triple stands under every name that the `entities` have for its terms."""

    triples: Triples
    dictionary: Dictionary
    entities: Entities = NO_ENTITIES

    def solutions(
        self, shape: Shape, given: Table, wanted: Collection[str], is_distinct: bool
    ) -> Iterator[Table]:
        """In chunks, with at least the wanted columns. `is_distinct` holds only for a shape with nothing later."""
        read = [set(wanted)]  # by each later step and all that follows it
        for step in reversed(shape.later):
            read.insert(0, read[0] | _read_by(step))
        first = shape.first
        bound = set(first.variables) if first.conditions or shape.later else set()
        tests = self._tests(first.conditions, bound)
        tables = self._matches(first, given, tests, read[0] & bound if shape.later else wanted, is_distinct)
        for step, after in zip(shape.later, read[1:], strict=True):
            tables = (
                self._looked_up(tables, step, after)
                if isinstance(step, _Lookup)
                else self._filtered(tables, step)
            )
        return tables

    def goal(self, pattern: al.Pattern) -> Goal:
        subject, predicate, value = (
            slot if isinstance(slot, str) else self.entities.of_one(slot)
            for slot in atom(pattern, self.dictionary)
        )
        return Goal((subject, predicate, value), self.triples)

    def _matches(
        self, basic: Basic, given: Table, tests: Sequence[Holds], wanted: Collection[str], is_distinct: bool
    ) -> Iterator[Table]:
        if self.entities:
            return self._under_every_name(basic, given, tests, wanted, is_distinct)
        return joins.chunks(list(map(self.goal, basic.patterns)), given, tests, wanted, is_distinct)

    def _under_every_name(
        self, basic: Basic, given: Table, tests: Sequence[Holds], wanted: Collection[str], is_distinct: bool
    ) -> Iterator[Table]:
        """Join on representatives, spread the rows over their names, and only then test and project."""
        entities, own = self.entities, basic.variables
        as_given = {name: f"{name}#given" for name in own if name in given.columns}
        columns = given.columns | {copy: given[name] for name, copy in as_given.items()}
        start = Table(given.height, columns | {name: entities.of(given[name]) for name in as_given})
        read = set(wanted).union(*(each.variables for each in tests))
        # A variable that nothing reads still repeats its row once for each name.
        spread = [name for name in own if name not in as_given and (name in read or not is_distinct)]
        predicates = {each.predicate.name for each in basic.patterns if isinstance(each.predicate, al.Var)}
        goals, kept = list(map(self.goal, basic.patterns)), {*read, *spread, *as_given.values()}
        early = [replace(each, undecided=entities) for each in tests]
        with budget.holding("DISTINCT in a store") as held:
            seen = Seen(held)
            for joined in joins.chunks(goals, start, early, kept, is_distinct):
                if not joined.height:
                    yield joined
                    continue
                restored = joined.columns | {name: joined[copy] for name, copy in as_given.items()}
                for table in entities.spread(Table(joined.height, restored), spread):
                    for name in predicates.intersection(table.columns):
                        table = table.where(self.dictionary.starts_with(table[name], "<"))
                    if any(entities.has(table[name]).any() for each in tests for name in each.variables):
                        table = passing(table, tests)
                    yield seen.new(table.only(wanted)) if is_distinct else table.only(wanted)

    def _tests(self, conditions: Sequence[al.Expression], bound: Collection[str]) -> list[Holds]:
        return [holds(each, bound, self.dictionary) for each in conditions]

    def _filtered(self, tables: Iterator[Table], condition: al.Expression) -> Iterator[Table]:
        return (passing(each, self._tests([condition], each.columns)) for each in tables)

    def _looked_up(self, tables: Iterator[Table], lookup: _Lookup, wanted: set[str]) -> Iterator[Table]:
        own, extends = lookup.right.variables, lookup.keeps == "all"
        for table in tables:
            if not table.height:
                yield table
                continue
            new = [name for name in own if name in wanted and name not in table.columns] if extends else []
            tests = self._tests(lookup.right.conditions, own)
            tests += self._tests(lookup.conditions, {*own, *table.columns})
            keys = Table(table.height, table.only(_read_by(lookup)).columns | {_ROW: np.arange(table.height)})
            is_matched = np.zeros(table.height, np.bool_)
            for found in self._matches(lookup.right, keys, tests, [_ROW, *new], not extends):
                if found.height:
                    is_matched[found[_ROW]] = True
                if found.height and extends:
                    yield Table(found.height, table.take(found[_ROW]).columns | found.only(new).columns)
                else:
                    yield Table(0)  # so that the reader can stop here
            kept = table.where(is_matched if lookup.keeps == "matched" else ~is_matched)
            yield Table(kept.height, kept.columns | dict.fromkeys(new, kept[UNBOUND]))


def _read_by(step: _Lookup | al.Expression) -> set[str]:
    if not isinstance(step, _Lookup):
        return set(used_by(step))
    return set(step.right.variables).union(*map(used_by, step.conditions))
