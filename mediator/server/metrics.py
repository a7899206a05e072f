"""Figures for Prometheus."""

import os
import time

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.multiprocess import MultiProcessCollector

from mediator.sail.requests import Request, logging_to

SHARED_FOLDER = (
    "PROMETHEUS_MULTIPROC_DIR"  # the variable that makes prometheus_client add up several processes
)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        if SHARED_FOLDER in os.environ:
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        else:
            ProcessCollector(registry=registry)
        self._requests = Counter(
            "mediator_http_requests", "Requests answered", ["route", "status"], registry=registry
        )
        self._seconds = Histogram("mediator_http_seconds", "Time to answer", ["route"], registry=registry)
        self._open = Gauge(
            "mediator_http_open_requests",
            "Requests running or waiting",
            multiprocess_mode="livesum",
            registry=registry,
        )
        self._sent = Histogram(
            "mediator_source_seconds", "Requests to sources", ["source"], registry=registry
        )
        self._rows = Counter("mediator_source_rows", "Rows fetched", ["source"], registry=registry)
        self._bytes = Counter("mediator_source_bytes", "Bytes fetched", ["source"], registry=registry)

    @web.middleware
    async def observe(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        resource, started = request.match_info.route.resource, time.perf_counter()
        route, status = resource.canonical if resource else "unknown", 499  # as nginx has it: the client left
        sent: list[Request] = []
        try:
            with self._open.track_inprogress(), logging_to(sent, ""):
                response = await handler(request)
            status = response.status
            return response
        except web.HTTPException as refusal:
            status = refusal.status
            raise
        finally:
            self._requests.labels(route, status).inc()
            self._seconds.labels(route).observe(time.perf_counter() - started)
            for each in sent:
                self._sent.labels(each.source).observe(each.seconds)
                self._rows.labels(each.source).inc(each.rows)
                self._bytes.labels(each.source).inc(each.bytes)

    async def show(self, request: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )
