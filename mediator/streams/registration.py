"""One continuous query as it runs."""

import asyncio
import math
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager

from mediator.engine.engine import Engine
from mediator.engine.outcome import headings, kind_of
from mediator.engine.preparation import Options
from mediator.engine.results import Result, Statistics
from mediator.errors import DataError
from mediator.languages.csparql.model import Continuous
from mediator.rdf import frames
from mediator.rdf.instants import milliseconds, of_milliseconds
from mediator.runtime import clock
from mediator.streams.live import Stream
from mediator.streams.messages import Message
from mediator.streams.reporter import Reporter
from mediator.streams.reports import Mailbox, Report
from mediator.streams.timeline import Inlet, Losses, Timeline
from mediator.subscriptions.running import Failure, as_failure


class Registration:
    """`replays` are the inlets that get a message only when it asks for one. `outlet` is the stream that it feeds.

    If all its streams are replays, it waits for its readers and so skips no report.
    """

    def __init__(self, engine: Engine, continuous: Continuous, options: Options, timeline: Timeline) -> None:
        self._timeline, self._reporter = timeline, Reporter(engine, continuous, timeline.windows, options)
        self._kind, self._variables = kind_of(continuous.query), headings(continuous.query)
        self.replays: dict[Inlet, AsyncGenerator[None, None]] = {}
        self.speed = math.inf  # seconds of a replay for each second of the clock
        self.outlet: Stream | None = None
        self._mailboxes: list[Mailbox] = []
        self._latest: Report | None = None
        self._has_ended = False

    @contextmanager
    def mailbox(self) -> Iterator[Mailbox]:
        """A reader who comes late starts with the latest report."""
        mailbox = Mailbox(self._kind, self._variables)
        if self._latest:
            mailbox.put(self._latest)
        if self._has_ended:
            mailbox.end()
        self._mailboxes.append(mailbox)
        try:
            yield mailbox
        finally:
            self._mailboxes.remove(mailbox)
            mailbox.emptied.set()

    async def try_out(self) -> None:
        """Raises what is wrong with the query itself, which would otherwise show only at its first report."""
        await self._reporter.plan()

    async def run(self) -> None:
        try:
            await self._report_until_the_end()
            if causes := self._timeline.losses.bad:  # no report is left to count them
                self._tell_failure(DataError("; ".join(causes)))
        except Exception as error:
            self._tell_failure(as_failure(error))
        finally:
            self._has_ended = True
            for each in (*self._mailboxes, *(self.outlet.inlets if self.outlet else ())):
                each.end()

    async def _report_until_the_end(self) -> None:
        timeline, began = self._timeline, clock.now()
        while True:
            timeline.woken.clear()
            if failure := timeline.failure:
                timeline.failure = None
                self._tell_failure(failure)
            if timeline.has_ended():
                return
            if timeline.is_due(time := timeline.next_time()):
                await clock.wait(asyncio.Event(), began + (time - (timeline.first or 0)) / 1000 / self.speed)
                await self._report(int(time))
            elif behind := [each for each in self.replays if each.horizon < time]:
                await self._pull(min(behind, key=lambda each: each.horizon))
            else:
                is_awaited = any(
                    each.follows_clock and each.horizon < time for each in timeline.inlets.values()
                )
                await clock.wait(timeline.woken, (time + 0.01) / 1000 if is_awaited else math.inf)
            await asyncio.sleep(0)

    async def _pull(self, inlet: Inlet) -> None:
        try:
            await anext(self.replays[inlet])
        except StopAsyncIteration:
            inlet.end()

    async def _report(self, time: int) -> None:
        losses = self._timeline.close(time)
        try:
            report = self._made(time, losses, await self._reporter.report(time))
        except Exception as error:
            self._reporter.start_afresh()
            report = self._made(time, losses, failure=as_failure(error))
        self._hand_out(report)
        for inlet in self.outlet.inlets if self.outlet else ():
            pass_on(report, inlet)
        if self._is_replayed():
            for mailbox in list(self._mailboxes):
                await mailbox.emptied.wait()

    def _is_replayed(self) -> bool:
        return len(self.replays) == len(self._timeline.inlets)

    def _tell_failure(self, failure: Failure) -> None:
        """One that belongs to no window."""
        reached = self._latest and self._is_replayed() and milliseconds(self._latest.time)
        self._hand_out(self._made(reached or math.floor(clock.now() * 1000), Losses(), failure=failure))
        for inlet in self.outlet.inlets if self.outlet else ():
            inlet.fail(failure)

    def _made(
        self, time: int, losses: Losses, result: Result | None = None, failure: Failure | None = None
    ) -> Report:
        if result is None:
            nothing = False if self._kind == "boolean" else frames.empty(self._variables)
            result = Result(nothing, self._kind == "graph", {}, {}, Statistics(0, 0, 0, 0, 0))
        return Report(of_milliseconds(time), result, failure, losses.late, dict(losses.bad), losses.skipped)

    def _hand_out(self, report: Report) -> None:
        self._latest = report
        for mailbox in self._mailboxes:
            mailbox.put(report)


def pass_on(report: Report, inlet: Inlet) -> None:
    """To a query that reads the stream of these reports."""
    if report.error:
        inlet.fail(report.error, milliseconds(report.time))
    else:
        inlet.take(Message(milliseconds(report.time), report.result.to_polars(terms=True).rows()))
