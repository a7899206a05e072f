"""The order in which rules fire, and the two ways in which they could fail to settle."""

import graphlib
import itertools
from collections.abc import Callable, Mapping, Sequence

from mediator.sail import Term

from .laws import Both, Condition, Either, Literal, Rule, fluents_of

_MOST_TRIALS = 20_000  # for one pair of rules


def ordered(rules: Sequence[Rule], shown: Callable[[Term], str]) -> list[Rule]:
    """Each after those that set what it reads. Raises ValueError for a cycle or a conflict."""
    reads: dict[Term, set[Term]] = {}
    for rule in rules:
        reads.setdefault(rule.effect.fluent, set()).update(fluents_of(rule.body))
    try:
        order = list(
            graphlib.TopologicalSorter({key: sorted(each) for key, each in reads.items()}).static_order()
        )
    except graphlib.CycleError as error:
        raise ValueError(
            f"the fluents depend on each other in a cycle: {' => '.join(map(shown, error.args[1]))}"
        ) from None
    result = sorted(rules, key=lambda rule: order.index(rule.effect.fluent))
    for one, other in itertools.combinations(result, 2):
        if one.effect == Literal(other.effect.fluent, not other.effect.value):
            _require_apart(one, other, result, shown)
    return result


def _require_apart(one: Rule, other: Rule, rules: Sequence[Rule], shown: Callable[[Term], str]) -> None:
    """The rules that fire before these two have all been obeyed, so a state that breaks one of them cannot arise."""
    own = dict.fromkeys((*fluents_of(one.body), *fluents_of(other.body)))
    fluents, obeyed = dict(own), list[Condition]()
    for rule in reversed(rules):
        if rule.effect.fluent in fluents:
            fluents |= dict.fromkeys(fluents_of(rule.body))
            obeyed.append(Either((rule.effect, _negated(rule.body))))
    state = _example(Both((one.body, other.body, *obeyed)), list(fluents))
    if state is not None:
        case = " and ".join(
            "not " * (not value) + shown(fluent) for fluent, value in state.items() if fluent in own
        )
        raise ValueError(f"'{one.text}' and '{other.text}' contradict each other where {case}")


def _negated(condition: Condition) -> Condition:
    if isinstance(condition, Literal):
        return Literal(condition.fluent, not condition.value)
    return (Either if isinstance(condition, Both) else Both)(tuple(map(_negated, condition.parts)))


def _example(condition: Condition, fluents: Sequence[Term]) -> Mapping[Term, bool] | None:
    """Values under which it holds, found by trying one fluent after another."""
    waiting: list[dict[Term, bool]] = [{}]
    for _ in range(_MOST_TRIALS):
        if not waiting:
            return None
        state = waiting.pop()
        if outcome := _truth(condition, state):
            return state
        if outcome is None:
            waiting += [state | {fluents[len(state)]: value} for value in (False, True)]
    raise ValueError("the rules have too many fluents to be checked against each other")


def _truth(condition: Condition, state: Mapping[Term, bool]) -> bool | None:
    """None if it depends on a fluent that has no value yet."""
    if isinstance(condition, Literal):
        return state[condition.fluent] == condition.value if condition.fluent in state else None
    outcomes, deciding = {_truth(part, state) for part in condition.parts}, isinstance(condition, Either)
    return deciding if deciding in outcomes else None if None in outcomes else not deciding
