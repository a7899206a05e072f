"""One query's windows, and when its next report is due.

The *horizon* is the time that every stream of the query has reached, less its lateness. A window that ends at or
before the horizon has closed, whether or not its report has been computed yet. So whether a triple is late does not
depend on how busy the machine is.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mediator.config.streams import StreamSettings
from mediator.errors import LimitError
from mediator.languages.csparql.model import Continuous
from mediator.rdf.terms import Term
from mediator.runtime import clock
from mediator.runtime.memory import Pool
from mediator.streams.messages import Message
from mediator.streams.windows import CountWindow, TimeWindow, Window, too_full
from mediator.subscriptions.running import Failure, as_failure

_LONGEST_SILENCE = (
    10_000  # reports of empty windows in a row; a longer run is a jump of the clock, and is left out
)
_TRIPLE_BYTES = 250  # beside its text
_MOST_CAUSES = 10


@dataclass
class Losses:
    """What the next report tells of: late triples, bad messages by their cause, and reports that were left out."""

    late: int = 0
    bad: Counter[str] = field(default_factory=Counter)
    skipped: int = 0

    def count_bad(self, cause: str, times: int = 1) -> None:
        self.bad[
            cause[:300] if cause[:300] in self.bad or len(self.bad) < _MOST_CAUSES else "other causes"
        ] += times


class Inlet:
    """Where one stream enters one query."""

    def __init__(self, timeline: "Timeline", settings: StreamSettings, windows: Sequence[Window]) -> None:
        self._timeline, self.windows = timeline, windows
        self.follows_clock = not settings.has_event_time
        self._lateness, self._latest = round(settings.lateness * 1000), -math.inf
        self.has_ended = False

    @property
    def horizon(self) -> float:
        if self.has_ended:
            return math.inf
        return (
            max(self._latest, math.floor(clock.now() * 1000))
            if self.follows_clock
            else self._latest - self._lateness
        )

    def closed_until(self) -> float:
        """A triple from before this time is late."""
        horizon = self._timeline.horizon
        steps = [each.clause.step for each in self.windows if not each.clause.is_counted]
        return (
            max(horizon - horizon % step for step in steps) if steps and math.isfinite(horizon) else -math.inf
        )

    def count_late(self, triples: int) -> None:
        self._timeline.losses.late += triples

    def count_bad(self, cause: str) -> None:
        self._timeline.losses.count_bad(cause)

    def take(self, message: Message) -> None:
        if self.follows_clock and message.time < (closed := self.closed_until()):
            message = Message(int(closed), message.triples)  # the window has closed since it was stamped
        if message.time < self.closed_until():
            self.count_late(len(message.triples))
            return
        self._latest = max(self._latest, message.time)
        if message.triples:
            self._timeline.admit(message, self.windows)
        self._timeline.woken.set()

    def fail(self, failure: Failure, time: int | None = None) -> None:
        """With a time, what the stream had then is missing, and the windows that would hold it fail in its place."""
        if time is None:
            self._timeline.failure = failure
        else:
            self.take(Message(time))
            self._timeline.lose(time, failure, self.windows)
        self._timeline.woken.set()

    def end(self) -> None:
        self.has_ended = True
        self._timeline.woken.set()


class Timeline:
    def __init__(self, continuous: Continuous, streams: Mapping[Term, StreamSettings], pool: Pool) -> None:
        self._every, self._pool = continuous.every, pool
        self.windows = [
            (CountWindow if each.is_counted else TimeWindow)(each, streams[each.stream].max_triples)
            for each in continuous.windows
        ]
        self.inlets = {
            stream: Inlet(self, settings, [each for each in self.windows if each.clause.stream == stream])
            for stream, settings in streams.items()
        }
        self.woken, self.losses = asyncio.Event(), Losses()
        self.failure: Failure | None = None  # of a stream, and not yet told
        self.first: int | None = None  # the time of the first triple
        self._reported: int | None = None
        self._charged = 0  # bytes of the pool

    @property
    def horizon(self) -> float:
        return min(each.horizon for each in self.inlets.values())

    def admit(self, message: Message, windows: Sequence[Window]) -> None:
        """A window may hold as much again as its limit, for what comes while a report is computed."""
        count = len(message.triples)
        self.first = message.time if self.first is None else min(self.first, message.time)
        size = _TRIPLE_BYTES * count + sum(len(term) for triple in message.triples for term in triple)
        for window in windows:
            try:
                if window.held + count > 2 * window.max_triples:
                    raise too_full(window)
                self._pool.take(size, f"the window over {window.clause.stream}", self._charged)
            except LimitError as error:
                self.lose(message.time, as_failure(error), [window])
            else:
                self._charged += size
                window.add(message)

    def lose(self, time: int, cause: Failure, windows: Sequence[Window]) -> None:
        self.first = time if self.first is None else min(self.first, time)
        for window in windows:
            window.lose(time, cause)
            if window.clause.is_counted:
                self.losses.count_bad(str(cause))

    def next_time(self) -> float:
        """Of the next report, as far as the triples so far tell."""
        if (after := self.first if self._reported is None else self._reported) is None:
            return math.inf
        if self._every:
            return (after // self._every + 1) * self._every
        return min(each.next_closing(after) for each in self.windows)

    def is_due(self, time: float) -> bool:
        """A window of so many triples closes as they come, so its own stream's lateness does not hold it up."""
        return math.isfinite(time) and all(
            inlet.horizon >= time
            or (
                not self._every
                and all(each.clause.is_counted and each.next_closing(0) <= time for each in inlet.windows)
            )
            for inlet in self.inlets.values()
        )

    def has_ended(self) -> bool:
        return self.horizon == math.inf and not any(
            each.shows_any_from(self.next_time()) for each in self.windows
        )

    def close(self, time: int) -> Losses:
        """Make the windows those of the report at this time."""
        before = sum(each.held for each in self.windows)
        for window in self.windows:
            window.close(time, is_all=self._every is not None)
        after = sum(each.held for each in self.windows)
        self._release(self._charged * (before - after) // before if before else 0)
        losses, self.losses, self._reported = self.losses, Losses(), time
        self._pass_over_silence(time)
        return losses

    def _pass_over_silence(self, time: int) -> None:
        timed = [each for each in self.windows if isinstance(each, TimeWindow)]
        counted = [each.next_closing(time) for each in self.windows if each.clause.is_counted]
        if not (timed or self._every) or not all(each.is_empty for each in timed):
            return
        step = self._every or min(each.clause.step for each in timed)
        until = min(self.horizon, *(each.next_time for each in timed), *counted)
        if math.isfinite(until) and (reports := int(until - time) // step) > _LONGEST_SILENCE:
            self._reported, self.losses.skipped = time + reports * step, reports

    def _release(self, size: int) -> None:
        self._charged -= size
        self._pool.take(-size, "")

    def release(self) -> None:
        self._release(self._charged)
