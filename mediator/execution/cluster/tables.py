"""Tables of solutions that lie in partitions on the workers."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from distributed import Future

from mediator.execution.cluster.partitions import CELL, Facts, Input, Packed


@dataclass(frozen=True)
class Bucket:
    """The rows whose keys hash to this number; see buckets.py."""

    keys: tuple[str, ...]
    number: int


@dataclass(frozen=True)
class Part:
    """Only `columns` count: a projection costs nothing until the rows are read."""

    future: Future[Packed]
    facts: Facts
    columns: tuple[str, ...]
    bucket: Bucket | None = None


@dataclass(frozen=True)
class Table:
    """Its rows are those of its parts, in order.

    If it `is_read_once`, each part is dropped once it is dealt or joined, which Dask would else write to disk again.
    """

    variables: tuple[str, ...]
    parts: tuple[Part, ...] = ()
    is_read_once: bool = False

    @staticmethod
    def of(variables: Iterable[str], parts: Iterable[Part]) -> Table:
        names = tuple(variables)
        return Table(
            names,
            tuple(
                replace(part, columns=tuple(name for name in part.columns if name in names))
                for part in parts
                if part.facts.rows
            ),
        )

    @cached_property
    def rows(self) -> int:
        return sum(part.facts.rows for part in self.parts)

    @cached_property
    def size(self) -> int:
        """In bytes, once it is read."""
        return sum(map(self._size, self.parts))

    def _size(self, part: Part) -> int:
        return sum(part.facts.texts[name] for name in part.columns) + CELL * part.facts.rows * len(
            self.variables
        )

    @cached_property
    def bound(self) -> frozenset[str]:
        """The variables that every row binds."""
        bound = (part.facts.bound.intersection(part.columns) for part in self.parts)
        return frozenset(self.variables).intersection(*bound)

    @property
    def input(self) -> Input:
        return Input(self.variables, tuple((part.facts.digest, part.columns) for part in self.parts))

    @property
    def futures(self) -> list[Future[Packed]]:
        return [part.future for part in self.parts]

    def was_read(self) -> None:
        for future in self.futures if self.is_read_once else ():
            future.release()

    def project(self, variables: Iterable[str]) -> Table:
        return Table.of(variables, self.parts)

    def batches(self, size: int) -> list[Table]:
        """Runs of parts, each of at most this size or of one part."""
        runs: list[list[Part]] = []
        room = 0
        for part in self.parts:
            if not runs or self._size(part) > room:
                runs.append([])
                room = size
            runs[-1].append(part)
            room -= self._size(part)
        return [replace(self, parts=tuple(each)) for each in runs]


#: A result that is computed a few partitions at a time.
Waves = AsyncGenerator[Table, None]


def concat(tables: Iterable[Table], variables: Iterable[str]) -> Table:
    return Table.of(variables, (part for table in tables for part in table.parts))
