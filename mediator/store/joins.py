"""Joining triple patterns over encoded triples, depth first and a chunk at a time.

A step joins a chunk of rows with one more pattern, the one that looks cheapest for that chunk. Each chunk of its
result goes through all the other patterns before the next is made. So the first rows come at once, and a join of any
size holds about one chunk for each pattern.

Three things keep the work near the size of the answer:

- A condition is tested as soon as its variables are bound.
- Patterns that share no variable with the rows so far are joined among themselves, and multiplied in last.
- A variable is dropped once nothing needs it. Where repeats do not count, rows that are then alike go on as one.

For `SELECT DISTINCT ?s { ?t :p ?c . ?s :p ?c }`, the first step drops `?t`, and the second sees each `?c` once.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mediator.runtime import budget
from mediator.store import matching
from mediator.store.conditions import Condition, passing
from mediator.store.distinct import Seen, keys_of
from mediator.store.matching import Goal, Table, count, extensions, is_bound
from mediator.store.triples import Triples, among

_SAMPLE = 48  # rows that a pattern's fan-out is measured on
_FEW_ROWS = 500
_FEW_RELATIONS = 4
_PASSING = 0.1  # the share of a pattern's matches that a condition on it is taken to let through
_NO_LIMIT = 2**62


class _Task(NamedTuple):
    """Rows, and what is left to do with them."""

    table: Table
    goals: tuple[Goal, ...]
    conditions: tuple[Condition, ...]

    def variables(self) -> set[str]:
        """Those that the rest of the work reads or binds."""
        in_goals = {slot for goal in self.goals for slot in goal.atom if isinstance(slot, str)}
        return in_goals.union(*(each.variables for each in self.conditions))


def chunks(
    goals: Sequence[Goal],
    table: Table,
    conditions: Sequence[Condition] = (),
    wanted: Collection[str] | None = None,
    is_distinct: bool = False,
) -> Iterator[Table]:
    """The table joined with all goals, as far as the conditions hold, with the `wanted` columns or else all.

    Work that finds nothing gives an empty chunk, which may lack columns, so that the caller can stop at any time.
    """
    task = _Task(table, tuple(dict.fromkeys(goals)), tuple(conditions))
    every = task.variables().union(table.columns)
    names = frozenset(every if wanted is None else wanted)
    is_distinct = is_distinct and not names >= every  # whole solutions never repeat
    with budget.holding("DISTINCT in a store" if is_distinct else "a join in a store") as held:
        yield from _Join(names, is_distinct, held).run(task)


def solve(goals: Sequence[Goal], table: Table, conditions: Sequence[Condition] = ()) -> Table:
    """All chunks as one. If empty, it may lack columns."""
    return matching.gathered(chunks(goals, table, conditions), "a join in a store")


@dataclass
class _Join:
    wanted: frozenset[str]
    is_distinct: bool
    held: budget.Holding
    #: For each set of goals that are left, the rows that have gone on to them.
    seen: dict[frozenset[Goal], Seen] = field(default_factory=dict)
    #: For a goal with conditions of its own, the triples that pass them.
    narrowed: dict[Goal, Goal] = field(default_factory=dict)

    def run(self, first: _Task) -> Iterator[Table]:
        # A stack rather than recursion, since a query may have a thousand patterns.
        stack = [iter([first])]
        while stack:
            budget.check()
            if (task := next(stack[-1], None)) is None:
                stack.pop()
                continue
            task = self._reduced(task)
            if task.goals and task.table.height:
                stack.append(self._step(task))
            else:
                yield task.table

    def _reduced(self, task: _Task) -> _Task:
        """Without the rows that fail a condition, the columns that nothing needs, and repeats."""
        table = task.table
        if table.height and (ready := _decided(task.conditions, table.columns)):
            table = passing(table, ready)
            task = task._replace(conditions=_other_than(task.conditions, ready))
        if not table.height:
            return task._replace(table=table)
        kept = table if self.wanted.issuperset(table.columns) else table.only(self.wanted | task.variables())
        is_worthwhile = len(kept.columns) < len(table.columns) and kept.height > _FEW_ROWS
        # Before the last step, removing repeats only saves work.
        if self.is_distinct and (is_worthwhile or not task.goals):
            kept = self.seen.setdefault(frozenset(task.goals), Seen(self.held)).new(kept)
        return task._replace(table=kept)

    def _step(self, task: _Task) -> Iterator[_Task]:
        table, goals, conditions = task
        if table.height > 1 and not any(_is_connected(goal, table) for goal in goals):
            return self._multiplied(task)
        if self.is_distinct and table.height > _FEW_ROWS and (tested := self._semi_joined(task)):
            return iter([tested])
        place = _cheapest(task)
        goal = goals[place]
        if conditions and len(goals) > 1:
            place, goal = self._narrower(task, place)
        rest = _Task(table, goals[:place] + goals[place + 1 :], conditions)
        new = [slot for slot in goal.atom if not is_bound(slot, table)]
        one_is_enough = (
            self.is_distinct
            and len(set(new)) == len(new)
            and (self.wanted | rest.variables()).isdisjoint(new)
        )
        return (rest._replace(table=each) for each in extensions(table, goal, one_is_enough))

    def _multiplied(self, task: _Task) -> Iterator[_Task]:
        """For goals that share no variable with the rows."""
        table, goals, conditions = task
        own = tuple(each for each in conditions if each.variables.isdisjoint(table.columns))
        after = _Task(table, (), _other_than(conditions, own))
        for part in chunks(goals, Table(), own, self.wanted | after.variables(), self.is_distinct):
            for rows in matching.product(table, part):
                yield after._replace(table=rows)

    def _semi_joined(self, task: _Task) -> _Task | None:
        """If the goals bind nothing that is wanted, they need only be tried once for each value that they read."""
        table, used = task.table, task.variables()
        if len(task.goals) < 2 or used.issuperset(table.columns) or (used - set(table.columns)) & self.wanted:
            return None
        read = table.only(used)
        with budget.holding(self.held.holder) as held:
            values = Seen(held).new(read)
        matched = chunks(task.goals, values, task.conditions, read.columns, is_distinct=True)
        found = matching.gathered(matched, self.held.holder)
        rows = table.where(among(keys_of(read), np.sort(keys_of(found)))) if found.height else found
        return _Task(rows, (), ())

    def _narrower(self, task: _Task, place: int) -> tuple[int, Goal]:
        """The goal at this place, unless it gives many rows and another gives fewer once its conditions apply."""
        table, best = task.table, (place, task.goals[place])
        sample = _sample(table)
        rows = count(sample, best[1]) * table.height // sample.height
        if rows <= matching.CHUNK_ROWS or not table.columns:
            return best
        for i, goal in enumerate(task.goals):
            own = [each for each in _decided(task.conditions, goal.atom) if each.variables]
            if own and (goal in self.narrowed or count(Table(), goal) < rows):
                if goal not in self.narrowed:
                    found = (each for each in chunks([goal], Table(), own) if each.height)
                    triples = Triples.from_columns([each[slot] for slot in goal.atom] for each in found)
                    self.held.grow(matching.TRIPLE_BYTES * len(triples))
                    self.narrowed[goal] = Goal(goal.atom, triples)
                fewer = count(sample, self.narrowed[goal]) * table.height // sample.height
                if fewer < rows:
                    best, rows = (i, self.narrowed[goal]), fewer
        return best


def _decided(conditions: Sequence[Condition], bound: Collection[object]) -> list[Condition]:
    return [each for each in conditions if all(name in bound for name in each.variables)]


def _other_than(conditions: Sequence[Condition], some: Sequence[Condition]) -> tuple[Condition, ...]:
    left_out = set(some)
    return tuple(each for each in conditions if each not in left_out)


def _is_connected(goal: Goal, table: Table) -> bool:
    return any(slot in table.columns for slot in goal.atom)


def _sample(table: Table) -> Table:
    return table if table.height <= _SAMPLE else table.take(np.arange(_SAMPLE) * table.height // _SAMPLE)


def _cheapest(task: _Task) -> int:
    table, goals, conditions = task
    for i, goal in enumerate(goals):
        if len(goals) == 1 or all(is_bound(slot, table) for slot in goal.atom):
            return i
    sample = _sample(table)
    # A small pattern that shares no variable still multiplies all that follows.
    connected = [i for i, goal in enumerate(goals) if _is_connected(goal, table)]
    # Counting a pattern with an open predicate takes a search of every relation, so those come last.
    best: tuple[int, float] = 0, _NO_LIMIT
    for i in sorted(connected or range(len(goals)), key=lambda i: not is_bound(goals[i].atom[1], table)):
        is_dear = not is_bound(goals[i].atom[1], table) and len(goals[i].triples.relations) > _FEW_RELATIONS
        if best[1] == 0 or (is_dear and best[1] * table.height <= _FEW_ROWS * sample.height):
            break
        is_filtered = any(each.is_selective for each in _decided(conditions, goals[i].atom))
        if (rows := count(sample, goals[i]) * (_PASSING if is_filtered else 1)) < best[1]:
            best = i, rows
    return best[0]
