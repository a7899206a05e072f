"""Ctrl+C, for a command that runs as an asyncio task."""

import asyncio
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interrupting_at_once() -> Iterator[None]:
    """Let Ctrl+C end the command even while it is blocked, as on standard input.

    asyncio alone would cancel it at its next `await`, which a blocked command never reaches.
    """
    command, cancel = asyncio.current_task(), signal.getsignal(signal.SIGINT)
    if not callable(cancel) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        if asyncio.current_task() is command:
            raise KeyboardInterrupt
        cancel(number, frame)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, cancel)
