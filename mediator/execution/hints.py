"""What an operator is told about the rows that are wanted of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from mediator.rdf import frames
from mediator.rdf.frames import Frame

_FEWEST = 100  # rows; fewer would save nothing
_GROWTH = 20


def chunk_rows() -> int:
    """The most rows that are gathered to be worked on together, such as the bindings for a source."""
    return 2 * frames.BATCH_ROWS


@dataclass(frozen=True)
class Hints:
    """The caller will join the solutions with each of `seeds`, so only compatible ones need be right.

    `wanted` is a guess that the caller will close the stream after so many rows, and `at_most` a promise.
    `outer` has the rows of each `Outer` around the operator, by its key.
    """

    seeds: tuple[Frame, ...] = ()
    wanted: int | None = None
    at_most: int | None = None
    outer: Mapping[str, Frame] = field(default_factory=dict)

    def over(self, variables: Iterable[str]) -> Hints:
        """With seeds for these variables only."""
        if not self.seeds:
            return self
        names = set(variables)
        seeds = (
            frames.project(seed, [name for name in seed.columns if name in names]) for seed in self.seeds
        )
        return replace(self, seeds=tuple(seed for seed in seeds if seed.width))

    def whole(self, *seeds: Frame) -> Hints:
        """For an operand of which every solution counts that agrees with these seeds."""
        return Hints(seeds, outer=self.outer)

    def with_seeds(self, *seeds: Frame) -> Hints:
        return replace(self, seeds=(*self.seeds, *seeds))

    def small_steps(self) -> Iterator[int]:
        """Numbers of rows to try first, since they may be enough for the caller."""
        if self.wanted is not None:
            first = max(self.wanted, min(_FEWEST, frames.BATCH_ROWS))
            yield first
            if first < frames.BATCH_ROWS:
                yield first * _GROWTH

    def steps(self) -> Iterator[int]:
        """The sizes of one chunk after another, without end."""
        yield from (min(each, chunk_rows()) for each in self.small_steps())
        while True:
            yield chunk_rows()
