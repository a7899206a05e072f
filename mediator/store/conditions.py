"""Conditions on encoded rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from mediator import algebra as al
from mediator.algebra.build import all_of
from mediator.algebra.scope import used_by
from mediator.functions.typed.columns import Rows
from mediator.store.columns import rows_of
from mediator.store.dictionary import Dictionary
from mediator.store.entities import NO_ENTITIES, Entities
from mediator.store.matching import Slot, Table

_FEW = 5  # conditions


@dataclass(frozen=True, eq=False)
class Different:
    """`!sameTerm(one, other)`, which the numbers alone decide."""

    one: Slot
    other: Slot
    is_selective: ClassVar[bool] = False

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(slot for slot in (self.one, self.other) if isinstance(slot, str))


@dataclass(frozen=True, eq=False)
class Holds:
    """An expression without EXISTS. `variables` are those of its variables that the patterns bind.

    A row also passes if one of those is among the `undecided`, since another of its names may fulfil the expression.
    """

    expression: al.Expression
    variables: frozenset[str]
    dictionary: Dictionary
    undecided: Entities = NO_ENTITIES
    is_selective: ClassVar[bool] = True


Condition: TypeAlias = Different | Holds


def holds(expression: al.Expression, bound: Collection[str], dictionary: Dictionary) -> Holds:
    return Holds(expression, used_by(expression).intersection(bound), dictionary)


def passing(table: Table, conditions: Sequence[Condition]) -> Table:
    for each in conditions:
        if isinstance(each, Different):
            table = table.where(table[each.one] != table[each.other])
    tests = [each for each in conditions if isinstance(each, Holds)]
    # A few are tested in turn, each on the rows that are left. Many, or the two ends of a range, share the work of
    # reading a column.
    by_variables: dict[frozenset[str], list[Holds]] = {}
    for test in tests:
        by_variables.setdefault(test.variables, []).append(test)
    for together in [tests] if len(by_variables) > _FEW else by_variables.values():
        if table.height:
            table = _where_all_hold(table, together)
    return table


def _where_all_hold(table: Table, tests: Sequence[Holds]) -> Table:
    from mediator.functions.expressions import truths

    names = sorted(frozenset[str]().union(*(each.variables for each in tests)))
    rows = rows_of(table, names, tests[0].dictionary) if names else Rows(1, {})
    outcomes = truths(all_of(each.expression for each in tests), rows)
    mask = (outcomes.fill_null(False) if outcomes.has_nulls() else outcomes).to_numpy()
    for name in names if tests[0].undecided else ():
        mask = mask | tests[0].undecided.has(table[name])
    return table.where(mask if names else mask.repeat(table.height))
