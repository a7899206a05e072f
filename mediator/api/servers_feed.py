"""Reading a server's `/subscribe`."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING

import httpx

from mediator.api import events
from mediator.errors import DataError, SourceError

if TYPE_CHECKING:
    from mediator.api.standing import Event


class ServersFeed:
    is_failing = False

    def __init__(self, reply: httpx.Response, server: str) -> None:
        try:
            answer = json.loads(reply.headers["Mediator-Answer"])
            self.kind, self.variables = str(answer["kind"]), list(answer["variables"])
        except (LookupError, ValueError, TypeError):
            raise SourceError(server, "the reply is not a subscription") from None
        self._chunks, self._server, self._unread = reply.aiter_bytes(), server, bytearray()
        self._has_ended = False

    async def next(self) -> Event | None:
        try:
            while not self._has_ended:
                lines = (line.partition(b": ") for line in (await self._block()).split(b"\n"))
                fields = {name: value for name, _, value in lines}
                self._has_ended = fields.get(b"event") == b"end"
                if b"event" in fields and not self._has_ended:
                    return events.read(fields[b"event"].decode(), fields[b"data"], self.kind, self.variables)
        except (httpx.HTTPError, StopAsyncIteration):
            raise SourceError(self._server, "the subscription's connection has ended") from None
        except (DataError, LookupError, ValueError) as error:
            raise SourceError(self._server, f"an event cannot be read: {error}") from None
        return None

    async def _block(self) -> bytes:
        searched = 0
        while (end := self._unread.find(b"\n\n", searched)) < 0:
            searched = max(len(self._unread) - 1, 0)
            self._unread += await anext(self._chunks)
        block = bytes(self._unread[:end])
        del self._unread[: end + 2]
        return block


@asynccontextmanager
async def following(
    request: httpx.Request, server: str, refusal: Callable[[httpx.Response], Exception]
) -> AsyncIterator[ServersFeed]:
    async with AsyncExitStack() as stack:
        http = await stack.enter_async_context(httpx.AsyncClient())
        try:
            reply = await http.send(request, stream=True)
            stack.push_async_callback(reply.aclose)
            if reply.status_code != 200:
                await reply.aread()
                raise refusal(reply)
        except httpx.HTTPError as error:
            raise SourceError(server, f"the request failed: {error or type(error).__name__}") from None
        yield ServersFeed(reply, server)
