"""Walking and rebuilding trees."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from mediator.algebra.nodes import (
    AnyOf,
    Call,
    Closure,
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
    Pattern,
    Project,
    Same,
    Service,
    Slice,
    Union,
    Values,
    Var,
)


def sealed(op: Op) -> Op | None:
    """The subquery inside a node that planning treats as a leaf."""
    if isinstance(op, Fetch) or (isinstance(op, Service) and isinstance(op.endpoint, Var)):
        return op.input
    return None


def operands(op: Op) -> tuple[Op, ...]:
    match op:
        case Pattern() | Path() | Values() | Same() | Outer() | Fetch() | Service(endpoint=Var()):
            return ()
        case Join() | Union() | AnyOf():
            return op.operands
        case LeftJoin() | Minus():
            return op.left, op.right
        case Fixpoint():
            return op.inputs
    return (op.input,)


def map_operands(op: Op, change: Callable[[Op], Op]) -> Op:
    match op:
        case Pattern() | Path() | Values() | Same() | Outer() | Fetch() | Service(endpoint=Var()):
            return op
        case Join() | Union() | AnyOf():
            return type(op)(tuple(map(change, op.operands)))
        case LeftJoin() | Minus():
            return replace(op, left=change(op.left), right=change(op.right))
        case Fixpoint():
            return replace(op, inputs=tuple(map(change, op.inputs)))
    changed = change(op.input)
    return op if changed is op.input else replace(op, input=changed)


def expressions(op: Op) -> tuple[Expression, ...]:
    """The expressions of this node alone."""
    match op:
        case Filter() | LeftJoin() if op.condition is not None:
            return (op.condition,)
        case Extend():
            return (op.expression,)
        case OrderBy():
            return tuple(condition.expression for condition in op.conditions)
        case Group():
            return tuple(each.argument for _, each in op.aggregates if each.argument is not None)
    return ()


def map_expressions(op: Op, change: Callable[[Expression], Expression]) -> Op:
    match op:
        case Filter() | LeftJoin() if op.condition is not None:
            return replace(op, condition=change(op.condition))
        case Extend():
            return replace(op, expression=change(op.expression))
        case OrderBy():
            conditions = (replace(each, expression=change(each.expression)) for each in op.conditions)
            return replace(op, conditions=tuple(conditions))
        case Group():
            aggregates = (
                (name, each if each.argument is None else replace(each, argument=change(each.argument)))
                for name, each in op.aggregates
            )
            return replace(op, aggregates=tuple(aggregates))
    return op


def subexpressions(expression: Expression) -> Iterator[Expression]:
    """It and all its parts, but not what is inside an EXISTS."""
    yield expression
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from subexpressions(argument)


def rewrite_expression(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Apply `change` to every part, from the leaves up, but not inside an EXISTS."""
    if isinstance(expression, Call):
        arguments = tuple(rewrite_expression(each, change) for each in expression.arguments)
        expression = Call(expression.function, arguments)
    return change(expression)


def nested(op: Op) -> list[Op]:
    """The patterns of the EXISTS in this node's expressions."""
    return [
        part.pattern
        for expression in expressions(op)
        for part in subexpressions(expression)
        if isinstance(part, Exists)
    ]


def map_nested(op: Op, change: Callable[[Op], Op]) -> Op:
    def inside(part: Expression) -> Expression:
        return Exists(change(part.pattern)) if isinstance(part, Exists) else part

    return map_expressions(op, lambda each: rewrite_expression(each, inside)) if nested(op) else op


def map_children(op: Op, change: Callable[[Op], Op]) -> Op:
    """Apply `change` to its operands and to the patterns of its EXISTS."""
    return map_nested(map_operands(op, change), change)


def walk(op: Op) -> Iterator[Op]:
    """Every node, parents first, those inside an EXISTS too."""
    # Kept in the node, since each of many sources looks through the same subquery several times.
    below: tuple[Op, ...] | None = getattr(op, "_below", None)
    if below is None:
        object.__setattr__(op, "_below", below := tuple(_below(op)))
    return iter((op, *below))


def _below(op: Op) -> Iterator[Op]:
    stack = [op]
    while stack:
        node = stack.pop()
        if node is not op:
            yield node
        if not isinstance(node, Pattern):  # as most nodes are
            stack.extend(reversed((*operands(node), *nested(node))))


def rewrite(op: Op, change: Callable[[Op], Op]) -> Op:
    """Apply `change` to every node, from the leaves up, inside an EXISTS too."""
    return change(map_children(op, lambda child: rewrite(child, change)))


def patterns(op: Op) -> list[Pattern]:
    return [node for node in walk(op) if isinstance(node, Pattern)]


def has_path(op: Op) -> bool:
    return any(isinstance(node, Path | Closure) for node in walk(op))


def substitute(pattern: Pattern, values: Mapping[str, Node]) -> Pattern:
    nodes = [values.get(node.name, node) if isinstance(node, Var) else node for node in pattern.nodes]
    return Pattern(nodes[0], nodes[1], nodes[2], nodes[3] if len(nodes) > 3 else None, pattern.scope)


def rename(op: Op, names: Mapping[str, str]) -> Op:
    """Give variables other names, everywhere."""
    variables = {old: Var(new) for old, new in names.items()}

    def name(old: str) -> str:
        return names.get(old, old)

    def node(old: Node) -> Node:
        return variables.get(old.name, old) if isinstance(old, Var) else old

    def part(old: Expression) -> Expression:
        return node(old) if isinstance(old, Var) else old

    def renamed(op: Op) -> Op:
        op = map_expressions(op, lambda each: rewrite_expression(each, part))
        match op:
            case Pattern():
                return substitute(op, variables)
            case Path():
                return Path(node(op.subject), op.path, node(op.object))
            case Closure():
                ends = name(op.start), name(op.end), node(op.subject), node(op.object)
                return Closure(op.input, *ends, op.graph and node(op.graph), op.path)
            case Expanded():
                path = Path(node(op.path.subject), op.path.path, node(op.path.object))
                return replace(op, path=path, graph=op.graph and node(op.graph))
            case Fixpoint():
                return replace(op, goal=substitute(op.goal, variables), triple=tuple(map(name, op.triple)))
            case Same():
                return Same(name(op.anchor), name(op.variable), op.takes)
            case Values() | Project():
                return replace(op, variables=tuple(map(name, op.variables)))
            case Extend():
                return replace(op, variable=name(op.variable))
            case Graph():
                return replace(op, name=node(op.name))
            case Service():
                inside = rename(op.input, names) if sealed(op) else op.input
                return Service(inside, node(op.endpoint), op.silent)
            case Fetch():
                return replace(op, input=rename(op.input, names))
            case Minus():
                return replace(op, context=tuple(map(name, op.context)))
            case Slice():
                return replace(op, per=op.per and name(op.per))
            case Group():
                aggregates = tuple((name(target), each) for target, each in op.aggregates)
                return Group(op.input, tuple(map(name, op.keys)), aggregates)
        return op

    return rewrite(op, renamed) if names else op


def depth(op: Op) -> int:
    """The most operators and calls that stand inside each other. It does not recurse, so any tree will do."""
    level: list[Op | Call] = [op]
    levels = 0
    while level:
        inside: list[Op | Expression] = []
        for node in level:
            inside += node.arguments if isinstance(node, Call) else (*operands(node), *expressions(node))
        level = [
            each.pattern if isinstance(each, Exists) else each
            for each in inside
            if not isinstance(each, str | Var)
        ]
        levels += 1
    return levels
