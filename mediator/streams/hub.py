"""A federation's streams and continuous queries, by name."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from mediator.config.streams import StreamSettings
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options
from mediator.errors import ConfigError, DataError, QueryError, QueryTimeout
from mediator.formats.files import find_files
from mediator.formats.replies import written_term
from mediator.languages.csparql.model import Continuous
from mediator.languages.parse import parse_continuous
from mediator.languages.size import require_size
from mediator.rdf.frames import Frame
from mediator.rdf.terms import is_iri
from mediator.rdf.text import needs_package, read_text, suggestion
from mediator.runtime import budget
from mediator.runtime.tasks import work
from mediator.streams.live import Stream
from mediator.streams.registration import Registration, pass_on
from mediator.streams.replay import replay
from mediator.streams.reports import Mailbox
from mediator.streams.timeline import Inlet, Timeline
from mediator.streams.timestamps import timestamp_calls
from mediator.subscriptions.running import ended, in_background

_OF_A_QUERY = StreamSettings(type="http", clock="event")
_QUERY_FILES = (".rq", ".sparql", ".csparql")


@dataclass
class _Defined:
    """A query with a name. One that is `is_replayed` runs anew for each reader; any other once, as `running`."""

    continuous: Continuous
    options: Options
    is_replayed: bool
    running: Registration | None = None


class Hub:
    """With `takes_posts` false, nothing can reach a stream of type http."""

    def __init__(self, engine: Engine, takes_posts: bool) -> None:
        self._engine, self._takes_posts = engine, takes_posts
        self._streams = {
            name: self._stream(name, settings) for name, settings in engine.config.streams.items()
        }
        self._names = {f"<stream:{name}>": name for name in self._streams}
        for name, settings in engine.config.streams.items():
            try:
                iri = settings.iri and written_term(settings.iri, engine.config.prefixes)
            except ValueError as error:
                raise engine.config.origin.error(("streams", name, "iri"), str(error)) from None
            if iri and (not is_iri(iri) or self._names.setdefault(iri, name) != name):
                raise engine.config.origin.error(
                    ("streams", name, "iri"), "expected an IRI that no other stream has"
                )
        self._defined: dict[str, _Defined] = {}
        self._lasting, self._starting = AsyncExitStack(), asyncio.Lock()
        self._define_configured()

    def _stream(self, name: str, settings: StreamSettings) -> Stream:
        origin = self._engine.config.origin
        try:
            if settings.type == "mqtt":
                from mediator.streams.mqtt import MqttStream

                return MqttStream(name, settings)
        except ModuleNotFoundError:
            raise origin.error(("streams", name, "type"), f"MQTT {needs_package('aiomqtt')}") from None
        except ValueError:
            raise origin.error(
                ("streams", name, "topic"), "this is not a topic or a filter of MQTT"
            ) from None
        return Stream(name, settings)

    def _define_configured(self) -> None:
        """A query is defined once all its streams are, so those that are left over read each other."""
        config, waiting = self._engine.config, dict[Path, Continuous]()
        for file in find_files(config.continuous, config.directory, lambda name: name.endswith(_QUERY_FILES)):
            try:
                found = parse_continuous(
                    read_text(file),
                    config.prefixes,
                    file.resolve().as_uri(),
                    self._engine.sources.declarations,
                )
            except (QueryError, DataError) as error:
                raise ConfigError(f"{file}, {error}") from None
            waiting[file] = replace(found, name=found.name or file.stem)
        while waiting:
            coming = {f"<stream:{each.name}>" for each in waiting.values() if each.feeds} - self._names.keys()
            ready = [
                file for file, each in waiting.items() if coming.isdisjoint(x.stream for x in each.windows)
            ]
            if not ready:
                raise ConfigError(
                    f"{', '.join(map(str, waiting))}: streams may not feed each other in a cycle"
                )
            try:
                self._define(self._resolved(waiting.pop(ready[0])), Options())
            except QueryError as error:
                raise ConfigError(f"{ready[0]}: {error}") from None

    def _define(self, continuous: Continuous, options: Options) -> _Defined:
        name = continuous.name or ""
        if name in self._defined or (continuous.feeds and f"<stream:{name}>" in self._names):
            raise QueryError(f"the name '{name}' is taken by another stream or query")
        names = [self._names[each.stream] for each in continuous.windows]
        defined = self._defined[name] = _Defined(continuous, options, all(map(self._is_replayed, names)))
        if continuous.feeds:
            self._names[f"<stream:{name}>"], self._streams[name] = name, Stream(name, _OF_A_QUERY)
        return defined

    def _feeder(self, stream: str) -> _Defined | None:
        return None if stream in self._engine.config.streams else self._defined[stream]

    def _is_replayed(self, stream: str) -> bool:
        feeder = self._feeder(stream)
        return feeder.is_replayed if feeder else self._streams[stream].settings.type == "file"

    def _resolved(self, continuous: Continuous) -> Continuous:
        """Raises if it names a stream that is not there, or a window that cannot be."""
        for window in continuous.windows:
            if (
                continuous.feeds
                and window.stream == f"<stream:{continuous.name}>"
                and window.stream not in self._names
            ):
                raise QueryError("a stream may not feed itself in a cycle")
            if window.stream not in self._names:
                advice = suggestion(window.stream, self._names) or "; declare it in a table [streams.NAME]"
                raise QueryError(f"there is no stream {window.stream}{advice}")
            most = self._streams[self._names[window.stream]].settings.max_triples
            if window.is_counted and max(window.size, window.step) > most:
                raise QueryError(f"the window over {window.stream} is larger than its max_triples ({most:,})")
        for each in timestamp_calls(continuous.query.pattern):
            if each.arguments[1:] and all(x.stream != each.arguments[1] for x in continuous.windows):
                raise QueryError(f"timestamp names {each.arguments[1]}, but no FROM STREAM does")
        return continuous

    def checked(self) -> dict[str, str]:
        """What each configured name is. Raises if a replay has no files."""
        config = self._engine.config
        for settings in config.streams.values():
            find_files(settings.files, config.directory)
        streams = {f"<stream:{name}>": f"{settings.type} stream" for name, settings in config.streams.items()}
        return streams | dict.fromkeys(self._defined, "continuous query")

    async def parse(
        self, text: str, base: str | None, prefixes: Mapping[str, str], timeout: float | None
    ) -> Continuous:
        engine, settings = self._engine, self._engine.config.federation
        require_size(text, settings.max_query_mb)
        known = {**engine.config.prefixes, **prefixes}
        try:
            async with budget.spending(timeout or settings.timeout, engine.pool):
                return await work(len(text), parse_continuous, text, known, base, engine.sources.declarations)
        except budget.OutOfTime:
            raise QueryTimeout("the query's text was not read in time") from None

    @asynccontextmanager
    async def follow(self, continuous: Continuous, options: Options) -> AsyncIterator[Mailbox]:
        """It is registered for as long as the block lasts."""
        self._resolved(continuous)
        async with AsyncExitStack() as stack:
            defined = self._define(continuous, options) if continuous.feeds else None
            if defined:
                stack.callback(self._undefine, continuous.name or "")
            is_shared = defined is not None and not defined.is_replayed
            async with self._starting:
                running = await self._run(continuous, options, stack, is_shared)
                if defined and is_shared:
                    defined.running = running
            with running.mailbox() as mailbox:
                yield mailbox

    def _undefine(self, name: str) -> None:
        del self._defined[name], self._streams[name], self._names[f"<stream:{name}>"]

    @asynccontextmanager
    async def follow_named(self, name: str) -> AsyncIterator[Mailbox]:
        if (defined := self._defined.get(name)) is None:
            raise QueryError(f"no query is registered as '{name}'{suggestion(name, self._defined)}")
        async with AsyncExitStack() as stack:
            async with self._starting:
                running = await self._running(defined, stack)
            with running.mailbox() as mailbox:
                yield mailbox

    async def start(self) -> None:
        """The configured queries that read a live stream, so that their windows fill from now on."""
        async with self._starting:
            for defined in [each for each in self._defined.values() if not each.is_replayed]:
                try:
                    await self._running(defined, self._lasting)
                except QueryError as error:
                    raise ConfigError(f"the continuous query '{defined.continuous.name}': {error}") from None

    async def close(self) -> None:
        await self._lasting.aclose()

    async def _running(self, defined: _Defined, stack: AsyncExitStack) -> Registration:
        if defined.is_replayed:
            return await self._run(defined.continuous, defined.options, stack, is_shared=False)
        if defined.running is None:
            defined.running = await self._run(
                defined.continuous, defined.options, self._lasting, is_shared=True
            )
        return defined.running

    async def _run(
        self, continuous: Continuous, options: Options, stack: AsyncExitStack, is_shared: bool
    ) -> Registration:
        """It runs until the stack is closed. It makes no report before the caller has had a turn to open a mailbox."""
        streams = {
            each.stream: self._streams[self._names[each.stream]]
            for each in self._resolved(continuous).windows
        }
        timeline = Timeline(
            continuous, {iri: each.settings for iri, each in streams.items()}, self._engine.pool
        )
        stack.callback(timeline.release)
        registration = Registration(self._engine, continuous, options, timeline)
        await registration.try_out()
        for iri, stream in streams.items():
            await self._connect(stream, timeline.inlets[iri], registration, stack)
        if continuous.feeds and is_shared:
            registration.outlet = self._streams[continuous.name or ""]
        stack.push_async_callback(ended, in_background(registration.run()))
        return registration

    async def _connect(
        self, stream: Stream, inlet: Inlet, registration: Registration, stack: AsyncExitStack
    ) -> None:
        settings, feeder = stream.settings, self._feeder(stream.name)
        if feeder and feeder.is_replayed:
            mailbox = stack.enter_context((await self._running(feeder, stack)).mailbox())
            registration.replays[inlet] = await stack.enter_async_context(
                aclosing(_passed_on(mailbox, inlet))
            )
        elif settings.type == "file":
            files = sorted(find_files(settings.files, self._engine.config.directory))
            steps = await stack.enter_async_context(aclosing(replay(files, settings, inlet)))
            if settings.has_event_time:
                registration.replays[inlet] = steps
                registration.speed = min(registration.speed, settings.speed or registration.speed)
            else:
                stack.push_async_callback(ended, in_background(_played(steps, inlet)))
        elif not feeder and settings.type == "http" and not self._takes_posts:
            raise ConfigError(
                f"stream '{stream.name}' takes posts, so it needs mediator serve and its route /subscribe"
            )
        else:
            await stack.enter_async_context(stream.flowing_into(inlet))
            if feeder:
                await self._running(feeder, stack)

    def posted_to(self, name: str) -> Stream:
        posted = [each for each, settings in self._engine.config.streams.items() if settings.type == "http"]
        if name not in posted:
            raise ConfigError(f"there is no stream '{name}' of type http{suggestion(str(name), posted)}")
        return self._streams[name]

    async def push(self, name: str, quads: Frame, time: int | None) -> None:
        stream = self.posted_to(name)
        stream.deliver_or_refuse(await work(quads.height, stream.messages_of, quads, time))


async def _passed_on(mailbox: Mailbox, inlet: Inlet) -> AsyncGenerator[None, None]:
    while report := await mailbox.next():
        pass_on(report, inlet)
        yield


async def _played(steps: AsyncGenerator[None, None], inlet: Inlet) -> None:
    async for _ in steps:
        pass
    inlet.end()
