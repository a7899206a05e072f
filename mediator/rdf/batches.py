"""Streams: rows that come a batch at a time. Whoever opens one closes it, and that cancels all work behind it."""

import asyncio
from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import aclosing, suppress
from typing import Self, TypeAlias

from mediator.rdf import frames
from mediator.rdf.frames import Frame

Stream: TypeAlias = AsyncGenerator[Frame, None]

_LINGER = 0.25  # seconds for which a few rows wait for those of other streams


async def stream_of(*wholes: Frame) -> Stream:
    for frame in wholes:
        for batch in frames.batches(frame):
            yield batch


class Reader:
    """A stream, read by the row count. It never reads ahead, since the next batch may cost a request."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._unread: list[Frame] = []
        self.has_ended = False

    async def read(self, most: int) -> Frame | None:
        """Some rows, or None at the end."""
        frame = self._unread.pop() if self._unread else await anext(self._stream, None)
        self.has_ended = frame is None
        if frame is not None and frame.height > most:
            self._unread.append(frames.sliced(frame, most, None))
            return frames.sliced(frame, 0, most)
        return frame

    async def take(self, rows: int, names: Sequence[str]) -> Frame:
        """So many rows, or all that are left."""
        found = []
        while rows > 0 and (frame := await self.read(rows)) is not None:
            found.append(frame)
            rows -= frame.height
        return frames.concat(found, names)

    async def look_ahead(self) -> None:
        """Have the next batch at hand."""
        if not self._unread and (frame := await anext(self._stream, None)) is not None:
            self._unread.append(frame)

    async def rest(self, *before: Frame) -> Stream:
        """What is unread, after these rows."""
        for frame in before:
            yield frame
        while self._unread:
            yield self._unread.pop()
        async for frame in self._stream:
            yield frame

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self._stream.aclose()


def concurrently(streams: Iterable[Stream], names: Sequence[str]) -> Stream:
    """The rows of all, which run at the same time. The first failure ends the others.

    Rows that come close together go on as one batch, in the order of their streams. So two hundred small replies
    cost the next operator one step, and a small answer has the same order each time.
    """
    every = list(streams)
    return every[0] if len(every) == 1 else _Merger(every, names).batches()


class _Merger:
    def __init__(self, streams: Sequence[Stream], names: Sequence[str]) -> None:
        self._streams, self._names = streams, names
        self._ready: list[tuple[int, Frame]] = []
        self._rows, self._running = 0, len(streams)
        self._failure: BaseException | None = None
        self._has_any, self._is_due, self._has_room = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def batches(self) -> Stream:
        tasks = [asyncio.create_task(self._drain(*each)) for each in enumerate(self._streams)]
        try:
            while self._running or self._ready or self._failure:
                if (batch := await self._next()).height:
                    yield batch
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _next(self) -> Frame:
        if self._running and not self._failure:
            await self._has_any.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER):
                    await self._is_due.wait()
        if self._failure:
            raise self._failure
        ready, self._ready, self._rows = self._ready, [], 0
        self._has_any.clear()
        self._is_due.clear()
        self._has_room.set()
        return frames.concat((frame for _, frame in sorted(ready, key=lambda each: each[0])), self._names)

    async def _drain(self, number: int, stream: Stream) -> None:
        try:
            async with aclosing(stream):
                async for frame in stream:
                    self._ready.append((number, frame))
                    self._rows += frame.height
                    self._has_any.set()
                    while self._rows >= frames.BATCH_ROWS:
                        self._is_due.set()
                        self._has_room.clear()
                        await self._has_room.wait()
        except BaseException as error:
            self._failure = self._failure or error
        self._running -= 1
        if self._failure or not self._running:
            self._has_any.set()
            self._is_due.set()
