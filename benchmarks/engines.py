"""Running a workload's queries on each engine. Each gives a `Figures` for each query, and its peak memory."""

import hashlib
import http.client
import json
import os
import select
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from benchmarks.harness import best_of, cached, timed
from tests.support.servers import running

RUNS = 3


@dataclass
class Figures:
    """`seconds` is None if it did not finish. `digest` stands for the bag of rows."""

    seconds: float | None
    rows: int = 0
    requests: int = 0
    bytes: int = 0
    digest: str | None = None


def digest(frame):
    import polars as pl

    lines = frame.select(
        pl.concat_str(pl.col(sorted(frame.columns)).fill_null(""), separator="\t").sort().str.join("\n")
    )
    return hashlib.sha256(lines.item().encode()).hexdigest()


def reply_of(url, text):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    headers = {"Accept": "text/tab-separated-values", "Content-Type": "application/x-www-form-urlencoded"}
    connection.request("POST", urlsplit(url).path, urlencode({"query": text}), headers)
    return connection.getresponse().read()


def single_store(url, queries):
    """The time to receive the reply as TSV, without parsing it."""
    from mediator.formats.replies import read_results

    figures = {}
    for name, text in queries.items():
        seconds, reply = best_of(RUNS, reply_of, url, text)
        frame = read_results(reply, "tsv")
        figures[name] = Figures(seconds, frame.height, 1, len(reply), digest(frame))
    return figures


def ours(sources, queries, limit, settings):
    """Also the seconds and requests that summaries took. No probe or reply is remembered between runs."""
    from mediator import Mediator, QueryTimeout
    from mediator.sail.requests import logging_to

    figures, sent = {}, []
    with Mediator(sources, timeout=limit, max_staleness=0, **settings) as federation:
        with logging_to(sent, ""):
            summaries = (
                (timed(federation.refresh)[0], len(sent)) if settings["routing"] == "summary" else None
            )
        for name, text in queries.items():
            try:
                figures[name] = _figures(*best_of(RUNS, federation.query, text))
            except QueryTimeout:
                figures[name] = Figures(None)
    return figures, summaries


def _figures(seconds, result):
    totals = result.statistics
    return Figures(
        seconds, len(result), totals.requests, totals.fetched_bytes, digest(result.to_polars(terms=True))
    )


def by_default(urls, passes, limit, settings=None):
    """One fresh federation that is given the URLs alone, and runs each pass of queries once.

    It remembers what it learns of the sources, as it would for a user, but reuses no reply.
    """
    from mediator import Mediator, QueryTimeout

    def once(text):
        try:
            return _figures(*timed(federation.query, text))
        except QueryTimeout:
            return Figures(None)

    sources = {name: {"type": "sparql", "url": url, "cache_mb": 0} for name, url in urls.items()}
    with Mediator(sources, timeout=limit, **settings or {}) as federation:
        federation.query(
            "ASK {}", infer=False
        )  # loads the grammar, as a server does when it starts; it asks no source
        return [{name: once(text) for name, text in queries.items()} for queries in passes]


def _install_comunica(folder):
    folder.mkdir(exist_ok=True)
    subprocess.run(
        ["npm", "install", "--silent", "--prefix", folder, "@comunica/query-sparql@5", "node@22"], check=True
    )


def comunica(urls, queries, limit):
    """One warm process, replaced only after a query that ran out of time. A quick query is run twice."""
    modules = cached("comunica", _install_comunica) / "node_modules"
    command = [
        modules / ".bin" / "node",
        "--max-old-space-size=8192",
        Path(__file__).with_name("comunica.cjs"),
    ]
    figures, peak, process = {}, 0, None

    def ask(text, seconds, urls=urls):
        process.stdin.write(json.dumps({"query": text, "urls": urls}).encode() + b"\n")
        end, report = time.monotonic() + seconds, {}
        while (
            not report.keys() & {"seconds", "error"}
            and select.select([process.stdout], [], [], max(end - time.monotonic(), 0))[0]
        ):
            report = json.loads(process.stdout.readline() or '{"error": "it ended"}')
        return report

    with ExitStack() as stack:
        for name, text in queries.items():
            if process is None:
                pipes = {
                    "stdin": subprocess.PIPE,
                    "stdout": subprocess.PIPE,
                    "stderr": subprocess.DEVNULL,
                    "bufsize": 0,
                }
                process = stack.enter_context(
                    running(command, env=os.environ | {"NODE_PATH": str(modules)}, **pipes)
                )
                assert "seconds" in ask("SELECT * { <urn:warm> <urn:up> ?o }", 120, urls[:10])
            report = ask(text, limit)
            if report.get("seconds", limit) < limit / 5:
                report = min(report, ask(text, limit), key=lambda each: each.get("seconds", limit))
            figures[name] = Figures(
                report.get("seconds"), *(report.get(key, 0) for key in ("rows", "requests", "bytes"))
            )
            peak = max(peak, report.get("megabytes", 0))
            if "seconds" not in report:
                stack.close()
                process = None
    return figures, peak
