"""An answer that is read while it is being found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import Any, Self

import polars as pl

from mediator.engine.answers import Answer
from mediator.engine.results import Row, Statistics, rows_of
from mediator.engine.values import with_values
from mediator.errors import MediatorError
from mediator.rdf.frames import Frame
from mediator.runtime.loop import LoopThread


class ResultStream(ABC):
    """For `with` or `async with`. Inside, `for` or `async for` gives its rows, and `batches()` the same as frames.

    To leave the block is to cancel whatever the query still does. A query that fails raises in the loop, so a loop
    that ends by itself has had the whole answer. `missing`, `notes` and `statistics` are final from then on.
    """

    kind: str
    variables: list[str]

    _is_open = False

    @property
    @abstractmethod
    def missing(self) -> Mapping[str, str]: ...

    @property
    @abstractmethod
    def notes(self) -> list[str]: ...

    @property
    @abstractmethod
    def statistics(self) -> Statistics | None: ...

    def __iter__(self) -> Iterator[Row]:
        for batch in self.batches():
            yield from rows_of(batch)

    async def __aiter__(self) -> AsyncIterator[Row]:
        async for batch in self.batches():
            for row in rows_of(batch):
                yield row

    def batches(self, *, terms: bool = True) -> Batches:
        """Polars frames, whose cells are terms in N-Triples form.

        Without `terms` they are as `Result.to_polars` gives them, and a column's type may differ between batches.
        """
        return Batches(self, (lambda batch: batch) if terms else with_values)

    def __enter__(self) -> Self:
        self._open()
        self._is_open = True
        return self

    def __exit__(self, *failure: object) -> None:
        self._is_open = False
        self._close()

    async def __aenter__(self) -> Self:
        await self._aopen()
        self._is_open = True
        return self

    async def __aexit__(self, *failure: object) -> None:
        self._is_open = False
        await self._aclose()

    def _require_open(self) -> None:
        if not self._is_open:
            raise MediatorError("read a stream inside its block: with federation.stream(text) as rows: ...")

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _next(self) -> Frame | None: ...

    @abstractmethod
    def _close(self) -> None: ...

    @abstractmethod
    async def _aopen(self) -> None: ...

    @abstractmethod
    async def _anext(self) -> Frame | None: ...

    @abstractmethod
    async def _aclose(self) -> None: ...


class Batches:
    """For `for` or `async for`."""

    def __init__(self, stream: ResultStream, change: Callable[[Frame], Frame]) -> None:
        self._stream, self._change = stream, change

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> pl.DataFrame:
        self._stream._require_open()
        if (batch := self._stream._next()) is None:
            raise StopIteration
        return self._change(batch)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> pl.DataFrame:
        self._stream._require_open()
        if (batch := await self._stream._anext()) is None:
            raise StopAsyncIteration
        return self._change(batch)


class OwnStream(ResultStream):
    """From a federation in this process, whose engine runs on `loop`."""

    def __init__(
        self, loop: LoopThread, start: Callable[[], Coroutine[Any, Any, AbstractAsyncContextManager[Answer]]]
    ) -> None:
        self._loop, self._start, self._stack = loop, start, AsyncExitStack()
        self._notes: list[str] = []

    @property
    def notes(self) -> list[str]:
        return self._notes

    @property
    def missing(self) -> Mapping[str, str]:
        return dict(self._answer.missing)

    @property
    def statistics(self) -> Statistics | None:
        return self._answer.statistics

    async def _begin(self) -> None:
        self._answer = await self._stack.enter_async_context(await self._start())
        self.kind, self.variables = self._answer.kind, self._answer.variables

    async def _next_batch(self) -> Frame | None:
        if (batch := await self._answer.next_batch()) is None:
            self._notes = await self._answer.notes()
        return batch

    def _open(self) -> None:
        self._loop.block(self._begin())

    def _next(self) -> Frame | None:
        return self._loop.block(self._next_batch())

    def _close(self) -> None:
        if not self._loop.is_closed:
            self._loop.block(self._stack.aclose())

    async def _aopen(self) -> None:
        await self._loop.wait(self._begin())

    async def _anext(self) -> Frame | None:
        return await self._loop.wait(self._next_batch())

    async def _aclose(self) -> None:
        if not self._loop.is_closed:
            await self._loop.wait(self._stack.aclose())
