"""An answer that is read as it is found."""

import asyncio
import itertools
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager
from typing import Any, TypeAlias, TypeVar

from mediator import algebra as al
from mediator.engine.outcome import Outcome, headings, is_empty, kind_of, shown, unbound_in
from mediator.engine.results import Statistics
from mediator.engine.sinks import Handed
from mediator.execution.run import Run
from mediator.formats.writing import encoding
from mediator.rdf.frames import Frame
from mediator.rdf.given import Given
from mediator.runtime.tasks import each_of

T = TypeVar("T")

#: Is told whether the answer is empty, and which variables its first row leaves unbound.
FindNotes: TypeAlias = Callable[[bool, frozenset[str]], Awaitable[list[str]]]


class Answer:
    """The query runs in a task of its own, so that its deadline holds while the reader is busy with other things."""

    def __init__(
        self, query: al.Query, run: Run, sink: Handed, task: asyncio.Task[Outcome], find_notes: FindNotes
    ) -> None:
        self._find_notes = find_notes
        self._query, self._run, self._sink, self._task = query, run, sink, task
        self.kind, self.variables, self.prefixes = kind_of(query), headings(query), dict(query.prefixes)

    @property
    def missing(self) -> Mapping[str, str]:
        """So far."""
        return self._run.missing

    @property
    def knowledge_age(self) -> float | None:
        return self._run.knowledge_age

    @property
    def statistics(self) -> Statistics | None:
        """None until the query has ended well."""
        has_ended_well = self._task.done() and not self._task.cancelled() and not self._task.exception()
        return self._task.result().statistics() if has_ended_well else None

    async def notes(self) -> list[str]:
        """Once the answer has ended, or has given its first rows."""
        ended, first_rows = self.statistics, self._sink.first_rows
        is_void = ended is not None and is_empty(self._query, ended.rows, first_rows)
        return await self._find_notes(is_void, unbound_in(self._query, first_rows))

    async def next_batch(self) -> Frame | None:
        """None at the end of a whole answer. Raises whatever made the query fail."""
        queue = self._sink.queue
        if queue.empty() and not self._task.done():
            waiting = asyncio.ensure_future(queue.get())
            try:
                await asyncio.wait([waiting, self._task], return_when=asyncio.FIRST_COMPLETED)
            finally:
                waiting.cancel()
            if waiting.done():
                return shown(self._query, waiting.result())
        if not queue.empty():
            return shown(self._query, queue.get_nowait())
        self._task.result()
        return None

    async def written(self, format: str) -> AsyncGenerator[bytes, None]:
        """As a document. Its start comes with the first rows, so that an early failure has written nothing."""
        with encoding(self.kind, self.variables, format, self.prefixes) as encoder:
            start, height = encoder.start, 0
            while (batch := await self.next_batch()) is not None:
                height += batch.height
                async for chunk in each_of(encoder.rows(batch), batch.height):
                    yield start + chunk
                    start = b""
            async for chunk in each_of(itertools.chain([start], encoder.end()), height):
                yield chunk

    async def unless_it_fails(self, step: Awaitable[T]) -> T:
        """For a reader's step that may hang, such as a write: it is given up when the query fails."""
        doing = asyncio.ensure_future(step)
        try:
            await asyncio.wait([doing, self._task], return_when=asyncio.FIRST_COMPLETED)
            if not doing.done():
                self._task.result()
            return await doing
        finally:
            doing.cancel()


@asynccontextmanager
async def answering(
    query: al.Query,
    run: Run,
    solve: Callable[[Handed], Coroutine[Any, Any, Outcome]],
    find_notes: FindNotes,
    is_whole_first: bool,
) -> AsyncIterator[Answer]:
    """To leave the block is to cancel whatever the query still does."""
    with Given() as given:
        sink = Handed(given, is_whole_first)
        task = asyncio.create_task(solve(sink))
        try:
            yield Answer(query, run, sink, task, find_notes)
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
