"""An index's folder: a manifest, and the engine's files that it names.

An update is one commit of the engine, and a rebuild goes into new files, so a reader never sees half of either.
"""

import json
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from mediator.errors import DataError
from mediator.sail import Context, Frame
from mediator.sail.files import replacing
from mediator.sail.messages import blaming, failing_as
from mediator.sail.terms import split_literal

from . import analysis
from .engines import engine
from .entries import Entry
from .settings import KeywordSettings

FORMAT_VERSION = 1

_LONGEST_WAIT = 3600  # seconds, for another process's update
_MANIFEST = "manifest.json"
_DATA = re.compile(r"index-[0-9a-f]{12}(\.parquet)?")
_GAP = " - " * 3  # keeps a phrase from running from one value into the next


@dataclass(frozen=True)
class Manifest:
    """`of` tells what was indexed and `setup` how. A token starts with its property's place in `properties`."""

    folder: str
    setup: str
    of: str = ""
    built: float = 0
    documents: int = 0
    changed: int = 0
    properties: tuple[str, ...] = ()
    languages: tuple[str, ...] = ()


def setup_of(settings: KeywordSettings) -> str:
    return f"{settings.engine} {settings.language}"


def language_of(tag: str | None, settings: KeywordSettings) -> str:
    return (tag or settings.language).partition("-")[0].lower()


def read_manifest(home: Path) -> Manifest | None:
    """None if there is no index that can be used; it is derived data, and is simply built again."""
    with suppress(OSError, ValueError, TypeError, LookupError, AttributeError):
        found = json.loads((home / _MANIFEST).read_bytes())
        if (version := found.pop("version")) > FORMAT_VERSION:
            raise DataError(
                f"{home}: its format version is {version}, and this release reads up to {FORMAT_VERSION}"
            )
        return Manifest(**found) if (home / found["folder"]).is_dir() else None
    return None


def _publish(home: Path, manifest: Manifest) -> Manifest:
    with replacing(home / _MANIFEST) as draft:
        draft.write_text(json.dumps({"version": FORMAT_VERSION, **vars(manifest)}))
    return manifest


def _require_own(home: Path) -> None:
    """So that nothing of the user's is written over. An index has its lock before its manifest."""
    names = sorted(each.name for each in home.iterdir() if not each.name.startswith("."))
    is_begun = "lock" in names or any(map(_DATA.fullmatch, names))
    # The journal and the draft are what release 0.1.0 may have left.
    own = ("lock", "lock-journal", _MANIFEST, "manifest.tmp") if is_begun else ()
    others = [name for name in names if name not in own and not _DATA.fullmatch(name)]
    if others and not read_manifest(home):
        raise DataError(f"{home} holds other files, such as {others[0]}; give 'index' a folder of its own")


def update(home: Path, of: str, triples: Frame, settings: KeywordSettings, context: Context) -> Manifest:
    """Make the index hold these triples, whose objects are literals. Only what differs is indexed again."""
    from filelock import FileLock  # here, since a query that only reads the index need not load it

    try:
        home.mkdir(parents=True, exist_ok=True)
        _require_own(home)
        with FileLock(home / "lock", timeout=_LONGEST_WAIT):
            return _update(home, of, triples, settings, context)
    except OSError as error:
        raise DataError(f"{home}: the index cannot be written: {error}") from None


def _update(home: Path, of: str, triples: Frame, settings: KeywordSettings, context: Context) -> Manifest:
    documents = (
        triples.unique().sort(pl.all()).group_by("subject", maintain_order=True).agg("predicate", "object")
    )
    digests = documents.select("subject", digest=pl.concat_list("predicate", "object").list.join("\n").hash())
    previous, before = read_manifest(home), digests.clear()
    manifest = Manifest(f"index-{uuid.uuid4().hex[:12]}", setup_of(settings))
    if previous and previous.setup == manifest.setup:
        with suppress(OSError, pl.exceptions.PolarsError):
            before, manifest = pl.read_parquet(home / f"{previous.folder}.parquet", glob=False), previous
    stale = before.join(digests, on=digests.columns, how="anti")["subject"]
    fresh = documents.join(
        digests.join(before, on=digests.columns, how="anti"), on="subject", how="semi", maintain_order="left"
    )
    properties = {
        each: i
        for i, each in enumerate(dict.fromkeys((*manifest.properties, *triples["predicate"].unique().sort())))
    }
    languages = set(manifest.languages)

    def entries() -> Iterator[Entry]:
        # The engine runs this, and a defect here must not pass for a failure of the engine.
        with blaming(context.name), context.progress(f"indexing {context.name}", fresh.height) as advance:
            for subject, predicates, literals in fresh.iter_rows():
                values = [
                    (properties[each], text, language_of(tag, settings))
                    for each, (text, _, tag) in zip(predicates, map(split_literal, literals), strict=True)
                ]
                languages.update(language for _, _, language in values)
                words = (
                    " ".join([f"{place}:{each}" for each in analysis.tokens(text, language)])
                    for place, text, language in values
                )
                yield Entry(subject, _GAP.join(words), json.dumps(values))
                advance(1)

    # Without the digests, an update that is cut short is followed by a rebuild.
    (home / f"{manifest.folder}.parquet").unlink(missing_ok=True)
    if manifest is previous:
        _publish(home, replace(manifest, of="", properties=tuple(properties)))
    (home / manifest.folder).mkdir(exist_ok=True)
    with failing_as(f"{home}: the index cannot be written"):
        engine(settings.engine).write(home / manifest.folder, stale, entries())
        digests.write_parquet(home / f"{manifest.folder}.parquet")
    changed = len({*stale, *fresh["subject"]})
    manifest = Manifest(
        manifest.folder,
        manifest.setup,
        of,
        time.time(),
        digests.height,
        changed,
        tuple(properties),
        tuple(sorted(languages)),
    )
    _publish(home, manifest)
    for old in home.iterdir():
        if _DATA.fullmatch(old.name) and old.stem not in (manifest.folder, previous and previous.folder):
            shutil.rmtree(old, ignore_errors=True) if old.is_dir() else old.unlink()
    return manifest
