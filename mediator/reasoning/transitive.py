"""Transitive rules, in time that follows their output.

As a join, `?x :p ?y . ?y :p ?z => ?x :p ?z` derives each triple once for every node between its ends: on a chain of
1,500 that is 560 million rows for 1.1 million triples. Where the join would be that wasteful, the relation is closed
as a graph instead. Nodes on a common cycle reach the same nodes, so they count as one. Then, from the leaves up, a
node reaches its successors and what they reach. A successor that an earlier one reaches adds nothing, and is skipped.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mediator.reasoning.clauses import Clause
from mediator.runtime import budget
from mediator.store import joins, matching
from mediator.store.conditions import Condition, Different
from mediator.store.dictionary import Ids
from mediator.store.matching import Atom, Goal, Slot, Table
from mediator.store.triples import LOW, Relation, Triples, pack, sorted_set

_MOST_WASTE = 8  # rows of the join for each triple of the relation; up to here, the join is quicker


@dataclass(frozen=True)
class Transitivity:
    """What a transitive rule asks besides its two steps, such as `?p a owl:TransitiveProperty`."""

    predicate: Slot
    premises: tuple[Atom, ...]
    conditions: tuple[Condition, ...]
    listed: tuple[Goal, ...]

    def predicates(self, triples: Triples, without: Triples | None = None) -> list[int]:
        """Those that the rule makes transitive, even `without` some of the triples."""
        goals = list(self.listed)
        for premise in self.premises:
            goal = Goal(premise, triples)
            if without:  # the premise has few matches, and taking away from all triples would copy them
                found = matching.extend(Table(), goal)
                goal = Goal(premise, Triples.from_columns([[found[slot] for slot in premise]]) - without)
            goals.append(goal)
        table = joins.solve(goals, Table(), self.conditions)
        named = sorted_set(table[self.predicate]).tolist() if table.height else []
        return [each for each in named if each in triples.relations]


def transitivity(clause: Clause) -> Transitivity | None:
    """None if the rule is not of that form."""
    if len(clause.head) != 1 or len(clause.premises) < 2 or clause.entities:
        return None
    first, predicate, last = clause.head[0]
    for middle in (each[2] for each in clause.premises if each[:2] == (first, predicate)):
        nodes, steps = {first, middle, last}, {(first, predicate, middle), (middle, predicate, last)}
        if len(nodes - {predicate}) < 3 or not all(isinstance(each, str) for each in nodes):
            continue
        premises = tuple(each for each in clause.premises if each not in steps)
        # A step from a node to itself derives nothing new, so a condition against one changes nothing.
        conditions = tuple(
            each
            for each in clause.conditions
            if not (isinstance(each, Different) and each.variables in ({first, middle}, {middle, last}))
        )
        others = {slot for each in (*premises, *(goal.atom for goal in clause.listed)) for slot in each}
        if (
            steps.issubset(clause.premises)
            and nodes.isdisjoint(others.union(*(each.variables for each in conditions)))
            and (isinstance(predicate, int) or predicate in others)
        ):
            return Transitivity(predicate, premises, conditions, clause.listed)
    return None


def _steps(predicate: int, relation: Relation, new: Relation) -> Iterator[tuple[Table, Goal, str, str]]:
    """The new pairs, a step after or before them, and the variables at the two ends."""
    whole = Triples({predicate: relation})
    pairs = Table(len(new), {"x": new.by_subject >> 32, "y": new.by_subject & LOW})
    yield pairs, Goal(("y", predicate, "z"), whole), "x", "z"
    if len(new) < len(relation):
        yield pairs, Goal(("w", predicate, "x"), whole), "w", "y"


def is_join_cheap(relation: Relation, new: Relation) -> bool:
    rows = sum(matching.count(pairs, goal) for pairs, goal, _, _ in _steps(0, relation, new))
    return rows <= _MOST_WASTE * len(relation)


def joined(predicate: int, relation: Relation, new: Relation) -> Iterator[list[Ids]]:
    """Columns of the triples that follow in one step which uses a `new` pair."""
    for pairs, goal, start, end in _steps(predicate, relation, new):
        for table in matching.extensions(pairs, goal):
            yield [table[start], table[predicate], table[end]]


def closed(relation: Relation) -> Iterator[Ids]:
    """The packed pairs of its transitive closure, in chunks."""
    subjects, objects = relation.by_subject >> 32, relation.by_subject & LOW
    nodes = sorted_set(np.concatenate([subjects, objects]))
    # From here on a node is its place in `nodes`. Its successors are `targets[starts[node] : starts[node + 1]]`.
    starts, targets = [*subjects.searchsorted(nodes).tolist(), len(subjects)], nodes.searchsorted(objects)
    component_of = np.full(len(nodes), -1)
    is_inner = np.diff(starts) > 0
    is_reached = np.zeros(len(nodes), np.bool_)
    reached_by: list[Ids] = []  # for each component
    chunk: list[Ids] = []
    rows = 0
    with budget.holding("reasoning") as held:
        for members in _components(starts, targets):
            component_of[members] = len(reached_by)
            waiting = np.concatenate([targets[starts[each] : starts[each + 1]] for each in members])
            # A later component may reach an earlier one, but never the reverse.
            waiting = waiting[np.argsort(-component_of[waiting])]
            parts = [sorted_set(waiting)]
            waiting = waiting[is_inner[waiting] & (component_of[waiting] < len(reached_by))]
            while len(waiting):
                further = reached_by[component_of[waiting[0]]]
                parts.append(further[~is_reached[further]])
                is_reached[further] = True
                waiting = waiting[1:][~is_reached[waiting[1:]]]
            reached = np.concatenate([parts[0][~is_reached[parts[0]]], *parts[1:]])
            is_reached[reached] = False
            held.grow(reached.nbytes)
            reached_by.append(reached)
            for member in members if len(reached) else ():
                chunk.append(pack(nodes[member], nodes[reached]))
                rows += len(reached)
                if rows >= matching.CHUNK_ROWS:
                    yield np.concatenate(chunk)
                    chunk, rows = [], 0
    if chunk:
        yield np.concatenate(chunk)


def _components(starts: list[int], targets: Ids) -> Iterator[list[int]]:
    """The strongly connected components, each after all that it reaches (Tarjan's algorithm, without recursion)."""
    size = len(starts) - 1
    done = size + 1
    low = [
        0
    ] * size  # 0 for a node not yet seen; else the lowest place on `unplaced` that it is known to reach
    unplaced: list[int] = []

    def enter(node: int) -> tuple[int, int, Iterator[int]]:
        budget.check()
        unplaced.append(node)
        low[node] = len(unplaced)
        return node, len(unplaced), iter(targets[starts[node] : starts[node + 1]].data)

    for root in range(size):
        path = [] if low[root] else [enter(root)]
        while path:
            node, place, successors = path[-1]
            for successor in successors:
                if not low[successor]:
                    path.append(enter(successor))
                    break
                if low[successor] < low[node]:
                    low[node] = low[successor]
            else:
                path.pop()
                if low[node] < place:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[node])
                    continue
                members = unplaced[place - 1 :]
                del unplaced[place - 1 :]
                for member in members:
                    low[member] = done
                yield members
