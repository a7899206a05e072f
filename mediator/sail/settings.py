"""What a source is built from: its table in the configuration."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

MAX_ROWS = 50_000_000

#: `with progress("loading x", total) as advance: advance(n)`. The total is None where it is not known.
Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]


class Table(BaseModel):
    """A table of the configuration. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class SourceSettings(Table):
    """The keys that every source has. A kind of source adds its own in a subclass."""

    type: str
    owns: tuple[str, ...] = ()
    visible: bool = True
    # Stored files are stamped with the settings' `repr`, so a key that does not change the data stays out of it.
    static: bool = Field(default=False, repr=False)
    summary_max_triples: int = Field(default=2_000_000, ge=0, le=10**12, repr=False)

    def reads(self) -> Sequence[str]:
        """The names of the other sources and views that this source is derived from."""
        return ()

    def copies(self) -> Sequence[Self]:
        """The settings of each replica, if it has several."""
        return ()


@contextmanager
def no_progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    yield lambda amount: None
