"""Whoosh as the engine."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from whoosh import analysis, fields, index, matching, query

from .entries import Entry

_MOST_LOOKED_UP = 2_000  # documents to search among; more are quicker to check afterwards


def write(folder: Path, removed: Iterable[str], added: Iterable[Entry]) -> None:
    schema = fields.Schema(
        id=fields.ID(stored=True), text=fields.TEXT(analysis.SpaceSeparatedTokenizer()), stored=fields.STORED
    )
    opened = (
        index.open_dir(str(folder)) if index.exists_in(str(folder)) else index.create_in(str(folder), schema)
    )
    with opened.writer(limitmb=256) as writer:
        with writer.searcher() as searcher:
            for each in removed:
                writer.delete_by_term("id", each, searcher)
        for entry in added:
            writer.add_document(id=entry.id, text=entry.tokens, stored=entry.stored)


class WhooshReader:
    def __init__(self, folder: Path, id_field: str = "id") -> None:
        self._searcher = index.open_dir(str(folder), readonly=True).searcher()
        self._id_field = id_field
        self.schema = self._searcher.schema

    def words(self, field: str, prefix: str) -> Iterable[str]:
        return map(self.schema[field].from_bytes, self._searcher.reader().expand_prefix(field, prefix))

    def frequency(self, field: str, word: str) -> int:
        return int(self._searcher.doc_frequency(field, word))

    def phrase(self, field: str, words: Sequence[str], slop: int) -> Any:
        return query.Term(field, words[0]) if len(words) == 1 else query.Phrase(field, list(words), slop + 1)

    def boolean(
        self, must: Sequence[Any], should: Sequence[Any], must_not: Sequence[Any], boost: float
    ) -> Any:
        def any_of(parts: Sequence[Any]) -> Any:
            return parts[0] if len(parts) == 1 else query.Or(list(parts))

        if must:
            found = query.AndMaybe(query.And(list(must)), any_of(should)) if should else query.And(list(must))
        else:
            found = any_of(should) if should else query.Every() if must_not else query.NullQuery
        found = query.AndNot(found, any_of(must_not)) if must_not else found
        return found if boost == 1 else _Boosted(found, boost)

    def search(
        self, query: Any, among: Collection[str] | None, limit: int | None
    ) -> Iterator[tuple[float, dict[str, Any]]]:
        searcher, allowed = self._searcher, None
        if among is not None and len(among) <= _MOST_LOOKED_UP and self.schema[self._id_field].indexed:
            allowed = {
                number for each in among for number in searcher.document_numbers(**{self._id_field: each})
            }
        # The matchers are read directly: Whoosh's collectors skip blocks, and can lose hits in doing so.
        scored = []
        for leaf, offset in searcher.leaf_searchers():
            matcher = query.matcher(leaf, leaf.context())
            while matcher.is_active():
                if (allowed is None or offset + matcher.id() in allowed) and not leaf.reader().is_deleted(
                    matcher.id()
                ):
                    scored.append((-matcher.score(), offset + matcher.id()))
                matcher.next()
        hits = ((-score, searcher.stored_fields(number)) for score, number in sorted(scored))
        return islice(
            (hit for hit in hits if among is None or str(hit[1].get(self._id_field)) in among), limit
        )

    def close(self) -> None:
        self._searcher.close()


class _Boosted(query.WrappingQuery):  # type: ignore[misc]
    """Not every kind of Whoosh query heeds its own boost."""

    def __init__(self, child: Any, factor: float) -> None:
        super().__init__(child)
        self.factor = factor

    def matcher(self, searcher: Any, context: Any = None) -> Any:
        return matching.WrappingMatcher(self.child.matcher(searcher, context), self.factor)


def open(folder: Path) -> WhooshReader:
    return WhooshReader(folder)
