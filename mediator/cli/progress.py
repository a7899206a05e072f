"""Progress bars on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

_QUIET = 0.5  # seconds before a task gets a bar


class Bars:
    """Tasks may overlap, and run on any thread."""

    def __init__(self) -> None:
        self._bars = Progress(
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self._lock = threading.Lock()

    def _show(self) -> None:
        with self._lock:
            if self._bars.tasks:
                self._bars.start()

    @contextmanager
    def __call__(self, description: str, total: int | None) -> Iterator[Callable[[int], None]]:
        task, timer = self._bars.add_task(description, total=total), threading.Timer(_QUIET, self._show)
        timer.start()
        try:
            yield lambda amount: self._bars.advance(task, amount)
        finally:
            timer.cancel()
            with self._lock:
                self._bars.remove_task(task)
                if not self._bars.tasks and self._bars.live.is_started:
                    self._bars.stop()
