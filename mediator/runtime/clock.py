"""The time that standing queries and temporal sources go by. Call these as `clock.now()`, since tests replace them."""

import asyncio
import math
import time
from contextlib import suppress

_LONGEST_NAP = 60  # seconds; a timer does not see the clock being set, nor the machine sleeping


def now() -> float:
    """Seconds since 1970."""
    return time.time()


async def wait(event: asyncio.Event, until: float = math.inf) -> None:
    """Returns once the event is set or the time has come."""
    while not event.is_set() and (left := until - now()) > 0:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(left, _LONGEST_NAP)):
                await event.wait()
