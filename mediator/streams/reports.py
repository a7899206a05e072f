"""Reports, and those that wait for one reader."""

import asyncio
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from mediator.engine.results import Result
from mediator.errors import InternalError, MediatorError
from mediator.rdf import frames
from mediator.streams.timeline import Losses

_MOST_WAITING, _MOST_BYTES = 1_000, 32 * 2**20


@dataclass(frozen=True)
class Report:
    """The whole answer of a continuous query at one time. With an `error`, the result is empty and means nothing.

    Since the report before, `late` triples came after their window had closed, `bad` counts the messages that could
    not be used by their cause, and `skipped` reports were left out.
    """

    time: datetime
    result: Result
    error: MediatorError | InternalError | None = None
    late: int = 0
    bad: Mapping[str, int] = field(default_factory=dict)
    skipped: int = 0


class Mailbox:
    """When it is full, the oldest report gives way, and the next one counts it as skipped."""

    def __init__(self, kind: str, variables: list[str]) -> None:
        self.kind, self.variables, self.is_failing = kind, variables, False
        self._reports: deque[tuple[Report, int]] = deque()
        self._size, self._has_ended = 0, False
        self._filled, self.emptied = asyncio.Event(), asyncio.Event()
        self.emptied.set()

    def put(self, report: Report) -> None:
        self._reports.append((report, size := frames.size(report.result.to_polars(terms=True))))
        self._size += size
        while len(self._reports) > _MOST_WAITING or (self._size > _MOST_BYTES and len(self._reports) > 1):
            dropped, (following, size) = self._take(), self._reports[0]
            self._reports[0] = _after(dropped, following), size
        self._filled.set()
        self.emptied.clear()

    def end(self) -> None:
        self._has_ended = True
        self._filled.set()

    async def next(self) -> Report | None:
        while not self._reports and not self._has_ended:
            self._filled.clear()
            await self._filled.wait()
        report = self._take() if self._reports else None
        self.is_failing = bool(report and report.error)
        if not self._reports:
            self.emptied.set()
        return report

    def _take(self) -> Report:
        report, size = self._reports.popleft()
        self._size -= size
        return report


def _after(dropped: Report, report: Report) -> Report:
    losses = Losses(dropped.late + report.late, Counter(dropped.bad), dropped.skipped + report.skipped + 1)
    for cause, count in report.bad.items():
        losses.count_bad(cause, count)
    return replace(report, late=losses.late, bad=dict(losses.bad), skipped=losses.skipped)
