"""Evaluating a pattern once for each of many rows, as one join.

EXISTS, GRAPH with a variable, and bindings given through the API all mean "substitute each row into
the pattern". That is a join with the rows, made at the depth where the pattern first reads them.
"""

from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.aggregates import of_nothing
from mediator.algebra.build import any_of, call, join
from mediator.algebra.scope import certain, mentioned, used_by, variables
from mediator.algebra.walk import expressions, operands


def is_join_safe(op: al.Op, outer: frozenset[str]) -> bool:
    """Whether substituting values for the `outer` variables gives what joining with them does."""
    inside = mentioned(op) & outer
    if not inside or not operands(op) or isinstance(op, al.Closure | al.Fixpoint):
        return True
    read = outer.intersection(name for each in expressions(op) for name in used_by(each))
    match op:
        case al.LeftJoin():
            holds = (mentioned(op.right) & outer | read) <= certain(op.left)
        case al.Minus():
            holds = not mentioned(op.right) & outer
        case al.Filter() | al.Extend() | al.OrderBy():
            holds = read <= certain(op.input)
        case al.Project() | al.Distinct() | al.Group():
            holds = inside <= certain(op)
        case _:
            holds = not isinstance(op, al.Slice)
    return holds and all(is_join_safe(each, outer) for each in operands(op))


def correlate(op: al.Op, rows: al.Op, key: str | None) -> al.Op:
    """The solutions of `op` under each of `rows`, joined with that row.

    `key` is a variable that tells the rows apart; None says that there is just one row.
    """
    outer, keys = frozenset(variables(rows)), (key,) if key else ()
    if is_join_safe(op, outer):
        return op if key and outer == {key} and key in certain(op) else join(rows, op)

    def inner(operand: al.Op) -> al.Op:
        return correlate(operand, rows, key)

    match op:
        case al.Join():
            return join(*(each if is_join_safe(each, outer) else inner(each) for each in op.operands))
        case al.Union() | al.AnyOf():
            return type(op)(tuple(map(inner, op.operands)))
        case al.Expanded():
            return inner(op.input)
        case al.LeftJoin():
            return al.LeftJoin(inner(op.left), inner(op.right), op.condition)
        case al.Minus():
            return al.Minus(inner(op.left), inner(op.right), (*op.context, *sorted(outer)))
        case al.Extend() if op.variable in outer:
            computed, given = al.fresh(op.variable), al.Var(op.variable)
            agree = any_of(
                [
                    call("!", call("BOUND", computed)),
                    call("!", call("BOUND", given)),
                    call("SAMETERM", computed, given),
                ]
            )
            return al.Filter(al.Extend(inner(op.input), computed.name, op.expression), agree)
        case al.Project():
            return join(rows, al.Project(inner(op.input), tuple(dict.fromkeys(op.variables + keys))))
        case al.Slice():
            return replace(op, input=inner(op.input), per=key)
        case al.Group() if op.keys or not key:
            return join(rows, al.Group(inner(op.input), tuple(dict.fromkeys(op.keys + keys)), op.aggregates))
        case al.Group():
            return _one_group_each(op, inner(op.input), rows, keys)
        case al.Filter() | al.Extend() | al.OrderBy() | al.Distinct() | al.Graph():
            return replace(op, input=inner(op.input))
        case al.Service():  # if it fails, its one empty solution goes with every row
            return join(rows, replace(op, input=inner(op.input)))
    raise AssertionError(op)


def _one_group_each(op: al.Group, solutions: al.Op, rows: al.Op, keys: tuple[str, ...]) -> al.Op:
    """Without GROUP BY there is a group even for a row that has no solutions."""
    size, values = al.fresh("size"), {name: al.fresh(name) for name, _ in op.aggregates}
    aggregates = (
        *((values[name].name, each) for name, each in op.aggregates),
        (size.name, al.Aggregate("COUNT", None)),
    )
    result: al.Op = al.LeftJoin(rows, al.Group(solutions, keys, aggregates))
    for name, aggregate in op.aggregates:
        result = al.Extend(
            result, name, call("IF", call("BOUND", size), values[name], of_nothing(aggregate) or al.ERROR)
        )
    return result
