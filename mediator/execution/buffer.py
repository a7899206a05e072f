"""Rows that an operator must hold: a join's smaller side, groups, a sort, the rows seen for DISTINCT.

They lie in this process, charged to the query's budget, or past some size in partitions on a cluster. A `Place`
is where they lie, with the few steps that need all of them at once. That is all that a cluster changes.
"""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

from mediator import algebra as al
from mediator.errors import ClusterError, LimitError
from mediator.execution.hints import Hints, chunk_rows
from mediator.rdf import frames
from mediator.rdf.batches import Reader, Stream
from mediator.rdf.frames import Frame
from mediator.runtime import budget


class Place(Protocol):
    def join(self, left: Buffer, right: Buffer, keeps_left: bool) -> Stream:
        """It may use up the partitions of the right rows, and unless it `keeps_left` those of the left ones."""

    def minus(self, left: Buffer, right: Buffer, context: Sequence[str]) -> Stream: ...

    def distinct(self, rows: Buffer, keeps_order: bool) -> Stream: ...

    def sort(self, rows: Buffer, conditions: Sequence[al.OrderCondition], first: int | None) -> Stream:
        """With `first`, later rows may be left out."""

    def group(self, rows: Buffer, op: al.Group) -> Stream: ...


class Changed(ClusterError):
    """Rows were lost with a worker, or came out otherwise when computed again. The query can only start over."""


class Cluster(Place, Protocol):
    @property
    def load(self) -> int:
        """The bytes that are worth sending together, if the rows have keys."""

    async def put(self, frame: Frame, keys: Sequence[str] = ()) -> Sequence[Any]:
        """The partitions that now hold these rows. With `keys` to be joined on, they may lose their order."""


@dataclass(frozen=True)
class Room:
    """How many rows one buffer may hold here. With a `cluster`, work on more than `cluster_rows` is done there."""

    max_rows: int
    cluster: Callable[[], Awaitable[Cluster]] | None = None
    cluster_rows: float = math.inf

    def under(self, hints: Hints) -> Room:
        """A step on the cluster waits for all its rows, so a reader who wants few is served from here at first."""
        return replace(self, cluster_rows=max(self.cluster_rows, chunk_rows())) if hints.wanted else self


class Buffer:
    """Its rows are `here` until there are `partitions`. From then on, those that are here wait to be sent."""

    def __init__(
        self, holding: budget.Holding, variables: Sequence[str], room: Room, keys: Sequence[str]
    ) -> None:
        self._holding, self.variables, self.room, self._keys = holding, tuple(variables), room, keys
        self.here: list[Frame] = []
        self.partitions: list[Any] = []
        self.height = 0

    @property
    def is_large(self) -> bool:
        """Whether work on it belongs on the cluster."""
        return bool(self.partitions) or self.height > self.room.cluster_rows

    async def add(self, frame: Frame) -> None:
        if not frame.height:
            return
        frame = frames.project(frame, self.variables)
        if self.room.cluster is None:
            self._keep(frame)
        elif not await self._keeps(frame):
            self.here.append(frame)
            await self.send()
        self.height += frame.height

    async def send(self) -> None:
        """Move the rows that are here to the cluster."""
        assert self.room.cluster
        if self.here:
            rows, self.here = frames.concat(self.here, self.variables), []
            self.partitions += await (await self.room.cluster()).put(rows, self._keys)
            self._holding.resize(0)

    async def share(self, other: Buffer) -> None:
        """Take in the partitions of another buffer, which has at least its variables."""
        await self.send()
        await other.send()
        self.partitions += other.partitions
        self.height += other.height

    def _keep(self, frame: Frame) -> None:
        self._holding.grow(frames.size(frame), frame.height)
        self.here.append(frame)

    async def _keeps(self, frame: Frame) -> bool:
        assert self.room.cluster
        if not self.partitions:
            # A chunk stays here even if it is large, so that it can be sent to sources as bindings.
            has_room = self.height + frame.height <= max(self.room.cluster_rows, chunk_rows())
        else:
            has_room = bool(self._keys) and self._holding.size < (await self.room.cluster()).load
        if has_room:
            with suppress(LimitError):
                self._keep(frame)
                return True
        return False

    async def fill(self, rows: Reader, height: float) -> None:
        """Read until it has so many rows, or there are no more."""
        while (
            self.height < height
            and (frame := await rows.read(int(min(height - self.height, 2**62)))) is not None
        ):
            await self.add(frame)

    def frame(self) -> Frame:
        """All its rows, which must be here."""
        assert not self.partitions, "its rows are on the cluster"
        self.here = [frames.concat(self.here, self.variables)] if self.here else []
        return self.here[0] if self.here else frames.empty(self.variables)

    def clear(self) -> None:
        self.here, self.partitions, self.height = [], [], 0
        self._holding.resize(0)


@contextmanager
def buffer(holder: str, variables: Sequence[str], room: Room, keys: Sequence[str] = ()) -> Iterator[Buffer]:
    """`holder` names the operator, for the error if the rows do not fit. `keys` are what they will be joined on."""
    with budget.holding(holder) as holding:
        held = Buffer(holding, variables, room, keys)
        try:
            yield held
        finally:
            held.clear()
