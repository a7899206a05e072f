"""Rules with their schema premises filled in.

With `:Student rdfs:subClassOf :Person` in the schema, "?c subClassOf ?d, ?x a ?c give ?x a ?d" has the instance
"?x a :Student gives ?x a :Person". They depend on the schema alone, so all queries share them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache

from mediator import algebra as al
from mediator.rdf.terms import RDF, Term
from mediator.reasoning.clauses import Clause
from mediator.reasoning.fixpoint import Closure
from mediator.store.joins import solve
from mediator.store.matching import Atom, Goal, Slot, Table

_MOST_KEPT = 10_000  # predicates and classes
_SMALL_SCHEMA = (
    50_000  # triples; all its instances are found at once, which costs as much as finding those of one class
)


@dataclass(frozen=True)
class Instance:
    """A rule without its schema premises, whose values stand in the rest. With a filter it has no `body`."""

    name: str
    head: al.Pattern
    body: tuple[al.Pattern, ...] | None


class Instances:
    """`is_given` tells the premises that the closed schema has every match of."""

    def __init__(self, closure: Closure, is_given: Callable[[Atom], bool]) -> None:
        self._closure, self._is_given, self._dictionary = closure, is_given, closure.program.dictionary
        self._clauses = closure.program.clauses(closure.triples, any_predicates=True)
        self._all_matches: dict[int, Table] = {}  # by the place of the clause
        self._kept: LRUCache[tuple[Term, ...], list[Instance]] = LRUCache(_MOST_KEPT)

    def deriving(self, goal: al.Pattern) -> list[Instance]:
        """Those that give triples of its predicate, and of its class if that is rdf:type."""
        terms = tuple(map(str, goal.nodes[1:3] if goal.predicate == RDF.type else [goal.predicate]))
        if (found := self._kept.get(terms)) is None:
            found = self._kept[terms] = list(dict.fromkeys(self._find(self._dictionary.add(terms))))
        return found

    def _find(self, wanted: list[int]) -> Iterator[Instance]:
        for place, clause in enumerate(self._clauses):
            rest = [each for each in clause.premises if not self._is_given(each)]
            for head in clause.head if rest else ():  # what follows from the schema alone is in its closure
                given: dict[str, int] = {}
                if all(
                    (given.setdefault(slot, term) if isinstance(slot, str) else slot) == term
                    for slot, term in zip(head[1:], wanted, strict=False)
                ):
                    table = self._matches(place, given)
                    for row in range(table.height):
                        body = tuple(self._pattern(each, table, row) for each in rest)
                        yield Instance(
                            clause.name,
                            self._pattern(head, table, row),
                            None if clause.has_expressions else body,
                        )

    def _matches(self, place: int, given: Mapping[str, int]) -> Table:
        """Of a clause's schema premises, with these values."""
        clause = self._clauses[place]
        if len(self._closure.triples) <= _SMALL_SCHEMA:
            if place not in self._all_matches:
                self._all_matches[place] = self._solved(clause, {})
            table = self._all_matches[place]
            if not table.height or given.keys() <= table.columns.keys():
                for name, term in given.items():
                    table = table.where(table[name] == term) if table.height else table
                return table
        return self._solved(clause, given)

    def _solved(self, clause: Clause, given: Mapping[str, int]) -> Table:
        goals = [Goal(each, self._closure.triples) for each in clause.premises if self._is_given(each)]
        start = Table(1, {name: np.array([term]) for name, term in given.items()})
        return solve([*goals, *clause.listed], start, clause.different)

    def _pattern(self, atom: Atom, table: Table, row: int) -> al.Pattern:
        def node(slot: Slot) -> al.Node:
            if isinstance(slot, str) and slot not in table.columns:
                return al.Var(slot)
            return self._dictionary.term(int(table[slot][row]) if isinstance(slot, str) else slot)

        return al.Pattern(node(atom[0]), node(atom[1]), node(atom[2]))
