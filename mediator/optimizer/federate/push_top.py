"""ORDER BY with LIMIT asks each source for its own first rows only."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.build import call, can_be_subject
from mediator.algebra.scope import certain, is_duplicate_free, is_volatile, used_by, variables
from mediator.algebra.walk import expressions, nested, patterns, rewrite, walk
from mediator.optimizer.federate.portable import is_accepted
from mediator.rdf.terms import XSD, literal
from mediator.sail.contract import Sail

_DERIVED = {XSD.dateTime: [XSD.dateTimeStamp], XSD.duration: [XSD.dayTimeDuration, XSD.yearMonthDuration]}


def push_top(plan: al.Op, sails: Mapping[str, Sail]) -> al.Op:
    """Take the first rows of each source's first rows.

    A row that is not among a source's own first cannot be among the first of all, if the source sorts as we do.

    >>> show(push_top, "SELECT * { ?s :p ?o } ORDER BY ?s LIMIT 3", a=":x :p 1 .", b=":y :p 2 .")
    limit 3
      select ?s ?o
        order
          fetch from a, b: SELECT ?s ?o WHERE { ?s :p ?o . } ORDER BY ASC(?s) LIMIT 3
    """

    def top(op: al.Op) -> al.Op:
        if isinstance(op, al.Slice) and op.limit is not None and op.per is None:
            return replace(op, input=_down_to_the_sort(op.input, op.offset + op.limit, sails))
        return op

    return rewrite(plan, top)


@dataclass(frozen=True)
class _Top:
    """The first `rows` by `order`. With `distinct_on`, rows that agree on those variables count as one."""

    order: al.OrderBy
    rows: int
    distinct_on: set[str] | None

    @property
    def keys(self) -> set[str]:
        return {name for each in self.order.conditions for name in used_by(each.expression)}


def _down_to_the_sort(
    op: al.Op, rows: int, sails: Mapping[str, Sail], is_distinct: bool = False, shown: set[str] | None = None
) -> al.Op:
    match op:
        case al.Distinct() if shown is None:
            return al.Distinct(_down_to_the_sort(op.input, rows, sails, is_distinct=True))
        case al.Project() if shown is None:
            return replace(op, input=_down_to_the_sort(op.input, rows, sails, is_distinct, set(op.variables)))
        case al.OrderBy() if not nested(op) and not any(map(is_volatile, expressions(op))):
            shown = set(variables(op)) if shown is None else shown
            return replace(
                op, input=_limited(op.input, _Top(op, rows, shown if is_distinct else None), sails)
            )
    return op


def _limited(op: al.Op, top: _Top, sails: Mapping[str, Sail]) -> al.Op:
    """Only operators that keep every row, at least once, may stand between the sort and the fetch."""
    match op:
        case al.LeftJoin() if top.keys.intersection(variables(op.right)) <= certain(op.left):
            shared = set(variables(op.left)).intersection(variables(op.right))
            if top.distinct_on is None or shared <= certain(op.left):
                return replace(op, left=_limited(op.left, top, sails))
        case al.Extend() if op.variable not in top.keys:
            return replace(op, input=_limited(op.input, top, sails))
        case al.Union():
            return al.Union(tuple(_limited(each, top, sails) for each in op.operands))
        case al.Fetch() if not op.required:
            return _first_rows(op, top, sails)
    return op


def _first_rows(fetch: al.Fetch, top: _Top, sails: Mapping[str, Sail]) -> al.Fetch:
    query, conditions = fetch.input, top.order.conditions
    # Rows that DISTINCT makes one would leave too few.
    if top.distinct_on is not None and not (
        top.distinct_on >= set(variables(fetch)) and is_duplicate_free(query)
    ):
        return fetch
    # What a source computes, such as a score, is of one kind.
    asked = [sails[route.source] for route in fetch.routes if route.source in sails]
    if not all(sail.computes or sail.sorts_as_mediator for sail in asked):
        conditions = tuple(_as_we_sort(conditions, query))
    if isinstance(query, al.Project) and top.keys.issubset(query.variables):  # one SELECT, not two
        query = replace(query, input=al.OrderBy(query.input, conditions))
    else:
        query = al.OrderBy(query, conditions)
    query = al.Slice(query, 0, top.rows)
    return replace(fetch, input=query) if is_accepted(query, fetch.routes, sails) else fetch


def _as_we_sort(conditions: Sequence[al.OrderCondition], query: al.Op) -> Iterator[al.OrderCondition]:
    """SPARQL leaves open how literals of different kinds sort, and a source's first rows must be ours too."""
    resources = _never_literals(query)
    for condition in conditions:
        value = condition.expression
        keys = [value] if value in resources else _kind_and_value(value)
        yield from (replace(condition, expression=each) for each in keys)


def _never_literals(query: al.Op) -> set[al.Node]:
    """What stands only as a subject or a predicate, in a query that gets its values from patterns alone."""
    if any(isinstance(node, al.Extend | al.Values | al.Group | al.Closure | al.Path) for node in walk(query)):
        return set()
    matched = patterns(query)
    return {node for each in matched for node in each.nodes[:2]} - {each.object for each in matched}


def _kind_and_value(value: al.Expression) -> list[al.Expression]:
    """Two keys that every server sorts alike.

    The kinds are resources, strings, numbers, each other datatype, and triple terms.
    """
    resource, string, number = literal("0"), literal("1"), literal("2")
    is_literal, datatype = call("ISLITERAL", value), call("DATATYPE", value)
    has_language = call("!=", call("LANG", value), literal(""))
    is_string = call("||", has_language, call("=", datatype, XSD.string))
    primitive: al.Expression = call("STR", datatype)
    for base, derived in _DERIVED.items():
        primitive = call("IF", call("IN", datatype, *derived), literal(base[1:-1]), primitive)
    kind_of_literal = call("IF", call("ISNUMERIC", value), number, call("IF", is_string, string, primitive))
    kind_of_other = call("IF", can_be_subject(value), resource, literal("~"))
    kind = call("COALESCE", call("IF", is_literal, kind_of_literal, kind_of_other), resource)
    return [kind, call("IF", call("&&", is_literal, has_language), call("STR", value), value)]
