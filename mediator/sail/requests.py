"""The record of what a query sent over the network."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(slots=True)
class Request:
    text: str
    source: str = ""
    started: float = field(default_factory=time.perf_counter)
    seconds: float = 0.0
    rows: int = 0
    bytes: int = 0


_logs: ContextVar[tuple[tuple[list[Request], str], ...]] = ContextVar("request logs", default=())


@contextmanager
def logging_to(log: list[Request], source: str) -> Iterator[None]:
    """Requests made inside, also by tasks started inside, go to `log` under the name of `source`."""
    token = _logs.set((*(entry for entry in _logs.get() if entry[0] is not log), (log, source)))
    try:
        yield
    finally:
        _logs.reset(token)


@contextmanager
def request(text: str) -> Iterator[Request]:
    """A wrapper puts this around each network request, and fills in `rows` and `bytes`."""
    logs = _logs.get()
    entry = Request(text, logs[-1][1] if logs else "")
    for log, _ in logs:
        log.append(entry)
    try:
        yield entry
    finally:
        entry.seconds = time.perf_counter() - entry.started
