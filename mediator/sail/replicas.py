"""Several copies of one source, as one."""

import asyncio
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from mediator import algebra as al
from mediator.errors import SourceError
from mediator.rdf.batches import Reader
from mediator.rdf.frames import Frame
from mediator.sail.contract import Context, Declined, Estimate, Sail, stream_from

T = TypeVar("T")

_REST = 5  # seconds for which a copy that failed is the last choice


@dataclass
class _Copy:
    sail: Sail
    running: int = 0
    calls: int = 0
    failed: float = -float("inf")

    @property
    def is_resting(self) -> bool:
        return time.monotonic() - self.failed < _REST


class Replicas(Sail):
    """Each call goes whole to the least busy healthy copy, so the pages of one reply come from one."""

    stable_blank_nodes = False

    def __init__(self, settings: Any, context: Context, copies: Sequence[Sail]) -> None:
        super().__init__(settings, context)
        self._copies, self._first = [_Copy(each) for each in copies], copies[0]
        self.has_named_graphs, self.endpoint = self._first.has_named_graphs, self._first.endpoint
        self.has_triple_terms = self._first.has_triple_terms
        self.batch_size, self.is_portable = self._first.batch_size, self._first.is_portable
        self.is_remote = self._first.is_remote

    async def _call(self, ask: Callable[[Sail], Awaitable[T]]) -> T:
        untried, reasons = list(self._copies), []
        while untried:
            copy = min(untried, key=lambda each: (each.is_resting, each.running, each.calls))
            untried = [each for each in untried if each is not copy]
            copy.running, copy.calls = copy.running + 1, copy.calls + 1
            try:
                return await ask(copy.sail)
            except Declined:
                raise
            except SourceError as error:
                copy.failed = time.monotonic()
                reasons.append(error.reason)
            finally:
                copy.running -= 1
                self.batch_size = copy.sail.batch_size
        raise self._all_failed(reasons)

    def _all_failed(self, reasons: Sequence[str]) -> SourceError:
        return SourceError(self.context.name, f"every replica failed: {'; '.join(reasons)}")

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self._call(lambda sail: sail.match(pattern, bindings))

    def accepts(self, query: al.Op) -> bool:
        return all(each.sail.accepts(query) for each in self._copies)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        return await self._call(lambda sail: sail.evaluate(query, bindings))

    async def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        """Another copy takes over from one that fails before its first rows."""

        async def opened(sail: Sail) -> Reader:
            reader = Reader(stream_from(sail, query, bindings))
            await reader.look_ahead()
            return reader

        async with await self._call(opened) as reader:
            async for batch in reader.rest():
                yield batch

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return await self._call(lambda sail: sail.probe(patterns))

    async def revision(self) -> str | None:
        """Of all copies together, since any may answer the next call, and one may be ahead of the others."""
        reasons = []

        async def revision_of(copy: _Copy) -> str | None:
            try:
                return await copy.sail.revision()
            except SourceError as error:
                copy.failed = time.monotonic()
                reasons.append(error.reason)
                return "down"

        revisions = await asyncio.gather(*map(revision_of, self._copies))
        if len(reasons) == len(self._copies):
            raise self._all_failed(reasons)
        return None if None in revisions else " ".join(map(str, revisions))

    async def inspect(self, query: al.Op) -> Frame | None:
        return await self._call(lambda sail: sail.inspect(query))

    def show(self, query: al.Op, prefixes: dict[str, str]) -> str | None:
        return self._first.show(query, prefixes)

    async def start(self) -> None:
        for each in self._copies:
            await each.sail.start()

    async def stop(self) -> None:
        for each in self._copies:
            await each.sail.stop()

    async def describe(self) -> dict[str, str]:
        return await self._call(lambda sail: sail.describe()) | {"replicas": str(len(self._copies))}

    async def problems(self) -> list[str]:
        found = []
        for each in self._copies:
            try:
                await each.sail.describe()
            except SourceError as error:
                found.append(f"a replica is down: {error.reason}")
        return found

    async def rebuild(self) -> str | None:
        for each in self._copies:
            await each.sail.rebuild()
        return None
