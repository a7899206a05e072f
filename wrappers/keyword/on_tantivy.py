"""Tantivy as the engine."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import tantivy
from tantivy import Occur, Query

from .entries import Entry


def _index(folder: Path) -> tantivy.Index:
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("id", stored=True, tokenizer_name="raw")
    schema.add_text_field("text", tokenizer_name="whitespace")
    schema.add_bytes_field("stored", stored=True)
    return tantivy.Index(schema.build(), str(folder), reuse=True)


def write(folder: Path, removed: Iterable[str], added: Iterable[Entry]) -> None:
    writer = _index(folder).writer(num_threads=1)
    for each in removed:
        writer.delete_documents_by_term("id", each)
    for entry in added:
        document = tantivy.Document(id=entry.id, text=entry.tokens)
        document.add_bytes("stored", entry.stored.encode())
        writer.add_document(document)
    writer.commit()
    writer.wait_merging_threads()


class TantivyReader:
    def __init__(self, folder: Path) -> None:
        index = _index(folder)
        self._schema, self._searcher = index.schema, index.searcher()

    def words(self, field: str, prefix: str) -> Iterable[str]:
        return (word for word, _ in self._searcher.terms_with_prefix(field, prefix))

    def frequency(self, field: str, word: str) -> int:
        return self._searcher.doc_freq(field, word)

    def phrase(self, field: str, words: Sequence[str], slop: int) -> Query:
        if len(words) == 1:
            return Query.term_query(self._schema, field, words[0])
        return Query.phrase_query(self._schema, field, list(words), slop)

    def boolean(
        self, must: Sequence[Query], should: Sequence[Query], must_not: Sequence[Query], boost: float
    ) -> Query:
        must = [Query.all_query()] if must_not and not (must or should) else must
        groups = (Occur.Must, must), (Occur.Should, should), (Occur.MustNot, must_not)
        return Query.boost_query(
            Query.boolean_query([(occur, each) for occur, parts in groups for each in parts]), boost
        )

    def search(
        self, query: Query, among: Collection[str] | None, limit: int | None
    ) -> Iterator[tuple[float, dict[str, Any]]]:
        if among is not None:
            wanted = Query.const_score_query(Query.term_set_query(self._schema, "id", list(among)), 0)
            query = Query.boolean_query([(Occur.Must, query), (Occur.Must, wanted)])
        most = self._searcher.num_docs if limit is None else min(limit, self._searcher.num_docs)
        for score, address in self._searcher.search(query, most, count=False).hits if most else ():
            yield score, {name: values[0] for name, values in self._searcher.doc(address).to_dict().items()}

    def close(self) -> None:
        pass


def open(folder: Path) -> TantivyReader:
    return TantivyReader(folder)
