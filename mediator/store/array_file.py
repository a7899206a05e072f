"""Arrays in one file that is mapped, not read, and that shows when it is damaged.

    arrays, each at a multiple of 8 bytes | footer, in JSON | the footer's length, its CRC-32, and a mark

The footer has a checksum of the arrays, and the modification time that the file was given. Checking the arrays means
reading them all, so that is done only if the file has another time, as it has after any write to it.
"""

import json
import mmap
import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from mediator.runtime.files import replacing
from mediator.store.scratch import Array

#: An array's type, the byte where it starts, and its length.
Place: TypeAlias = tuple[str, int, int]

_MARK = b"mediator"
_TAIL = struct.Struct("<QI8s")


class Damaged(Exception):
    pass


class ArrayWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = self.checksum = 0
        self.notes: dict[str, Any] = {}  # for the footer

    def put(self, *parts: Array) -> Place:
        """The parts, as one array."""
        self._write(bytes(-self.size % 8))
        start = self.size
        for part in parts:
            self._write(np.ascontiguousarray(part).view(np.uint8).data)
        return parts[0].dtype.str, start, sum(map(len, parts))

    def _write(self, data: bytes | memoryview) -> None:
        self.size += self._file.write(data)
        self.checksum = zlib.crc32(data, self.checksum)


@contextmanager
def writing_arrays(path: Path, mode: int) -> Iterator[ArrayWriter]:
    """The file is replaced only once all of the new one is on the disk."""
    # In the past, so that any later write changes it; and even, since some file systems keep no finer time.
    modified = int(time.time()) // 2 * 2 - 2
    with replacing(path) as draft, draft.open("wb") as file:
        with suppress(PermissionError):  # some file systems have no modes
            draft.chmod(mode)
        writer = ArrayWriter(file)
        yield writer
        facts = {"size": writer.size, "checksum": writer.checksum, "modified": modified}
        footer = json.dumps({**facts, "notes": writer.notes}).encode()
        file.write(footer + _TAIL.pack(len(footer), zlib.crc32(footer), _MARK))
        file.flush()
        os.utime(draft, (modified, modified))
        os.fsync(file.fileno())
    with suppress(PermissionError):  # it has inherited the mode of the file that it replaced
        path.chmod(mode)


class ArrayFile:
    """Raises Damaged or OSError. The mapping lasts as long as any of its arrays."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size < _TAIL.size:
                raise Damaged
            self._mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        length, checksum, mark = _TAIL.unpack(self._mapped[-_TAIL.size :])
        footer = self._mapped[-_TAIL.size - length : -_TAIL.size] if mark == _MARK else b""
        if not footer or zlib.crc32(footer) != checksum:
            raise Damaged
        facts = json.loads(footer)
        if facts["size"] + length + _TAIL.size != status.st_size:
            raise Damaged
        if status.st_mtime_ns != facts["modified"] * 10**9:
            if zlib.crc32(memoryview(self._mapped)[: facts["size"]]) != facts["checksum"]:
                raise Damaged
            with suppress(OSError):  # it was only copied, and need not be checked again
                os.utime(path, (facts["modified"], facts["modified"]))
        self.notes: dict[str, Any] = facts["notes"]

    def get(self, place: Place) -> Array:
        kind, start, length = place
        return np.frombuffer(self._mapped, np.dtype(kind), length, start)
