"""Joining a subquery with bindings as deep inside it as keeps its meaning."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.scope import certain

_MOST_COPIES = 3


def restrict(op: al.Op, values: al.Values) -> al.Op:
    """`op` must bind every variable of `values` in every solution.

    Servers join from the inside out, so bindings that stand next to the triple patterns do most good.
    """
    match op:
        case al.LeftJoin() | al.Minus():
            return replace(op, left=restrict(op.left, values))
        case al.Union() if len(op.operands) <= _MOST_COPIES:
            return al.Union(tuple(restrict(operand, values) for operand in op.operands))
        case al.Extend(_, name, al.Var(original)) if (
            name in values.variables and original not in values.variables
        ):
            renamed = tuple(original if each == name else each for each in values.variables)
            return replace(op, input=restrict(op.input, al.Values(renamed, values.rows)))
        case al.Filter() | al.Extend() | al.Project() | al.Distinct() | al.OrderBy() | al.Group():
            if certain(op.input).issuperset(values.variables):
                return replace(op, input=restrict(op.input, values))
    return join(values, op)
