"""One subject's history: which fluents hold from when to when.

Each fluent has a value and an end, at first its default and never. At each time of an event or of an end:

1. A fluent whose end has come takes its default again.
2. Each action sets its fluent, for its duration or for ever.
3. The rules fire in order. An effect ends with the first part of an `and`, or with the last true part of an `or`.
   If the fluent has that value already, the later end counts.

Nothing else changes a fluent. So a pardon that ends `Illegal` does not end the `Suspended` that followed from it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from mediator.errors import DataError
from mediator.sail import Term
from mediator.sail.times import after, instant_text

from .laws import Action, Both, Condition, Literal, Rule


class Event(NamedTuple):
    """`time` is the `moment` in seconds since 1970. The moment's zone says when its months end."""

    time: float
    action: Term
    zone: str
    moment: datetime


class Setting(NamedTuple):
    value: bool
    end: float = math.inf


class Step(NamedTuple):
    """The fluents from this time on. One that is not in `state` has its default for ever."""

    time: float
    state: Mapping[Term, Setting]


@dataclass(frozen=True)
class History:
    events: Sequence[Event] = ()
    steps: Sequence[Step] = (Step(-math.inf, {}),)


@dataclass(frozen=True)
class Theory:
    """`rules` are in the order in which they fire."""

    true_by_default: frozenset[Term]
    actions: Mapping[Term, Sequence[Action]]
    rules: Sequence[Rule]
    shown: Callable[[Term], str]

    def history(self, subject: Term, events: Sequence[Event], earlier: History) -> History:
        """The events are sorted. What the `earlier` history says of the time before the first difference stays."""
        differing = set(events).symmetric_difference(earlier.events)
        since = min((each.time for each in differing), default=math.inf)
        steps = [each for each in earlier.steps if each.time < since]
        waiting = [each for each in reversed(events) if each.time >= since]
        while (time := _next_time(steps[-1], waiting)) < math.inf:
            now = []
            while waiting and waiting[-1].time == time:
                now.append(waiting.pop())
            state = {fluent: each for fluent, each in steps[-1].state.items() if each.end > time}
            steps.append(Step(time, self._ramified(state | self._direct_effects(subject, now))))
        return History(events, steps)

    def _direct_effects(self, subject: Term, events: Sequence[Event]) -> dict[Term, Setting]:
        effects: dict[Term, Setting] = {}
        causes: dict[Term, Term] = {}
        for event in events:
            for action in self.actions.get(event.action, ()):
                fluent, value = action.effect.fluent, action.effect.value
                own = Setting(value, after(event.moment, action.duration) if action.duration else math.inf)
                if effects.setdefault(fluent, own).value != value:
                    both = f"{self.shown(causes[fluent])} and {self.shown(event.action)}"
                    raise DataError(
                        f"at {instant_text(event.moment)}, {self.shown(subject)} has the actions {both}, "
                        f"whose effects on {self.shown(fluent)} are opposite"
                    )
                effects[fluent], causes[fluent] = max(effects[fluent], own), event.action
        return effects

    def _ramified(self, state: dict[Term, Setting]) -> dict[Term, Setting]:
        for rule in self.rules:
            if (end := self._holds_until(rule.body, state)) is not None:
                fluent, value = rule.effect.fluent, rule.effect.value
                old = self._setting(fluent, state)
                state[fluent] = Setting(value, max(end, old.end) if old.value == value else end)
        return state

    def _holds_until(self, condition: Condition, state: Mapping[Term, Setting]) -> float | None:
        """None if it does not hold."""
        if isinstance(condition, Literal):
            value, end = self._setting(condition.fluent, state)
            return end if value == condition.value else None
        ends = [until for part in condition.parts if (until := self._holds_until(part, state)) is not None]
        if isinstance(condition, Both):
            return min(ends) if len(ends) == len(condition.parts) else None
        return max(ends, default=None)

    def _setting(self, fluent: Term, state: Mapping[Term, Setting]) -> Setting:
        return state.get(fluent) or Setting(fluent in self.true_by_default)

    def intervals(self, history: History) -> Iterator[tuple[Term, float, float]]:
        """Each fluent that holds, with a start that belongs to the interval and an end that does not."""
        since: dict[Term, float] = {}
        for time, state in history.steps:
            holding = {
                fluent for fluent in (*self.true_by_default, *state) if self._setting(fluent, state).value
            }
            yield from ((fluent, since.pop(fluent), time) for fluent in sorted(since.keys() - holding))
            since |= dict.fromkeys(sorted(holding - since.keys()), time)
        yield from ((fluent, start, math.inf) for fluent, start in since.items())


def _next_time(last: Step, waiting: Sequence[Event]) -> float:
    return min([waiting[-1].time if waiting else math.inf, *(each.end for each in last.state.values())])
