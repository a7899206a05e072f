"""Whether one pattern has a match wherever another has.

Take the triple patterns that every solution of `?x :takes ?c . ?c a :Seminar` matches, and treat them as data, with the
variables as constants. `?x :takes ?y` finds a match in them, so it has one in any data where they do.

It looks only at patterns, joins, unions, projections and filters, and says no to all else.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from mediator.algebra.build import can_be_subject, conjuncts
from mediator.algebra.nodes import Distinct, Expression, Filter, Join, Node, Op, Pattern, Project, Union, Var
from mediator.algebra.scope import certain, is_volatile, used_by
from mediator.algebra.unify import match
from mediator.algebra.walk import nested, rewrite_expression

_MOST_TRIES = 2_000  # steps of one search

_Values = Mapping[str, Node]


@dataclass(frozen=True)
class Known:
    """Patterns that match, and conditions that are true."""

    patterns: tuple[Pattern, ...]
    conditions: frozenset[Expression]

    @staticmethod
    def of(patterns: Sequence[Pattern], conditions: Collection[Expression] = ()) -> "Known":
        subjects = (can_be_subject(each.subject) for each in patterns)
        return Known(tuple(patterns), frozenset({*conditions, *subjects}))


def known_of(op: Op) -> Known:
    """What holds in each of its solutions."""
    match op:
        case Pattern():
            return Known.of([op])
        case Join():
            parts = list(map(known_of, op.operands))
            patterns = tuple(each for part in parts for each in part.patterns)
            return Known(patterns, frozenset[Expression]().union(*(part.conditions for part in parts)))
        case Filter():
            below = known_of(op.input)
            return Known(below.patterns, below.conditions.union(_lasting(op)))
    return Known.of([])


def follows(op: Op, known: Known, shared: Collection[str]) -> bool:
    """Whether it then has a solution, with the same values for the `shared` variables."""
    if not certain(op).issuperset(shared):
        return False
    tries = islice(_solutions(op, known, {name: Var(name) for name in shared}), _MOST_TRIES)
    return any(each is not None for each in tries)


def _lasting(op: Filter) -> list[Expression]:
    """Its conditions that depend only on the values of variables that its input binds."""
    parts = [] if nested(op) else conjuncts(op.condition)
    return [each for each in parts if used_by(each) <= certain(op.input) and not is_volatile(each)]


def _solutions(op: Op, known: Known, given: _Values) -> Iterator[_Values | None]:
    """With a None for each dead end, so that the search can be cut short."""
    yield None
    match op:
        case Pattern():
            for each in known.patterns:
                if (each.scope, len(each.nodes)) == (op.scope, len(op.nodes)):
                    yield match(op.nodes, each.nodes, dict(given))
        case Join(()):
            yield given
        case Join((first, *others)):
            for found in _solutions(first, known, given):
                yield from [None] if found is None else _solutions(Join(tuple(others)), known, found)
        case Union():
            for branch in op.operands:
                yield from _solutions(branch, known, given)
        case Distinct():
            yield from _solutions(op.input, known, given)
        case Project():
            for found in _solutions(op.input, known, _only(given, op.variables)):
                yield None if found is None else {**given, **_only(found, op.variables)}
        case Filter() if _lasting(op) == conjuncts(op.condition):
            for found in _solutions(op.input, known, given):
                is_true = found is not None and all(
                    _with_values(each, found) in known.conditions for each in conjuncts(op.condition)
                )
                yield found if is_true else None


def _only(values: _Values, names: Collection[str]) -> _Values:
    return {name: node for name, node in values.items() if name in names}


def _with_values(condition: Expression, values: _Values) -> Expression:
    return rewrite_expression(condition, lambda part: values[part.name] if isinstance(part, Var) else part)
