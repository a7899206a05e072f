"""Actions and rules, as their texts give them.

A *fluent* is a class that a subject is in for a time. An action sets a fluent, and a rule sets one from others:

    ex:Misdemeanor => ex:Illegal for P5M
    ex:Good and not ex:Suspended => ex:Bonus
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from mediator.sail import Term
from mediator.sail.messages import pasted_character
from mediator.sail.times import Duration, read_duration

_TOKEN = re.compile(r"<[^<>\s]*>|=>|[()]|(?:[^\s()=]|=(?!>))+")
_KEYWORDS = ("and", "or", "not", "for", "=>", "(", ")", "")
_DEEPEST = 50


@dataclass(frozen=True)
class Literal:
    fluent: Term
    value: bool


@dataclass(frozen=True)
class Both:
    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Either:
    parts: tuple[Condition, ...]


Condition: TypeAlias = Literal | Both | Either


@dataclass(frozen=True)
class Action:
    """Without a duration, its effect lasts for ever."""

    name: Term
    effect: Literal
    duration: Duration | None


@dataclass(frozen=True)
class Rule:
    body: Condition
    effect: Literal
    text: str


def fluents_of(condition: Condition) -> Iterator[Term]:
    if isinstance(condition, Literal):
        yield condition.fluent
    else:
        for part in condition.parts:
            yield from fluents_of(part)


def read_action(text: str, term: Callable[[str], Term]) -> Action:
    """Raises ValueError."""
    reader = _Reader(text, term)
    name = reader.name()
    reader.expect("=>")
    effect, duration = reader.effect(), reader.duration() if reader.takes("for") else None
    reader.expect("")
    return Action(name, effect, duration)


def read_rule(text: str, term: Callable[[str], Term]) -> Rule:
    """Raises ValueError. `not` binds tightest, then `and`."""
    reader = _Reader(text, term)
    body = reader.condition(True, 0)
    reader.expect("=>")
    effect = reader.effect()
    if reader.takes("for"):
        raise ValueError("only an action has a duration; a rule's effect lasts as long as its cause")
    reader.expect("")
    return Rule(body, effect, text)


class _Reader:
    def __init__(self, text: str, term: Callable[[str], Term]) -> None:
        self._tokens, self._term = ["", *reversed(_TOKEN.findall(text))], term  # the next one is the last

    def takes(self, word: str) -> bool:
        if is_next := self._tokens[-1].lower() == word:
            self._tokens.pop()
        return is_next

    def expect(self, word: str) -> None:
        if not self.takes(word):
            raise self._unexpected(repr(word) if word else "the end")

    def _unexpected(self, wanted: str) -> ValueError:
        found = self._tokens[-1]
        return ValueError(
            pasted_character(found[:1]) or f"expected {wanted}, found {repr(found) if found else 'the end'}"
        )

    def name(self) -> Term:
        if self._tokens[-1].lower() in _KEYWORDS:
            raise self._unexpected("a class")
        return self._term(self._tokens.pop())

    def effect(self) -> Literal:
        value = not self.takes("not")
        return Literal(self.name(), value)

    def duration(self) -> Duration:
        try:
            length = read_duration(self._tokens[-1])
        except ValueError:
            raise self._unexpected("a duration such as P5M, P14D or PT1H") from None
        if length.months <= 0 and length.seconds <= 0:
            raise ValueError("a duration must be more than zero")
        self._tokens.pop()
        return length

    def condition(self, value: bool, depth: int) -> Condition:
        """With `value` false, its negation: each `not` moves down to a fluent."""
        if depth > _DEEPEST:
            raise ValueError("it is nested too deeply")
        outer, inner = (Either, Both) if value else (Both, Either)
        return outer(self._listed("or", lambda: inner(self._listed("and", lambda: self._part(value, depth)))))

    def _listed(self, word: str, read: Callable[[], Condition]) -> tuple[Condition, ...]:
        parts = [read()]
        while self.takes(word):
            parts.append(read())
        return tuple(parts)

    def _part(self, value: bool, depth: int) -> Condition:
        while self.takes("not"):
            value = not value
        if not self.takes("("):
            return Literal(self.name(), value)
        inside = self.condition(value, depth + 1)
        self.expect(")")
        return inside
