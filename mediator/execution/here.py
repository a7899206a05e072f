"""The steps on held rows, in this process."""

from collections.abc import Callable, Sequence
from typing import Any

from mediator import algebra as al
from mediator.execution.buffer import Buffer, Place
from mediator.functions.group import group
from mediator.functions.order import order_by
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import each_of, work


class Here:
    async def join(self, left: Buffer, right: Buffer, keeps_left: bool) -> Stream:
        effort = max(left.height + right.height, left.height * right.height // 100)
        longer, shorter = sorted((left, right), key=lambda each: -each.height)
        async for piece in each_of(compatible.join_in_pieces(longer.frame(), shorter.frame()), effort):
            yield piece

    def minus(self, left: Buffer, right: Buffer, context: Sequence[str]) -> Stream:
        return _result(left.height + right.height, compatible.minus, left.frame(), right.frame(), context)

    def distinct(self, rows: Buffer, keeps_order: bool) -> Stream:
        return _result(rows.height, frames.distinct, rows.frame())

    def sort(self, rows: Buffer, conditions: Sequence[al.OrderCondition], first: int | None) -> Stream:
        return _result(rows.height * 5, order_by, rows.frame(), conditions, first)

    def group(self, rows: Buffer, op: al.Group) -> Stream:
        return _result(rows.height * 5, group, rows.frame(), op)


HERE = Here()


async def _result(effort: int, step: Callable[..., Frame], *arguments: Any) -> Stream:
    yield await work(effort, step, *arguments)


async def place_of(*held: Buffer) -> Place:
    """Where work on these rows is done."""
    cluster = next((each.room.cluster for each in held if each.is_large), None)
    return await cluster() if cluster else HERE
