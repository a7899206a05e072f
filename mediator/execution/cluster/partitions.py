"""A partition as Dask holds it: compressed Arrow bytes, which it can measure, move and spill.

Dask computes a lost partition again. A step such as SAMPLE may then give other rows, while other
partitions still stem from the first result. So whoever reads a partition checks that it has the same rows.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeAlias, cast

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from mediator.execution.buffer import Changed
from mediator.rdf import frames
from mediator.rdf.frames import Frame

CELL = 16  # bytes, beside its text

_WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)
# Arrow's own allocator keeps what is freed, and Dask pauses a worker for good if that fills its memory.
_MEMORY = pa.system_memory_pool()

#: Equal rows meet only if all workers hash alike.
BUILD = f"mediator {version('rdf-mediator')} and Polars {pl.__version__} (hash {pl.Series(['row']).hash()[0] % 2**32:x})"


@dataclass(frozen=True)
class Facts:
    """`texts` has the bytes of each column, and `note` whatever else its task had to say."""

    rows: int
    texts: Mapping[str, int]
    bound: frozenset[str]
    digest: int
    build: str
    note: Any


#: Dask moves and spills a NumPy array without copying it.
Packed: TypeAlias = tuple[Facts, NDArray[np.uint8]]


def _written(frame: Frame) -> NDArray[np.uint8]:
    table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())  # without the text of rows that are gone
    sink = pa.BufferOutputStream(memory_pool=_MEMORY)
    with pa.ipc.new_stream(sink, table.schema, options=_WRITING) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _read(data: NDArray[np.uint8], columns: Sequence[str]) -> Frame:
    table = pa.ipc.open_stream(pa.py_buffer(data), options=_READING, memory_pool=_MEMORY).read_all()
    return cast(Frame, pl.from_arrow(table.select(columns), rechunk=False))


def pack(frame: Frame, note: Any = None) -> Packed:
    columns = frame.get_columns()
    texts = {each.name: int(each.str.len_bytes().cast(pl.Int64).sum()) for each in columns}
    bound = frozenset(each.name for each in columns if not each.has_nulls())
    digest = frame.height + (int(frame.hash_rows().sum()) if columns else 0)  # whatever their order
    return Facts(frame.height, texts, bound, digest, BUILD, note), _written(frame)


def consignments(tables: Sequence[Frame], size: int) -> Iterator[list[tuple[int, Frame]]]:
    """Pieces of the tables, about `size` bytes at a time. Each comes with its table's place."""
    pieces: list[tuple[int, Frame]] = []
    room = size
    for place, frame in enumerate(tables):
        piece_count = math.ceil(frames.size(frame) / size) or 1
        piece_rows = math.ceil(frame.height / piece_count)
        for start in range(0, frame.height, piece_rows):
            piece = frames.sliced(frame, start, piece_rows)
            if pieces and frames.size(piece) > room:
                yield pieces
                pieces, room = [], size
            pieces.append((place, piece))
            room -= frames.size(piece)
    yield pieces


@dataclass(frozen=True)
class Input:
    """How to make one frame of some partitions: for each, its digest and those columns that count."""

    variables: tuple[str, ...]
    parts: tuple[tuple[int, tuple[str, ...]], ...]

    def read(self, partitions: Sequence[Packed]) -> Frame:
        found = []
        for (digest, columns), (facts, data) in zip(self.parts, partitions, strict=True):
            if facts.digest != digest:
                raise Changed("rows that were lost with a worker came out differently when computed again")
            found.append(_read(data, columns) if columns else pl.DataFrame(height=facts.rows))
        return frames.concat(found, self.variables)


#: From a frame for each input to a frame, which may come with a note.
Operator: TypeAlias = Callable[..., Frame | tuple[Frame, Any]]


def compute(operator: Operator, inputs: Sequence[Input], *partitions: Packed) -> Packed:
    rest = iter(partitions)
    result = operator(*(each.read([next(rest) for _ in each.parts]) for each in inputs))
    return pack(*result) if isinstance(result, tuple) else pack(result)


def deal(
    share_of: Callable[[Frame], pl.Series], shares: int, source: Input, *partitions: Packed
) -> list[Packed]:
    """A partition for each share, from 0 to below `shares`. Rows keep their order."""
    frame = source.read(partitions)
    dealt = split(frame, share_of(frame))
    return [pack(dealt.get(share, frame.clear())) for share in range(shares)]


def split(frame: Frame, numbers: pl.Series) -> dict[int, Frame]:
    """The rows that have each number, in their order."""
    numbered = frame.with_columns(numbers.alias("#number"))
    groups = numbered.partition_by("#number", as_dict=True, include_key=False)
    return {number: rows for (number,), rows in groups.items()}


def facts_of(partitions: Sequence[Packed]) -> list[Facts]:
    return [facts for facts, _ in partitions]
