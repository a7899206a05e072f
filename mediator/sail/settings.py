"""What a source is built from: its table in the configuration, and the federation around it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from mediator.errors import ConfigError
from mediator.formats.replies import written_term
from mediator.rdf.terms import Term

if TYPE_CHECKING:
    from mediator.sail.contract import Sail

MAX_ROWS = 50_000_000

#: `with progress("loading x", total) as advance: advance(n)`. The total is None where it is not known.
Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]


class Table(BaseModel):
    """A table of the configuration. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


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


def _alone(names: Sequence[str]) -> Sail:
    raise ConfigError(f"there is no federation to find {', '.join(names)} in")


@dataclass(frozen=True)
class Context:
    name: str = ""
    directory: Path = Path()  # relative paths in the settings start here
    prefixes: Mapping[str, str] = field(default_factory=dict)
    union_default_graph: bool = True
    max_rows: int = MAX_ROWS  # the most rows to hold in one table
    max_staleness: float = 60  # seconds for which a reply may be remembered
    progress: Progress = no_progress
    merge: Callable[[Sequence[str]], Sail] = _alone  # the sources and views that `reads` names, as one
    is_fleeting: Callable[[Term], bool] = lambda term: False  # whether it is a label that held for one reply

    def term(self, text: str, key: str) -> Term:
        """The term that a setting writes as `<IRI>`, a bare IRI or a prefixed name."""
        try:
            return written_term(text, self.prefixes)
        except ValueError as error:
            raise ConfigError(f"sources.{self.name}.{key}: {error}") from None
