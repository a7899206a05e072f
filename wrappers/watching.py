"""Telling, at the cost of a `stat` for each file and folder, that a source's files are as they were."""

import glob
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

_TICK = 20 * 10**6  # nanoseconds; file systems take their times from a coarse clock
_WHOLE_SECONDS_TICK = 2 * 10**9


@dataclass(frozen=True)
class Stamp:
    """`marks` is None where a file was so new that another write might leave its times as they are."""

    paths: tuple[str, ...]
    marks: str | None

    @staticmethod
    def of(paths: Iterable[Path | str]) -> "Stamp":
        names, now, marks = tuple(map(str, paths)), time.time_ns(), []
        for name in names:
            try:
                status = os.stat(name)  # noqa: PTH116  (a Path costs as much again, at every query)
            except OSError:
                return Stamp(names, None)
            # The time of the last change, unlike that of the last modification, cannot be set back.
            changed = status.st_ctime_ns
            if abs(now - changed) < (_TICK if changed % 10**9 else _WHOLE_SECONDS_TICK):
                return Stamp(names, None)
            marks.append(f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {changed}")
        return Stamp(names, ",".join(marks))

    def holds(self) -> bool:
        """True only if nothing has changed. Otherwise something may have."""
        return self.marks is not None and Stamp.of(self.paths) == self


def folders_of(entries: Sequence[str], directory: Path) -> Iterator[Path]:
    """The folders in which a new file could join those that the entries stand for."""
    for entry in entries:
        pattern = Path(entry).expanduser()
        if (directory / pattern).is_file():
            continue
        if (directory / pattern).is_dir():
            hits = [directory / pattern]
        else:
            hits = _folders_matching(pattern, directory)
            for parent in pattern.parents:
                yield from _folders_matching(parent, directory)
                if not glob.has_magic(str(parent)):
                    break
        for hit in hits:
            for folder, below, _ in os.walk(hit):
                below[:] = [each for each in below if not each.startswith(".")]
                yield Path(folder)


def _folders_matching(pattern: Path, directory: Path) -> list[Path]:
    names = glob.glob(f"{pattern}{os.sep}", root_dir=directory, recursive=True)  # noqa: PTH207
    return [directory / each for each in names]
