"""Working for a query: within its time and memory, off the event loop, and on its record of requests."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing

from mediator.rdf import frames
from mediator.runtime.budget import check, holding, time_left
from mediator.runtime.tasks import each_of, together, work
from mediator.sail.requests import Request, request

__all__ = ["Request", "check", "each_of", "gathered", "holding", "request", "time_left", "together", "work"]


async def gathered(
    batches: AsyncGenerator[frames.Frame, None], names: Sequence[str], max_rows: int
) -> frames.Frame:
    """For the `evaluate` of a source that works in batches."""
    found, height = [], 0
    async with aclosing(batches):
        async for batch in batches:
            found.append(batch)
            frames.require_room(height := height + batch.height, max_rows)
    return frames.concat(found, names)
