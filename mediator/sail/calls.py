"""One query's dealings with its sources, from planning to the last row."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mediator.errors import SourceError
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail
from mediator.sail.requests import Request, logging_to


@dataclass
class Calls:
    """`sails` is filled as planning meets sources. `missing` says why each source that failed is left out."""

    allow_partial: bool = False
    sails: dict[str, Sail] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    interrupted: set[str] = field(default_factory=set)  # sources that were at work when a call was cancelled
    requests: list[Request] = field(default_factory=list)
    started: float = field(default_factory=time.time)
    knowledge_age: float | None = None  # seconds, of the oldest fact about a source that the answer relies on
    is_surveyed: bool = False

    def rely_on(self, seconds: float) -> None:
        self.knowledge_age = max(seconds, self.knowledge_age or 0)

    @contextmanager
    def calling(self, source: str) -> Iterator[None]:
        """Around each call to a source. With `allow_partial`, its failure ends only the block."""
        try:
            with blaming(source), logging_to(self.requests, source):
                yield
        except asyncio.CancelledError:
            self.interrupted.add(source)
            raise
        except SourceError as error:
            if not self.allow_partial:
                raise
            self.missing.setdefault(source, error.reason if error.source == source else str(error))
