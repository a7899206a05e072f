"""The index's folder: a manifest that names one complete Whoosh index beside it.

A rebuild writes a new index and then replaces the manifest, so a reader never sees half of one.
"""

import json
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from whoosh import analysis, fields, index, qparser
from whoosh.support.charset import accent_map

from mediator.errors import DataError, QueryError
from mediator.rdf.terms import Term

FORMAT_VERSION = 1

_MANIFEST = "manifest.json"
_PREFIX = "index-"


@dataclass(frozen=True)
class Manifest:
    """`of` tells what was indexed, so that a change shows."""

    folder: str
    of: str
    built: float
    documents: int


def read_manifest(home: Path) -> Manifest | None:
    """None if there is no index that can be used; it is derived data, and is simply built again."""
    try:
        found = json.loads((home / _MANIFEST).read_bytes())
        version, manifest = found.pop("version"), None
        if version == FORMAT_VERSION:
            manifest = Manifest(**found)
        elif version > FORMAT_VERSION:
            raise DataError(
                f"{home}: its format version is {version}, and this release reads up to {FORMAT_VERSION}"
            )
    except (OSError, ValueError, TypeError, LookupError, AttributeError):
        return None
    return manifest if manifest and index.exists_in(str(home / manifest.folder)) else None


def build(
    home: Path, of: str, documents: Iterable[tuple[Term, list[str]]], advance: Callable[[int], None]
) -> Manifest:
    folder, count, previous = home / f"{_PREFIX}{uuid.uuid4().hex[:12]}", 0, read_manifest(home)
    words = analysis.RegexTokenizer(r"\w+") | analysis.LowercaseFilter() | analysis.CharsetFilter(accent_map)
    try:
        folder.mkdir(parents=True)
        writer = index.create_in(
            str(folder), fields.Schema(id=fields.STORED, text=fields.TEXT(analyzer=words))
        ).writer(limitmb=256)
        for subject, texts in documents:
            # The filler keeps a phrase from running from one literal into the next.
            writer.add_document(id=subject, text=" _ ".join(texts))
            count += 1
            advance(1)
        writer.commit()
        manifest = Manifest(folder.name, of, time.time(), count)
        (folder / _MANIFEST).write_text(json.dumps({"version": FORMAT_VERSION, **vars(manifest)}))
        (folder / _MANIFEST).replace(home / _MANIFEST)
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise DataError(f"{home}: the index cannot be written: {error.strerror}") from None
    # The previous index stays for the queries that are reading it.
    for old in home.glob(_PREFIX + "*"):
        if (
            old != folder
            and previous
            and old.name != previous.folder
            and old.stat().st_mtime < previous.built
        ):
            shutil.rmtree(old, ignore_errors=True)
    return manifest


def search(folder: Path, text: str, default_operator: str) -> list[Term]:
    """Every hit, in no order."""
    with index.open_dir(str(folder), readonly=True).searcher() as searcher:
        group = qparser.AndGroup if default_operator == "and" else qparser.OrGroup
        try:
            query = qparser.QueryParser("text", searcher.schema, group=group).parse(text)
        except qparser.QueryParserError as error:
            raise QueryError(f"the search text {text!r} cannot be read: {error}") from None
        return [searcher.stored_fields(number)["id"] for number in searcher.docs_for_query(query)]
