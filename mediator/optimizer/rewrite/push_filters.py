"""Filters move down, and those that name a variable's values become bindings."""

from collections.abc import Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import all_of, conjuncts, join, where
from mediator.algebra.conditions import ByVariable, named_values
from mediator.algebra.minting import minted_from
from mediator.algebra.scope import certain, is_volatile, mentioned, used_by, variables
from mediator.algebra.walk import map_children, map_nested, rewrite_expression, subexpressions
from mediator.runtime import budget


def push_filters(op: al.Op) -> al.Op:
    """Test each condition as early as it can be.

    A condition moves into an operand only if it sees the same values there, and never if it is volatile, as RAND is.
    It becomes a table only if its variable is always bound, and no other term equals those that it names.

    >>> show(push_filters, "SELECT ?a { { ?a :p ?b } UNION { ?a :q ?b } FILTER(?a = :x && ?b > 1) }")
    select ?a
      union
        filter ?b > 1
          join
            VALUES ?a { :x }
            ?a :p ?b
        filter ?b > 1
          join
            VALUES ?a { :x }
            ?a :q ?b
    """
    return _push(op, [])


def _push(op: al.Op, conditions: Sequence[al.Expression]) -> al.Op:
    budget.check()
    if isinstance(op, al.Filter):
        nested = map_nested(op, push_filters)
        assert isinstance(nested, al.Filter)
        own = conjuncts(nested.condition)
        movable = [each for each in own if not is_volatile(each)]
        return where(_push(op.input, [*conditions, *movable]), (each for each in own if is_volatile(each)))
    if isinstance(op, al.LeftJoin) and op.condition is not None:
        inner, rest = _split(conjuncts(op.condition), op.right, op)
        op = al.LeftJoin(op.left, where(op.right, inner), all_of(rest) if rest else None)
    if not conditions:
        return map_children(op, push_filters)
    match op:
        case al.Union():
            return al.Union(tuple(_push(each, conditions) for each in op.operands))
        case al.LeftJoin() | al.Minus():
            below, conditions = _split(conditions, op.left, op)
            op = replace(op, left=where(op.left, below))
        case al.Extend() | al.Project() | al.Distinct() | al.OrderBy() | al.Group():
            if isinstance(op, al.Extend):
                conditions = [_through(op, each) for each in conditions]
                conditions += [each for condition in conditions for each in _implied(op, condition)]
            below, conditions = _split(conditions, op.input, op)
            op = replace(op, input=where(op.input, below))
        case al.Join():
            op, conditions = _into_operands(op, conditions)
    bound, kept, tables = certain(op), [], []
    for condition in conditions:
        found = named_values(condition)
        if found and found[0] in bound:
            tables.append(al.Values((found[0],), tuple((term,) for term in found[1])))
        else:
            kept.append(condition)
    return where(join(*tables, map_children(op, push_filters)), kept)


def _into_operands(op: al.Join, conditions: Sequence[al.Expression]) -> tuple[al.Join, list[al.Expression]]:
    """The join with the conditions that its larger operands can test, and the other conditions.

    One that names values stays above, where it becomes a table for all operands.
    """
    movable = ByVariable(each for each in conditions if not named_values(each))
    parts, moved = [], set[al.Expression]()
    for part in op.operands:
        if isinstance(part, al.Union | al.Project | al.Distinct | al.Group | al.LeftJoin | al.Extend):
            budget.check()
            if candidates := movable.reading(variables(part)):
                inner, _ = _split(candidates, part, op)
                moved.update(inner)
                part = where(part, inner)
        parts.append(part)
    return al.Join(tuple(parts)), [each for each in conditions if each not in moved]


def _split(
    conditions: Sequence[al.Expression], operand: al.Op, op: al.Op
) -> tuple[list[al.Expression], list[al.Expression]]:
    """Those that see the same values in `operand` as in `op`, and the rest."""
    above, below = set(variables(op)), set(variables(operand))
    if isinstance(op, al.Join) or (isinstance(op, al.LeftJoin) and operand is op.right):
        same = certain(operand)
    elif isinstance(op, al.LeftJoin):
        same = certain(operand).union(below.difference(variables(op.right)))
    else:
        same = frozenset(op.keys if isinstance(op, al.Group) else above & below)

    visible = above | below

    def moves(condition: al.Expression) -> bool:
        used = used_by(condition)
        # Without keys a Group has a row even for no solutions, so a constant condition must stay above it.
        return bool(used & same) and used & visible <= same and not is_volatile(condition)

    return [each for each in conditions if moves(each)], [each for each in conditions if not moves(each)]


def _through(op: al.Extend, condition: al.Expression) -> al.Expression:
    """The condition in terms of what the variable is a copy of."""
    variable = al.Var(op.variable)
    if not isinstance(op.expression, al.Var) or any(
        isinstance(part, al.Exists) and op.variable in mentioned(part.pattern)
        for part in subexpressions(condition)
    ):
        return condition
    return rewrite_expression(condition, lambda part: op.expression if part == variable else part)


def _implied(op: al.Extend, condition: al.Expression) -> list[al.Expression]:
    """From a condition that names the IRI which `op` mints: a condition on the value that it is minted from."""
    found = named_values(condition)
    return minted_from(op.expression, found[1]) if found and found[0] == op.variable else []
