"""A clock that moves only when a test moves it."""

import asyncio
import math

from mediator.runtime import clock


class ManualClock:
    def __init__(self, monkeypatch, seconds=0):
        self.seconds, self._waiting = seconds, []
        monkeypatch.setattr(clock, "now", lambda: self.seconds)
        monkeypatch.setattr(clock, "wait", self._wait)

    async def _wait(self, event, until=math.inf):
        moved = asyncio.Event()
        entry = asyncio.get_running_loop(), moved
        self._waiting.append(entry)
        try:
            while not event.is_set() and self.seconds < until:
                both = [asyncio.create_task(each.wait()) for each in (event, moved)]
                try:
                    await asyncio.wait(both, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    for each in both:
                        each.cancel()
                moved.clear()
        finally:
            self._waiting.remove(entry)

    def set(self, seconds):
        self.seconds = seconds
        for loop, moved in list(self._waiting):
            loop.call_soon_threadsafe(moved.set)

    def advance(self, seconds):
        self.set(self.seconds + seconds)
