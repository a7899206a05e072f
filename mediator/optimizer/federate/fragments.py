"""Fragments: subqueries whose answer is the union of what some sources each say to them.

Two fragments are sent as one where their join is local: where a variable that they share cannot take
the same value in two different sources.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from mediator import algebra as al
from mediator.algebra.build import conjuncts, join, union, where
from mediator.algebra.conditions import ByVariable
from mediator.algebra.scope import certain, is_duplicate_free, is_volatile, used_by, variables
from mediator.algebra.walk import nested
from mediator.optimizer import cost
from mediator.optimizer.federate.portable import is_accepted, most_of
from mediator.rdf import domains
from mediator.rdf.domains import UNKNOWN, Domain
from mediator.runtime import budget
from mediator.sail.contract import Sail


@dataclass(frozen=True, eq=False)
class Fragment:
    """A source that is `eligible` but on no route may be sent it without changing the answer."""

    op: al.Op
    routes: tuple[al.Route, ...]
    eligible: frozenset[str]
    overlapping: bool
    required: frozenset[str] = frozenset()

    @cached_property
    def certain(self) -> frozenset[str]:
        return certain(self.op)

    @cached_property
    def sources(self) -> dict[str, al.Route]:
        return {route.source: route for route in self.routes}

    def domains(self, name: str) -> dict[str, Domain]:
        return {route.source: route.domains.get(name, UNKNOWN) for route in self.routes}

    def may_overlap(self) -> bool:
        """Whether two sources might give the same row."""
        if not self.overlapping or len(self.routes) < 2:
            return False
        return not any(domains.apart(self.domains(name), self.domains(name)) for name in sorted(self.certain))

    def fetch(self, conditions: Sequence[al.Expression] = ()) -> al.Op:
        if not self.routes:
            return al.NOTHING
        return al.Fetch(self.op, self.routes, self.may_overlap(), self.required, tuple(conditions))


def is_local(one: Fragment, other: Fragment) -> bool:
    return any(
        domains.apart(one.domains(name), other.domains(name)) for name in sorted(one.certain & other.certain)
    )


def pruned(fragments: Sequence[Fragment]) -> list[Fragment]:
    """For fragments that are all joined: without the routes whose values meet none of another's."""
    result = list(fragments)
    users: dict[str, list[int]] = {}
    for i, fragment in enumerate(fragments):
        for name in fragment.certain:
            users.setdefault(name, []).append(i)
    shared = sorted(name for name, places in users.items() if len(places) > 1)
    # A route that goes narrows the other variables of its fragment, which may rule out more.
    while any(route.domains for each in result for route in each.routes):
        before = sum(len(each.routes) for each in result)
        for name in shared:
            budget.check()
            anywhere = (domains.union(list(result[i].domains(name).values())) for i in users[name])
            possible = reduce(domains.intersection, anywhere, UNKNOWN)
            for i in users[name]:
                routes = (
                    each
                    for each in result[i].routes
                    if domains.overlap(each.domains.get(name, UNKNOWN), possible)
                )
                result[i] = replace(result[i], routes=tuple(routes))
        if sum(len(each.routes) for each in result) == before:
            break
    return result


def grouped(fragments: Sequence[Fragment], sails: Mapping[str, Sail]) -> list[Fragment]:
    """For fragments that are all joined: as few as have the same join."""
    waiting, done = pruned(fragments), list[Fragment]()
    while waiting:
        budget.check()
        fragment = waiting.pop(0)
        for other in done:
            if not other.certain.isdisjoint(fragment.certain) and (both := _joined(other, fragment, sails)):
                done.remove(other)
                waiting.insert(0, both)
                break
        else:
            done.append(fragment)
    # Fewer routes may have made more joins local.
    return grouped(done, sails) if 1 < len(done) < len(fragments) else done


def _joined(one: Fragment, other: Fragment, sails: Mapping[str, Sail]) -> Fragment | None:
    """Two fragments that share a variable as one, if that loses no row and is worth it."""
    # What a source computes for several patterns together, such as a search and its score, is its own.
    is_computed = all(sails[each].computes for each in (*one.sources, *other.sources))
    if not (is_computed or is_local(one, other)) or _multiplies(one, other):
        return None
    routes = tuple(
        _both(route, other.sources[route.source]) for route in one.routes if route.source in other.sources
    )
    op = _connected(join(one.op, other.op))
    if not is_accepted(op, routes, sails):
        return None
    required = frozenset(name for route in routes for name in sails[route.source].requires(op))
    return Fragment(op, routes, one.eligible & other.eligible, is_computed, required)


def _connected(op: al.Op) -> al.Op:
    """A join with subqueries, in an order in which each operand meets an earlier one.

    Some servers choose an order only among triple patterns that stand together, so those come first.
    """
    if not isinstance(op, al.Join) or all(isinstance(each, al.Pattern) for each in op.operands):
        return op
    uses = Counter(name for each in op.operands if isinstance(each, al.Pattern) for name in each.variables)

    def is_among_patterns(operand: al.Op) -> bool:
        return isinstance(operand, al.Pattern) and any(uses[name] > 1 for name in operand.variables)

    waiting = sorted(op.operands, key=lambda each: not is_among_patterns(each))
    ordered, bound = [], set[str]()
    while waiting:
        place = next((i for i, each in enumerate(waiting) if not bound.isdisjoint(variables(each))), 0)
        ordered.append(waiting.pop(place))
        bound.update(variables(ordered[-1]))
    return join(*ordered)


