"""MINUS."""

from contextlib import aclosing

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.execution.buffer import Buffer, buffer
from mediator.execution.here import place_of
from mediator.execution.hints import Hints
from mediator.execution.meetings import Meeting, meetings
from mediator.execution.run import Run
from mediator.execution.seeds import narrowed
from mediator.rdf import compatible, frames
from mediator.rdf.batches import Stream
from mediator.rdf.frames import Frame
from mediator.runtime.tasks import work


async def minus(op: al.Minus, hints: Hints, run: Run) -> Stream:
    names = variables(op.left)
    left = narrowed(run.rows(op.left, hints), hints)
    async with aclosing(meetings(left, names, op.right, hints, hints.whole(), run, "MINUS")) as met:
        async for meeting in met:
            # Of the right rows only the shared variables count, and each combination once.
            shared = [name for name in variables(op.right) if name in names]
            with buffer("MINUS", shared, run.room) as removed:
                async for right in meeting.rights:
                    await _add_matching(removed, right, meeting)
                place = await place_of(removed) if removed.partitions else meeting.place
                async with aclosing(place.minus(meeting.left, removed, op.context)) as kept:
                    async for batch in kept:
                        yield batch


async def _add_matching(removed: Buffer, right: Buffer, meeting: Meeting) -> None:
    left = meeting.left

    def matching() -> Frame:
        rows = frames.project(right.frame(), removed.variables)
        return frames.distinct(rows if left.partitions else compatible.narrow(rows, [left.frame()]))

    if right.partitions:
        await removed.share(right)
    else:
        await removed.add(await work(right.height + left.height, matching))
