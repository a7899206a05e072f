"""One pool of memory for all of a federation's queries and writes.

Most operators pass batches on, and hold nothing. The few that must keep rows (a join's smaller side, groups, a
sort) charge the pool before they keep more. A query that would overfill it fails with an error that says what was
holding the rows, while the process and the other queries live on.

The pool counts the data that is held, not the interpreter, the loaded stores or the copies that a step makes as it
works. That is why it gets half of the memory by default.
"""

import os
import threading
from contextlib import suppress
from pathlib import Path

from mediator.errors import LimitError

MEGABYTE = 2**20

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_IF_UNKNOWN = 8 * 2**30


def available() -> int:
    """The bytes that the machine has, or that its container or a `ulimit` allows this process."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):  # on Windows
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((each for each in limits if each > 0), default=_IF_UNKNOWN)


class Pool:
    def __init__(self, megabytes: float | None = None) -> None:
        self.size = available() // 2 if megabytes is None else round(megabytes * MEGABYTE)
        self.used = 0
        self._lock = threading.Lock()

    def take(self, size: int, holder: str, own: int = 0) -> None:
        """`own` is how much of what is in use belongs to the same query."""
        with self._lock:
            if size > 0 and self.used + size > self.size:
                others = self.used - own
                shared = (
                    f", of which other queries hold {others / MEGABYTE:,.0f} MB" if others >= MEGABYTE else ""
                )
                raise LimitError(
                    f"{holder} needs more memory than [federation] max_memory_mb allows "
                    f"({self.size / MEGABYTE:,.6g} MB{shared})"
                )
            self.used += size
