"""Progress bars on standard error."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_QUIET = 0.5  # seconds before a task gets a bar


@dataclass
class _Task:
    description: str
    total: int | None
    done: int = 0
    bar: TaskID | None = None
    has_ended: bool = False


class Bars:
    """Tasks may overlap, and run on any thread. Rich is imported for the first that takes long."""

    def __init__(self) -> None:
        self._bars: Progress | None = None
        self._lock = threading.Lock()

    def _show(self, task: _Task) -> None:
        from rich.console import Console
        from rich.progress import Progress

        with self._lock:
            if not task.has_ended:
                self._bars = self._bars or Progress(
                    console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                task.bar = self._bars.add_task(task.description, total=task.total, completed=task.done)
                self._bars.start()

    def _advance(self, task: _Task, amount: int) -> None:
        task.done += amount
        if self._bars and task.bar is not None:
            self._bars.update(task.bar, completed=task.done)

    @contextmanager
    def __call__(self, description: str, total: int | None) -> Iterator[Callable[[int], None]]:
        task = _Task(description, total)
        timer = threading.Timer(_QUIET, self._show, [task])
        if sys.stderr.isatty():
            timer.start()
        try:
            yield lambda amount: self._advance(task, amount)
        finally:
            timer.cancel()
            with self._lock:
                task.has_ended = True
                if self._bars and task.bar is not None:
                    self._bars.remove_task(task.bar)
                    if not self._bars.tasks:
                        self._bars.stop()
