"""Which expressions `withhold_operations` marks, and the weaker filters that it puts beside them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import all_of, any_of, call, conjuncts
from mediator.algebra.scope import certain, is_volatile, used_by
from mediator.algebra.signatures import KEPT_HERE
from mediator.algebra.walk import (
    map_expressions,
    nested,
    patterns,
    subexpressions,
    walk,
)
from mediator.catalog.abilities import Example
from mediator.catalog.catalog import Catalog
from mediator.optimizer.federate.needs import NUMBER, Kinds, Needs
from mediator.rdf.terms import XSD

_USUAL_KINDS = ("number", "dateTime", "date")


class Judge:
    """It goes by what is known, and notes in `unasked` what is still to be asked of each source."""

    def __init__(self, op: al.Op, endpoints: Mapping[al.Pattern, set[str]], catalog: Catalog) -> None:
        self._needs, self._endpoints, self._abilities = (
            Needs.within(op),
            endpoints,
            catalog.knowledge.abilities,
        )
        self.asked: set[tuple[str, frozenset[Example]]] = set()
        self.unasked: dict[str, list[frozenset[Example]]] = {}

    def marked(self, op: al.Op) -> al.Op:
        match op:
            case al.Filter() | al.LeftJoin() if op.condition is not None:
                parts = conjuncts(op.condition)
                tests = [test for each in parts for test in self._tests(each, op)]
                return op if tests == parts else replace(op, condition=all_of(tests))
            case al.Extend():
                return map_expressions(op, lambda each: self._kept(each, self._needs.of(each), op))
            case al.OrderBy():
                return map_expressions(op, lambda each: self._kept(each, self._needs.to_sort_by(each), op))
            case al.Group():
                return replace(op, aggregates=tuple((n, self._aggregate(x, op)) for n, x in op.aggregates))
        return op

    def _aggregate(self, aggregate: al.Aggregate, op: al.Group) -> al.Aggregate:
        if (argument := aggregate.argument) is None:
            return aggregate
        if aggregate.function in ("MIN", "MAX"):
            needed = self._needs.to_sort_by(argument)
        elif aggregate.function in ("SUM", "AVG"):
            needed = self._needs.of(argument, NUMBER)
        else:
            needed = self._needs.of(argument)
        return replace(aggregate, argument=self._kept(argument, needed, op))

    def _kept(
        self, part: al.Expression, needed: Mapping[al.Call, frozenset[Example]], op: al.Op
    ) -> al.Expression:
        return call(KEPT_HERE, part) if self._lacking(needed, op) else part

    def _tests(self, condition: al.Expression, op: al.Filter | al.LeftJoin) -> Iterator[al.Expression]:
        if not (lacking := self._lacking(self._needs.of(condition), op)):
            yield condition
            return
        yield call(KEPT_HERE, condition)
        if isinstance(op, al.LeftJoin) or is_volatile(condition) or nested(al.Filter(al.UNIT, condition)):
            return
        names = sorted({name for each in lacking for name in used_by(each)})

        def is_decided_for(kinds: Kinds) -> bool:
            assuming = Needs(self._needs.computed, dict.fromkeys(names, kinds))
            has_value = all(map(assuming.kinds, subexpressions(condition)))
            return has_value and not self._lacking(assuming.of(condition), op)

        usual: Kinds = frozenset()
        for kind in _USUAL_KINDS:
            if is_decided_for(frozenset({kind})) and is_decided_for(usual | {kind}):
                usual |= {kind}
        if usual:
            is_usual = all_of(_is_of(usual, name, certain(op.input)) for name in names)
            yield call("||", call("!", is_usual), condition)

    def _lacking(self, needed: Mapping[al.Call, frozenset[Example]], op: al.Op) -> list[al.Call]:
        lacking = []
        for part, need in needed.items():
            unproved = [each for each in self._sources(part, op) if not self._abilities.has_shown(each, need)]
            for source in (each for each in unproved if (each, need) not in self.asked):
                self.unasked.setdefault(source, []).append(need)
            lacking += [part] if unproved else []
        return lacking

    def _sources(self, part: al.Call, op: al.Op) -> set[str]:
        """The endpoints that it could be sent to: those that bind its variables, if patterns alone do."""
        names = used_by(part)
        near = [each for each in patterns(op) if not names.isdisjoint(each.variables)]
        is_plain = all(
            isinstance(each, al.Pattern | al.Join | al.Filter) for each in walk(op) if each is not op
        )
        if not (is_plain and names and names <= {name for each in near for name in each.variables}):
            near = list(self._endpoints)
        return set[str]().union(*(self._endpoints.get(each, ()) for each in near))


def _is_of(kinds: Kinds, name: str, bound: Collection[str]) -> al.Expression:
    """A test that is never an error."""
    value = al.Var(name)
    tests = [
        call("ISNUMERIC", value)
        if kind == "number"
        else call("&&", call("ISLITERAL", value), call("=", call("DATATYPE", value), XSD[kind]))
        for kind in sorted(kinds)
    ]
    return any_of(tests) if name in bound else call("&&", call("BOUND", value), any_of(tests))
