"""A view whose triples are kept: in memory, and on disk for other processes."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mediator import algebra as al
from mediator.errors import MediatorError
from mediator.rdf.frames import TRIPLE, Frame
from mediator.rdf.text import age, counted
from mediator.runtime.files import replacing
from mediator.sail import Context, Sail, SourceSettings
from mediator.store.dictionary import Dictionary
from mediator.store.sail import StoredTriples
from mediator.store.triples import Triples

FORMAT_VERSION = 1

_log = logging.getLogger("mediator")

_RETRY = 10  # seconds after a failed refresh

#: Gives the version of what the view reads now, and a way to compute its triples from just that.
Compute = Callable[[], Awaitable[tuple[str, Callable[[], Awaitable[Frame]]]]]


class MaterializedSettings(SourceSettings):
    over: tuple[str, ...]
    refresh: float | None

    def reads(self) -> Sequence[str]:
        return self.over


@dataclass(frozen=True)
class _Contents:
    sail: StoredTriples
    of: str
    built: float


class MaterializedView(Sail):
    """It is computed again when a local source has changed, and when it is `refresh` seconds old."""

    has_triple_terms = True

    def __init__(
        self, settings: MaterializedSettings, context: Context, compute: Compute, file: Path | None
    ) -> None:
        super().__init__(settings, context)
        self._compute, self._file = compute, file
        self._contents: _Contents | None = None
        self._seen = 0  # the file's time
        self._failure: tuple[float, str] | None = None
        self._refreshing = asyncio.Lock()

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await (await self.snapshot(True)).match(pattern, bindings)

    async def snapshot(self, infer: bool) -> Sail:
        async with self._refreshing:
            await self._follow_file()
            old = self._contents
            try:
                of, triples = await self._compute()
                if (
                    old
                    and old.of == of
                    and (self.settings.refresh is None or time.time() - old.built < self.settings.refresh)
                ):
                    return old.sail
                if old and self._failure and time.monotonic() - self._failure[0] < _RETRY:
                    return old.sail
                return (await self._replace(of, triples)).sail
            except MediatorError as error:
                if old is None:
                    raise
                self._failure = time.monotonic(), str(error)
                _log.warning(
                    "view '%s' keeps its contents of %s ago: %s",
                    self.context.name,
                    age(time.time() - old.built),
                    error,
                )
                return old.sail

    async def rebuild(self) -> str | None:
        async with self._refreshing:
            return f"materialized {counted(len((await self._replace(*await self._compute())).sail.triples), 'triple')}"

    async def _replace(self, of: str, compute: Callable[[], Awaitable[Frame]]) -> _Contents:
        built, triples = time.time(), await compute()
        contents = await asyncio.to_thread(self._encoded, triples, of, built)
        await asyncio.to_thread(self._save, triples, contents)
        self._contents, self._failure = contents, None
        return contents

    def _encoded(self, triples: Frame, of: str, built: float) -> _Contents:
        dictionary = Dictionary()
        sail = StoredTriples(
            self,
            Triples.from_columns([[dictionary.encode(triples[name], add=True) for name in TRIPLE]]),
            dictionary,
        )
        sail.version = f"{of} {built}"
        return _Contents(sail, of, built)

    def _save(self, triples: Frame, contents: _Contents) -> None:
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            metadata = {"version": str(FORMAT_VERSION), "of": contents.of, "built": repr(contents.built)}
            with replacing(self._file) as draft:
                triples.write_parquet(draft, metadata=metadata)
                self._seen = draft.stat().st_mtime_ns
        except (OSError, pl.exceptions.PolarsError) as error:
            _log.warning(
                "%s cannot be written (%s), so the view lasts for this process only", self._file, error
            )
            self._file = None

    async def _follow_file(self) -> None:
        """Another process may have refreshed it. A file that cannot be read is derived data, and is replaced."""

        def read(file: Path) -> _Contents | None:
            with file.open("rb") as stream:
                facts = pl.read_parquet_metadata(stream)
                stream.seek(0)
                is_known = facts["version"] == str(FORMAT_VERSION)
                return (
                    self._encoded(pl.read_parquet(stream), facts["of"], float(facts["built"]))
                    if is_known
                    else None
                )

        with suppress(OSError, LookupError, ValueError, pl.exceptions.PolarsError):
            if self._file and (written := self._file.stat().st_mtime_ns) != self._seen:
                self._seen = written
                self._contents = await asyncio.to_thread(read, self._file) or self._contents

    async def describe(self) -> dict[str, str]:
        await self._follow_file()
        kept = self._contents
        return {
            "materialized": f"{counted(len(kept.sail.triples), 'triple')}, {age(time.time() - kept.built)} old"
            if kept
            else "on first use"
        }

    async def problems(self) -> list[str]:
        return [f"its last refresh failed: {self._failure[1]}"] if self._failure else []
