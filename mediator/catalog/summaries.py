"""The summaries of a federation's remote sources: built on request, and kept on disk."""

from __future__ import annotations

import asyncio
import gzip
import hashlib
import json
import logging
import math
import time
import zlib
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mediator.catalog import abilities
from mediator.errors import DataError, MediatorError
from mediator.rdf.text import counted
from mediator.runtime.files import replacing
from mediator.runtime.tasks import together
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail

if TYPE_CHECKING:
    from mediator.catalog.summary import Summary

_log = logging.getLogger("mediator")

_LEAST_REST = 60  # seconds before a summary that failed is tried again
_LEAST_FOR_TRAITS = 5_000  # triples; the replies of a smaller source are cheap whatever its traits
_AT_ONCE = 8  # sources that are scanned at the same time


class Summaries:
    def __init__(self, sails: Mapping[str, Sail], state: Path | None, timeout: float, ttl: float) -> None:
        self._timeout, self._ttl = timeout, ttl
        self._sails = {name: sail for name, sail in sails.items() if sail.is_remote and _can_summarise(sail)}
        self._files = {name: _file(state, name, sail) for name, sail in self._sails.items() if state}
        self._known: dict[
            str, tuple[int, Summary | None]
        ] = {}  # with its file's time, to see another process's refresh
        self._failed: dict[str, float] = {}
        self._building = asyncio.Lock()

    def applies_to(self, source: str) -> bool:
        return source in self._sails

    def is_recent(self, source: str) -> bool:
        """Whether its summary is younger than `summary_ttl`, and depends on no `version_query`."""
        summary = self.latest(source)
        return bool(summary and summary.revision is None and 0 <= summary.age < self._ttl)

    def latest(self, source: str) -> Summary | None:
        """However old it is."""
        seen, summary = self._known.get(source, (0, None))
        try:
            if source in self._files and (written := self._files[source].stat().st_mtime_ns) != seen:
                self._known[source] = written, None
                from mediator.catalog.summary import from_json

                summary = from_json(json.loads(gzip.decompress(self._files[source].read_bytes())))
                self._known[source] = written, summary
                if 0 <= summary.age < abilities.SOFTWARE_LASTS:
                    self._sails[source].assume(summary.traits)
        except FileNotFoundError:
            pass
        except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError) as error:
            _log.warning("%s cannot be used (%s); run 'mediator refresh'", self._files[source], error)
            return None
        return summary

    async def ensure(self, sources: Sequence[str], seconds: float) -> None:
        """Build them anew, unless another query just has. A source that cannot give one is left alone for a while."""
        before = {name: self.latest(name) for name in sources}
        async with self._building:
            now = time.monotonic()
            wanted = [
                name
                for name in sources
                if self.latest(name) is before[name]
                and now >= self._failed.get(name, 0)
                and not self._was_too_large(name)
            ]
            for name, outcome in (await self.build(wanted, seconds)).items():
                if isinstance(outcome, MediatorError):
                    _log.warning("no summary, so probing instead: %s", outcome)
                    self._failed[name] = now + max(self._ttl / 10, _LEAST_REST)
                elif outcome.is_estimate:
                    _log.warning("source '%s': %s", name, self.account(name, outcome))

    def _was_too_large(self, source: str) -> bool:
        """Lately, and as any process found it."""
        summary = self.latest(source)
        return bool(summary and summary.is_estimate and 0 <= summary.age < max(self._ttl, _LEAST_REST))

    def account(self, source: str, summary: Summary) -> str:
        """What came of building it, for the user."""
        if not summary.is_estimate:
            return f"summarised {counted(summary.whole.triples, 'triple')}"
        most = counted(self._sails[source].settings.summary_max_triples, "triple")
        has_void = summary.predicates or summary.classes
        estimates = "its VoID gives estimates" if has_void else "it has no VoID to give estimates"
        return f"too large to summarise, with more than {most} (summary_max_triples), so it is probed; {estimates}"

    async def build(
        self, sources: Sequence[str], seconds: float = math.inf
    ) -> dict[str, Summary | MediatorError]:
        """Within so many seconds in all, which a query can spare."""
        from mediator.catalog import summarise
        from mediator.catalog.summary import Summary

        end = time.monotonic() + seconds
        slots, spent = asyncio.Semaphore(_AT_ONCE), dict.fromkeys(sources, 0.0)

        async def attempt(
            name: str, step: Callable[[Sail], Coroutine[Any, Any, Summary]]
        ) -> Summary | MediatorError:
            try:
                async with slots:
                    started = time.monotonic()
                    with blaming(name):
                        try:
                            async with asyncio.timeout(min(self._timeout - spent[name], end - started)):
                                return await step(self._sails[name])
                        except TimeoutError:
                            limit = (
                                "summary_timeout"
                                if time.monotonic() < end
                                else "a query can wait; run mediator refresh"
                            )
                            raise DataError(f"its summary takes longer than {limit}") from None
                        finally:
                            spent[name] = time.monotonic() - started
            except MediatorError as error:
                return error

        outcomes = dict(
            zip(sources, await together(attempt(name, _outline) for name in sources), strict=True)
        )
        outlines = {name: each for name, each in outcomes.items() if isinstance(each, Summary)}
        others = [self.latest(name) for name in self._sails if name not in outlines] if outlines else []
        shared = summarise.shared_namespaces([*outlines.values(), *filter(None, others)])

        async def finish(name: str, outline: Summary) -> None:
            detailed = await attempt(name, lambda sail: summarise.with_values(sail, outline, shared))
            outcomes[name] = summary = detailed if isinstance(detailed, Summary) else outline
            self._known[name] = await asyncio.to_thread(self._save, name, summary), summary

        await together(finish(name, each) for name, each in outlines.items())
        return outcomes

    def _save(self, source: str, summary: Summary) -> int:
        from mediator.catalog.summary import to_json

        if (file := self._files.get(source)) is None:
            return 0
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as draft:
                draft.write_bytes(gzip.compress(json.dumps(to_json(summary)).encode(), 1))
                return draft.stat().st_mtime_ns  # the file itself may soon be another process's
        except OSError as error:
            _log.warning(
                "%s cannot be written (%s), so the summary lasts for this process only", file, error.strerror
            )
            del self._files[source]
            return 0


async def _outline(sail: Sail) -> Summary:
    from mediator.catalog import summarise, void

    if await summarise.is_too_large(sail):
        return await void.estimates(sail)
    revision = await sail.revision()  # first, so that a change in between shows as one
    outline = await summarise.outline(sail)
    shown = await abilities.record_of(sail) if sail.endpoint else None
    traits = await sail.traits() if outline.whole.triples >= _LEAST_FOR_TRAITS else {}
    return replace(outline, revision=revision, abilities=shown, traits=traits)


def _file(state: Path, name: str, sail: Sail) -> Path:
    """A change to the source's settings may change what it holds, so it gets another file."""
    fields = type(sail.settings).model_fields
    settings = repr({key: _revealed(value) for key, value in sail.settings if fields[key].repr})
    return state / "summaries" / f"{name}-{hashlib.sha256(settings.encode()).hexdigest()[:12]}.json.gz"


def _revealed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _revealed(each) for key, each in value.items()}
    return value.get_secret_value() if hasattr(value, "get_secret_value") else value


def _can_summarise(sail: Sail) -> bool:
    from mediator.catalog.summarise import can_summarise

    return can_summarise(sail)
