"""A fixpoint over remote triples, which fetches only those that its goal can need.

A demand is a triple with open places. Each demand on a rule's head becomes demands on its premises, one
after the other, with the values that the triples at hand give. Those are fetched, the closure grows, and
that may raise new demands.

With a transitive `:in`, the goal `:a :in ?x` demands `(:a, :in, open)`. If that brings `:a :in :b`, the rule's second
premise demands `(:b, :in, open)`, and so on until no demand is new. Nothing is fetched that `:a` does not lead to.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from typing import Any

import numpy as np
import polars as pl

from mediator import algebra as al
from mediator.rdf import frames
from mediator.rdf.columns import iris, resources
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.terms import Term
from mediator.reasoning.clauses import Clause
from mediator.reasoning.fixpoint import Closure
from mediator.runtime import budget
from mediator.runtime.tasks import on_thread, together
from mediator.store import matching, patterns, queries
from mediator.store.dictionary import ABSENT, Dictionary, Ids
from mediator.store.joins import solve
from mediator.store.matching import TRIPLE_BYTES, Atom, Goal, Slot, Table, extend
from mediator.store.triples import Triples

_OPEN = ABSENT - 1
_EAGER_TURNS = 12  # of fetching, after each of which the rules are applied at once
_Read = Callable[[int, Frame], Coroutine[Any, Any, Frame]]
_Shape = tuple[bool, ...]  # which places are given


@dataclass(frozen=True, eq=False)
class Recursion:
    """`start` has the rules, and the triples that are at hand from the beginning.

    `inputs` gives the one predicate of each input, or None for one that has all. `is_given` tells the premises
    that `start` has every match of, and triples of the `complete` predicates are not taken from the inputs.
    """

    start: Closure
    inputs: Sequence[Term | None]
    is_given: Callable[[Atom], bool] = lambda premise: False
    complete: frozenset[Term] = frozenset()

    async def __call__(
        self,
        goal: al.Pattern,
        bindings: Frame,
        read: _Read,
    ) -> Frame:
        dictionary = self.start.program.dictionary
        dictionary.add([node for node in goal.nodes if isinstance(node, str)])
        given = Table(
            bindings.height, {name: dictionary.encode(bindings[name], add=True) for name in bindings.columns}
        )
        demands = Triples.from_columns([_demanded(patterns.atom(goal, dictionary), given)])
        with budget.holding("reasoning") as held:
            closure = await self._closure(demands, read, held)
            budget.require_room("reasoning", 0, len(closure.triples))
            return await on_thread(
                queries.answer, goal, bindings, patterns.Graph(closure.visible(), dictionary)
            )

    async def _closure(self, demands: Triples, read: _Read, held: budget.Holding) -> Closure:
        closure, dictionary, asked = self.start, self.start.program.dictionary, Triples()
        unreasoned = Triples()
        for turn in count():
            at_hand = replace(closure, triples=closure.triples | unreasoned)
            demands = await asyncio.to_thread(self._propagated, demands, at_hand)
            if new := _uncovered(demands - asked, demands):
                asked = demands
                replies = await together(read(place, rows) for place, rows in self._requests(new, dictionary))
                unreasoned |= await asyncio.to_thread(self._encoded, replies, dictionary)
            elif not unreasoned:
                break
            # A long chain is followed a link a turn. Reasoning waits for its end, or each turn would copy the closure.
            if not new or turn < _EAGER_TURNS:
                closure, unreasoned = (
                    await asyncio.to_thread(closure.changed, Triples(), unreasoned),
                    Triples(),
                )
            size = len(closure.triples) + len(unreasoned) - len(self.start.triples)
            held.resize(TRIPLE_BYTES * (size + len(demands)), size)
        return closure

    def _requests(self, demands: Triples, dictionary: Dictionary) -> Iterator[tuple[int, Frame]]:
        for shape, columns in _by_shape(demands).items():
            known = [
                dictionary.decode(column, name)
                for name, column, is_given in zip(TRIPLE, columns, shape, strict=True)
                if is_given
            ]
            rows = pl.DataFrame(known) if known else frames.unit()
            if shape[0]:
                rows = rows.filter(resources(pl.col("subject")))
            if shape[1]:
                rows = rows.filter(iris(pl.col("predicate")), ~pl.col("predicate").is_in(self.complete))
            for place, predicate in enumerate(self.inputs):
                own = rows.filter(pl.col("predicate") == predicate) if predicate and shape[1] else rows
                if own.height:
                    yield place, own

    def _encoded(self, replies: Sequence[Frame], dictionary: Dictionary) -> Triples:
        triples = frames.concat(replies, TRIPLE).filter(~pl.col("predicate").is_in(self.complete))
        return Triples.from_columns([[dictionary.encode(triples[name], add=True) for name in TRIPLE]])

    def _propagated(self, demands: Triples, closure: Closure) -> Triples:
        clauses, new = closure.program.clauses(closure.triples, any_predicates=True), demands
        clauses = [each for each in clauses if self._may_apply(each, closure.triples)]
        while new:
            # What is known to hold needs no other derivation.
            shapes = _by_shape(_uncovered(new - closure.triples, demands))
            raised = (
                columns
                for clause in clauses
                for head in clause.head
                for shape, wanted in shapes.items()
                if (table := _unified(head, shape, wanted)).height
                for columns in self._premises(clause, table, demands, closure.triples)
            )
            new = Triples.from_columns(raised) - demands
            new = _uncovered(new, demands | new)
            demands |= new
        return demands

    def _may_apply(self, clause: Clause, triples: Triples) -> bool:
        """Most rules have a premise on the schema that nothing in it matches."""
        given = (Goal(each, triples) for each in clause.premises if self.is_given(each))
        return all(matching.count(Table(), goal) for goal in given)

    def _premises(
        self, clause: Clause, table: Table, demands: Triples, triples: Triples
    ) -> Iterator[list[Ids]]:
        waiting = [each for each in clause.premises if not self.is_given(each)]
        if not any(
            _uncovered(Triples.from_columns([_demanded(each, table)]) - demands, demands) for each in waiting
        ):
            return
        given = [Goal(each, triples) for each in clause.premises if self.is_given(each)]
        table = solve([*given, *clause.listed], table, clause.different)
        while waiting and table.height:
            # A premise with a value from the goal is narrower than one with a constant, such as a class.
            premise = max(
                waiting,
                key=lambda each: (
                    sum(slot in table.columns for slot in each[::2]),
                    sum(isinstance(slot, int) for slot in each),
                ),
            )
            waiting.remove(premise)
            yield _demanded(premise, table)
            table = extend(table, Goal(premise, triples)) if waiting else table


def _demanded(atom: Atom, table: Table) -> list[Ids]:
    """A demand for each row: the atom with the row's values, and open where it has none."""
    return [table[_OPEN] if (column := table.get(slot)) is None else column for slot in atom]


