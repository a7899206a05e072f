"""A stream from an MQTT broker. It is connected for as long as a query reads it."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import unquote, urlsplit

import aiomqtt

from mediator.config.streams import StreamSettings
from mediator.errors import DataError, SourceError
from mediator.runtime import clock
from mediator.runtime.tasks import work
from mediator.streams.live import Stream
from mediator.streams.messages import read_payload
from mediator.streams.timeline import Inlet
from mediator.subscriptions.running import Failure, as_failure, ended, in_background

_FIRST_RETRY, _LAST_RETRY = 0.5, 30  # seconds
_KEEP_ALIVE = 20  # seconds; after half as long again without a word, the connection counts as lost
_MOST_QUEUED = 10_000  # messages that have come but are not yet read
_BYTES_A_TRIPLE = 100


class MqttStream(Stream):
    def __init__(self, name: str, settings: StreamSettings) -> None:
        super().__init__(name, settings)
        aiomqtt.Wildcard(settings.topic or "")  # raises ValueError
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._failure: Failure | None = None

    @asynccontextmanager
    async def flowing_into(self, inlet: Inlet) -> AsyncIterator[None]:
        """It begins once the broker has taken the subscription, or has failed to."""
        try:
            async with super().flowing_into(inlet):
                if self._task is None:
                    self._tried, self._failure = asyncio.Event(), None
                    self._task = in_background(self._stay_connected())
                elif self._failure:
                    inlet.fail(self._failure)
                await self._tried.wait()
                yield
        finally:
            if not self.inlets and (task := self._task):
                self._task = None
                await asyncio.shield(ended(task))

    async def _stay_connected(self) -> None:
        pause = _FIRST_RETRY
        while True:
            was_connected = False
            try:
                async with self._client() as client:
                    await self._subscribe(client)
                    was_connected, pause, self._failure = True, _FIRST_RETRY, None
                    self._tried.set()
                    async for message in client.messages:
                        if not message.retain:  # it is old, and would come again at each reconnection
                            await self._receive(bytes(message.payload))
            except aiomqtt.MqttError as error:
                problem = (
                    "the connection to its broker was lost" if was_connected else "its broker cannot be used"
                )
                self._failure = SourceError(self.name, f"{problem}: {error}")
            except Exception as error:
                self._failure = as_failure(error)
            failure, retry = (
                self._failure or SourceError(self.name, "its broker has left"),
                clock.now() + pause,
            )
            for inlet in self.inlets:
                inlet.fail(failure)
            self._tried.set()
            await clock.wait(asyncio.Event(), retry)
            pause = min(pause * 2, _LAST_RETRY)

    def _client(self) -> aiomqtt.Client:
        settings = self.settings
        url = urlsplit(settings.url.get_secret_value() if settings.url else "")
        is_secure = url.scheme == "mqtts"
        password = (
            settings.password.get_secret_value()
            if settings.password
            else url.password and unquote(url.password)
        )
        return aiomqtt.Client(
            url.hostname or "",
            url.port or (8883 if is_secure else 1883),
            username=settings.user or (url.username and unquote(url.username)),
            password=password,
            tls_context=ssl.create_default_context() if is_secure else None,
            keepalive=_KEEP_ALIVE,
            queue_type=self._queue_type(),
            max_queued_incoming_messages=_MOST_QUEUED,
        )

    def _queue_type(self) -> type[asyncio.Queue[aiomqtt.Message]]:
        stream = self

        class Counting(asyncio.Queue[aiomqtt.Message]):
            """The client would drop a message with no more than a line in its log."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if self.full():
                    stream._count_bad("it came faster than messages could be read")
                else:
                    super().put_nowait(item)

        return Counting

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        granted, *_ = await client.subscribe(self.settings.topic or "", qos=1)
        if (granted if isinstance(granted, int) else granted.value) >= 128:
            raise aiomqtt.MqttError(f"it refuses the topic '{self.settings.topic}'")

    async def _receive(self, payload: bytes) -> None:
        try:
            quads = await work(len(payload) // _BYTES_A_TRIPLE, read_payload, payload, self.settings.format)
            self.deliver(self.messages_of(quads, None))
        except DataError as error:
            self._count_bad(str(error))

    def _count_bad(self, cause: str) -> None:
        for inlet in self.inlets:
            inlet.count_bad(cause)
