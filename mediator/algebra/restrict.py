"""Joining a subquery with bindings as deep inside it as keeps its meaning."""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import join
from mediator.algebra.scope import certain, variables
from mediator.algebra.walk import rename

_MOST_COPIES = 3


def restrict(op: al.Op, table: al.Op) -> al.Op:
    """`table` is a set of fully bound rows, such as VALUES. `op` must bind its variables in every solution.

    Servers join from the inside out, so bindings that stand next to the triple patterns do most good.
    """
    names = variables(table)
    match op:
        case al.Minus() if certain(op.right).issuperset(names):  # its other rows could remove nothing
            return replace(op, left=restrict(op.left, table), right=restrict(op.right, table))
        case al.LeftJoin() | al.Minus():
            return replace(op, left=restrict(op.left, table))
        case al.Union() if len(op.operands) <= _MOST_COPIES:
            return al.Union(tuple(restrict(operand, table) for operand in op.operands))
        case al.Extend(_, name, al.Var(original)) if name in names and original not in names:
            return replace(op, input=restrict(op.input, rename(table, {name: original})))
        case al.Filter() | al.Extend() | al.Project() | al.Distinct() | al.OrderBy() | al.Group():
            if certain(op.input).issuperset(names):
                return replace(op, input=restrict(op.input, table))
    return join(table, op)
