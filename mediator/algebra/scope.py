"""Which variables a tree can bind, always binds, and speaks of."""

from collections.abc import Iterable

from mediator.algebra.nodes import (
    Closure,
    Exists,
    Expression,
    Extend,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Node,
    Op,
    Outer,
    Path,
    Pattern,
    Project,
    Service,
    Union,
    Values,
    Var,
)
from mediator.algebra.walk import expressions, operands, subexpressions, walk


def _names(nodes: Iterable[Node | Expression | None]) -> tuple[str, ...]:
    return tuple(node.name for node in nodes if isinstance(node, Var))


def _own(op: Op) -> tuple[str, ...]:
    """The variables that this node itself brings into scope."""
    match op:
        case Pattern():
            return _names(op.nodes)
        case Values() | Project():
            return op.variables
        case Outer():
            return (op.key, *op.variables)
        case Path():
            return _names((op.subject, op.object))
        case Closure():
            return _names((op.subject, op.object, op.graph))
        case Extend():
            return (op.variable,)
        case Graph():
            return _names((op.name,))
        case Service():
            return _names((op.endpoint,))
        case Group():
            return (*op.keys, *(name for name, _ in op.aggregates))
    return ()


def variables(op: Op) -> tuple[str, ...]:
    """The variables in scope, in order of appearance: the columns of its solutions."""
    match op:
        case Project() | Group() | Closure():
            found = _own(op)
        case Minus():
            return variables(op.left)
        case Graph() | Service():
            found = (*_own(op), *variables(op.input))
        case _:
            found = (*(name for operand in operands(op) for name in variables(operand)), *_own(op))
    return tuple(dict.fromkeys(found))


def certain(op: Op) -> frozenset[str]:
    """Variables that every solution binds."""
    match op:
        case Pattern() | Path() | Closure():
            return frozenset(_own(op))
        case Values():
            return frozenset(
                name for i, name in enumerate(op.variables) if all(row[i] is not None for row in op.rows)
            )
        case Outer():
            return op.certain | {op.key}
        case Join():
            return frozenset().union(*map(certain, op.operands))
        case Union():
            return frozenset.intersection(*map(certain, op.operands)) if op.operands else frozenset()
        case LeftJoin() | Minus():
            return certain(op.left)
        case Extend():
            bound, value = certain(op.input), op.expression
            has_value = isinstance(value, str) or (isinstance(value, Var) and value.name in bound)
            return bound | {op.variable} if has_value else bound
        case Project():
            return certain(op.input).intersection(op.variables)
        case Group():
            return certain(op.input).intersection(op.keys)
        case Service() if op.silent:
            return frozenset(_own(op))
    return certain(op.input).union(_own(op))


def mentioned(op: Op) -> frozenset[str]:
    """Every variable that stands anywhere in it."""
    found: set[str] = set()
    for node in walk(op):
        found.update(_own(node))
        for expression in expressions(node):
            found.update(_names(subexpressions(expression)))
    return frozenset(found)


def used_by(expression: Expression) -> frozenset[str]:
    """The variables that an expression may read."""
    found: set[str] = set()
    for part in subexpressions(expression):
        if isinstance(part, Var):
            found.add(part.name)
        elif isinstance(part, Exists):
            found |= mentioned(part.pattern)
    return frozenset(found)
