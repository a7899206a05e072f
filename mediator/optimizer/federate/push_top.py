"""ORDER BY with LIMIT asks each source for its own first rows only.

?a :p ?b ORDER BY ?b LIMIT 3    takes the first three of each source's first three
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.algebra.scope import certain, is_duplicate_free, is_volatile, used_by, variables
from mediator.algebra.walk import nested, patterns, rewrite, walk
from mediator.optimizer.federate.portable import is_accepted
from mediator.rdf.terms import XSD, literal
from mediator.sail.contract import Sail


def _as_we_sort(conditions: Sequence[al.OrderCondition], query: al.Op) -> Iterator[al.OrderCondition]:
    """SPARQL leaves open how literals of different kinds sort, and a source's first rows must be ours too."""
    matched = patterns(query)
    resources = {node for each in matched for node in each.nodes[:2]} - {each.object for each in matched}
    for condition in conditions:
        value = condition.expression
        if value in resources and not any(
            isinstance(node, al.Extend | al.Values | al.Group | al.Closure | al.Path) for node in walk(query)
        ):
            yield condition
            continue
        has_language = call("!=", call("LANG", value), literal(""))
        is_string = call("||", has_language, call("=", call("DATATYPE", value), XSD.string))
        kind = call("IF", is_string, literal("1"), call("STR", call("DATATYPE", value)))
        kind = call(
            "IF",
            call("ISLITERAL", value),
            call("IF", call("ISNUMERIC", value), literal("2"), kind),
            literal("0"),
        )
        yield replace(condition, expression=call("COALESCE", kind, literal("0")))
        yield replace(
            condition,
            expression=call(
                "IF", call("&&", call("ISLITERAL", value), has_language), call("STR", value), value
            ),
        )


def push_top(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    def limited(op: al.Op, order: al.OrderBy, rows: int, distinct_on: set[str] | None) -> al.Op:
        """Only operators that keep every row, at least once, may stand between the sort and the fetch."""
        used = {name for each in order.conditions for name in used_by(each.expression)}
        match op:
            case al.LeftJoin() if used.intersection(variables(op.right)) <= certain(op.left):
                shared = set(variables(op.left)).intersection(variables(op.right))
                if distinct_on is None or shared <= certain(op.left):
                    return replace(op, left=limited(op.left, order, rows, distinct_on))
            case al.Extend() if op.variable not in used:
                return replace(op, input=limited(op.input, order, rows, distinct_on))
            case al.Union():
                return al.Union(tuple(limited(each, order, rows, distinct_on) for each in op.operands))
            case al.Fetch() if not op.required:
                # What a source computes, such as a score, is of one kind.
                is_uniform = all(sails[route.source].computes for route in op.routes if route.source in sails)
                conditions = (
                    order.conditions if is_uniform else tuple(_as_we_sort(order.conditions, op.input))
                )
                query = al.Slice(al.OrderBy(op.input, conditions), 0, rows)
                if isinstance(op.input, al.Project) and used.issubset(
                    op.input.variables
                ):  # one SELECT, not two
                    query = al.Slice(replace(op.input, input=al.OrderBy(op.input.input, conditions)), 0, rows)
                stay_apart = distinct_on is None or (
                    distinct_on.issuperset(variables(op)) and is_duplicate_free(op.input)
                )
                if stay_apart and is_accepted(query, op.routes, sails):
                    return replace(op, input=query)
        return op

    def below(op: al.Op, rows: int, is_distinct: bool, shown: set[str] | None) -> al.Op:
        match op:
            case al.Distinct() if shown is None:
                return al.Distinct(below(op.input, rows, True, None))
            case al.Project() if shown is None:
                return al.Project(below(op.input, rows, is_distinct, set(op.variables)), op.variables)
            case al.OrderBy() if not nested(op) and not any(
                is_volatile(each.expression) for each in op.conditions
            ):
                distinct_on = (set(variables(op)) if shown is None else shown) if is_distinct else None
                return replace(op, input=limited(op.input, op, rows, distinct_on))
        return op

    def top(op: al.Op) -> al.Op:
        if isinstance(op, al.Slice) and op.limit is not None and op.per is None:
            return replace(op, input=below(op.input, op.offset + op.limit, False, None))
        return op

    return rewrite(plan, top)
