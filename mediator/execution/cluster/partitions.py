"""A partition as Dask holds it: compressed Arrow bytes, which it can measure, move and spill.

Dask computes a lost partition again. A step such as SAMPLE may then give other rows, while other
partitions still stem from the first result. So whoever reads a partition checks that it has the same rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeAlias

import pandas as pd
import polars as pl
import pyarrow as pa

from mediator.execution.buffer import Changed
from mediator.rdf import frames
from mediator.rdf.frames import Frame

CELL = 16  # bytes, beside its text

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


Packed: TypeAlias = tuple[Facts, bytes]


def _bytes(frame: Frame) -> bytes:
    return frame.write_ipc(None, compression="lz4").getvalue()


def pack(frame: Frame, note: Any = None) -> Packed:
    columns = frame.get_columns()
    texts = {each.name: int(each.str.len_bytes().cast(pl.Int64).sum()) for each in columns}
    bound = frozenset(each.name for each in columns if not each.has_nulls())
    digest = frame.height + (int(frame.hash_rows().sum()) if columns else 0)  # whatever their order
    return Facts(frame.height, texts, bound, digest, BUILD, note), _bytes(frame)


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
            found.append(
                pl.read_ipc(data, columns=list(columns)) if columns else pl.DataFrame(height=facts.rows)
            )
        return frames.concat(found, self.variables)


#: From a frame for each input to a frame, which may come with a note.
Operator: TypeAlias = Callable[..., Frame | tuple[Frame, Any]]


def compute(operator: Operator, inputs: Sequence[Input], *partitions: Packed) -> Packed:
    rest = iter(partitions)
    result = operator(*(each.read([next(rest) for _ in each.parts]) for each in inputs))
    return pack(*result) if isinstance(result, tuple) else pack(result)


def shards(targets: Sequence[int], origin: int, rows: Sequence[bytes]) -> Any:
    """Dask shuffles pandas frames. Ours have a row for each target, so pandas never sees a term."""
    return pd.DataFrame(
        {
            "target": pd.array(targets, dtype="int64"),
            "origin": pd.array([origin] * len(targets), dtype="int64"),
            "rows": pd.array(rows, dtype=pd.ArrowDtype(pa.large_binary())),
        }
    )


def deal(target_of: Callable[[Frame], pl.Series], source: Input, origin: int, *partitions: Packed) -> Any:
    frame = source.read(partitions)
    dealt = frame.with_columns(target_of(frame).alias("#target")).partition_by(
        "#target", as_dict=True, include_key=False
    )
    return shards([target for (target,) in dealt], origin, list(map(_bytes, dealt.values())))


def receive(variables: Sequence[str], received: Any) -> Packed:
    """Rows keep the order that they had in the table."""
    return pack(frames.concat(map(pl.read_ipc, received.sort_values("origin")["rows"]), variables))
