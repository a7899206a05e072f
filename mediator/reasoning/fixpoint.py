"""The closure of a set of triples under rules, and keeping it as the set changes.

Each round works on sets, and matches one premise in just what the round before has added (semi-naive).
A deletion first removes all that may depend on it, then derives again what still has support.
A rule's solutions come in chunks, and only the triples that are new are kept and charged to the budget.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mediator.reasoning import transitive
from mediator.reasoning.clauses import Clause
from mediator.reasoning.program import Program
from mediator.runtime import budget
from mediator.store.dictionary import Ids
from mediator.store.matching import TRIPLE_BYTES, Goal, Table, extend, may_match
from mediator.store.triples import LOW, Triples

# From this share of the closure on, checking each doubtful triple takes longer than starting afresh.
_RECOMPUTE_SHARE = 0.1
_NEVER_RECOMPUTE = 1_000  # triples
_HOLDER = "reasoning"
_FEW_DERIVED = 500_000  # triples, with repeats, that may wait to be sorted


def triggered(clause: Clause, triples: Triples, delta: Triples) -> Iterator[Table]:
    """The solutions of its body in `triples` that use one of `delta`, which is part of them."""
    everywhere = [triples] * len(clause.premises)
    is_new = delta is triples or bool(clause.facts and clause.facts & delta)
    if len(everywhere) == 1 and isinstance(clause.premises[0][1], str):
        # It matches every triple. A predicate at a time needs a fraction of the memory.
        relations = (triples if is_new else delta).relations
        for key, each in relations.items():
            yield from clause.solutions([Triples({key: each})])
        return
    if is_new:
        yield from clause.solutions(everywhere)
        return
    for i, premise in enumerate(clause.premises):
        if may_match(premise, delta):
            yield from clause.solutions([*everywhere[:i], delta, *everywhere[i + 1 :]])


def _consequences(
    clauses: Sequence[Clause], triples: Triples, delta: Triples, closed: dict[int, int]
) -> Iterator[list[Ids]]:
    """Columns of all that follows in one step with one of `delta`, and maybe of more that follows.

    `closed` keeps the sizes at which relations were transitively closed, so that none is closed twice.
    """
    for clause in clauses:
        if rule := transitive.transitivity(clause):
            yield from _transitive_consequences(clause, rule, triples, delta, closed)
        elif clause.head:
            for table in triggered(clause, triples, delta):
                yield from clause.instances(table, clause.head)


def _transitive_consequences(
    clause: Clause, rule: transitive.Transitivity, triples: Triples, delta: Triples, closed: dict[int, int]
) -> Iterator[list[Ids]]:
    is_new = delta is triples or bool(clause.facts and clause.facts & delta)
    if not is_new and not any(may_match(each, delta) for each in clause.premises):
        return
    predicates = earlier = rule.predicates(triples)
    if is_new:
        earlier = []
    elif any(may_match(each, delta) for each in rule.premises):
        earlier = rule.predicates(triples, without=delta)
    for predicate in predicates:
        relation = triples.relations[predicate]
        new = delta.relations.get(predicate) if predicate in earlier else relation
        if new is None or closed.get(predicate) == len(relation):
            continue
        if transitive.is_join_cheap(relation, new):
            yield from transitive.joined(predicate, relation, new)
            continue
        size = 0
        for pairs in transitive.closed(relation):
            size += len(pairs)
            yield [pairs >> 32, np.full(len(pairs), predicate), pairs & LOW]
        closed[predicate] = size


def _collected(
    chunks: Iterable[list[Ids]], known: Triples | None = None, free_rows: float = math.inf
) -> Triples:
    """The triples that are not `known`. Repeats go whenever they might outnumber the rest.

    All but `free_rows` of them count toward `max_rows`.
    """
    found, known = Triples(), known or Triples()
    waiting: list[list[Ids]] = []
    rows, most = 0, _FEW_DERIVED
    with budget.holding(_HOLDER) as held:
        for columns in chunks:
            budget.check()
            waiting.append(columns)
            rows += len(columns[0])
            if rows > most:
                found |= Triples.from_columns(waiting) - known
                waiting, rows, most = [], 0, max(_FEW_DERIVED, len(found) // 4)
                held.resize(TRIPLE_BYTES * len(found), int(max(len(found) - free_rows, 0)))
    return found | (Triples.from_columns(waiting) - known)


def _saturated(program: Program, closure: Triples, delta: Triples, replaced: int = 0) -> Triples:
    first = len(closure)
    free = max(first, replaced)
    closed: dict[int, int] = {}
    with budget.holding(_HOLDER) as held:
        while delta:
            derived = _consequences(program.clauses(closure), closure, delta, closed)
            delta = _collected(derived, closure, free - len(closure))
            size = len(closure) + len(delta)
            held.resize(TRIPLE_BYTES * (size - first), max(size - free, 0))
            closure |= delta
    return closure


def _supported(clauses: Sequence[Clause], wanted: Triples, triples: Triples) -> Triples:
    """Those of `wanted` that follow from `triples` in one step, by clauses whose facts are among those."""
    found = Triples()
    for clause in clauses:
        for head in clause.head if wanted else ():
            if may_match(head, wanted):
                given = extend(Table(), Goal(head, wanted))
                tables = clause.solutions([triples] * len(clause.premises), given)
                if proven := _collected(each for table in tables for each in clause.instances(table, [head])):
                    found, wanted = found | proven, wanted - proven
    return found


@dataclass(frozen=True)
class Closure:
    """`base` is the stated triples and the axioms; `triples` is those and all that follows."""

    program: Program
    base: Triples
    triples: Triples

    @staticmethod
    def of(program: Program, stated: Triples, replaced: int = 0) -> Closure:
        """`replaced` is the size of a closure that this one takes the place of; only more counts toward `max_rows`."""
        base = stated | program.axioms
        return Closure(program, base, _saturated(program, base, base, replaced) if program else base)

    def visible(self) -> Triples:
        """Reasoning may make a blank node a predicate, which no answer may show."""
        relations = self.triples.relations
        is_iri = self.program.dictionary.starts_with(np.array(list(relations), np.int64), "<")
        return Triples(
            {key: each for (key, each), keep in zip(relations.items(), is_iri, strict=True) if keep}
        )

    def changed(self, removed: Triples, added: Triples) -> Closure:
        removed -= self.program.axioms
        base = (self.base - removed) | added
        if not self.program:
            return Closure(self.program, base, base)
        doubtful = self._doubtful(removed, base)
        if doubtful is None or len(added) > max(len(self.triples), _NEVER_RECOMPUTE):
            return Closure.of(self.program, base, len(self.triples))
        rest = self.triples - doubtful
        delta = (_supported(self.program.clauses(rest), doubtful, rest) if doubtful else Triples()) | (
            added - rest
        )
        return Closure(self.program, base, _saturated(self.program, rest | delta, delta, len(self.triples)))

    def _doubtful(self, removed: Triples, base: Triples) -> Triples | None:
        """All that may have lost its support, or None if that is too much to be worth finding.

        Whatever follows from `base` in one step is safe. Support from other inferred triples does not
        count here, since it may run in a circle.
        """
        most = max(len(self.triples) * _RECOMPUTE_SHARE, _NEVER_RECOMPUTE)
        clauses, doubtful, reached = self.program.clauses(self.triples) if removed else [], Triples(), removed
        for_base = [each for each in clauses if each.can_match(base)]
        while reached := reached - base - doubtful:
            if len(doubtful) + len(reached) > most:
                return None
            delta = reached - _supported(for_base, reached, base)
            doubtful |= delta
            reached = _collected(_consequences(clauses, self.triples, delta, {})) if delta else delta
        return doubtful
