"""A stream that is read from files. Each query has its own replay, from the start."""

import asyncio
import math
from collections.abc import AsyncGenerator, Sequence
from pathlib import Path

from mediator.config.streams import StreamSettings
from mediator.errors import DataError
from mediator.runtime import clock
from mediator.runtime.tasks import on_thread
from mediator.streams.messages import Message, at_one_time, by_event_time, read_document
from mediator.streams.timeline import Inlet


async def replay(files: Sequence[Path], settings: StreamSettings, inlet: Inlet) -> AsyncGenerator[None, None]:
    """Each step gives the inlet one message."""
    began, first = clock.now(), None
    for number, file in enumerate(files):
        try:
            messages = await on_thread(_messages_in, file, number, settings)
        except DataError as error:
            inlet.count_bad(str(error))
            continue
        for message in messages:
            if not settings.has_event_time:
                first = message.time if first is None else first
                await clock.wait(
                    asyncio.Event(), began + (message.time - first) / 1000 / (settings.speed or math.inf)
                )
                message = Message(math.floor(clock.now() * 1000), message.triples)
            inlet.take(message)
            yield


def _messages_in(file: Path, number: int, settings: StreamSettings) -> list[Message]:
    try:
        with file.open("rb") as data:
            quads = read_document(data, str(file), base=file.resolve().as_uri())
    except OSError as error:
        raise DataError(f"{file}: {error.strerror}") from None
    if settings.interval is not None:
        return at_one_time(quads, round(number * settings.interval * 1000))
    if not quads.height:  # as a failed export leaves it
        raise DataError(f"{file} has no triples")
    try:
        return by_event_time(quads, None if settings.has_event_time else 0)
    except DataError as error:
        raise DataError(f"{file}: {str(error).replace('give a time', 'set an interval')}") from None
