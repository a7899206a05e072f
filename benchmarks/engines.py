"""Running a workload on each engine, under the same rules.

A workload is a list of passes, each a dict of queries. An engine is a function that starts afresh, runs each pass once,
and gives a `Figures` for each query of each pass, and its peak memory. `best_of_runs` calls it several times.
"""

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

from benchmarks.harness import RUNS, cached, isolated, timed
from tests.support.servers import running

LIMIT = 20  # seconds for a query
TIME_OUT, ERROR = "time-out", "error"


@dataclass
class Figures:
    """`digest` stands for the bag of rows. With a `failure` there are no `seconds`."""

    seconds: float | None = None
    rows: int = 0
    requests: int = 0
    bytes: int = 0
    digest: str | None = None
    failure: str | None = None


def best_of_runs(engine, passes):
    """Each query's best time in each pass, and the peak memory. A query that failed is not run again."""
    best, failed, peak = [{} for _ in passes], {}, 0
    for _ in range(RUNS):
        left = [{name: text for name, text in each.items() if name not in failed} for each in passes]
        results, megabytes = engine(left)
        peak = max(peak, megabytes)
        for kept, figures in zip(best, results, strict=True):
            for name, new in figures.items():
                if new.failure:
                    failed[name] = new
                elif old := kept.get(name):
                    assert (new.rows, new.digest) == (old.rows, old.digest), f"{name} has two answers"
                if not new.failure and new.seconds < kept.setdefault(name, new).seconds:
                    kept[name] = new
    return [{name: kept.get(name) or failed[name] for name in passes[0]} for kept in best], peak


def _each_once(ask, passes):
    results, failed = [{} for _ in passes], set()
    for figures, queries in zip(results, passes, strict=True):
        for name, text in queries.items():
            if name not in failed:
                figures[name] = ask(text)
                failed |= {name} if figures[name].failure else set()
    return results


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


def one_oxigraph(url, passes):
    """The time is that of receiving the reply as TSV, unparsed."""
    from mediator.formats.replies import read_results

    def ask(text):
        seconds, reply = timed(reply_of, url, text)
        frame = read_results(reply, "tsv")
        return Figures(seconds, frame.height, 1, len(reply), digest(frame))

    return _each_once(ask, passes), 0


def _federation(urls, settings):
    """It remembers what it learns of the sources, as it would for a user, but reuses no reply."""
    from mediator import Mediator

    sources = {name: {"type": "sparql", "url": url, "cache_mb": 0} for name, url in urls.items()}
    return Mediator(sources, timeout=LIMIT, **settings)


def _our_passes(urls, settings, passes):
    from mediator import QueryTimeout

    def ask(text):
        try:
            seconds, result = timed(federation.query, text)
        except QueryTimeout:
            return Figures(failure=TIME_OUT)
        totals, rows = result.statistics, result.to_polars(terms=True)
        return Figures(seconds, len(result), totals.requests, totals.fetched_bytes, digest(rows))

    with _federation(urls, settings) as federation:
        federation.query("ASK {}", infer=False)  # loads the grammar, as a server does, and asks no source
        return _each_once(ask, passes)


def ours(urls, settings, passes):
    return isolated(_our_passes, urls, settings, passes)


def summarise(urls, settings):
    """The seconds and requests that it takes to write summaries into the folder `state`."""
    from mediator.sail.requests import logging_to

    with _federation(urls, settings) as federation, logging_to(sent := [], ""):
        return timed(federation.refresh)[0], len(sent)


def _install_comunica(folder):
    folder.mkdir(exist_ok=True)
    subprocess.run(
        ["npm", "install", "--silent", "--prefix", folder, "@comunica/query-sparql@5", "node@22"], check=True
    )


def comunica(urls, passes):
    """Its process is replaced after a failure, since a query that ran out of time cannot be stopped."""
    modules = cached("comunica", _install_comunica) / "node_modules"
    command = [modules / ".bin/node", "--max-old-space-size=8192", Path(__file__).with_name("comunica.cjs")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    process, peak = None, 0

    def last_report(text, urls, seconds):
        process.stdin.write(json.dumps({"query": text, "urls": urls}).encode() + b"\n")
        end, report = time.monotonic() + seconds, {}
        while not report.keys() & {"seconds", "error"}:
            if not select.select([process.stdout], [], [], max(end - time.monotonic(), 0))[0]:
                break
            report = json.loads(process.stdout.readline() or '{"error": "it ended"}')
        return report

    def ask(text):
        nonlocal process, peak
        if process is None:
            environment = os.environ | {"NODE_PATH": str(modules)}
            process = stack.enter_context(running(command, env=environment, **pipes))
            assert "seconds" in last_report("SELECT * {}", [], 120)  # loads it, and asks no source
        report = last_report(text, list(urls.values()), LIMIT)
        peak = max(peak, report.get("megabytes", 0))
        counts = [report.get(key, 0) for key in ("rows", "requests", "bytes")]
        if report.get("seconds", LIMIT) < LIMIT:
            return Figures(report["seconds"], *counts)
        stack.close()
        process = None
        return Figures(None, *counts, failure=ERROR if "error" in report else TIME_OUT)

    with ExitStack() as stack:
        return _each_once(ask, passes), peak
