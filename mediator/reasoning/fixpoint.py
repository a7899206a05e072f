"""The closure of a set of triples under rules, and keeping it as the set changes.

Each round works on sets, and matches one premise in just what the round before has added (semi-naive).
A deletion first removes all that may depend on it, then derives again what still has support.
A rule's solutions come in chunks, and only the triples that are new are kept and charged to the budget.

Under OWL, a round that finds an owl:sameAs link is followed by a merge: the triples of one name are rewritten to the
other, and count as new. A deletion that a link may depend on splits the entity, whose stated triples then come back
as they were written.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mediator.reasoning import transitive
from mediator.reasoning.clauses import Clause
from mediator.reasoning.program import Program
from mediator.runtime import budget
from mediator.store.dictionary import Ids
from mediator.store.entities import NO_ENTITIES, Entities, mentioning
from mediator.store.matching import TRIPLE_BYTES, Goal, Table, extend, may_match
from mediator.store.triples import LOW, Triples, pack, sorted_set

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


class Stage(NamedTuple):
    """A closure under way. Its triples are under the representatives of its entities."""

    triples: Triples
    entities: Entities


def links(program: Program, triples: Triples, entities: Entities) -> tuple[Ids, Ids]:
    """The owl:sameAs pairs among triples under representatives that are still apart. A literal is no name."""
    relation = None if program.same_as is None else triples.relations.get(entities.of_one(program.same_as))
    ones, _, others = Triples({0: relation} if relation else {}).columns()
    is_link = (ones != others) & program.dictionary.are_resources(others)
    return ones[is_link], others[is_link]


def _merged(
    program: Program, stage: Stage, pairs: tuple[Ids, Ids], is_inferred: bool
) -> tuple[Stage, Triples]:
    """With the entities that these links connect as one; and the triples that are new through that."""
    entities = stage.entities.merged(*pairs, is_inferred, program.dictionary)
    linked = sorted_set(np.concatenate(pairs))
    losers = linked[entities.of(linked) != linked]
    gone = mentioning(stage.triples, losers)
    rest = stage.triples - gone
    new = entities.moved(gone) - rest
    merged = Stage(rest | new, entities)
    if np.isin(losers, stage.entities.of(program.constants)).any():
        return merged, merged.triples  # a rule has changed, and may match old triples
    if program.reads_names:  # a condition may hold for a name that an old triple did not have
        return merged, new | mentioning(rest, sorted_set(entities.of(linked)))
    return merged, new


def stages(
    program: Program, stage: Stage, delta: Triples, base: Triples, replaced: int = 0
) -> Iterator[Stage]:
    """From this one, in which `delta` is new, to the closure. Each step either merges entities or applies the rules."""
    first = len(stage.triples)
    free = max(first, replaced)
    closed: dict[int, int] = {}
    with budget.holding(_HOLDER) as held:
        yield stage
        while delta:
            if program.same_as is not None and len((pairs := links(program, delta, stage.entities))[0]):
                stated, is_all = _stated_only(program, pairs, stage.entities, base), delta is stage.triples
                stage, new = _merged(program, stage, stated or pairs, is_inferred=not stated)
                delta, closed = stage.triples if is_all else stage.entities.rewritten(delta) | new, {}
                delta = stage.triples if new is stage.triples else delta
            else:
                triples, entities = stage
                derived = _consequences(program.clauses(triples, entities=entities), triples, delta, closed)
                delta = _collected(derived, triples, free - len(triples))
                size = len(triples) + len(delta)
                held.resize(TRIPLE_BYTES * max(size - first, 0), max(size - free, 0))
                stage = Stage(triples | delta, entities)
            yield stage


def _stated_only(
    program: Program, pairs: tuple[Ids, Ids], entities: Entities, base: Triples
) -> tuple[Ids, Ids] | None:
    """Those of the links that are stated, if any are."""
    ones, others = map(entities.of, links(program, base, NO_ENTITIES))
    is_stated = np.isin(pack(*pairs), pack(ones, others))
    return (pairs[0][is_stated], pairs[1][is_stated]) if is_stated.any() else None


def _last(found: Iterator[Stage]) -> Stage:
    return deque(found, maxlen=1)[0]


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
    """`base` is the stated triples and the axioms, as they were written.

    `triples` is those and all that follows, under the representatives of the `entities`.
    """

    program: Program
    base: Triples
    triples: Triples
    entities: Entities = NO_ENTITIES

    @staticmethod
    def of(program: Program, stated: Triples, replaced: int = 0) -> Closure:
        """`replaced` is the size of a closure that this one takes the place of; only more counts toward `max_rows`."""
        base = stated | program.axioms
        start = Stage(base, NO_ENTITIES)
        return Closure(
            program, base, *(_last(stages(program, start, base, base, replaced)) if program else start)
        )

    def visible(self) -> Triples:
        """Reasoning may make a blank node a predicate, which no answer may show."""
        relations = self.triples.relations
        is_iri = self.program.dictionary.starts_with(np.array(list(relations), np.int64), "<")
        return Triples(
            {key: each for (key, each), keep in zip(relations.items(), is_iri, strict=True) if keep}
        )

    def holding(self, triples: Triples) -> Triples:
        """Those of these triples that hold."""
        if not self.entities:
            return triples & self.triples
        columns = triples.columns()
        subjects, predicates, objects = map(self.entities.of, columns)
        numbered = Table(
            len(triples), {"s": subjects, "p": predicates, "o": objects, "row": np.arange(len(triples))}
        )
        rows = extend(numbered, Goal(("s", "p", "o"), self.triples))["row"]
        return Triples.from_columns([[column[rows] for column in columns]])

    def changed(self, removed: Triples, added: Triples) -> Closure:
        program = self.program
        removed -= program.axioms
        base = (self.base - removed) | added
        if not program:
            return Closure(program, base, base)
        doubts = self._doubts(removed, base)
        if doubts is None or len(added) > max(len(self.triples), _NEVER_RECOMPUTE):
            return Closure.of(program, base, len(self.triples))
        doubtful, entities = doubts
        rest = self.triples - doubtful
        if doubtful and self.entities:  # a stated triple may have gone under another name than its own
            terms = np.concatenate(doubtful.columns())
            added |= mentioning(base, self.entities.names[np.isin(self.entities.representatives, terms)])
        clauses = program.clauses(rest, entities=entities) if doubtful else []
        delta = _supported(clauses, doubtful, rest) | (entities.rewritten(added) - rest)
        start = Stage(rest | delta, entities)
        return Closure(program, base, *_last(stages(program, start, delta, base, len(self.triples))))

    def _doubts(self, removed: Triples, base: Triples) -> Stage | None:
        """All that may have lost its support, and the entities that stay whole; None if it is not worth finding.

        Whatever follows from `base` in one step is safe. Support from other inferred triples does not
        count here, since it may run in a circle.
        """
        most = max(len(self.triples) * _RECOMPUTE_SHARE, _NEVER_RECOMPUTE)
        clauses = self.program.clauses(self.triples, entities=self.entities) if removed else []
        for_base = [written for each in clauses if (written := each.written or each).can_match(base)]
        if self.entities.is_inferred.any():
            clauses = list(map(self._reaching_merged_links, clauses))
        whole, doubtful, reached = self.entities, Triples(), self.entities.moved(removed)
        while reached := reached - doubtful:
            split = self._split_by(reached, whole)
            if np.isin(self.entities.of(self.program.constants), split).any():
                return None  # the rules themselves would change
            unsafe = reached - base
            if len(doubtful) + len(unsafe) > most:
                return None
            delta = unsafe - _supported(for_base, unsafe, base)
            if len(split):
                whole = whole.only(~np.isin(whole.representatives, split))
                delta |= mentioning(self.triples, split) - doubtful
            doubtful |= delta
            reached = _collected(_consequences(clauses, self.triples, delta, {})) if delta else delta
            reached = reached & self.triples if self.entities else reached
        return Stage(doubtful, whole)

    def _reaching_merged_links(self, clause: Clause) -> Clause:
        """A rule for links asks for two different names, but those that it has linked are one by now."""
        same_as = self.entities.of_one(self.program.same_as or 0)
        is_for_links = any(predicate == same_as for _, predicate, _ in clause.head)
        return replace(clause, conditions=()) if is_for_links else clause

    def _split_by(self, reached: Triples, whole: Entities) -> Ids:
        """The representatives of the entities that may fall apart without these triples.

        That is those whose links are among them. An inferred link may rest on any triple about its entity, also
        on one that another name still has.
        """
        if not whole:
            return whole.names
        subjects, predicates, objects = reached.columns()
        linked = subjects[
            (predicates == self.entities.of_one(self.program.same_as or 0)) & (subjects == objects)
        ]
        is_touched = whole.is_inferred & np.isin(whole.representatives, [subjects, predicates, objects])
        return sorted_set(whole.representatives[is_touched | np.isin(whole.representatives, linked)])
