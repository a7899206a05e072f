"""Patterns become fetches: each source is sent the largest subquery that loses no row."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from mediator import algebra as al
from mediator.algebra.build import conjuncts, join, union, where
from mediator.algebra.conditions import ByVariable
from mediator.algebra.correlate import correlate
from mediator.algebra.modifiers import peel
from mediator.algebra.scope import certain, is_ordered, mentioned, variables
from mediator.algebra.walk import map_nested, map_operands, nested, operands, patterns
from mediator.optimizer.choice import Choice
from mediator.optimizer.federate import fragments
from mediator.optimizer.federate.fragments import Fragment
from mediator.optimizer.federate.portable import is_accepted, is_portable
from mediator.optimizer.federate.remainder import for_remainder
from mediator.optimizer.rewrite.paths import anchors_path, as_written
from mediator.runtime import budget
from mediator.sail.contract import Sail

Planned = al.Op | Fragment


def decompose(op: al.Op, choices: Mapping[al.Pattern, Choice], sails: Mapping[str, Sail]) -> al.Op:
    """Group patterns into fetches.

    Patterns travel together only if their join is local: if one source has all their matches, or a variable that
    they share cannot take the same value in two sources. See `fragments.py`.

    >>> show(decompose, "SELECT * { ?s :p ?a; :q ?b; :r ?c }", a=":x :p 1; :q 2 .", b=":x :r 3 .")
    join
      fetch from a: ?s :p ?a . ?s :q ?b
      fetch from b: ?s :r ?c
    """
    return _finished(_Decomposer(choices, sails).part(op, is_root=True))


def _branches(op: al.Op, names: Sequence[str]) -> Iterator[al.Op]:
    """Subqueries whose union, cut down to these variables, is the same set as `op` is."""
    if isinstance(op, al.Union):
        yield from (branch for each in op.operands for branch in _branches(each, names))
    elif (
        isinstance(op, al.Distinct | al.Project)
        and not is_ordered(op)
        and set(names) & set(variables(op.input)) <= set(variables(op))
    ):
        yield from _branches(op.input, names)
    else:
        yield op


def _finished(planned: Planned) -> al.Op:
    return planned.fetch() if isinstance(planned, Fragment) else planned


@dataclass(frozen=True)
class _Decomposer:
    choices: Mapping[al.Pattern, Choice]
    sails: Mapping[str, Sail]

    def plan(self, op: al.Op) -> al.Op:
        return _finished(self.part(op))

    def part(self, op: al.Op, is_root: bool = False) -> Planned:
        """A fragment, which may still be sent together with its neighbours, or else a finished plan."""
        budget.check()
        if isinstance(op, al.Pattern):
            choice = self.choices[op]
            return Fragment(op, tuple(choice.routes), choice.eligible, True, choice.required)
        # Inside a larger query a join goes by its patterns, which keeps their domains, and parts that
        # share no variable apart.
        is_join = isinstance(op, al.Join) or (isinstance(op, al.Filter) and not nested(op))
        # An OPTIONAL that stands alone binds nothing for certain, so as one request it could take no bindings.
        is_lone_optional = isinstance(op, al.LeftJoin) and op.left == al.UNIT
        if (is_root or not (is_join or is_lone_optional)) and (whole := self._whole(op)):
            return whole
        match op:
            case al.Join() | al.Filter():
                return self._join(op)
            case al.Distinct() if not is_ordered(op):
                return self._set(op)
            case al.LeftJoin() | al.Minus():
                return self._optional(op)
            case al.Union():
                return self._union(op)
        return self._nested(map_operands(op, self.plan))

    def _optional(self, op: al.LeftJoin | al.Minus) -> Planned:
        left, right = self.part(op.left), self.part(op.right)
        if (
            isinstance(left, Fragment)
            and isinstance(right, Fragment)
            and (both := fragments.optional(op, left, right, self.sails))
        ):
            return both
        return self._nested(replace(op, left=_finished(left), right=_finished(right)))

    def _union(self, op: al.Union) -> Planned:
        parts = [self.part(each) for each in op.operands]
        branches = [each for each in parts if isinstance(each, Fragment) and each.routes]
        if branches and len(branches) == len(parts) and (one := fragments.united(branches, self.sails)):
            return one
        return union(*map(_finished, parts))

    def _whole(self, op: al.Op) -> Fragment | None:
        """The subtree as one request, if one source has all its matches."""
        chosen = [self.choices[each] for each in patterns(op)]
        routes = [route for choice in chosen for route in choice.routes]
        if len({route.source for route in routes}) != 1:
            return None
        op = as_written(op)
        if not is_accepted(op, routes[:1], self.sails) or self.sails[routes[0].source].requires(op):
            return None
        rows = (
            sum(route.rows for route in routes)
            if isinstance(op, al.Union)
            else min(route.rows for route in routes)
        )
        # Another source's answer to a count or a negation is not empty, so none other is eligible.
        return Fragment(op, (al.Route(routes[0].source, rows, False),), frozenset({routes[0].source}), False)

    def _set(self, op: al.Distinct) -> Planned:
        """Repeats do not matter, so each source gets all the branches of a union in one request."""
        names = variables(op)
        branches = list(_branches(op.input, names))
        parts = [self.part(each) for each in branches]
        simple = [each for each in parts if isinstance(each, Fragment) and each.routes and not each.required]
        taken = set(simple)
        rest = [
            part if isinstance(part, Fragment) else self._for_remainder(branch, part, simple, names)
            for branch, part in zip(branches, parts, strict=True)
            if not (isinstance(part, Fragment) and part in taken)
        ]
        sets = fragments.as_sets(simple, names, self.sails)
        if (
            len(sets) == 1
            and not rest
            and isinstance(sets[0].op, al.Distinct)
            and variables(sets[0].op) == names
        ):
            return sets[0]
        both = union(*map(_finished, (*sets, *rest)))
        return al.Distinct(both if variables(both) == names else al.Project(both, names))

    def _for_remainder(
        self, branch: al.Op, plan: al.Op, others: Sequence[Fragment], names: tuple[str, ...]
    ) -> al.Op:
        """The plan of a set's branch that spans sources, for just the rows that the others may lack."""
        remainder = for_remainder(branch, others, names, self.choices, self.sails)
        return join(remainder, plan) if remainder and isinstance(plan, al.Join) else plan

    def _operands(self, operands: Sequence[al.Op]) -> list[Planned]:
        """Of a join. A path that needs an anchor is sent together with one, if one source has both."""
        waiting, planned = list(operands), list[Planned]()
        anchors = [each for each in operands if isinstance(each, al.Pattern)]
        for path in (each for each in operands if isinstance(each, al.Expanded) and each.needs_anchor):
            pairs = ((each, self._whole(join(each, path))) for each in anchors if anchors_path(each, path))
            anchor, both = next(((each, both) for each, both in pairs if both), (None, None))
            if both:
                # An anchor may serve two paths: a pattern joined with itself is the same pattern.
                waiting = [each for each in waiting if each is not path and each is not anchor]
                planned.append(both)
        return [*map(self.part, waiting), *planned]

    def _join(self, op: al.Join | al.Filter) -> Planned:
        """A join with the BINDs and the FILTER on top of it, as much of which goes to sources as can."""
        conditions, inner = (conjuncts(op.condition), op.input) if isinstance(op, al.Filter) else ([], op)
        computed, inner = peel(inner, al.Extend)
        planned = self._operands(inner.operands if isinstance(inner, al.Join) else (inner,))
        groups = fragments.grouped([each for each in planned if isinstance(each, Fragment)], self.sails)
        rest = [each for each in planned if not isinstance(each, Fragment)]
        if al.NOTHING in rest or not all(each.routes for each in groups):
            return al.NOTHING
        if len(groups) == 1 and (both := self._with_constants(groups[0], rest)):
            groups, rest = [both], []
        groups, computed = self._computed_at_sources(groups, computed, certain(op))
        others = [*(name for each in rest for name in variables(each)), *(each.variable for each in computed)]
        groups, offered, remaining = self._filtered_at_sources(groups, conditions, others)
        if len(groups) == 1 and not (rest or computed or remaining):
            return groups[0]
        joined = join(*rest, *(group.fetch(own) for group, own in zip(groups, offered, strict=True)))
        for step in computed:
            joined = self._nested(replace(step, input=joined))
        return self._nested(where(joined, remaining)) if remaining else joined

    def _with_constants(self, group: Fragment, rest: Sequence[al.Op]) -> Fragment | None:
        """The whole join as one fragment, if the rest of it is tables of one row."""
        if not rest or not all(isinstance(each, al.Values) and len(each.rows) == 1 for each in rest):
            return None
        both = join(*rest, group.op)
        if group.required or not is_accepted(both, group.routes, self.sails):
            return None
        # A constant fills in a variable that was unbound, and rows that differed there would pass for repeats.
        is_safe = group.certain.issuperset(variables(group.op)) or not group.may_overlap()
        return replace(group, op=both) if is_safe else None

    def _computed_at_sources(
        self, groups: Sequence[Fragment], steps: Sequence[al.Extend], bound: frozenset[str]
    ) -> tuple[list[Fragment], list[al.Extend]]:
        """The fragments with the steps that they can compute, and the steps that are left.

        A source that computes a term can also be asked for given ones, such as a view's minted IRIs.
        """
        result, left = list(groups), []
        for step in steps:
            budget.check()
            for i, group in enumerate(result if step.variable in bound else ()):
                if extended := fragments.extended(group, step, self.sails):
                    result[i] = extended
                    break
            else:
                left.append(step)
        return result, left

    def _filtered_at_sources(
        self, groups: Sequence[Fragment], conditions: Sequence[al.Expression], others: Sequence[str]
    ) -> tuple[list[Fragment], list[list[al.Expression]], list[al.Expression]]:
        """The fragments with the conditions that all their sources can test; for each, those that only some of
        its sources may; and those that are still to be tested here. `others` are the join's other variables."""
        uses = Counter([*others, *(name for each in groups for name in variables(each.op))])
        index, applied = ByVariable(conditions), set[al.Expression]()
        result, offered = [], []
        for group in groups:
            own = fragments.testable(group, index, uses)
            filtered, taken = fragments.filtered(group, own, self.sails)
            applied.update(taken)
            result.append(filtered)
            refused = set(own).difference(taken)
            offered.append(
                [each for each in own if each in refused and is_portable(al.Filter(al.UNIT, each))]
            )
        return result, offered, [each for each in conditions if each not in applied]

    def _nested(self, op: al.Op) -> al.Op:
        """Plan each EXISTS of this node as a join with the rows that it is asked about."""

        def planned(pattern: al.Op) -> al.Op:
            around, inside = al.Join(operands(op)), mentioned(pattern)
            names = tuple(name for name in variables(around) if name in inside)
            key, bound = al.fresh("row").name, certain(around).intersection(names)
            return al.Project(self.plan(correlate(pattern, al.Outer(key, names, bound), key)), (key,))

        return map_nested(op, planned)