def _by_shape(demands: Triples) -> Mapping[_Shape, list[Ids]]:
    """Their columns, grouped by which places are given. A code has a bit for each such place."""
    columns = demands.columns()
    codes = sum((column != _OPEN).astype(np.int64) << i for i, column in enumerate(columns))
    return {
        tuple(bool(code >> i & 1) for i in range(3)): [column[codes == code] for column in columns]
        for code in np.unique(codes).tolist()
    }


def _unified(head: Atom, shape: _Shape, columns: Sequence[Ids]) -> Table:
    """The values of the head's variables, for each demand that its constants agree with."""
    given = [(slot, column) for slot, column, is_given in zip(head, columns, shape, strict=True) if is_given]
    table = Table(len(columns[0]), {slot: column for slot, column in given if isinstance(slot, str)})
    tests = [column == slot for slot, column in given if not isinstance(slot, str)]
    return table.where(np.logical_and.reduce(tests)) if tests else table


def _uncovered(wanted: Triples, demands: Triples) -> Triples:
    """Those of `wanted` that no wider demand takes in."""
    kept = []
    for shape, columns in _by_shape(wanted).items():
        table = Table(len(columns[0]), dict(zip(TRIPLE, columns, strict=True)))
        choices: list[tuple[Slot, ...]] = [
            (name, _OPEN) if is_given else (_OPEN,) for name, is_given in zip(TRIPLE, shape, strict=True)
        ]
        for wider in product(*choices):
            if table.height and sum(slot != _OPEN for slot in wider) < sum(shape):
                numbered = Table(table.height, {**table.columns, "row": np.arange(table.height)})
                covered = extend(numbered, Goal((wider[0], wider[1], wider[2]), demands))["row"]
                table = table.take(np.delete(np.arange(table.height), covered))
        kept.append([table[name] for name in TRIPLE])
    return Triples.from_columns(kept)
