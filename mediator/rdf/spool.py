"""Batches that wait in a nameless file, which is gone once it is closed or the process ends."""

import io
import mmap
import tempfile
from collections.abc import Iterator
from typing import IO, Self, cast

import polars as pl

from mediator.errors import DataError
from mediator.rdf.frames import Frame


class Spool:
    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._batches: list[tuple[int, int, int]] = []  # each one's start, bytes and rows

    def __len__(self) -> int:
        return len(self._batches)

    def add(self, batch: Frame) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            start = self._file.seek(0, io.SEEK_END)
            size = self._file.write(batch.write_ipc_stream(None).getbuffer()) if batch.width else 0
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"the rows cannot be kept in {tempfile.gettempdir()}: {error.strerror or error}"
            ) from None
        self._batches.append((start, size, batch.height))

    def __iter__(self) -> Iterator[Frame]:
        for start, size, rows in self._batches:
            assert self._file
            self._file.seek(start)
            yield pl.read_ipc_stream(self._file.read(size)) if size else pl.DataFrame(height=rows)

    def mapped(self) -> list[Frame]:
        """Batches that take no memory but the system's cache of the file, and outlast it. Needs pyarrow."""
        import pyarrow as pa

        if not self._file or not any(size for _, size, _ in self._batches):
            return list(self)
        data = pa.py_buffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))
        tables = (pa.ipc.open_stream(data.slice(start, size)).read_all() for start, size, _ in self._batches)
        return [cast(Frame, pl.from_arrow(each, rechunk=False)) for each in tables]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._file:
            self._file.close()
