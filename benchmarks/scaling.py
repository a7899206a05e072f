"""Beyond one process. `python -m benchmarks.scaling [spill | workers | growth]...`"""

import asyncio
import base64
import json
import os
import re
import statistics
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import aiohttp
import numpy as np
import polars as pl

from benchmarks import data, federation
from benchmarks.harness import (
    WORK,
    best_of,
    cached,
    duration,
    isolated,
    peak_megabytes,
    publish,
    table,
    timed,
)
from tests.support import lubm, servers

WORKER_MB, ENDPOINTS, ROWS, TEXT = 768, 10, int(os.environ.get("SPILL_ROWS", 2_500_000)), 960
JOIN = "SELECT ?id ?left ?right { ?id <urn:left> ?left; <urn:right> ?right }"


def checksum(side):
    return pl.concat_str("id", side).hash().mod(2**32).sum().alias(side)


def two_sides(folder):
    """Random text, which no step can compress. An id's two sides lie in different endpoints."""
    folder.mkdir(exist_ok=True)
    random, facts = np.random.default_rng(0), {"left": 0, "right": 0, "bytes": 0}
    for side in ("left", "right"):
        for i, ids in enumerate(np.split(random.permutation(ROWS), ENDPOINTS)):
            texts = [f'"{base64.b64encode(random.bytes(TEXT * 3 // 4)).decode()}"' for _ in ids]
            rows = pl.DataFrame({"id": [f"<urn:id:{each}>" for each in ids], side: texts})
            facts[side] += rows.select(checksum(side)).item()
            facts["bytes"] += rows.estimated_size()
            lines = rows.select(pl.col("id") + f" <urn:{side}> " + pl.col(side) + " .")
            lines.write_csv(folder / "rows.nt", include_header=False, quote_style="never")
            servers.oxigraph_store(folder / f"{side}{i}", folder / "rows.nt")
    (folder / "rows.nt").unlink()
    (folder / "facts.json").write_text(json.dumps(facts))


def join_to_parquet(urls, address, file):
    """Its statistics, and the most memory that this process had of its own; mapped files do not count."""
    from mediator import Mediator

    most = [0]

    def watch():
        while not time.sleep(0.05):
            most[0] = max(
                most[0], int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1])
            )

    threading.Thread(target=watch, daemon=True).start()
    with Mediator(urls, cluster=address, cluster_min_rows=200_000, timeout=3600) as mediator:
        result = mediator.query(JOIN)
        seconds, _ = timed(result.write, file)
        return result.statistics, seconds, most[0] / 1024


def spill():
    folder = cached(f"two-sides-{ROWS}-polars-{pl.__version__}", two_sides)
    facts = json.loads((folder / "facts.json").read_text())
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=WORK)))
        urls = {
            each.name: stack.enter_context(servers.oxigraph("-l", each, read_only=True)).url
            for each in sorted(folder.glob("*[0-9]"))
        }
        dask = stack.enter_context(servers.dask_cluster(scratch, f"{WORKER_MB}MiB"))
        (figures, writing, own), _ = isolated(join_to_parquet, urls, dask.address, scratch / "joined.parquet")
        peaks = [peak_megabytes(each.pid) for each in dask.workers]
        found = pl.scan_parquet(scratch / "joined.parquet").select(
            pl.len(), checksum("left"), checksum("right")
        )
        assert found.collect(engine="streaming").row(0) == (ROWS, facts["left"], facts["right"])
        assert max(peaks) < WORKER_MB, peaks
        scheduler = peak_megabytes(dask.scheduler.pid)
    inputs = facts["bytes"] / 2**20
    return table(
        ("What", "Figure"),
        [
            (
                "Inputs",
                f"{inputs:,.0f} MB, {inputs / (2 * WORKER_MB):.1f} times the workers' limits together",
            ),
            ("Result, checked by count and checksums", f"{figures.rows:,} rows"),
            ("Query", f"{duration(figures.seconds)}, with {figures.requests:,} requests"),
            ("Writing it as Parquet", duration(writing)),
            (f"Peak MB of each worker, limited to {WORKER_MB}", ", ".join(f"{each:.0f}" for each in peaks)),
            (
                "Peak MB of the scheduler; of the asking process, without mapped files",
                f"{scheduler:.0f}; {own:.0f}",
            ),
        ],
    )


async def throughput(url, seconds, names=("q01", "q03", "q04", "q05", "q07"), counts="u1_rdfs"):
    texts, expected, times = lubm.queries("rq"), lubm.expected(counts), []

    async def client(session, turn):
        while (started := time.monotonic()) < end:
            name, turn = names[turn % len(names)], turn + 1
            async with session.post(url, data={"query": texts[name]}) as reply:
                assert (await reply.read()).count(b"\n") == expected[name] + 1
            times.append(time.monotonic() - started)

    async with aiohttp.ClientSession(headers={"Accept": "text/tab-separated-values"}) as session:
        end = time.monotonic() + seconds
        await asyncio.gather(*(client(session, i) for i in range(32)))
    return len(times) / seconds, statistics.median(times)


def workers():
    figures = {}
    for count in (1, 2):
        with servers.mediator_server("-s", data.closure([0], "rdfs"), "--workers", count) as server:
            figures[count] = max(asyncio.run(throughput(server.url, 8)) for _ in range(3))
            server.terminate()
            server.wait()
    rows = (
        (count, f"{rate:.0f}", f"{rate / figures[1][0]:.2f}", duration(wait))
        for count, (rate, wait) in figures.items()
    )
    return table(("Workers", "Queries a second", "Ratio", "Median latency"), rows)


def all_queries(urls, settings):
    from mediator import Mediator

    with Mediator(urls, **settings) as mediator:
        summaries, _ = timed(mediator.refresh)
        runs = [best_of(3, mediator.query, text) for text in lubm.queries("rq").values()]
        return summaries, sum(seconds for seconds, _ in runs), [len(result) for _, result in runs]


def growth():
    rows, first = [], None
    with ExitStack() as stack:
        started = stack.enter_context(federation.serving(federation.lubm_files("by-university")))
        dask = stack.enter_context(
            servers.dask_cluster(stack.enter_context(tempfile.TemporaryDirectory()), "2GiB")
        )
        for count in (1, 2, 5, 10):
            urls = {f"u{i}": each.url for i, each in enumerate(started[:count])}
            (summaries, here, counts), peak = isolated(all_queries, urls, {})
            (_, there, same), _ = isolated(
                all_queries, urls, {"cluster": dask.address, "cluster_min_rows": 0}
            )
            assert counts == same
            assert count not in (1, 10) or counts == list(lubm.expected(f"u{count}_owl").values())
            triples = sum(
                len(each.read_bytes().splitlines()) for each in federation.lubm_files("by-university")[:count]
            )
            first = first or (triples, summaries, here, there)
            shown = zip(
                (f"{triples:,}", *map(duration, (summaries, here, there))),
                (triples, summaries, here, there),
                first,
                strict=True,
            )
            rows.append(
                (count, *(f"{text} ({value / base:.1f})" for text, value, base in shown), f"{peak:.0f}")
            )
    return table(
        (
            "Endpoints",
            "Triples",
            "Summaries",
            "In the process",
            "All on the cluster",
            "Peak MB in the process",
        ),
        rows,
    )


if __name__ == "__main__":
    for part in (spill, workers, growth):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            publish(part.__name__, part(), "scaling.md")
