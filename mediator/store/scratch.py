"""Room on disk for the arrays of a load, so that the system can page them out."""

import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]

_FREE_BYTES = 32 * 2**20  # so much stays in memory, and a small load touches no disk


class Scratch:
    """A file without a name in `folder`, or else among the temporary files. It lasts as long as its arrays.

    Where the file cannot be written, the arrays stay in memory.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._mapped: mmap.mmap | bytes = b""
        self._in_memory = 0  # bytes

    def put(self, *parts: Array) -> Callable[[], Array]:
        """Keeps the parts as one array, and gives the means to get it back.

        Every mapping takes a file descriptor, so put many arrays before getting the first.
        """
        kind, count = parts[0].dtype, sum(map(len, parts))
        if self._in_memory + count * kind.itemsize > _FREE_BYTES:
            try:
                file, start = self._append(parts)
            except OSError:
                pass
            else:
                return lambda: self._get(file, start, kind, count)
        self._in_memory += count * kind.itemsize
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return lambda: whole

    def _append(self, parts: Iterable[Array]) -> tuple[IO[bytes], int]:
        if self._file is None:
            folder = self._folder if self._folder and self._folder.is_dir() else None
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        end = self._file.seek(0, 2)
        start = self._file.seek(end + -end % 8)
        for part in parts:
            rest = np.ascontiguousarray(part).view(np.uint8).data
            while rest:
                rest = rest[self._file.write(rest) :]
        return self._file, start

    def _get(self, file: IO[bytes], start: int, kind: np.dtype[Any], count: int) -> Array:
        if not count:
            return np.zeros(0, kind)
        if len(self._mapped) < start + count * kind.itemsize:
            self._mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.frombuffer(self._mapped, kind, count, start)
