"""Standing queries, as all three interfaces reach them. What a federation does not use is never imported."""

from __future__ import annotations

import numbers
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, TypeAlias

from mediator import algebra as al
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.errors import QueryError
from mediator.languages.parse import is_continuous

if TYPE_CHECKING:
    from mediator.rdf.frames import Frame
    from mediator.streams.hub import Hub as Streams
    from mediator.streams.reports import Report
    from mediator.subscriptions.changes import Change
    from mediator.subscriptions.hub import Hub

    Event: TypeAlias = Change | Report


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
    """A query's text, or else the `name` of a registered one. `dataset` takes the place of the query's own."""

    text: str | None
    options: Options
    language: str | None = None
    base: str | None = None
    prefixes: Mapping[str, str] | None = None
    dataset: al.Dataset | None = None
    poll: float | None = None
    name: str | None = None


class Standing:
    """With `takes_posts` false, nothing can reach a stream of type http."""

    def __init__(self, engine: Engine, takes_posts: bool = True) -> None:
        self._engine, self._takes_posts = engine, takes_posts

    @cached_property
    def streams(self) -> Streams:
        from mediator.streams.hub import Hub

        return Hub(self._engine, self._takes_posts)

    async def start(self) -> None:
        if self._engine.config.streams or self._engine.config.continuous:
            await self.streams.start()

    async def close(self) -> None:
        if "streams" in vars(self):
            await self.streams.close()

    async def push(self, stream: str, quads: Frame, time: object) -> None:
        from mediator.streams.messages import time_of

        await self.streams.push(stream, quads, None if time is None else time_of(time))

    @cached_property
    def _subscriptions(self) -> Hub:
        from mediator.subscriptions.hub import Hub

        return Hub(self._engine)

    @asynccontextmanager
    async def follow(self, asked: Asked) -> AsyncIterator[Feed]:
        if asked.poll is not None and not (isinstance(asked.poll, numbers.Real) and asked.poll > 0):
            raise QueryError(f"poll: expected a number of seconds above 0, not {asked.poll!r}")
        if (asked.text is None) == (asked.name is None):
            raise QueryError("give either a query, or the name of a registered one")
        async with await self._following(asked) as feed:
            yield feed

    async def _following(self, asked: Asked) -> AbstractAsyncContextManager[Feed]:
        if asked.text is None:
            return self.streams.follow_named(str(asked.name))
        if is_continuous(asked.text):
            for name in asked.options.scope or ():
                self._engine.sources.require(name)
            found = await self.streams.parse(
                asked.text, asked.base, asked.prefixes or {}, asked.options.timeout
            )
            query = replace(found.query, dataset=asked.dataset or found.query.dataset)
            return self.streams.follow(replace(found, query=query), asked.options)
        query, options = await self._engine.read(
            asked.text, asked.options, asked.language, asked.base, asked.prefixes
        )
        return self._subscriptions.follow(
            replace(query, dataset=asked.dataset or query.dataset), options, asked.poll
        )
