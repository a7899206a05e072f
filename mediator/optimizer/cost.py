"""The one cost model. Everything is counted in rows that a source sends."""

import math

from mediator import algebra as al
from mediator.algebra.scope import required
from mediator.algebra.walk import operands
from mediator.rdf.terms import RDF
from mediator.sail.calls import Calls

REQUEST_COST = 200  # what one more request costs, in rows
BINDING_COST = 3  # and one binding: it is written, parsed, looked up and answered
FAN_OUT = 4  # rows that one binding is taken to lead to
UNKNOWN_SIZE = 1_000  # rows of a subquery in an endpoint's own words

_MOST_GROWTH = 10  # times the rows of its parts that a source is asked to send of a join
_FEW_ROWS = 50_000  # which are sent however much the join grows


def is_better_fetched_apart(join_rows: float, parts_rows: float) -> bool:
    return join_rows > max(_MOST_GROWTH * parts_rows, _FEW_ROWS)


def expected(op: al.Op, run: Calls) -> float:
    """About what it costs to evaluate without bindings, in rows."""
    match op:
        case al.Fetch():
            return sum(
                route.rows + (REQUEST_COST / 10 if is_remote(route, run) else 0) for route in op.routes
            )
        case al.Values():
            return len(op.rows)
        case al.Same() | al.Outer() | al.Join(()):
            return 0
        case al.LeftJoin(al.UNIT, right):
            return expected(right, run)
        case al.Join():
            return min((expected(each, run) for each in op.operands if not required(each)), default=0)
        case al.Union() | al.AnyOf():
            return sum(expected(each, run) for each in op.operands)
        case al.Closure():
            is_open = isinstance(op.subject, al.Var) and isinstance(op.object, al.Var)
            return expected(op.input, run) * FAN_OUT if is_open else math.sqrt(expected(op.input, run))
        case al.Fixpoint():
            is_open = isinstance(op.goal.subject, al.Var) and isinstance(op.goal.object, al.Var)
            if is_open:
                return sum(expected(each, run) for each in op.inputs) * FAN_OUT
            # A class has more members than a thing has links.
            return REQUEST_COST * 10 if op.goal.predicate == RDF.type else REQUEST_COST
        case al.Slice() if op.limit is not None:
            return min(op.limit, expected(op.input, run))
        case al.Service() if isinstance(op.endpoint, al.Var):
            return math.inf
    return expected(operands(op)[0], run)


def is_remote(route: al.Route, run: Calls) -> bool:
    return route.source in run.sails and run.sails[route.source].is_remote