def _multiplies(one: Fragment, other: Fragment) -> bool:
    """Whether their join is known to be so much larger than they are that it is quicker to fetch the two."""
    shared, parts, joined = one.certain & other.certain, 0.0, 0.0
    for left in one.routes:
        if right := other.sources.get(left.source):
            values = [each.distinct.get(name) for each in (left, right) for name in shared]
            if not (left.counted and right.counted and len(shared) == 1 and all(values)):
                return False
            parts += left.rows + right.rows
            joined += left.rows * right.rows / max(filter(None, values))
    return cost.is_better_fetched_apart(joined, parts)


def _both(one: al.Route, other: al.Route) -> al.Route:
    known = {**one.domains, **other.domains}
    known |= {
        name: domains.intersection(each, other.domains[name])
        for name, each in one.domains.items()
        if name in other.domains
    }
    return al.Route(one.source, min(one.rows, other.rows), False, known)


def testable(fragment: Fragment, conditions: ByVariable, uses: Counter[str]) -> list[al.Expression]:
    """The conditions that its rows alone decide. `uses` counts the parts of its join that have each variable."""
    own = set(variables(fragment.op))

    def is_open_to_others(name: str) -> bool:
        return name not in fragment.certain and uses[name] > (1 if name in own else 0)

    return [
        each
        for each in conditions.reading(own)
        if not any(map(is_open_to_others, used_by(each)))
        and not is_volatile(each)
        and not nested(al.Filter(al.UNIT, each))
    ]


def filtered(
    fragment: Fragment, conditions: Sequence[al.Expression], sails: Mapping[str, Sail]
) -> tuple[Fragment, list[al.Expression]]:
    """The fragment with those conditions that all its sources can apply, and those conditions."""
    taken = most_of(conditions, lambda some: is_accepted(where(fragment.op, some), fragment.routes, sails))
    return (replace(fragment, op=where(fragment.op, taken)) if taken else fragment), taken


def optional(
    op: al.LeftJoin | al.Minus, left: Fragment, right: Fragment, sails: Mapping[str, Sail]
) -> Fragment | None:
    if (
        left.required
        or right.required
        or not right.eligible.issuperset(left.sources)
        or not is_local(left, right)
    ):
        return None
    both = replace(op, left=left.op, right=right.op)
    overlapping = left.may_overlap()
    if nested(both) or (overlapping and not is_duplicate_free(both)):
        return None
    if isinstance(op, al.LeftJoin) and any(map(is_volatile, conjuncts(op.condition))):
        return None
    routes = tuple(replace(route, counted=False) for route in left.routes)
    return (
        Fragment(both, routes, left.eligible & right.eligible, overlapping)
        if is_accepted(both, routes, sails)
        else None
    )


def extended(fragment: Fragment, step: al.Extend, sails: Mapping[str, Sail]) -> Fragment | None:
    op = replace(step, input=fragment.op)
    is_own = frozenset() < used_by(step.expression) <= fragment.certain and not fragment.required
    if (
        not is_own
        or nested(op)
        or is_volatile(step.expression)
        or not is_accepted(op, fragment.routes, sails)
    ):
        return None
    return replace(fragment, op=op)


def _either(
    branches: Sequence[Fragment], op: al.Op, overlapping: bool, sails: Mapping[str, Sail]
) -> Fragment | None:
    """`op` is the union of the branches. Each source gets all of it, in one request."""
    eligible = frozenset.intersection(*(each.eligible for each in branches))
    sources = dict.fromkeys(source for each in branches for source in each.sources)
    if not eligible.issuperset(sources) or any(each.required for each in branches):
        return None
    always, routes = certain(op), []
    for source in sources:
        own = [each.sources[source] for each in branches if source in each.sources]
        known = {name: domains.union([route.domains.get(name, UNKNOWN) for route in own]) for name in always}
        routes.append(
            al.Route(source, sum(route.rows for route in own), all(route.counted for route in own), known)
        )
    return Fragment(op, tuple(routes), eligible, overlapping) if is_accepted(op, routes, sails) else None


def united(branches: Sequence[Fragment], sails: Mapping[str, Sail]) -> Fragment | None:
    """Their union, if no branch needs its duplicates dropped first."""
    if any(each.may_overlap() for each in branches):
        return None
    return _either(branches, union(*(each.op for each in branches)), False, sails)


def as_sets(branches: Sequence[Fragment], names: Sequence[str], sails: Mapping[str, Sail]) -> list[Fragment]:
    """Fewer fragments whose union, as a set over these variables, is the same."""

    def distinct(parts: Sequence[Fragment]) -> Fragment | None:
        op = union(*(each.op for each in parts))
        kept = tuple(name for name in names if name in variables(op))
        return _either(parts, al.Distinct(op if kept == variables(op) else al.Project(op, kept)), True, sails)

    # A source that takes no unions is asked a branch at a time, which must not hold for the others too.
    together: dict[frozenset[str], list[Fragment]] = {}
    apart = []
    for branch in branches:
        twice = al.Union((branch.op, branch.op))
        able = tuple(
            each for each in branch.routes if len(branches) == 1 or sails[each.source].accepts(twice)
        )
        if able:
            together.setdefault(branch.eligible, []).append(replace(branch, routes=able))
        if len(able) < len(branch.routes):
            apart.append(replace(branch, routes=tuple(each for each in branch.routes if each not in able)))
    found = [(distinct(parts), parts) for parts in together.values()]
    return [each for one, parts in found for each in ([one] if one else parts)] + apart
