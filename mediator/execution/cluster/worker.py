"""What a worker keeps between tasks: its own Sails, and which calls to them are under way.

All of it runs on the worker's event loop.
"""

import asyncio
import hashlib
import pickle
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace

from mediator.errors import SourceError
from mediator.sail.blame import blaming
from mediator.sail.contract import Context, Sail
from mediator.sail.registry import build_sail
from mediator.sail.settings import SourceSettings


@dataclass(frozen=True)
class Caller:
    """A job of a federation that has been refreshed so many times. None of its calls needs more than `seconds`."""

    federation: str
    refreshes: int
    job: str
    seconds: float


@dataclass(frozen=True, repr=False)
class Source:
    """What a worker builds a Sail from."""

    settings: SourceSettings
    context: Context
    key: str

    @staticmethod
    def of(sail: Sail) -> "Source":
        plain, own = Context(), sail.context
        # Without what refers to this process.
        context = replace(
            own,
            directory=own.directory.absolute(),
            progress=plain.progress,
            merge=plain.merge,
            is_fleeting=plain.is_fleeting,
        )
        # The name alone will not do: endpoints that SERVICE names may differ only in parameters or password.
        return Source(
            sail.settings,
            context,
            hashlib.sha256(pickle.dumps((own.name, sail.settings.model_dump()))).hexdigest(),
        )


@dataclass
class _Kept:
    sail: Sail
    refreshes: int
    ready: asyncio.Future[object]


_kept: dict[tuple[str, str], _Kept] = {}
_calls: dict[asyncio.Timeout, tuple[str, str]] = {}  # the job and the source of each
_ended: deque[str] = deque(maxlen=1000)  # jobs, whose tasks may still be on their way here


async def _sail(source: Source, caller: Caller) -> Sail:
    """It keeps its connections, and what it has learnt of its server."""
    key = caller.federation, source.key
    if key not in _kept:
        sail = build_sail(source.settings, source.context)
        _kept[key] = _Kept(sail, caller.refreshes, asyncio.ensure_future(sail.start()))
    kept = _kept[key]
    if kept.ready.done() and kept.ready.exception():
        kept.ready = asyncio.ensure_future(kept.sail.start())
    elif kept.ready.done() and kept.refreshes < caller.refreshes:
        kept.refreshes, kept.ready = caller.refreshes, asyncio.ensure_future(kept.sail.rebuild())
    await asyncio.shield(kept.ready)
    return kept.sail


@asynccontextmanager
async def calling(source: Source, caller: Caller) -> AsyncIterator[Sail]:
    """Dask cannot stop a task that has begun, so a source that hangs would keep the worker from all others."""
    name = source.context.name
    if caller.job in _ended:
        raise SourceError(name, "the query has ended")
    try:
        async with asyncio.timeout(caller.seconds if caller.seconds < 1e9 else None) as timeout:
            _calls[timeout] = caller.job, name
            try:
                with blaming(name):
                    yield await _sail(source, caller)
            finally:
                del _calls[timeout]
    except TimeoutError:
        raise SourceError(name, "it did not answer in time") from None


async def end_job(job: str) -> list[str]:
    """Break off its calls, and give the sources that were at work."""
    _ended.append(job)
    calls = {timeout: source for timeout, (own, source) in _calls.items() if own == job}
    for timeout in calls:
        if not timeout.expired():
            timeout.reschedule(0)
    return list(calls.values())


async def stop_sails(federation: str) -> None:
    for key in [each for each in _kept if each[0] == federation]:
        await _kept.pop(key).sail.stop()
