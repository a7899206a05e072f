"""A standing query, as a Python program reads it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import TYPE_CHECKING, Any, Self

from mediator.errors import MediatorError
from mediator.runtime.loop import LoopThread

if TYPE_CHECKING:
    from mediator.api.standing import Event, Feed


class Subscription:
    """For `with` or `async with`. Inside, `for` or `async for` gives its events, and `get` gives one.

    To leave the block is to end it, also for a loop on another thread.
    """

    kind: str
    variables: list[str]

    def __init__(self, loop: LoopThread, follow: Callable[[], AbstractAsyncContextManager[Feed]]) -> None:
        self._loop, self._follow, self._stack = loop, follow, AsyncExitStack()
        self._feed: Feed | None = None
        self._has_ended = False
        # It outlasts a caller who stops waiting, so that the event is there for the next.
        self._coming: asyncio.Task[Event | None] | None = None

    def get(self, timeout: float | None = None) -> Any:
        """The next event, or None if there will be no more. Raises TimeoutError if none comes in so many seconds."""
        try:
            return self._taken(None if self._is_over() else self._loop.block(self._next(timeout)))
        except CancelledError:  # another thread has closed the federation
            return None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if (event := self.get()) is None:
            raise StopIteration
        return event

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Any:
        event = self._taken(None if self._is_over() else await self._loop.wait(self._next(None)))
        if event is None:
            raise StopAsyncIteration
        return event

    def _is_over(self) -> bool:
        return self._has_ended or self._loop.is_closed

    def _taken(self, event: Event | None) -> Event | None:
        self._coming = None
        return event

    async def _next(self, timeout: float | None) -> Event | None:
        if self._has_ended:
            return None
        if self._feed is None:
            raise MediatorError(
                "read a subscription inside its block: with federation.subscribe(text) as changes: ..."
            )
        coming = self._coming = self._coming or asyncio.create_task(self._feed.next())
        await asyncio.wait([coming], timeout=timeout)
        if not coming.done():
            raise TimeoutError(f"no event came in {timeout:g} s")
        return None if coming.cancelled() else coming.result()

    async def _open(self) -> None:
        self._feed, self._has_ended = await self._stack.enter_async_context(self._follow()), False
        self.kind, self.variables = self._feed.kind, self._feed.variables

    async def _close(self) -> None:
        coming, self._coming, self._feed, self._has_ended = self._coming, None, None, True
        if coming:
            coming.cancel()
            await asyncio.gather(coming, return_exceptions=True)
        await self._stack.aclose()

    def __enter__(self) -> Self:
        self._loop.block(self._open())
        return self

    def __exit__(self, *failure: object) -> None:
        if not self._loop.is_closed:
            self._loop.block(self._close())

    async def __aenter__(self) -> Self:
        await self._loop.wait(self._open())
        return self

    async def __aexit__(self, *failure: object) -> None:
        if not self._loop.is_closed:
            await self._loop.wait(self._close())
