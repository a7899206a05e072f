"""The `keyword` source: `?doc lucene:keyword "search text"`."""

import asyncio
import copy
import time
from collections.abc import Sequence
from typing import Literal

import polars as pl
from pydantic import Field

from mediator import algebra as al
from mediator.algebra.build import call, join
from mediator.errors import DataError
from mediator.rdf import columns
from mediator.rdf.frames import Frame
from mediator.rdf.terms import LUCENE, Term, is_literal, text_of
from mediator.rdf.text import age, counted
from mediator.sail import Context, Estimate, Sail, SourceSettings, matches
from mediator.sail.contract import solve

from . import index

_SUBJECT, _PREDICATE, _TEXT = map(al.Var, ("subject", "predicate", "text"))


class KeywordSettings(SourceSettings):
    index: str
    over: tuple[str, ...] = Field(min_length=1)
    predicates: tuple[str, ...] = ()
    default_operator: Literal["or", "and"] = "or"
    skip_blank_nodes: bool = False

    def reads(self) -> Sequence[str]:
        return self.over


class KeywordSail(Sail):
    Settings = KeywordSettings
    computes = (LUCENE.keyword,)

    settings: KeywordSettings

    def __init__(self, settings: KeywordSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._home = context.directory / settings.index
        self._predicates = [context.term(each, "predicates") for each in settings.predicates]
        self._building = asyncio.Lock()
        self._manifest: index.Manifest | None = None

    async def snapshot(self, infer: bool) -> Sail:
        view = copy.copy(self)
        view._manifest = await self._current(rebuild=False)
        return view

    async def _current(self, rebuild: bool) -> index.Manifest:
        """Built if there is none, or if a local source has changed since. Remote ones need a refresh."""
        async with self._building:
            data = await self.context.merge(self.settings.over).snapshot(infer=True)
            of = repr((self.settings.over, self._predicates, data.version))
            manifest = None if rebuild else index.read_manifest(self._home)
            return manifest if manifest and manifest.of == of else await self._build(data, of)

    async def _build(self, data: Sail, of: str) -> index.Manifest:
        pattern: al.Op = al.Pattern(_SUBJECT, _PREDICATE, _TEXT)
        if self._predicates:
            pattern = join(
                al.Values((_PREDICATE.name,), tuple((each,) for each in self._predicates)), pattern
            )
        rows = await solve(data, al.Filter(pattern, call("ISLITERAL", _TEXT)))

        def build() -> index.Manifest:
            texts = (
                rows.with_columns(columns.texts(rows[_TEXT.name]))
                .group_by(_SUBJECT.name)
                .agg(pl.col(_TEXT.name).unique().sort())
            )
            with self.context.progress(f"indexing {self.context.name}", texts.height) as advance:
                return index.build(self._home, of, texts.sort(_SUBJECT.name).iter_rows(), advance)

        return await asyncio.to_thread(build)

    def requires(self, pattern: al.Pattern) -> Sequence[str]:
        return [pattern.object.name] if isinstance(pattern.object, al.Var) else []

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return [Estimate(1, counted=False) for _ in patterns]

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        wanted = pattern.object
        texts = bindings[wanted.name].unique().to_list() if isinstance(wanted, al.Var) else [wanted]
        folder = self._home / (self._manifest or await self._current(rebuild=False)).folder

        def hits() -> list[tuple[Term, Term, Term]]:
            return [
                (subject, LUCENE.keyword, text)
                for text in filter(is_literal, texts)
                for subject in index.search(folder, text_of(text), self.settings.default_operator)
            ]

        found = await asyncio.to_thread(hits)
        lasting = [hit for hit in found if not self.context.is_fleeting(hit[0])]
        if len(lasting) < len(found) and not self.settings.skip_blank_nodes:
            raise DataError(
                "a hit is a blank node of an endpoint, which no later request can name; "
                "set skip_blank_nodes = true to leave such hits out"
            )
        return matches(pattern, lasting)

    async def describe(self) -> dict[str, str]:
        manifest = index.read_manifest(self._home)
        built = (
            manifest and f"{counted(manifest.documents, 'document')}, {age(time.time() - manifest.built)} old"
        )
        return {"over": ", ".join(self.settings.over), "index": built or "built on first use"}

    async def rebuild(self) -> str | None:
        return f"indexed {counted((await self._current(rebuild=True)).documents, 'document')}"
