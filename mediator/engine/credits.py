"""Which sources and views gave rows for each pattern of a query that has run.

A source's rows are counted as it is asked. A view has been unfolded and is no longer in the plan, so it is credited
where every pattern that its body needs was given rows by what it reads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.unify import can_unify
from mediator.algebra.walk import operands, patterns, walk
from mediator.engine.outcome import Outcome
from mediator.reasoning.views import View


def credits(outcome: Outcome, views: Mapping[str, View]) -> dict[al.Pattern, list[str]]:
    found: dict[al.Pattern, list[str]] = {}
    for node in walk(outcome.placement.plan.root):
        if isinstance(node, al.Fetch) and (measure := outcome.run.measures.get(id(node))):
            for pattern in patterns(node.input):
                _add(found, pattern, sorted(measure.givers))
    for _ in views:  # as often as views can stand on each other
        before = sum(map(len, found.values()))
        for goal, rules in outcome.unfolded.items():
            own = [(name, views[name]) for name in rules if name in views]
            _add(found, goal, [name for name, view in own if _has_rows(view.rule.body, view.over, found)])
        if sum(map(len, found.values())) == before:
            break
    return found


def _add(found: dict[al.Pattern, list[str]], pattern: al.Pattern, names: Sequence[str]) -> None:
    if names:
        found[pattern] = list(dict.fromkeys((*found.get(pattern, ()), *names)))


def _has_rows(op: al.Op, over: Sequence[str] | None, found: Mapping[al.Pattern, list[str]]) -> bool:
    match op:
        case al.Pattern():
            return any(
                can_unify(op, replace(pattern, graph=None))
                and (over is None or not set(over).isdisjoint(names))
                for pattern, names in found.items()
            )
        case al.Union():
            return any(_has_rows(each, over, found) for each in op.operands)
        case al.LeftJoin() | al.Minus():
            return _has_rows(op.left, over, found)
        case al.Service():
            return _has_rows(op.input, None, found)
    return all(_has_rows(each, over, found) for each in operands(op))
