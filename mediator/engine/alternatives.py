"""Bindings that give a variable several values.

They count as `VALUES` at the start of the query's `WHERE`, so a count, an order and a limit apply once, to the rows of
all values together. Unlike `VALUES`, they also reach into nested groups, as a single binding does.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.correlate import correlate, is_join_safe
from mediator.algebra.scope import variables
from mediator.rdf.terms import Term, integer
from mediator.runtime import budget

_CELL_BYTES = 100


def with_alternatives(op: al.Op, values: Mapping[str, Sequence[Term]]) -> al.Op:
    return _below_modifiers(op, values, (al.Slice, al.Distinct, al.Project, al.OrderBy)) if values else op


def _below_modifiers(op: al.Op, values: Mapping[str, Sequence[Term]], ahead: tuple[type, ...]) -> al.Op:
    """A modifier that comes out of its turn is a subquery's."""
    if isinstance(op, al.Slice | al.Distinct | al.Project | al.OrderBy) and type(op) in ahead:
        return replace(op, input=_below_modifiers(op.input, values, ahead[ahead.index(type(op)) + 1 :]))
    if isinstance(op, al.Extend | al.Filter | al.Group) and _is_grouped(op):
        return replace(op, input=_below_modifiers(op.input, values, ()))
    if is_join_safe(op, frozenset(values)):
        return join(*(al.Values((name,), tuple(zip(terms))) for name, terms in values.items()), op)
    count = math.prod(map(len, values.values()))
    budget.require_room("the combinations of the bindings", count * len(values) * _CELL_BYTES, count)
    key, combinations = al.fresh("key").name, itertools.product(*values.values())
    rows = al.Values((key, *values), tuple((integer(i), *row) for i, row in enumerate(combinations)))
    return al.Project(correlate(op, rows, key), tuple(dict.fromkeys((*variables(op), *values))))


def _is_grouped(op: al.Op) -> bool:
    return isinstance(op, al.Group) or (isinstance(op, al.Extend | al.Filter) and _is_grouped(op.input))
