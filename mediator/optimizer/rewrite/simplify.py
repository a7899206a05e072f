"""Flattening, and dropping what can have no solutions."""

from collections.abc import Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import conjuncts, join, union, where
from mediator.algebra.scope import certain, is_duplicate_free, is_volatile, required, used_by, variables
from mediator.algebra.walk import expressions, rewrite
from mediator.rdf.terms import FALSE, TRUE
from mediator.runtime import budget

_ROW_BY_ROW = (al.Expanded, al.Filter, al.Extend, al.Closure, al.Project, al.Distinct, al.OrderBy, al.Slice)


def simplify(op: al.Op) -> al.Op:
    """Bring the required patterns together, where they can be ordered and sent as one.

    Each step is a law of the algebra. OPTIONAL, MINUS, FILTER and BIND move out of a join only if the rest of the
    join can bind none of their variables that was not bound anyway.

    >>> show(simplify, "SELECT ?a { { ?a :p ?b OPTIONAL { ?b :q ?c } } ?a :r ?d }")
    select ?a
      optional
        join
          ?a :p ?b
          ?a :r ?d
        ?b :q ?c
    """
    return rewrite(op, _simplified)


def _simplified(op: al.Op) -> al.Op:
    budget.check()
    if isinstance(op, _ROW_BY_ROW) and op.input == al.NOTHING:
        return al.NOTHING
    match op:
        case al.Join():
            return _joined(join(*op.operands))
        case al.Union():
            return union(*op.operands)
        case al.AnyOf() if al.NOTHING in op.operands:
            rest = tuple(each for each in op.operands if each != al.NOTHING)
            return al.AnyOf(rest) if rest else al.NOTHING
        case al.Values() if not op.rows:
            return al.NOTHING
        case al.LeftJoin() | al.Minus() if al.NOTHING in (op.left, op.right):
            return op.left
        case al.Minus() if set(variables(op.left)).isdisjoint(variables(op.right)):
            return op.left
        case al.Group() if op.keys and op.input == al.NOTHING:
            return al.NOTHING
        case al.Filter():
            return _filtered(op)
        case al.Extend() if isinstance(op.expression, str):
            return _joined(join(op.input, al.Values((op.variable,), ((op.expression,),))))
        case al.Project() if isinstance(op.input, al.Project) and set(op.variables) <= set(
            op.input.variables
        ):
            return al.Project(op.input.input, op.variables)
        case al.Project() if isinstance(op.input, al.Pattern | al.Join | al.Filter) and set(
            op.variables
        ) == set(variables(op.input)):
            return op.input
        case al.Distinct() if is_duplicate_free(op.input):
            return op.input
    return op


def _filtered(op: al.Filter) -> al.Op:
    conditions = [each for each in conjuncts(op.condition) if each != TRUE]
    if FALSE in conditions:
        return al.NOTHING
    if isinstance(op.input, al.Filter):
        return where(op.input.input, conjuncts(op.input.condition) + conditions)
    return where(op.input, conditions)


def _joined(op: al.Op) -> al.Op:
    if not isinstance(op, al.Join):
        return op
    if al.NOTHING in op.operands:
        return al.NOTHING
    parts = _without_repeats(op.operands)
    for i, part in enumerate(parts):
        if len(parts) > 1 and isinstance(part, al.LeftJoin | al.Minus | al.Filter | al.Extend):
            budget.check()
            others = parts[:i] + parts[i + 1 :]
            base = part.left if isinstance(part, al.LeftJoin | al.Minus) else part.input
            if _commutes(part, base, al.Join(tuple(others))):
                joined = _joined(join(*parts[:i], base, *parts[i + 1 :]))
                if isinstance(part, al.LeftJoin | al.Minus):
                    return _simplified(replace(part, left=joined))
                return _simplified(replace(part, input=joined))
    return join(*parts)


def _without_repeats(operands: Sequence[al.Op]) -> list[al.Op]:
    """Joining a set of whole rows with itself changes nothing."""
    parts, seen = [], set[al.Op]()
    for part in operands:
        if isinstance(part, al.Pattern) or (isinstance(part, al.Values) and len(part.rows) == 1):
            if part in seen:
                continue
            seen.add(part)
        parts.append(part)
    return parts


def _commutes(op: al.Op, base: al.Op, others: al.Op) -> bool:
    """Whether `op`, which works on `base`, may as well work on the join of `base` with the others."""
    touched = {name for each in expressions(op) for name in used_by(each)}
    if isinstance(op, al.LeftJoin | al.Minus):
        touched.update(variables(op.right))
    elif isinstance(op, al.Extend):
        touched.add(op.variable)
    return (
        touched.intersection(variables(others)) <= certain(base)
        and not any(map(is_volatile, expressions(op)))
        and not required(others)
    )
