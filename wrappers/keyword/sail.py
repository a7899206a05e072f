"""The `keyword` source."""

import asyncio
import copy
import hashlib
import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from mediator import algebra as al
from mediator.errors import DataError, QueryError
from mediator.sail import Context, Estimate, Frame, Sail, Term, frames, literal, solve
from mediator.sail.files import stamps
from mediator.sail.frames import TRIPLE, apply, unify
from mediator.sail.messages import age, counted, failing_as
from mediator.sail.queries import call, join
from mediator.sail.terms import XSD, is_literal, text_of

from . import analysis, documents, folder
from .corpus import Corpus, External, Own
from .engines import engine
from .patterns import PREDICATES, SEARCH, Request, request_of
from .searching import Compiler, field_names
from .settings import KeywordSettings
from .syntax import parse_search

_ROLES = ("subject", "match", "query", "score", "property", "snippet")
_MANY = 10**6


class KeywordSail(Sail):
    Settings = KeywordSettings
    computes = (*PREDICATES, SEARCH.LuceneQuery)

    settings: KeywordSettings

    def __init__(self, settings: KeywordSettings, context: Context) -> None:
        super().__init__(settings, context)
        engine(settings.engine)
        self._home = context.directory / settings.index
        self._predicates = [context.term(each, "predicates") for each in settings.predicates]
        self._fields = {name: context.term(each, "fields") for name, each in settings.fields.items()}
        self._updating = asyncio.Lock()
        self._open: tuple[object, Corpus, threading.Lock] | None = (
            None  # a Whoosh searcher serves one thread at a time
        )

    async def snapshot(self, infer: bool) -> Sail:
        async with self._updating:
            if self.settings.external:
                state: object = _commits(self._home)
                opener: Callable[[], Corpus] = partial(External, self._home, self._fields, self.settings)
            else:
                state = manifest = await self._current(always=False)
                opener = partial(Own, self._home, manifest, self.settings)
            if self._open is None or self._open[0] != state:
                self._open = state, await asyncio.to_thread(opener), threading.Lock()
            return copy.copy(self)

    async def _current(self, always: bool) -> folder.Manifest:
        """Brought up to date if a local source or a file has changed. Remote sources need a refresh."""
        settings, context = self.settings, self.context
        data = await context.merge(settings.over).snapshot(infer=True) if settings.over else None
        files = [] if data else await asyncio.to_thread(documents.files, settings, context)
        of = hashlib.sha256(
            repr((data and data.version, stamps(files), self._predicates, self._fields, settings)).encode()
        ).hexdigest()
        manifest = folder.read_manifest(self._home)
        if manifest and manifest.of == of and not always:
            return manifest
        if data:
            subject, predicate, value = map(al.Var, TRIPLE)
            wanted = (
                [al.Values((predicate.name,), tuple((each,) for each in self._predicates))]
                if self._predicates
                else []
            )
            triples = await solve(
                data,
                al.Filter(join(*wanted, al.Pattern(subject, predicate, value)), call("ISLITERAL", value)),
            )
        else:
            found = await asyncio.to_thread(documents.read, files, settings, self._fields, context)
            triples = frames.from_rows(TRIPLE, found)
        return await asyncio.to_thread(
            folder.update, self._home, of, frames.project(triples, TRIPLE), settings, context
        )

    def accepts(self, query: al.Op) -> bool:
        return request_of(query) is not None

    def requires(self, query: al.Op) -> Sequence[str]:
        request = request_of(query)
        return [text.name] if request and isinstance(text := request.nodes.get("query"), al.Var) else []

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        def estimate(pattern: al.Pattern) -> Estimate:
            request = request_of(pattern)
            if not request or not isinstance(text := request.nodes.get("query"), str) or not is_literal(text):
                return Estimate(_MANY, counted=False)
            assert self._open
            with self._open[2]:
                return Estimate(self._compiled(text, None)[0].frequency + 1)

        return (
            await asyncio.to_thread(lambda: list(map(estimate, patterns)))
            if self._open
            else [None] * len(patterns)
        )

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        return await self.evaluate(pattern, bindings)

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        if self._open is None:
            await self.snapshot(infer=True)
        request = request_of(query)
        if request is None or "query" not in request.nodes:
            raise QueryError(
                "a search has no text: search:query must stand in the same group as the other search: patterns"
            )
        rows = await asyncio.to_thread(self._rows, request, bindings)
        for modifier in request.modifiers:
            rows = apply(modifier, rows)
        return rows

    def _rows(self, request: Request, bindings: Frame) -> Frame:
        def given(role: str) -> set[Term] | None:
            node = request.nodes.get(role)
            if isinstance(node, al.Var):
                return set(bindings[node.name]) if node.name in bindings.columns else None
            return None if node is None else {node}

        assert self._open
        with self._open[2]:
            texts = sorted(filter(is_literal, given("query") or ()))
            best = None if bindings.width or self.settings.skip_blank_nodes else request.best
            # A variable property means each property in turn, so that giving it a value later changes nothing.
            chosen = given("property") or (
                self._open[1].properties if "property" in request.nodes else [None]
            )
            cases = itertools.product(texts, chosen)
            found = [
                row
                for text, each in cases
                for row in self._hits(text, each, request.nodes, given("subject"), best)
            ]
        return unify(request.nodes, frames.from_rows(_ROLES, found))

    def _compiled(self, text: Term, predicate: Term | None) -> tuple[Compiler, object]:
        assert self._open
        corpus = self._open[1]
        names = field_names(corpus, self._fields, self.context.prefixes)
        compiler = Compiler(corpus, names, corpus.properties if predicate is None else [predicate])
        return compiler, compiler.query(parse_search(text_of(text), self.settings.default_operator))

    def _hits(
        self,
        text: Term,
        chosen: Term | None,
        nodes: dict[str, al.Node],
        among: set[Term] | None,
        best: int | None,
    ) -> Iterator[tuple[Term | None, ...]]:
        compiler, query = self._compiled(text, chosen)
        corpus, search = compiler.corpus, repr((self.context.name, text, chosen))
        for score, stored in (
            () if query is None else corpus.reader.search(query, among and corpus.identifiers(among), best)
        ):
            subject = corpus.subject(stored)
            if self.context.is_fleeting(subject):
                if self.settings.skip_blank_nodes:
                    continue
                raise DataError(
                    "a hit is a blank node of an endpoint, which no later request can name; "
                    "skip_blank_nodes = true leaves such hits out"
                )
            match = (
                f"_:m{hashlib.sha256((search + subject).encode()).hexdigest()[:32]}"
                if "match" in nodes
                else None
            )
            row = subject, match, text, literal(f"{score:.6g}", XSD.float), chosen
            if "snippet" not in nodes:
                yield *row, None
                continue
            snippets = (
                analysis.snippet(
                    value,
                    compiler.wanted.get(predicate, ()),
                    partial(corpus.tokens, predicate, language=language),
                )
                for predicate, value, language in corpus.values(stored)
            )
            # A hit may have no word to show, as after NOT, or in a field that is not stored.
            for shown in list(filter(None, snippets)) or [""]:
                yield *row, literal(shown)

    async def describe(self) -> dict[str, str]:
        if self.settings.external:
            await self.snapshot(infer=True)
            return {"index": f"{self.settings.index}, kept by someone else"}
        manifest = folder.read_manifest(self._home)
        built = (
            manifest and f"{counted(manifest.documents, 'document')}, {age(time.time() - manifest.built)} old"
        )
        over = ", ".join(self.settings.over) or counted(
            len(documents.files(self.settings, self.context)), "file"
        )
        return {"over": over, "index": built or "built on first use"}

    async def rebuild(self) -> str | None:
        if self.settings.external:
            return None
        async with self._updating:
            manifest = await self._current(always=True)
        return f"{counted(manifest.documents, 'document')}, of which {manifest.changed:,} changed"


def _commits(home: Path) -> list[tuple[str, int]]:
    """What changes when someone else commits to a Whoosh index."""
    with failing_as(str(home)):
        return sorted((each.name, each.stat().st_mtime_ns) for each in home.glob("*.toc"))
