"""Sources send only the columns that are used, and distinct rows where repeats cannot matter."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mediator import algebra as al
from mediator.algebra.scope import is_volatile, used_by, variables
from mediator.algebra.walk import expressions, map_nested, map_operands, operands
from mediator.optimizer.federate.portable import is_accepted
from mediator.runtime import budget
from mediator.sail.contract import Sail


def push_projections(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    """Ask each source for no more columns than are read.

    Where two sources may give the same row, all its columns are needed to tell, unless only the set of rows counts.

    >>> show(push_projections, "SELECT ?s { ?s :p ?o }", a=":x :p 1 .", b=":y :p 2 .")
    select ?s
      fetch from a, b: SELECT ?s WHERE { ?s :p ?o . }
    """
    return _narrowed(plan, frozenset(variables(plan)), False, sails)


def _narrowed(op: al.Op, needed: frozenset[str], as_set: bool, sails: Mapping[str, Sail]) -> al.Op:
    """Only the `needed` variables are read above it; with `as_set`, nothing above counts its rows."""
    budget.check()
    narrowed = partial(_narrowed, sails=sails)
    if isinstance(op, al.Fetch):
        return _fetch(op, needed, as_set, sails)
    if isinstance(op, al.Extend) and op.variable not in needed:
        return narrowed(op.input, needed, as_set)
    read = frozenset(name for each in expressions(op) for name in used_by(each))
    as_set = as_set and not any(map(is_volatile, expressions(op)))
    op = map_nested(op, lambda pattern: narrowed(pattern, frozenset(variables(pattern)), True))
    match op:
        case al.Join() | al.LeftJoin() | al.Minus():
            uses = Counter(name for each in operands(op) for name in variables(each))
            read |= {name for name, count in uses.items() if count > 1}
            if isinstance(op, al.Minus):
                return replace(
                    op,
                    left=narrowed(op.left, needed | read, as_set),
                    right=narrowed(op.right, read, True),
                )
        case al.Project():
            needed = needed.intersection(op.variables)
        case al.Distinct() | al.AnyOf():
            needed, as_set = needed if as_set else frozenset(variables(op)), True
        case al.Slice():
            needed, as_set = needed.union(filter(None, [op.per])), False
        case al.Closure():
            needed, as_set = frozenset((op.start, op.end, *variables(op))), True
        case al.Fixpoint():
            needed, as_set = frozenset(op.triple), True
        case al.Group():
            counts_rows = any(each.argument is None and each.distinct for _, each in op.aggregates)
            needed = frozenset(variables(op.input) if counts_rows else op.keys)
            as_set = all(
                each.distinct or each.function in ("MIN", "MAX", "SAMPLE") for _, each in op.aggregates
            )
            as_set = as_set and not any(map(is_volatile, expressions(op)))
    if not read <= needed:
        needed |= read
    return map_operands(op, lambda each: narrowed(each, needed, as_set))


def _fetch(op: al.Fetch, needed: frozenset[str], as_set: bool, sails: Mapping[str, Sail]) -> al.Op:
    names = variables(op)
    kept = tuple(name for name in names if name in needed or name in op.required)
    if kept == names or (op.overlapping and not as_set) or isinstance(op.input, al.Slice):
        return op
    rows: al.Op = op.input
    while (as_set and isinstance(rows, al.Distinct)) or (
        isinstance(rows, al.Project) and not isinstance(rows.input, al.OrderBy)
    ):
        rows = rows.input
    query: al.Op = al.Distinct(al.Project(rows, kept)) if as_set else al.Project(rows, kept)
    return replace(op, input=query, overlapping=as_set) if is_accepted(query, op.routes, sails) else op
