"""Federations of endpoints: mediator by default and under other routings, Comunica, and one Oxigraph that holds everything.

python -m benchmarks.federation [--no-comunica] [WORKLOAD]...
"""

import json
import statistics
import sys
from contextlib import ExitStack, contextmanager

import pyoxigraph as ox

from benchmarks import data, engines
from benchmarks.chart import draw
from benchmarks.delay import delayed
from benchmarks.harness import DOCS, WORK, cached, duration, isolated, peak_megabytes, publish, table
from tests.support import lubm, servers, shop
from tests.support.many import shop_endpoints

SINGLE = "one Oxigraph"
FIRST, AGAIN, OTHER = "mediator, first pass", "mediator, second pass", "mediator, other constants"
ROUTINGS = {"mediator, summaries": "summary", "mediator, flooding": "flood"}
LIMIT, SHORT_LIMIT = 30, 5  # seconds for a query; the short one is Comunica's beyond the first workload


@contextmanager
def serving(files):
    with ExitStack() as stack:
        yield [
            stack.enter_context(servers.oxigraph("-l", data.on_disk(each), read_only=True)) for each in files
        ]


def lubm_files(split):
    return [data.closure([i], "owl-rl") for i in data.TEN] if split == "by-university" else data.dealt(split)


@contextmanager
def lubm_workload(split, delay=0):
    """The endpoints by name, the single store's server and URL, and the queries."""
    with serving([data.closure(data.TEN, "owl-rl"), *lubm_files(split)]) as started, ExitStack() as stack:
        urls = [each.url for each in started]
        single, *urls = stack.enter_context(delayed(urls, delay)) if delay else urls
        yield {f"u{i}": url for i, url in enumerate(urls)}, started[0], single, lubm.queries("rq")


@contextmanager
def shop_workload(count):
    def write(path):
        ox.serialize(
            (quad for text in shop.sources(count).values() for quad in ox.parse(text, ox.RdfFormat.TURTLE)),
            path,
        )

    with serving([cached(f"shop-{count}.nt", write)]) as (single,), shop_endpoints(count) as urls:
        yield urls, single, single.url, shop.QUERIES


WORKLOADS = {
    "lubm": lambda: lubm_workload("by-university"),
    "lubm-20ms": lambda: lubm_workload("by-university", 0.02),
    "lubm-at-random": lambda: lubm_workload("at-random"),
    "lubm-by-predicate": lambda: lubm_workload("by-predicate"),
    "shop-20": lambda: shop_workload(20),
    "shop-200": lambda: shop_workload(200),
}


def require_right(engine, figures, expected):
    wrong = [name for name, each in figures.items() if each.seconds and each.digest != expected[name].digest]
    assert not wrong, f"{engine} is wrong on {wrong}"


def by_default(urls, single, queries, expected):
    """The best of several fresh processes. The shop's second pass asks the same about other products."""
    is_shop = queries is shop.QUERIES
    later = shop.with_other_constants() if is_shop else queries
    runs = [isolated(engines.by_default, urls, [queries, later], LIMIT) for _ in range(engines.RUNS)]
    passes = (
        (FIRST, expected),
        (OTHER if is_shop else AGAIN, engines.single_store(single, later) if is_shop else expected),
    )
    results = {}
    for i, (engine, right) in enumerate(passes):
        for figures, _ in runs:
            require_right(engine, figures[i], right)
        best = {
            name: min((each[i][name] for each, _ in runs), key=lambda x: x.seconds or LIMIT) for name in right
        }
        results[engine] = best, max(peak for _, peak in runs), LIMIT
    return results


def measure(workload, with_comunica):
    """For each engine: its figures by query, its peak memory, and its time limit."""
    with WORKLOADS[workload]() as (urls, server, single, queries):
        expected = engines.single_store(single, queries)
        results = {SINGLE: (expected, peak_megabytes(server.pid), LIMIT)}
        results |= by_default(urls, single, queries, expected)
        for engine, routing in ROUTINGS.items():
            (figures, summaries), peak = isolated(engines.ours, urls, queries, LIMIT, {"routing": routing})
            require_right(engine, figures, expected)
            results[engine] = figures, peak, LIMIT
            if summaries:
                cost = f"{duration(summaries[0])} and {summaries[1]:,} requests"
        if with_comunica:
            limit = LIMIT if workload == "lubm" else SHORT_LIMIT
            results["Comunica"] = *engines.comunica(list(urls.values()), queries, limit), limit
    return results, cost


def totals(results):
    expected = results[SINGLE][0]
    base = sum(each.seconds for each in expected.values())
    for engine, (figures, peak, limit) in results.items():
        done = {name: each for name, each in figures.items() if each.seconds}
        seconds, over = (
            sum(each.seconds or limit for each in figures.values()),
            "> " * (len(done) < len(figures)),
        )
        requests = [each.requests for each in figures.values()]
        yield (
            engine,
            f"{sum(engine == OTHER or each.rows == expected[name].rows for name, each in done.items())} of {len(figures)}",
            over + duration(seconds),
            f"{over}{seconds / base:.2f}",
            f"{statistics.median(requests):,.0f} / {over}{max(requests):,}",
            f"{over}{sum(each.bytes for each in figures.values()) / 1e6:.1f}",
            f"{peak:.0f}",
        )


def by_query(results):
    def cell(engine, name):
        each, limit = results[engine][0][name], results[engine][2]
        time = duration(each.seconds) if each.seconds else f"> {limit} s"
        return time if engine == SINGLE else f"{time} ({each.requests:,})"

    shown = [engine for engine in results if engine not in ("mediator, flooding", OTHER)]
    rows = (
        (name, f"{each.rows:,}", *(cell(engine, name) for engine in shown))
        for name, each in results[SINGLE][0].items()
    )
    return table(("Query", "Rows", *shown), rows)


def main(arguments):
    kept = WORK / "totals.json"
    chart = json.loads(kept.read_text()) if kept.exists() else {}
    for workload in [each for each in arguments if each != "--no-comunica"] or WORKLOADS:
        results, cost = measure(workload, "--no-comunica" not in arguments)
        headings = "Engine", "Right", "Time", "Ratio", "Requests, median / most", "MB fetched", "Peak MB"
        publish(workload, f"{table(headings, totals(results))}\n\nThe summaries took {cost}.")
        publish(f"{workload} by query", by_query(results))
        chart[workload] = {
            engine: (
                sum(each.seconds or limit for each in figures.values()),
                all(each.seconds for each in figures.values()),
            )
            for engine, (figures, _, limit) in results.items()
        }
        kept.write_text(json.dumps(chart))
    (DOCS / "benchmarks.svg").write_text(draw({name: chart[name] for name in WORKLOADS if name in chart}))


if __name__ == "__main__":
    main(sys.argv[1:])
