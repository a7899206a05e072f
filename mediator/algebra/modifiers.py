"""Taking modifiers off a query, and putting them back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from mediator.algebra.nodes import Distinct, Extend, Filter, Group, Op, OrderBy, Project, Slice

Modifier = TypeVar("Modifier", bound=Slice | Distinct | Project | OrderBy | Group | Extend | Filter)


def peel(op: Op, *kinds: type[Modifier]) -> tuple[list[Modifier], Op]:
    """The operators of these kinds at the top of a query, the innermost first, and what is below them.

    >>> from mediator.algebra import UNIT
    >>> modifiers, below = peel(Slice(Distinct(UNIT), 0, 1), Slice, Distinct)
    >>> [type(each).__name__ for each in modifiers], below
    (['Distinct', 'Slice'], Join(operands=()))
    """
    modifiers: list[Modifier] = []
    while isinstance(op, kinds):
        modifiers.append(op)
        op = op.input
    return modifiers[::-1], op


def stack(modifiers: Sequence[Slice | Distinct | Project | OrderBy | Group | Extend | Filter], op: Op) -> Op:
    """The reverse of `peel`: the same modifiers, on top of `op`."""
    for modifier in modifiers:
        op = replace(modifier, input=op)
    return op
