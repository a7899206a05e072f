"""A base for the sources that find every answer in batches."""

from abc import abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing

from mediator import algebra as al
from mediator.sail import Frame, Sail, frames
from mediator.sail.queries import variables


class BatchedSail(Sail):
    @abstractmethod
    def evaluate_in_batches(self, query: al.Op, bindings: Frame) -> AsyncGenerator[Frame, None]:
        """Abstract, since the default would call `evaluate` back."""

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        found, height = [], 0
        async with aclosing(self.evaluate_in_batches(query, bindings)) as batches:
            async for batch in batches:
                found.append(batch)
                frames.require_room(height := height + batch.height, self.context.max_rows)
        return frames.concat(found, variables(query))
