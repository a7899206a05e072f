"""The two kinds of window. Each takes triples as they come, and changes what it shows only when it closes."""

import bisect
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mediator.errors import LimitError
from mediator.languages.csparql.model import WindowClause
from mediator.rdf import frames
from mediator.rdf.frames import TRIPLE, Frame
from mediator.store.dictionary import Ids
from mediator.streams.messages import Message, Triple
from mediator.subscriptions.running import Failure

NEVER = 2**62

_MOST_GAPS = 100  # that are told apart; more are taken for one


def _frame(triples: Sequence[Triple], times: Sequence[int] | Ids) -> Frame:
    return frames.from_rows(TRIPLE, triples).with_columns(time=pl.Series(times, dtype=pl.Int64))


_NOTHING = _frame([], [])


class Window(ABC):
    """Its frames have the columns of a triple, and `time`."""

    def __init__(self, clause: WindowClause, max_triples: int) -> None:
        self.clause, self.max_triples = clause, max_triples
        self.held = 0  # triples that it shows, or will

    @abstractmethod
    def add(self, message: Message) -> None: ...

    @abstractmethod
    def lose(self, time: int, cause: Failure) -> None:
        """Triples of this time are missing."""

    @abstractmethod
    def next_closing(self, after: int) -> float:
        """Infinite while it cannot tell."""

    @abstractmethod
    def close(self, time: int, is_all: bool) -> None:
        """Become the last window that has closed by then. Unless `is_all`, no closing may be passed over."""

    @abstractmethod
    def shows_any_from(self, time: float) -> bool:
        """Whether a report at that time or later would see a triple that has come so far."""

    @abstractmethod
    def contents(self) -> Frame: ...

    @abstractmethod
    def take_new(self) -> Frame | None:
        """What has entered since the last call. None if triples have left other than by their `deaths`."""

    @abstractmethod
    def deaths(self, times: Ids) -> Ids:
        """For triples of these times, the time of the first report without them."""

    def require_whole(self) -> None:  # noqa: B027
        """Raises if it lacks triples, or has too many."""


@dataclass(frozen=True)
class _Pane:
    """The triples that entered at one closing."""

    first: int
    last: int
    rows: Frame


class TimeWindow(Window):
    """It closes at each multiple e of its step, and then holds the triples with e - size <= time < e."""

    def __init__(self, clause: WindowClause, max_triples: int) -> None:
        super().__init__(clause, max_triples)
        self._waiting: list[Message] = []  # by time
        self._panes: deque[_Pane] = deque()
        self._end = self._taken = self._last_death = -NEVER
        self._shown = 0
        self._gaps: list[tuple[int, int, Failure]] = []

    @property
    def is_empty(self) -> bool:
        return not self._panes

    @property
    def next_time(self) -> float:
        """Of the first triple that has yet to enter."""
        return self._waiting[0].time if self._waiting else math.inf

    def add(self, message: Message) -> None:
        bisect.insort(self._waiting, message, key=lambda each: each.time)
        self.held += len(message.triples)
        self._expect(message.time)

    def lose(self, time: int, cause: Failure) -> None:
        first = last = time
        if self._gaps and (
            len(self._gaps) >= _MOST_GAPS or self._gaps[-1][0] // self.clause.step == time // self.clause.step
        ):
            earlier = self._gaps.pop()
            first, last = min(earlier[0], time), max(earlier[1], time)
        self._gaps.append((first, last, cause))
        self._expect(time)

    def _expect(self, time: int) -> None:
        death = self.next_closing(time + self.clause.size)
        if death > self.next_closing(time):  # else it falls between two windows
            self._last_death = max(self._last_death, death)

    def next_closing(self, after: int) -> int:
        return (after // self.clause.step + 1) * self.clause.step

    def close(self, time: int, is_all: bool) -> None:
        self._end = time - time % self.clause.step
        start = self._end - self.clause.size
        count = bisect.bisect_left(self._waiting, self._end, key=lambda each: each.time)
        come, self._waiting[:count] = self._waiting[:count], []
        self.held -= sum(len(each.triples) for each in come) + self._shown
        if come := [each for each in come if each.time >= start]:
            times = np.repeat([each.time for each in come], [len(each.triples) for each in come])
            rows = _frame([triple for each in come for triple in each.triples], times)
            self._panes.append(_Pane(come[0].time, come[-1].time, rows))
            self._shown += rows.height
        self._drop_before(start)
        self.held += self._shown
        self._gaps = [each for each in self._gaps if each[1] >= start]

    def _drop_before(self, start: int) -> None:
        while self._panes and self._panes[0].first < start:
            pane = self._panes.popleft()
            self._shown -= pane.rows.height
            if pane.last >= start:
                rows = pane.rows.filter(pane.rows["time"] >= start)
                self._panes.appendleft(_Pane(start, pane.last, rows))
                self._shown += rows.height

    def shows_any_from(self, time: float) -> bool:
        return time < self._last_death

    def contents(self) -> Frame:
        return pl.concat([_NOTHING, *(each.rows for each in self._panes)])

    def take_new(self) -> Frame:
        new = []
        for pane in reversed(self._panes):
            if pane.last < self._taken:
                break
            new.append(pane.rows)
        self._taken = self._end
        return new[0] if len(new) == 1 else pl.concat([_NOTHING, *new])

    def deaths(self, times: Ids) -> Ids:
        return ((times + self.clause.size) // self.clause.step + 1) * self.clause.step

    def require_whole(self) -> None:
        for first, _, cause in self._gaps:
            if first < self._end:
                raise cause
        if self._shown > self.max_triples and self.contents().n_unique(TRIPLE) > self.max_triples:
            raise too_full(self)


class CountWindow(Window):
    """It closes at every `step`-th triple, at that triple's time, and then holds the last `size` to have come."""

    def __init__(self, clause: WindowClause, max_triples: int) -> None:
        super().__init__(clause, max_triples)
        self._waiting: deque[tuple[Triple, int]] = deque()
        self._shown: deque[tuple[Triple, int]] = deque(maxlen=clause.size)
        self._closings: deque[int] = deque()  # their times, which never decrease
        self._latest = -NEVER
        self._has_changed = False

    def add(self, message: Message) -> None:
        self._waiting.extend((triple, message.time) for triple in message.triples)
        self._latest = max(self._latest, message.time)
        self._closings.extend([self._latest] * (len(self._waiting) // self.clause.step - len(self._closings)))
        self.held += len(message.triples)

    def lose(self, time: int, cause: Failure) -> None:
        """It holds the last triples that did come."""

    def next_closing(self, after: int) -> float:
        return self._closings[0] if self._closings else math.inf

    def close(self, time: int, is_all: bool) -> None:
        while self._closings and (self._closings[0] < time if is_all else self._closings[0] <= time):
            self._closings.popleft()
            self._has_changed = True
            self._shown.extend(self._waiting.popleft() for _ in range(self.clause.step))
            if not is_all:
                break
        self.held = len(self._waiting) + len(self._shown)

    def shows_any_from(self, time: float) -> bool:
        """What it has shown once does not keep a replay going."""
        return bool(self._closings)

    def contents(self) -> Frame:
        return _frame([triple for triple, _ in self._shown], [time for _, time in self._shown])

    def take_new(self) -> Frame | None:
        has_changed, self._has_changed = self._has_changed, False
        return None if has_changed else _NOTHING

    def deaths(self, times: Ids) -> Ids:
        return np.full(len(times), NEVER - 1)


def too_full(window: Window) -> LimitError:
    return LimitError(
        f"the window over {window.clause.stream} has more triples than its stream's max_triples ({window.max_triples:,})"
    )
