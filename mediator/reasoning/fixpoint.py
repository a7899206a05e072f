"""The closure of a set of triples under rules, and keeping it as the set changes.

Each round works on sets, and matches one premise in just what the round before has added (semi-naive).
A deletion first removes all that may depend on it, then derives again what still has support.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mediator.reasoning.clauses import Clause
from mediator.reasoning.program import Program
from mediator.store.dictionary import Ids
from mediator.store.matching import Goal, Table, extend, may_match
from mediator.store.triples import Triples

# From this share of the closure on, checking each doubtful triple takes longer than starting afresh.
_RECOMPUTE_SHARE = 0.1
_NEVER_RECOMPUTE = 1_000  # triples


def triggered(clause: Clause, triples: Triples, delta: Triples) -> Iterator[Table]:
    """The solutions of its body in `triples` that use one of `delta`, which is part of them."""
    everywhere = [triples] * len(clause.premises)
    is_new = delta is triples or bool(clause.facts and clause.facts & delta)
    if len(everywhere) == 1 and isinstance(clause.premises[0][1], str):
        # It matches every triple. A predicate at a time needs a fraction of the memory.
        relations = (triples if is_new else delta).relations
        yield from (clause.solutions([Triples({key: each})]) for key, each in relations.items())
        return
    if is_new:
        yield clause.solutions(everywhere)
        return
    for i, premise in enumerate(clause.premises):
        if may_match(premise, delta):
            yield clause.solutions([*everywhere[:i], delta, *everywhere[i + 1 :]])


def _consequences(clauses: Sequence[Clause], triples: Triples, delta: Triples) -> Triples:
    def columns() -> Iterator[list[Ids]]:
        for clause in clauses:
            for table in triggered(clause, triples, delta) if clause.head else ():
                yield from clause.instances(table, clause.head)

    return Triples.from_columns(columns())


def _saturated(program: Program, closure: Triples, delta: Triples) -> Triples:
    while delta:
        delta = _consequences(program.clauses(closure), closure, delta) - closure
        closure |= delta
    return closure


def _supported(clauses: Sequence[Clause], wanted: Triples, triples: Triples) -> Triples:
    """Those of `wanted` that follow from `triples` in one step, by clauses whose facts are among those."""
    found = Triples()
    for clause in clauses:
        for head in clause.head if wanted else ():
            if may_match(head, wanted):
                given = extend(Table(), Goal(head, wanted))
                table = clause.solutions([triples] * len(clause.premises), given)
                if table.height:
                    proven = Triples.from_columns(clause.instances(table, [head]))
                    found, wanted = found | proven, wanted - proven
    return found


@dataclass(frozen=True)
class Closure:
    """`base` is the stated triples and the axioms; `triples` is those and all that follows."""

    program: Program
    base: Triples
    triples: Triples

    @staticmethod
    def of(program: Program, stated: Triples) -> Closure:
        base = stated | program.axioms
        return Closure(program, base, _saturated(program, base, base) if program else base)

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
            return Closure.of(self.program, base)
        rest = self.triples - doubtful
        delta = (_supported(self.program.clauses(rest), doubtful, rest) if doubtful else Triples()) | (
            added - rest
        )
        return Closure(self.program, base, _saturated(self.program, rest | delta, delta))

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
            reached = _consequences(clauses, self.triples, delta) if delta else delta
        return doubtful
