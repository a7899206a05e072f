"""HTTP for the sources that use it: credentials, redirects, retries, and limits on concurrency and rate."""

import asyncio
import base64
import random
import re
import ssl
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import lru_cache
from importlib.metadata import version
from typing import Literal
from urllib.request import getproxies, proxy_bypass

import aiohttp
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr
from yarl import URL

from mediator.errors import ConfigError, SourceError
from mediator.sail import Context, SourceSettings
from mediator.sail.requests import Request

_USER_AGENT = f"rdf-mediator/{version('rdf-mediator')} (SPARQL federation engine)"
_RETRIED = {429, 502, 503, 504}
_REDIRECTS = {301, 302, 303, 307, 308}
_MOST_REDIRECTS = 5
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
    """`is_framed` is false if only the connection's end marked the body's end, as a cut would."""

    status: int
    headers: Mapping[str, str]
    media_type: str
    body: bytes
    is_framed: bool
    next_page: str | None  # by its Link headers


class _Transient(Exception):
    def __init__(self, reason: str, wait: float | None = None, is_unreachable: bool = False) -> None:
        super().__init__(reason)
        self.wait, self.is_unreachable = wait, is_unreachable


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
        self._next_start = self._rest_until = 0.0
        self._failures, self._last_failure = 0, ""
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

    def failure(self, reason: str) -> SourceError:
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        return SourceError(self._name, reason)

    def refusal(self, reply: Reply) -> SourceError:
        return self.failure(self._status(reply))

    def _status(self, reply: Reply) -> str:
        text = self.failure(reply.body[:4000].decode("utf-8", "replace")).reason
        if "html" in reply.media_type:
            text = re.sub(r"(?is)<(style|script).*?</\1>|<[^>]*>", " ", text)
        return f"{public(self._home)} answered {reply.status}: {' '.join(text.split())[:300]}".rstrip(": ")

    async def send(
        self, url: str | URL, headers: Mapping[str, str], form: bytes | None, record: Request
    ) -> Reply:
        """A GET, or a POST of a form; either must be safe to repeat. Any final status is the caller's."""
        if time.monotonic() < self._rest_until:
            raise self.failure(f"{self._last_failure} (not tried again for {_REST} s)")
        attempt = 0
        while True:
            try:
                async with self._slots:
                    await self._turn()
                    reply = await self._follow(
                        (url if isinstance(url, URL) else URL(url)).with_user(None), headers, form
                    )
                record.bytes += len(reply.body)
                self._failures = 0
                if reply.status in _RETRIED:
                    raise _Transient(self._status(reply), _retry_after(reply.headers.get("Retry-After")))
                return reply
            except _Transient as error:
                if attempt < self._settings.retries and (error.wait or 0) <= _LONGEST_WAIT:
                    if error.wait:  # it holds for every request to this server
                        self._next_start = max(self._next_start, time.monotonic() + error.wait)
                    await asyncio.sleep(0.1 * 2**attempt * random.uniform(0.5, 1.5))
                    attempt += 1
                    continue
                self._failures += error.is_unreachable
                if self._failures >= _FAILURES_BEFORE_REST:
                    self._rest_until, self._last_failure = time.monotonic() + _REST, str(error)
                raise self.failure(str(error)) from None

    async def _turn(self) -> None:
        while (wait := self._next_start - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        if self._settings.max_rate:
            self._next_start = time.monotonic() + 1 / self._settings.max_rate

    async def _follow(self, url: URL, headers: Mapping[str, str], form: bytes | None) -> Reply:
        for _ in range(_MOST_REDIRECTS + 1):
            reply = await self._once(url, headers, form)
            if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                return reply
            url = url.join(URL(reply.headers["Location"]))
            form = None if reply.status == 303 else form
        raise self.failure(f"{public(self._home)} redirects more than {_MOST_REDIRECTS} times")

    async def _once(self, url: URL, headers: Mapping[str, str], form: bytes | None) -> Reply:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                headers={"User-Agent": _USER_AGENT},
                timeout=aiohttp.ClientTimeout(total=self._settings.timeout, sock_connect=10),
                cookie_jar=aiohttp.DummyCookieJar(),
                read_bufsize=2**20,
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
            async with self._session.request(
                "GET" if form is None else "POST",
                url,
                data=form,
                headers=sent,
                allow_redirects=False,
                proxy=self._proxy or _proxy_from_environment(url),
                ssl=self._tls,
                middlewares=(self._digest,) if self._digest and is_home else (),
            ) as response:
                return await self._read(response)
        except aiohttp.ClientSSLError as error:
            raise self.failure(f"cannot trust {public(url)}: {error.__cause__ or error}") from None
        except aiohttp.ClientConnectorError as error:
            reason = (
                "connection refused" if isinstance(error.os_error, ConnectionRefusedError) else error.strerror
            )
            raise _Transient(f"cannot reach {public(url)}: {reason}", is_unreachable=True) from None
        except TimeoutError:
            raise _Transient(f"{public(url)} did not answer in time", is_unreachable=True) from None
        except (aiohttp.ClientError, OSError) as error:
            raise _Transient(f"the reply from {public(url)} broke off ({type(error).__name__})") from None

    async def _read(self, response: aiohttp.ClientResponse) -> Reply:
        chunks, room = [], self._settings.max_reply_mb * 2**20
        async for chunk in response.content.iter_any():
            chunks.append(chunk)
            if (room := room - len(chunk)) < 0:
                raise self.failure(f"its reply is larger than max_reply_mb ({self._settings.max_reply_mb:g})")
        is_framed = "Content-Length" in response.headers or "chunked" in response.headers.get(
            "Transfer-Encoding", ""
        )
        return Reply(
            response.status,
            response.headers,
            response.content_type,
            b"".join(chunks),
            is_framed,
            _next_page(response.headers.getall("Link", ())),
        )

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None


@lru_cache(maxsize=1024)
def _proxy_for(scheme: str, host: str) -> str | None:
    is_loopback = host in ("localhost", "::1") or host.startswith("127.")
    return None if is_loopback or proxy_bypass(host) else getproxies().get(scheme)


def _proxy_from_environment(url: URL) -> str | None:
    return _proxy_for(url.scheme, url.host or "")


def _next_page(headers: Iterable[str]) -> str | None:
    for target, parameters in re.findall(r'<([^>]*)>((?:"[^"]*"|[^,"])*)', ",".join(headers)):
        relation = re.search(r';\s*rel\s*=\s*(?:"([^"]*)"|([^\s;]+))', parameters, re.IGNORECASE)
        if relation and "next" in (relation[1] or relation[2] or "").lower().split():
            return str(target)
    return None


def _retry_after(value: str | None) -> float | None:
    try:
        return (
            float(value)
            if value and value.strip().isdigit()
            else parsedate_to_datetime(value or "").timestamp() - time.time()
        )
    except ValueError:
        return None
