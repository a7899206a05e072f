"""Sparing a costly branch of a set the rows that the cheap branches give anyway.

A `:Student` is whatever is stated to be one, and also any `:Person` who `:takes` a `:Course`. That join may span
sources, and there are dozens of ways to be a `:Person`. But most who take something are stated to be students. So each
source is first asked for the rest:

    SELECT DISTINCT ?x { ?x :takes ?c MINUS { ?x a :Student } }

and the join is made for those alone. A source leaves out only what it gives for the cheap branches, so no row is lost.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import union
from mediator.algebra.scope import variables
from mediator.optimizer.choice import Choice
from mediator.optimizer.federate.fragments import Fragment
from mediator.optimizer.federate.portable import is_accepted
from mediator.sail.contract import Sail

_LEAST_ROWS = 2_000  # of the cheap branches; fewer cannot spare much
_MOST_TESTED = 8  # cheap branches, each of which the source reads again


def for_remainder(
    branch: al.Op,
    cheap: Sequence[Fragment],
    names: tuple[str, ...],
    choices: Mapping[al.Pattern, Choice],
    sails: Mapping[str, Sail],
) -> al.Op | None:
    """A fetch of all values of `names` for which the branch is needed; None if that is not worth asking."""
    stated = [
        each for each in cheap if isinstance(each.op, al.Pattern) and set(each.op.variables) == set(names)
    ]
    stated = sorted(stated, key=_rows, reverse=True)[:_MOST_TESTED]
    pattern = next(_necessary(branch, names), None)
    if pattern is None or choices[pattern].required or sum(map(_rows, stated)) < _LEAST_ROWS:
        return None
    routes = choices[pattern].routes
    if not all(route.source in each.eligible for route in routes for each in stated):
        return None
    rest = al.Minus(al.Distinct(al.Project(pattern, names)), union(*(each.op for each in stated)))
    if not routes or not is_accepted(rest, routes, sails):
        return None
    # It is taken to be small, so that it comes first and its rows are sent to the others.
    return al.Fetch(rest, tuple(replace(each, rows=1, counted=False) for each in routes), True)


def _rows(fragment: Fragment) -> float:
    return sum(route.rows for route in fragment.routes)


def _necessary(op: al.Op, names: tuple[str, ...]) -> Iterator[al.Pattern]:
    """The patterns that bind these variables in each of its solutions."""
    if not set(variables(op)).issuperset(names):
        return
    if isinstance(op, al.Pattern):
        yield op
    elif isinstance(op, al.Join):
        yield from (each for operand in op.operands for each in _necessary(operand, names))
    elif isinstance(op, al.Distinct | al.Project | al.Filter):
        yield from _necessary(op.input, names)
