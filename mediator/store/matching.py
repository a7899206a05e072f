"""Joining triple patterns over encoded triples, by binary search, the cheapest pattern first."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from mediator.rdf.frames import require_room
from mediator.store.dictionary import Ids
from mediator.store.triples import LOW, Mask, Relation, Triples, among, groups, pack

#: A term's number, or a variable's name.
Slot: TypeAlias = int | str
Atom: TypeAlias = tuple[Slot, Slot, Slot]

_SAMPLE = 48  # rows that a pattern's fan-out is measured on
_FEW_ROWS = 500
_FEW_RELATIONS = 4
_NO_LIMIT = 2**62


class Goal(NamedTuple):
    atom: Atom
    triples: Triples


@dataclass(frozen=True)
class Table:
    height: int = 1
    columns: dict[str, Ids] = field(default_factory=dict)

    def take(self, rows: Ids) -> Table:
        return Table(len(rows), {name: column[rows] for name, column in self.columns.items()})

    def where(self, mask: Mask) -> Table:
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def get(self, slot: Slot) -> Ids | None:
        return self.columns.get(slot) if isinstance(slot, str) else np.full(self.height, slot, np.int64)

    def __getitem__(self, slot: Slot) -> Ids:
        return self.columns[slot] if isinstance(slot, str) else np.full(self.height, slot, np.int64)


class _Ranges(NamedTuple):
    """For some rows of a table: where their matches start in one order of one relation, and how many."""

    rows: Ids
    predicate: int
    pairs: Ids
    is_by_object: bool
    starts: Ids
    counts: Ids


def _ranges(table: Table, goal: Goal) -> Iterator[_Ranges]:
    subject, wanted, value = goal.atom
    subjects, objects = table.get(subject), table.get(value)
    relations, everything = goal.triples.relations, np.arange(table.height)
    parts: Iterable[tuple[int, Ids | slice]]
    if isinstance(wanted, str) and wanted in table.columns:
        parts = groups(table[wanted])
    else:
        parts = ((each, slice(None)) for each in (relations if isinstance(wanted, str) else [wanted]))
    for predicate, places in parts:
        if (relation := relations.get(predicate)) is not None:
            known = (None if column is None else column[places] for column in (subjects, objects))
            yield _search(everything[places], predicate, relation, *known)


def _search(
    rows: Ids, predicate: int, relation: Relation, subjects: Ids | None, objects: Ids | None
) -> _Ranges:
    pairs, nowhere = relation.by_subject, np.zeros(len(rows), np.int64)
    if subjects is not None and objects is not None:
        return _Ranges(
            rows, predicate, pairs, False, nowhere, among(pack(subjects, objects), pairs).astype(np.int64)
        )
    known = objects if subjects is None else subjects
    if known is None:
        return _Ranges(rows, predicate, pairs, False, nowhere, nowhere + len(pairs))
    pairs = relation.by_object if subjects is None else pairs
    starts = pairs.searchsorted(known << 32)
    return _Ranges(
        rows, predicate, pairs, subjects is None, starts, pairs.searchsorted((known + 1) << 32) - starts
    )


def may_match(atom: Atom, triples: Triples) -> bool:
    """A quick test, by the predicate and the object alone."""
    _, predicate, value = atom
    return isinstance(predicate, str) or triples.has(predicate, None if isinstance(value, str) else value)


def count(table: Table, goal: Goal) -> int:
    """How many rows `extend` gives, or more if a variable is repeated."""
    subject, predicate, value = goal.atom
    if not _is_bound(subject, table) and not _is_bound(value, table) and predicate not in table.columns:
        relations = goal.triples.relations
        return table.height * len(
            goal.triples if isinstance(predicate, str) else relations.get(predicate, ())
        )
    return sum(int(each.counts.sum()) for each in _ranges(table, goal))


def extend(table: Table, goal: Goal, max_rows: int = _NO_LIMIT) -> Table:
    """The table joined with the matches of one pattern."""
    found = list(_ranges(table, goal))
    require_room(sum(int(each.counts.sum()) for each in found), max_rows)
    new = {i: slot for i, slot in enumerate(goal.atom) if isinstance(slot, str) and slot not in table.columns}
    rows: list[Ids] = []
    values: dict[int, list[Ids]] = {i: [] for i in new}
    for each in found:
        rows.append(np.repeat(each.rows, each.counts))
        if 0 in new or 2 in new:
            if len(each.rows) == 1:
                pairs = each.pairs[each.starts[0] : each.starts[0] + each.counts[0]]
            else:
                offsets = np.repeat(each.starts - each.counts.cumsum() + each.counts, each.counts)
                pairs = each.pairs[offsets + np.arange(len(offsets))]
        for i in new:
            if i == 1:
                values[i].append(np.full(len(rows[-1]), each.predicate, np.int64))
            else:
                values[i].append(pairs >> 32 if (i == 2) == each.is_by_object else pairs & LOW)
    result = table.take(_concatenated(rows))
    agree = None
    for i, name in new.items():
        column = _concatenated(values[i])
        if result.columns.setdefault(name, column) is not column:
            agree = (result.columns[name] == column) & (True if agree is None else agree)
    return result if agree is None else result.where(agree)


def _concatenated(parts: Sequence[Ids]) -> Ids:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, np.int64), *parts])


def solve(
    goals: Sequence[Goal],
    table: Table,
    different: Sequence[tuple[Slot, Slot]] = (),
    max_rows: int = _NO_LIMIT,
) -> Table:
    """The table joined with all goals, where each pair in `different` differs.

    If empty, it may lack columns.
    """
    waiting, unchecked = list(goals), list(different)
    while table.height:
        for pair in [pair for pair in unchecked if all(_is_bound(slot, table) for slot in pair)]:
            unchecked.remove(pair)
            table = table.where(table[pair[0]] != table[pair[1]])
        if not waiting or not table.height:
            break
        table = extend(table, waiting.pop(_cheapest(waiting, table)), max_rows)
    return table


def _is_bound(slot: Slot, table: Table) -> bool:
    return not isinstance(slot, str) or slot in table.columns


def _cheapest(goals: Sequence[Goal], table: Table) -> int:
    for i, goal in enumerate(goals):
        if len(goals) == 1 or all(_is_bound(slot, table) for slot in goal.atom):
            return i
    sample = table if table.height <= _SAMPLE else table.take(np.arange(_SAMPLE) * table.height // _SAMPLE)
    # A small pattern that shares no variable still multiplies all that follows.
    connected = [i for i, goal in enumerate(goals) if any(slot in table.columns for slot in goal.atom)]
    # Counting a pattern with an open predicate takes a search of every relation, so those come last.
    best = 0, _NO_LIMIT
    for i in sorted(connected or range(len(goals)), key=lambda i: not _is_bound(goals[i].atom[1], table)):
        is_dear = not _is_bound(goals[i].atom[1], table) and len(goals[i].triples.relations) > _FEW_RELATIONS
        if best[1] == 0 or (is_dear and best[1] * table.height <= _FEW_ROWS * sample.height):
            break
        if (rows := count(sample, goals[i])) < best[1]:
            best = i, rows
    return best[0]
