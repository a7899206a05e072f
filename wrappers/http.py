"""HTTP for the sources that use it: credentials, redirects, retries, and limits on concurrency and rate."""

from __future__ import annotations

import asyncio
import base64
import random
import re
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Literal

import aiohttp
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr
from yarl import URL

from mediator.errors import ConfigError, SourceError
from mediator.sail import Context, SourceSettings
from mediator.sail.running import Request, time_left

from .headers import next_page, retry_after
from .proxies import proxy_from_environment

_USER_AGENT = f"rdf-mediator/{version('rdf-mediator')} (SPARQL federation engine)"
_RETRIED = {429, 502, 503, 504}
_REDIRECTS = {301, 302, 303, 307, 308}
_MOST_REDIRECTS = 5
_TELLING_START = 100  # bytes, which show what a reply is
PIECE_BYTES, PIECE_SECONDS = 2 * 2**20, 0.4
_LONGEST_WAIT = 120  # seconds of Retry-After; a longer one fails at once
_FAILURES_BEFORE_REST = 3
_REST = 5  # seconds for which a server that cannot be reached is not called


class HttpSettings(SourceSettings):
    user: str | None = None
    password: SecretStr | None = None
    auth: Literal["basic", "digest"] = "basic"
    token: SecretStr | None = None
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    proxy: SecretStr | None = None
    ca_bundle: str | None = None
    timeout: PositiveFloat | None = None
    retries: NonNegativeInt = 2
    max_concurrency: PositiveInt = 8
    max_rate: PositiveFloat | None = None
    max_reply_mb: PositiveFloat = 1024


@dataclass(frozen=True)
class Reply:
    """`is_framed` is false if only the connection's end marked the body's end, as a cut would.

    With a `rest`, the body is only the start, and the caller must read or close that rest.
    """

    status: int
    headers: Mapping[str, str]
    media_type: str
    body: bytes
    is_framed: bool
    next_page: str | ValueError | None  # by its Link headers
    rest: Rest | None = None


class Rest:
    """What is still to come of a long or slow reply."""

    def __init__(self, response: aiohttp.ClientResponse, client: Client) -> None:
        self._response, self._client = response, client

    @property
    def has_ended(self) -> bool:
        return self._response.content.at_eof()

    async def read_into(self, body: bytearray) -> None:
        """Add the next piece of it."""
        try:
            await _read_piece(self._response, body)
        except (aiohttp.ClientError, OSError) as error:
            how = (
                "did not end in time"
                if isinstance(error, TimeoutError)
                else f"broke off ({type(error).__name__})"
            )
            raise self._client.failure(
                f"the reply from {public(self._response.url)} {how}", Interrupted
            ) from None

    def close(self) -> None:
        self._response.release()


async def _read_piece(response: aiohttp.ClientResponse, body: bytearray) -> None:
    """Until there is a piece's worth more, or the end, or for a moment at most."""
    end = len(body) + PIECE_BYTES
    try:
        async with asyncio.timeout(PIECE_SECONDS) as moment:
            while len(body) < end and (chunk := await response.content.readany()):
                body += chunk
    except TimeoutError:
        if not moment.expired():
            raise


class Interrupted(SourceError):
    """The rest of a reply did not come."""


class Unavailable(SourceError):
    """The server cannot be reached, or has told us to stay away. Another request would fare no better."""


class TooLong(SourceError):
    """The server answered, with more than `max_reply_mb`."""


class _Transient(Exception):
    def __init__(self, reason: str, wait: float | None = None, is_unreachable: bool = False) -> None:
        super().__init__(reason)
        self.wait, self.is_unreachable = wait, is_unreachable


class _BrokenOff(_Transient):
    """`reply` has the part that came, where a server may have said why."""

    def __init__(self, reason: str, reply: Reply) -> None:
        super().__init__(reason)
        self.reply = reply


def checked_url(url: str) -> str:
    """For a settings validator. The message leaves the URL out, since it may hold a password."""
    try:
        parsed = URL(url)
    except ValueError:
        raise ValueError("expected a URL with a valid host and port") from None
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise ValueError("expected a URL that starts with http:// or https://")
    return url


def public(url: str | URL) -> str:
    """Without the parts that may be secret."""
    return str(URL(url).with_user(None).with_query(None))


