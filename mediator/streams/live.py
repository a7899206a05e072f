"""A stream whose messages come when they will, and go to every query that is running."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from mediator.config.streams import StreamSettings
from mediator.errors import DataError, UpdateError
from mediator.rdf.frames import Frame
from mediator.rdf.instants import instant_text, of_milliseconds
from mediator.runtime import clock
from mediator.streams.messages import Message, at_one_time, by_event_time
from mediator.streams.timeline import Inlet


class Stream:
    """It keeps nothing, so a query sees only what comes after its start."""

    def __init__(self, name: str, settings: StreamSettings) -> None:
        self.name, self.settings = name, settings
        self.inlets: list[Inlet] = []

    @asynccontextmanager
    async def flowing_into(self, inlet: Inlet) -> AsyncIterator[None]:
        self.inlets.append(inlet)
        try:
            yield
        finally:
            self.inlets.remove(inlet)

    def messages_of(self, quads: Frame, time: int | None) -> list[Message]:
        if self.settings.has_event_time:
            return sorted(by_event_time(quads, time), key=lambda each: each.time)
        if time is not None:
            raise DataError(
                f"stream '{self.name}' stamps messages as they arrive; to give times, set clock = \"event\""
            )
        return at_one_time(quads, math.floor(clock.now() * 1000))

    def deliver(self, messages: list[Message]) -> None:
        """Each query drops what is late for it."""
        for inlet in self.inlets:
            for message in messages:
                inlet.take(message)

    def deliver_or_refuse(self, messages: list[Message]) -> None:
        """All or nothing, so that a sender who is refused knows what has happened."""
        first = next((each.time for each in messages if each.triples), None)
        closed = max((each.closed_until() for each in self.inlets), default=-math.inf)
        if first is not None and first < closed and self.settings.has_event_time:
            for inlet in self.inlets:
                inlet.count_late(sum(len(each.triples) for each in messages))
            came, end = (instant_text(of_milliseconds(int(each))) for each in (first, closed))
            raise UpdateError(
                f"stream '{self.name}': triples of {came} are late, since the window that ends at {end} has closed; "
                "'lateness' keeps windows open for longer"
            )
        self.deliver(messages)
