"""Standing queries, as all three interfaces reach them. What a federation does not use is never imported."""

from __future__ import annotations

import numbers
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, TypeAlias

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.errors import QueryError

if TYPE_CHECKING:
    from mediator.subscriptions.changes import Change
    from mediator.subscriptions.hub import Hub

    Event: TypeAlias = Change


class Feed(Protocol):
    """`kind` and `variables` are those of its results."""

    kind: str
    variables: list[str]

    @property
    def is_failing(self) -> bool: ...

    async def next(self) -> Event | None:
        """None if there will be no more. Nothing is lost if the wait is cancelled."""


@dataclass(frozen=True)
class Asked:
    """`dataset` takes the place of the query's own."""

    text: str
    options: Options
    language: str | None = None
    base: str | None = None
    prefixes: Mapping[str, str] | None = None
    dataset: al.Dataset | None = None
    poll: float | None = None


class Standing:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @cached_property
    def _subscriptions(self) -> Hub:
        from mediator.subscriptions.hub import Hub

        return Hub(self._engine)

    @asynccontextmanager
    async def follow(self, asked: Asked) -> AsyncIterator[Feed]:
        if asked.poll is not None and not (isinstance(asked.poll, numbers.Real) and asked.poll > 0):
            raise QueryError(f"poll: expected a number of seconds above 0, not {asked.poll!r}")
        query, options = await self._engine.read(
            asked.text, asked.options, asked.language, asked.base, asked.prefixes
        )
        query = replace(query, dataset=asked.dataset or query.dataset)
        async with self._subscriptions.follow(query, options, asked.poll) as feed:
            yield feed
