"""Which variables a tree can bind, always binds, and speaks of."""

from collections.abc import Iterable
from itertools import chain

from mediator.algebra.nodes import (
    AnyOf,
    Call,
    Closure,
    Distinct,
    Exists,
    Expanded,
    Expression,
    Extend,
    Fetch,
    Filter,
    Fixpoint,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Node,
    Op,
    OrderBy,
    Outer,
    Path,
    PathOperator,
    Pattern,
    Project,
    Same,
    Service,
    Slice,
    Union,
    Values,
    Var,
)
from mediator.algebra.signatures import SKOLEM, UNKNOWN, VOLATILE
from mediator.algebra.walk import expressions, operands, sealed, subexpressions, walk


def _names(nodes: Iterable[Node | Expression | None]) -> tuple[str, ...]:
    return tuple(node.name for node in nodes if isinstance(node, Var))


def _own(op: Op) -> tuple[str, ...]:
    """The variables that this node itself brings into scope."""
    match op:
        case Pattern():
            return _names(op.nodes)
        case Values() | Project():
            return op.variables
        case Fixpoint():
            return op.goal.variables
        case Same():
            return (op.anchor, op.variable)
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
    # Kept in the node, or a pass that asks at every level would go over the whole tree each time.
    found: tuple[str, ...] | None = getattr(op, "_variables", None)
    if found is None:
        object.__setattr__(op, "_variables", found := _variables(op))
    return found


def _variables(op: Op) -> tuple[str, ...]:
    match op:
        case Project() | Group() | Closure() | Fixpoint():
            found = _own(op)
        case Minus():
            return variables(op.left)
        case Graph() | Service() | Fetch():
            found = (*_own(op), *variables(op.input))
        case _:
            found = (*chain.from_iterable(map(variables, operands(op))), *_own(op))
    return tuple(dict.fromkeys(found))


def certain(op: Op) -> frozenset[str]:
    """Variables that every solution binds."""
    found: frozenset[str] | None = getattr(op, "_certain", None)
    if found is None:
        object.__setattr__(op, "_certain", found := _certain(op))
    return found


def _certain(op: Op) -> frozenset[str]:
    match op:
        case Pattern() | Path() | Closure() | Same() | Fixpoint():
            return frozenset(_own(op))
        case Values():
            return frozenset(
                name for i, name in enumerate(op.variables) if all(row[i] is not None for row in op.rows)
            )
        case Outer():
            return op.certain | {op.key}
        case Join():
            return frozenset().union(*map(certain, op.operands))
        case Union() | AnyOf():
            return frozenset.intersection(*map(certain, op.operands)) if op.operands else frozenset()
        case LeftJoin() | Minus():
            return certain(op.left)
        case Extend():
            bound, value = certain(op.input), op.expression
            has_value = isinstance(value, str) or (isinstance(value, Var) and value.name in bound)
            return bound | {op.variable} if has_value or makes_blank(value) else bound
        case Filter():
            return certain(op.input) | _tested(op.condition).intersection(variables(op.input))
        case Project():
            return certain(op.input).intersection(op.variables)
        case Group():
            return certain(op.input).intersection(op.keys)
        case Service() if op.silent:
            return frozenset(_own(op))
    return certain(op.input).union(_own(op))


def makes_blank(expression: Expression) -> bool:
    """Whether it is a view's call for a blank node, which always has a value."""
    return isinstance(expression, Call) and expression.function in (SKOLEM, UNKNOWN)


def _tested(condition: Expression) -> frozenset[str]:
    """Variables that are bound wherever the condition is true."""
    match condition:
        case Call("&&", parts):
            return frozenset[str]().union(*map(_tested, parts))
        case Call("||", parts):
            return frozenset.intersection(*map(_tested, parts))
        case Call("BOUND" | "ISIRI" | "ISBLANK" | "ISTRIPLE", (Var(name),)) | Call(
            "!", (Call("ISLITERAL", (Var(name),)),)
        ):
            return frozenset({name})
        case Call("SAMETERM", parts):
            return frozenset(_names(parts))
    return frozenset()


def required(op: Op) -> frozenset[str]:
    """The variables that must be bound before it can be evaluated."""
    match op:
        case Fixpoint():
            return frozenset()
        case Fetch():
            return op.required
        case Same():
            return frozenset({op.anchor})
        case Service() if isinstance(op.endpoint, Var):
            return frozenset({op.endpoint.name})
        case Closure():
            ends = {op.start: op.subject, op.end: op.object}
            return frozenset(_names(ends.get(name) for name in required(op.input)))
        case LeftJoin() | Minus():
            return required(op.left) | required(op.right).difference(variables(op.left))
    needs = [required(operand) for operand in operands(op)]
    needed = frozenset[str]().union(*needs)
    if needed and isinstance(op, Join):
        for operand, own in zip(op.operands, needs, strict=True):
            needed -= set(variables(operand)) - own
    if isinstance(op, Extend) and isinstance(op.expression, Var) and op.expression.name in needed:
        return needed - {op.expression.name} | {op.variable}
    return needed


def mentioned(op: Op) -> frozenset[str]:
    """Every variable that stands anywhere in it."""
    found: set[str] = set()
    for node in walk(op):
        found.update(_own(node))
        if inside := sealed(node):
            found |= mentioned(inside)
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


def is_volatile(expression: Expression) -> bool:
    """Whether it gives a new value each time, so that it may be neither repeated nor moved."""
    parts = list(subexpressions(expression))
    # `walk` enters each EXISTS inside, so none is looked at twice.
    inside = [node for part in parts if isinstance(part, Exists) for node in walk(part.pattern)]
    parts += [part for node in inside for each in expressions(node) for part in subexpressions(each)]
    return any(isinstance(part, Call) and part.function in VOLATILE for part in parts)


def is_duplicate_free(op: Op) -> bool:
    """Whether no solution can occur twice."""
    match op:
        case Pattern() | Closure() | Same() | Fixpoint() | Outer() | Distinct() | Group() | AnyOf():
            return True
        case Path():
            return isinstance(op.path, PathOperator) and op.path.operator in "*+?"
        case Values():
            return len(set(op.rows)) == len(op.rows)
        case Join():
            return all(
                is_duplicate_free(each) and certain(each).issuperset(variables(each)) for each in op.operands
            )
        case LeftJoin():
            shared = set(variables(op.left)).intersection(variables(op.right))
            is_fixed = certain(op.left) >= shared and certain(op.right) >= shared
            return is_fixed and is_duplicate_free(op.left) and is_duplicate_free(op.right)
        case Minus():
            return is_duplicate_free(op.left)
        case Project():
            return set(op.variables).issuperset(variables(op.input)) and is_duplicate_free(op.input)
        case Filter() | Extend() | OrderBy() | Slice() | Expanded() | Graph():
            return is_duplicate_free(op.input)
    return False


def is_ordered(op: Op) -> bool:
    """Whether the order of its solutions counts."""
    return isinstance(op, OrderBy) or (isinstance(op, Distinct | Project | Slice) and is_ordered(op.input))
