"""The `service` source."""

import copy
import hashlib
import itertools
from collections.abc import Sequence
from urllib.parse import quote, unquote

from yarl import URL

from mediator import algebra as al
from mediator.errors import DataError, QueryError
from mediator.sail import Context, Estimate, Frame, Sail, Term, frames, matches
from mediator.sail.frames import unify
from mediator.sail.messages import counted, suggestion
from mediator.sail.running import request, together, work
from mediator.sail.terms import abbreviate, is_blank, is_iri, text_of

from ..http import Client, public
from ..sharing import Shared
from . import replies
from .replies import Reply
from .settings import PLACEHOLDER, Call, ServiceSettings

_ACCEPT = {"Accept": "application/json, application/xml;q=0.9, */*;q=0.1"}
_MANY = 10**6


class ServiceSail(Sail):
    Settings = ServiceSettings

    settings: ServiceSettings

    def __init__(self, settings: ServiceSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._client = Client(settings.url, settings, context)
        self._cache = Shared[Reply](
            settings.cache_seconds, settings.cache_mb * 2**20, lambda reply: reply.size
        )
        self._triggers = {
            context.term(predicate, f"calls.{name}.triggers"): (call, placeholder)
            for name, call in settings.calls.items()
            for placeholder, predicate in call.triggers.items()
        }
        self.computes = (*self._triggers, "<" + settings.base)
        self._seen: dict[Term, Reply] = {}

    async def snapshot(self, infer: bool) -> Sail:
        """A query keeps the replies that it has seen, however soon the cache lets go of them."""
        view = copy.copy(self)
        view._seen = {each.root: each for each in self._cache.fresh()}
        return view

    async def stop(self) -> None:
        await self._client.close()

    def _call_of(self, query: al.Op) -> tuple[Call, al.Node, dict[str, al.Node]] | None:
        """If it is triggers of one call on one node: the call, the node, and what stands for each placeholder."""
        parts = query.operands if isinstance(query, al.Join) else (query,)
        found = [
            (each, *self._triggers[str(each.predicate)])
            for each in parts
            if isinstance(each, al.Pattern) and each.predicate in self._triggers
        ]
        inputs = {placeholder: pattern.object for pattern, _, placeholder in found}
        if (
            not found
            or len(inputs) < len(parts)
            or len({(pattern.subject, call.path) for pattern, call, _ in found}) > 1
        ):
            return None
        return found[0][1], found[0][0].subject, inputs

    def accepts(self, query: al.Op) -> bool:
        return self._call_of(query) is not None

    def requires(self, query: al.Op) -> Sequence[str]:
        called = self._call_of(query)
        nodes = called[2].values() if called else [query.subject] if isinstance(query, al.Pattern) else []
        return [node.name for node in nodes if isinstance(node, al.Var)]

    async def probe(self, patterns: Sequence[al.Pattern]) -> Sequence[Estimate | None]:
        return [Estimate(_MANY if self.requires(each) else 1, counted=False) for each in patterns]

    async def match(self, pattern: al.Pattern, bindings: Frame) -> Frame:
        if self._call_of(pattern):
            return await self.evaluate(pattern, bindings)
        predicate = str(pattern.predicate)
        subjects = (
            set(bindings[pattern.subject.name]) if isinstance(pattern.subject, al.Var) else {pattern.subject}
        )
        if self.settings.lookup and (base := self.settings.id_base):
            unsaid = subjects.difference(each for each, _ in self._said(subjects, predicate))
            named = (each for each in unsaid if is_iri(each) and each.startswith(base, 1))
            await together(self._look_up(each, unquote(each[1 + len(base) : -1])) for each in named)
        return matches(
            pattern,
            [
                (subject, predicate, value)
                for subject, values in self._said(subjects, predicate)
                for value in values
            ],
        )

    def _said(self, subjects: set[Term], predicate: Term) -> list[tuple[Term, dict[Term, None]]]:
        known = (
            (subject, reply.said[subject])
            for reply in self._seen.values()
            for subject in reply.said.keys() & subjects
        )
        return [(subject, keys[predicate]) for subject, keys in known if predicate in keys]

    async def evaluate(self, query: al.Op, bindings: Frame) -> Frame:
        called = self._call_of(query)
        assert called
        call, node, inputs = called
        for predicate, (own, placeholder) in self._triggers.items():
            if own is call and placeholder not in inputs:
                raise QueryError(
                    f"source '{self.context.name}' also needs "
                    f"{abbreviate(predicate, dict(self.context.prefixes))} on the same node"
                )
        rows = frames.distinct(frames.project(bindings, dict.fromkeys(self.requires(query))))
        cases = [
            {name: row[each.name] if isinstance(each, al.Var) else each for name, each in inputs.items()}
            for row in (rows.iter_rows(named=True) if rows.width else [{}])
        ]
        urls = [
            self._url(call.path, {name: text_of(term) for name, term in case.items()})
            if not any(map(is_blank, case.values()))
            else None
            for case in cases
        ]
        cases = [case for case, url in zip(cases, urls, strict=True) if url]
        found = await together(self._reply(url, call, None) for url in urls if url)
        table = frames.from_rows(
            ["#reply", *inputs],
            [[reply.root, *case.values()] for case, reply in zip(cases, found, strict=True) if reply.said],
        )
        return unify({"#reply": node, **inputs}, table)

    def _url(self, path: str, values: dict[str, str]) -> URL | None:
        """None where a value would be a segment that moves up the path."""
        filled = PLACEHOLDER.sub(
            lambda found: quote(values[found[1]], safe=""), quote(path, safe="/?&=%{}:,;@+*")
        )
        if {".", ".."} & set(filled.partition("?")[0].split("/")):
            return None
        home = URL(self.settings.url).with_user(None)
        extra = f"{'&' if '?' in filled else '?'}{home.raw_query_string}" if home.query else ""
        return URL(str(home.with_query(None)).rstrip("/") + filled + extra, encoded=True)

    async def _look_up(self, subject: Term, name: str) -> None:
        if url := self._url(self.settings.lookup or "", {"id": name}):
            await self._reply(url, None, subject)

    async def _reply(self, url: URL, call: Call | None, subject: Term | None) -> Reply:
        root = f"_:r{hashlib.sha256(f'{url} {subject}'.encode()).hexdigest()[:20]}"
        if root not in self._seen:
            self._seen[root] = await self._cache.get(
                root, lambda: self._pages(url, call, Reply(root, self.settings), subject)
            )
        return self._seen[root]

    async def _pages(self, first: URL, call: Call | None, reply: Reply, subject: Term | None) -> Reply:
        url = first
        for number in itertools.count(call.first_page if call else 1):
            if number - (call.first_page if call else 1) >= self.settings.max_pages:
                raise DataError(f"its reply has more than max_pages ({self.settings.max_pages}) pages")
            url = first.extend_query({call.page_parameter: number}) if call and call.page_parameter else url
            with request(f"GET {self._client.failure(url.raw_path_qs).reason}") as record:
                answer = await self._client.send(url, _ACCEPT, None, record)
            if answer.status in (204, 404) and (not reply.said or (call and call.page_parameter)):
                break
            if answer.status != 200:
                raise self._client.refusal(answer)
            document = await work(len(answer.body) // 20, replies.parse, answer.body)
            try:
                await work(len(answer.body) // 20, reply.add, document, subject)
            except RecursionError:
                raise DataError("its reply is nested too deeply") from None
            reply.size += len(answer.body) * 8
            if call and call.page_parameter:
                keyed = document if isinstance(document, dict) else {"item": document}
                items = replies.at(keyed, call.items or "")
                if (
                    items is None
                    and number == call.first_page
                    and any(isinstance(each, list | dict) and each for each in keyed.values())
                ):
                    raise DataError(
                        f"its reply has no '{call.items}', which 'items' names{suggestion(call.items or '', keyed)}"
                    )
                if not items:
                    break
                continue
            if not (onward := replies.at(document, call.next) if call and call.next else answer.next_page):
                break
            if isinstance(onward, ValueError):
                raise DataError("its Link header has a link that is not a URL of the web")
            url = _next_page(url, str(onward))
        return reply

    async def describe(self) -> dict[str, str]:
        with request("GET") as record:  # any answer shows that it is there
            await self._client.send(self.settings.url, _ACCEPT, None, record)
        return {
            "url": public(self.settings.url),
            "calls": ", ".join(self.settings.calls),
            "cached": counted(len(self._cache.fresh()), "call"),
        }

    async def rebuild(self) -> str | None:
        self._cache.clear()
        return None


def _next_page(page: URL, link: str) -> URL:
    try:
        url = page.join(URL(link))
        if url.origin() != page.origin():
            raise DataError("its link to the next page leads to another host")
    except ValueError:
        raise DataError("its link to the next page is not a URL of the web") from None
    return url
