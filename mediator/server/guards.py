"""What every request passes through: who may ask, how many at once, and errors as statuses."""

import asyncio
import hmac
import ipaddress
import json
import logging
from collections.abc import Mapping

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import SecretStr

from mediator.api.failures import described
from mediator.config.configuration import ServerSettings
from mediator.errors import (
    ClusterError,
    InternalError,
    LimitError,
    MediatorError,
    QueryTimeout,
    SourceError,
    UpdateError,
)
from mediator.server import transactions
from mediator.server.requests import ENGINE
from mediator.server.workbench import FILES

_log = logging.getLogger("mediator")

_STATUSES: Mapping[type, int] = {
    SourceError: 502,
    ClusterError: 502,
    QueryTimeout: 504,
    LimitError: 422,
    UpdateError: 409,
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; "
    + "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_SEE_LOG = "the server's log has the details"  # which may hold what a client must not see
_ALWAYS_OPEN = ("/health", *FILES)
_NEVER_QUEUED = (*_ALWAYS_OPEN, "/metrics", "/subscribe")  # subscriptions have a limit of their own


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


@web.middleware
async def errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    if refusal := request.match_info.http_exception:
        refusal.text = _no_route(request, refusal)
        raise refusal
    try:
        return await handler(request)
    except MediatorError as error:
        status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 400)
        return web.Response(
            status=status, text=f"{error}\n", headers={"Mediator-Error": json.dumps(described(error))}
        )
    except (web.HTTPException, ConnectionError):
        raise
    except Exception as error:
        _log.error("%s %s failed", request.method, request.path, exc_info=error)
        return web.Response(
            status=500,
            text=f"{InternalError(_SEE_LOG)}\n",
            headers={"Mediator-Error": json.dumps({"type": "InternalError"})},
        )


def _no_route(request: web.Request, refusal: web.HTTPException) -> str:
    methods: dict[str, list[str]] = {}
    for route in request.app.router.routes():
        path = route.resource.canonical if route.resource else ""
        if route.method != "HEAD" and not path.startswith("/workbench"):
            methods.setdefault(path, []).append(route.method)
    lines = "".join(f"  {path}  {', '.join(sorted(own))}\n" for path, own in sorted(methods.items()))
    problem = "there is no such route" if refusal.status == 404 else f"this route takes no {request.method}"
    return f"{problem}; queries go to /sparql, and these are all the routes:\n{lines}"


def _carries(request: web.Request, token: SecretStr | None) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if token is None or scheme.lower() != "bearer":
        return False
    return hmac.compare_digest(given.encode(errors="replace"), token.get_secret_value().encode())


def _unauthorized(action: str) -> web.HTTPException:
    return web.HTTPUnauthorized(
        text=f"{action} needs a bearer token\n", headers={"WWW-Authenticate": "Bearer"}
    )


def _route(request: web.Request) -> str:
    resource = request.match_info.route.resource
    return resource.canonical if resource else request.path


def _is_write(request: web.Request) -> bool:
    route = _route(request)
    is_for_writes = (
        route.endswith("/statements")
        or "/rdf-graphs/" in route
        or route.startswith((transactions.BEGINNING, "/streams/"))
    )
    return request.method in ("POST", "PUT", "DELETE") and is_for_writes


def access(settings: ServerSettings, is_local: bool) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.host.rpartition(":")[0] if request.host.rpartition(":")[2].isdigit() else request.host
        # A web page can point a name of its own at this machine, and then counts as the same origin.
        if (is_local or settings.hosts) and not is_loopback(host) and host.lower() not in settings.hosts:
            raise web.HTTPForbidden(text="this host name is not among [server] hosts\n")
        if request.method == "OPTIONS":
            return web.Response(status=204)
        may_write = _carries(request, settings.write_token)
        if settings.read_token and not (
            may_write or _carries(request, settings.read_token) or request.path in _ALWAYS_OPEN
        ):
            raise _unauthorized("reading")
        if _is_write(request) and not may_write:
            origin = request.headers.get("Origin")
            if settings.write_token:
                raise _unauthorized("writing")
            if not is_local:
                raise web.HTTPForbidden(text="beyond loopback, writing needs a [server] write_token\n")
            if origin and origin.partition("://")[2] != request.host and origin not in settings.cors:
                raise web.HTTPForbidden(text="a page from another origin may not write\n")
        return await handler(request)

    return guard


def queue(settings: ServerSettings) -> Middleware:
    running, admitted = asyncio.Semaphore(settings.max_running), 0

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        nonlocal admitted
        # Writers that wait for a transaction may fill the queue, and it must still be able to end.
        if request.path in _NEVER_QUEUED or _route(request) == transactions.ROUTE:
            return await handler(request)
        if admitted >= settings.max_running + settings.max_queued:
            raise web.HTTPServiceUnavailable(
                text="too many requests are waiting\n", headers={"Retry-After": "1"}
            )
        admitted += 1
        try:
            async with running:
                return await handler(request)
        finally:
            admitted -= 1

    return guard


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Server"] = "mediator"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Content-Security-Policy"] = _POLICY
    allowed, origin = request.app[ENGINE].config.server.cors, request.headers.get("Origin")
    if allowed:
        response.headers.add("Vary", "Origin")
    if origin and (origin in allowed or "*" in allowed):
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Allow-Methods"] = "GET, POST, PUT, DELETE"
        response.headers["Access-Control-Allow-Headers"] = "Accept, Authorization, Content-Type"
        response.headers["Access-Control-Expose-Headers"] = (
            "Mediator-Error, Mediator-Missing, Mediator-Knowledge-Age, Mediator-Notes, Mediator-Answer, Location"
        )
