"""Federations of endpoints: mediator by default and with summaries, Comunica, and one Oxigraph that holds everything.

python -m benchmarks.federation [--no-comunica] [WORKLOAD]...
"""

import statistics
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial

import pyoxigraph as ox

from benchmarks import data, engines
from benchmarks.delay import delayed
from benchmarks.harness import cached, duration, headline, isolated, peak_megabytes, publish, table
from tests.support import lubm, servers, shop
from tests.support.many import shop_endpoints

SINGLE, DEFAULT, PREPARED, COMUNICA = "one Oxigraph", "mediator", "mediator, with summaries", "Comunica"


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
    """The endpoints by name, the single store's server and URL, and the passes."""
    with serving([data.closure(data.TEN, "owl-rl"), *lubm_files(split)]) as started, ExitStack() as stack:
        urls = [each.url for each in started]
        single, *urls = stack.enter_context(delayed(urls, delay)) if delay else urls
        yield {f"u{i}": url for i, url in enumerate(urls)}, started[0], single, [lubm.queries("rq")] * 2


@contextmanager
def shop_workload(count):
    def write(path):
        ox.serialize(
            (quad for text in shop.sources(count).values() for quad in ox.parse(text, ox.RdfFormat.TURTLE)),
            path,
        )

    with serving([cached(f"shop-{count}.nt", write)]) as (single,), shop_endpoints(count) as urls:
        yield urls, single, single.url, [shop.QUERIES, shop.with_other_constants()]


WORKLOADS = {
    "lubm": lambda: lubm_workload("by-university"),
    "lubm-20ms": lambda: lubm_workload("by-university", 0.02),
    "lubm-at-random": lambda: lubm_workload("at-random"),
    "lubm-by-predicate": lambda: lubm_workload("by-predicate"),
    "shop-20": lambda: shop_workload(20),
    "shop-200": lambda: shop_workload(200),
    "shop-1000": lambda: shop_workload(1000),
}
HEADLINES = {
    "lubm": "LUBM's 14 queries, ten endpoints",
    "lubm-at-random": "The same, triples dealt at random",
    "shop-200": "A shop's 12 queries, 200 endpoints",
    "shop-1000": "The same, 1,000 endpoints",
}


def is_right(figures, expected):
    """Only Comunica has no digest, so its rows are counted."""
    return not figures.failure and figures.rows == expected.rows and figures.digest in (None, expected.digest)


def measure(workload, settings=None, with_comunica=True):
    """For each engine, its figures by pass and query, and its peak memory. Also what the summaries cost."""
    settings = settings or {}
    with workload as (urls, server, single, passes), tempfile.TemporaryDirectory() as state:
        expected, _ = engines.best_of_runs(partial(engines.one_oxigraph, single), passes)
        results = {SINGLE: (expected, peak_megabytes(server.pid))}
        results[DEFAULT] = engines.best_of_runs(partial(engines.ours, urls, settings), passes)
        prepared = settings | {"routing": "summary", "state": state}
        (seconds, requests), _ = isolated(engines.summarise, urls, prepared)
        results[PREPARED] = engines.best_of_runs(partial(engines.ours, urls, prepared), passes)
        if with_comunica:
            results[COMUNICA] = engines.best_of_runs(partial(engines.comunica, urls), passes)
    for engine in (DEFAULT, PREPARED):
        for figures, right in zip(results[engine][0], expected, strict=True):
            wrong = [name for name, x in figures.items() if not x.failure and not is_right(x, right[name])]
            assert not wrong, f"{engine} is wrong on {wrong}"
    return results, f"The summaries took {duration(seconds)} and {requests:,} requests."


def total(figures):
    """The seconds of a pass, or what failed in it."""
    failures = Counter(each.failure for each in figures.values() if each.failure)
    counted = [f"{count} {failure}{'s' * (count > 1)}" for failure, count in failures.items()]
    return ", ".join(counted) or sum(each.seconds for each in figures.values())


def totals(results):
    def time_and_ratio(figures, expected):
        seconds = total(figures)
        return (
            seconds if isinstance(seconds, str) else f"{duration(seconds)} ({seconds / total(expected):.2f})"
        )

    def median_requests(figures):
        counts = [each.requests for each in figures.values()]
        at_least = "≥ " * any(each.failure for each in figures.values())
        return f"{at_least}{statistics.median(counts):,.0f}"

    expected = results[SINGLE][0]
    rows = [
        (
            engine,
            f"{sum(is_right(passes[0][name], each) for name, each in expected[0].items())} of {len(expected[0])}",
            *map(time_and_ratio, passes, expected),
            " / ".join(map(median_requests, passes)),
            f"{peak:.0f}",
        )
        for engine, (passes, peak) in results.items()
    ]
    return table(("Engine", "Right", "First pass", "Second pass", "Requests", "Peak MB"), rows)


def by_query(results):
    def cell(engine, name):
        each = results[engine][0][0][name]
        time = each.failure or duration(each.seconds)
        return time if engine == SINGLE else f"{time} ({each.requests:,})"

    rows = (
        (name, f"{each.rows:,}", *(cell(engine, name) for engine in results))
        for name, each in results[SINGLE][0][0].items()
    )
    return table(("Query", "Rows", *results), rows)


def report(section, results, cost):
    details = f"<details><summary>The first pass by query, with its requests</summary>\n\n{by_query(results)}\n\n</details>"
    publish(section, f"{totals(results)}\n\n{cost}\n\n{details}")


def main(arguments):
    for name in [each for each in arguments if each != "--no-comunica"] or HEADLINES:
        results, cost = measure(WORKLOADS[name](), with_comunica="--no-comunica" not in arguments)
        report(name, results, cost)
        first = {engine: total(passes[0]) for engine, (passes, _) in results.items()}
        for other in (SINGLE, COMUNICA) if name in HEADLINES else ():
            if other in first and not isinstance(first[DEFAULT], str):
                headline(HEADLINES[name], other, first[DEFAULT], first[other])


if __name__ == "__main__":
    main(sys.argv[1:])