class Client:
    """Calls one server, at `home`. Credentials and extra headers go to that origin alone."""

    def __init__(self, home: str, settings: HttpSettings, context: Context) -> None:
        self._home, self._settings, self._name = URL(home), settings, context.name
        self._session: aiohttp.ClientSession | None = None
        self._slots = asyncio.Semaphore(settings.max_concurrency)
        self._next_start = self._rest_until = self._held_until = 0.0
        self._failures, self._last_failure, self._hold_reason = 0, "", ""
        user = settings.user or self._home.user
        password = settings.password.get_secret_value() if settings.password else self._home.password or ""
        self._private = {name: value.get_secret_value() for name, value in settings.headers.items()}
        self._digest = (
            aiohttp.DigestAuthMiddleware(user, password) if user and settings.auth == "digest" else None
        )
        if settings.token:
            self._private["Authorization"] = f"Bearer {settings.token.get_secret_value()}"
        elif user and not self._digest:
            self._private["Authorization"] = (
                "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
            )
        self._proxy = settings.proxy and settings.proxy.get_secret_value()
        secrets = {
            password,
            *self._private.values(),
            *(each.split(" ")[-1] for each in self._private.values()),
        }
        secrets |= {*self._home.query.values(), URL(self._proxy or "").password or ""}
        self._secrets = sorted((each for each in secrets if len(each) > 3), key=len, reverse=True)
        try:
            bundle = settings.ca_bundle and context.directory / settings.ca_bundle
            self._tls: ssl.SSLContext | bool = ssl.create_default_context(cafile=bundle) if bundle else True
        except OSError as error:
            raise ConfigError(f"sources.{self._name}.ca_bundle: {bundle}: {error.strerror}") from None

    def failure(self, reason: str, kind: type[SourceError] = SourceError) -> SourceError:
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        return kind(self._name, reason)

    def quoted(self, message: str, length: int = 300) -> str:
        """A server's words on one line. Secrets go first, since one that was cut would no longer be found."""
        return " ".join(self.failure(message[:8000]).reason.split())[:length]

    def refusal(self, reply: Reply, message: str | None = None) -> SourceError:
        """`message` is the part of the body to quote, if not its start."""
        text = reply.body[:4000].decode("utf-8", "replace") if message is None else message[:4000]
        if "html" in reply.media_type:
            text = re.sub(r"(?is)<(style|script).*?</\1>|<[^>]*>", " ", self.failure(text).reason)
        return self.failure(f"{public(self._home)} answered {reply.status}: {self.quoted(text)}".rstrip(": "))

    async def send(
        self,
        url: str | URL,
        headers: Mapping[str, str],
        form: bytes | None,
        record: Request,
        is_final: Callable[[Reply], bool] = lambda reply: False,
        takes_rest: Callable[[Reply], bool] | None = None,
    ) -> Reply:
        """A GET, or a POST of a form; either must be safe to repeat. Any final status is the caller's.

        `is_final` may claim a reply that would be tried again: one with such a status, or one that broke off.
        `takes_rest` sees the start of a long or slow reply, and says whether the caller will read on by itself. The
        request then no longer counts toward `max_concurrency`, since its reader may need the same server.
        """
        if time.monotonic() < self._rest_until:
            raise self.failure(f"{self._last_failure} (not tried again for {_REST} s)", Unavailable)
        target, attempt = (url if isinstance(url, URL) else URL(url)).with_user(None), 0
        while True:
            try:
                return await self._attempt(target, headers, form, record, is_final, takes_rest)
            except _Transient as error:
                if error.wait and error.wait > 0:
                    self._hold(error.wait, str(error))
                if attempt >= self._settings.retries:
                    raise self._given_up(error) from None
            await asyncio.sleep(0.1 * 2**attempt * random.uniform(0.5, 1.5))
            attempt += 1

    async def _attempt(
        self,
        url: URL,
        headers: Mapping[str, str],
        form: bytes | None,
        record: Request,
        is_final: Callable[[Reply], bool],
        takes_rest: Callable[[Reply], bool] | None,
    ) -> Reply:
        try:
            async with self._slots:
                await self._turn()
                reply = await self._follow(url, headers, form, takes_rest)
        except _BrokenOff as error:
            if not is_final(error.reply):
                raise
            reply = error.reply
        record.bytes += len(reply.body)
        self._failures = 0
        if reply.status in _RETRIED and not is_final(reply):
            raise _Transient(self.refusal(reply).reason, retry_after(reply.headers.get("Retry-After")))
        return reply

    def _given_up(self, error: _Transient) -> SourceError:
        self._failures += error.is_unreachable
        if self._failures >= _FAILURES_BEFORE_REST:
            self._rest_until, self._last_failure = time.monotonic() + _REST, str(error)
        return self.failure(str(error), Unavailable if error.is_unreachable else SourceError)

    def _hold(self, seconds: float, reason: str) -> None:
        """Retry-After holds for every request to this server. One that is very long is asked about again."""
        until = time.monotonic() + min(seconds, _LONGEST_WAIT)
        if until > self._held_until:
            self._held_until, self._hold_reason = until, reason
        self._require_time_for(seconds, reason)

    def _require_time_for(self, wait: float, reason: str) -> None:
        if wait > (left := time_left()):
            limit = f"the query has {max(left, 0):.0f} s left"
        elif wait > _LONGEST_WAIT:
            limit = f"the longest wait is {_LONGEST_WAIT} s"
        else:
            return
        raise self.failure(f"{reason} (its Retry-After asks for {wait:.0f} s more, and {limit})", Unavailable)

    async def _turn(self) -> None:
        while (wait := max(self._next_start, self._held_until) - time.monotonic()) > 0:
            if (held := self._held_until - time.monotonic()) > 0:
                self._require_time_for(held, self._hold_reason)
            await asyncio.sleep(wait)
        if self._settings.max_rate:
            self._next_start = time.monotonic() + 1 / self._settings.max_rate

    async def _follow(
        self,
        url: URL,
        headers: Mapping[str, str],
        form: bytes | None,
        takes_rest: Callable[[Reply], bool] | None,
    ) -> Reply:
        for _ in range(_MOST_REDIRECTS + 1):
            reply = await self._once(url, headers, form, takes_rest)
            if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                return reply
            try:
                url = url.join(URL(reply.headers["Location"]))
                checked_url(str(url))
            except ValueError:
                raise self.failure(
                    f"{public(self._home)} redirects to something that is no HTTP URL"
                ) from None
            form = None if reply.status == 303 else form
        raise self.failure(f"{public(self._home)} redirects more than {_MOST_REDIRECTS} times")

    async def _once(
        self,
        url: URL,
        headers: Mapping[str, str],
        form: bytes | None,
        takes_rest: Callable[[Reply], bool] | None,
    ) -> Reply:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                headers={"User-Agent": _USER_AGENT},
                timeout=aiohttp.ClientTimeout(total=self._settings.timeout, sock_connect=10),
                cookie_jar=aiohttp.DummyCookieJar(),
                read_bufsize=2**20,
                connector=aiohttp.TCPConnector(limit=0),  # `max_concurrency` is the limit
            )
        is_upgrade = url.host == self._home.host and url.scheme == "https" and url.is_default_port()
        is_home = is_upgrade or (url.scheme, url.host, url.port) == (
            self._home.scheme,
            self._home.host,
            self._home.port,
        )
        sent = {**headers, **(self._private if is_home else {})}
        if form is not None:
            sent["Content-Type"] = "application/x-www-form-urlencoded"
        try:
            response = await self._session.request(
                "GET" if form is None else "POST",
                url,
                data=form,
                headers=sent,
                allow_redirects=False,
                proxy=self._proxy or proxy_from_environment(url),
                ssl=self._tls,
                middlewares=(self._digest,) if self._digest and is_home else (),
            )
            with ExitStack() as stack:
                stack.callback(response.release)
                reply = await self._read(response, takes_rest)
                if reply.rest:
                    stack.pop_all()
                return reply
        except aiohttp.ClientSSLError as error:
            raise self.failure(
                f"cannot trust {public(url)}: {error.__cause__ or error}", Unavailable
            ) from None
        except aiohttp.ClientConnectorError as error:
            reason = (
                "connection refused" if isinstance(error.os_error, ConnectionRefusedError) else error.strerror
            )
            raise _Transient(f"cannot reach {public(url)}: {reason}", is_unreachable=True) from None
        except TimeoutError:
            raise _Transient(f"{public(url)} did not answer in time", is_unreachable=True) from None
        except (aiohttp.ClientError, OSError) as error:
            raise _Transient(f"the reply from {public(url)} broke off ({type(error).__name__})") from None
        except (ValueError, aiohttp.http.HttpProcessingError) as error:  # as from a bad host or challenge
            raise self.failure(f"cannot talk to {public(url)}: {type(error).__name__}") from None

    async def _read(
        self, response: aiohttp.ClientResponse, takes_rest: Callable[[Reply], bool] | None
    ) -> Reply:
        body, headers = bytearray(), response.headers
        is_framed = "Content-Length" in headers or "chunked" in headers.get("Transfer-Encoding", "")

        def so_far() -> Reply:
            return Reply(
                response.status, headers, response.content_type, bytes(body), is_framed, next_page(response)
            )

        try:
            while not response.content.at_eof():
                await _read_piece(response, body)
                self.require_room(len(body))
                if takes_rest and len(body) >= _TELLING_START and not response.content.at_eof():
                    if takes_rest(start := so_far()):
                        return replace(start, rest=Rest(response, self))
                    takes_rest = None
        except aiohttp.ClientPayloadError as error:
            reason = f"the reply from {public(response.url)} broke off ({type(error).__name__})"
            raise _BrokenOff(reason, replace(so_far(), is_framed=False)) from None
        return so_far()

    def require_room(self, size: int) -> None:
        if size > (limit := self._settings.max_reply_mb) * 2**20:
            raise self.failure(f"its reply is larger than max_reply_mb ({limit:g})", TooLong)

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None
