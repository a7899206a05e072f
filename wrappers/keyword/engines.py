"""What is asked of a search engine: to keep documents of ready tokens, and to rank them by BM25."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from mediator.errors import ConfigError
from mediator.sail.messages import failing_as, needs_package

from .entries import Entry


class Reader(Protocol):
    """One state of an index. Queries are the engine's own objects."""

    def words(self, field: str, prefix: str) -> Iterable[str]: ...

    def frequency(self, field: str, word: str) -> int: ...

    def phrase(self, field: str, words: Sequence[str], slop: int) -> Any: ...

    def boolean(
        self, must: Sequence[Any], should: Sequence[Any], must_not: Sequence[Any], boost: float
    ) -> Any:
        """With nothing but `must_not`, it starts from all documents; with nothing at all, from none."""

    def search(
        self, query: Any, among: Collection[str] | None, limit: int | None
    ) -> Iterable[tuple[float, dict[str, Any]]]:
        """Scores and stored fields, the best first."""

    def close(self) -> None: ...


class Engine(Protocol):
    def write(self, folder: Path, removed: Iterable[str], added: Iterable[Entry]) -> None:
        """In one commit. An empty folder gets a new index."""

    def open(self, folder: Path) -> Reader: ...


@dataclass(frozen=True)
class Guarded:
    """A Reader whose failures name the index. What an engine raises on a damaged file can be of any class."""

    reader: Reader
    failure: str

    def words(self, field: str, prefix: str) -> Iterator[str]:
        with failing_as(self.failure):
            yield from self.reader.words(field, prefix)

    def frequency(self, field: str, word: str) -> int:
        with failing_as(self.failure):
            return self.reader.frequency(field, word)

    def phrase(self, field: str, words: Sequence[str], slop: int) -> Any:
        return self.reader.phrase(field, words, slop)

    def boolean(
        self, must: Sequence[Any], should: Sequence[Any], must_not: Sequence[Any], boost: float
    ) -> Any:
        return self.reader.boolean(must, should, must_not, boost)

    def search(
        self, query: Any, among: Collection[str] | None, limit: int | None
    ) -> Iterator[tuple[float, dict[str, Any]]]:
        with failing_as(self.failure):
            yield from self.reader.search(query, among, limit)

    def close(self) -> None:
        self.reader.close()


def engine(name: str) -> Engine:
    if name == "whoosh":
        from . import on_whoosh

        return on_whoosh
    try:
        from . import on_tantivy
    except ImportError:
        raise ConfigError(f'engine = "tantivy" {needs_package("tantivy")}') from None
    return on_tantivy
