"""OWL 2 RL across ten endpoints of raw LUBM data, beside one Oxigraph that holds the ready closure."""

from benchmarks import data, engines
from benchmarks.federation import serving
from benchmarks.harness import best_of, cached, duration, publish, table
from mediator import Mediator
from tests.support import lubm


def measure(urls, routing, expected):
    with Mediator(urls, reasoning="owl-rl", routing=routing, max_staleness=3600) as federation:
        for name, text in lubm.queries("rq").items():
            seconds, result = best_of(3, federation.query, text)
            assert engines.digest(result.to_polars(terms=True)) == expected[name].digest, name
            yield (
                seconds,
                f"{duration(seconds)} ({result.statistics.requests}; {result.statistics.fetched_rows:,})",
            )


def rows():
    raw = [cached(f"lubm/raw-{i}.nt", lambda path, i=i: lubm.raw(i, path)) for i in data.TEN]
    with serving([data.closure(data.TEN, "owl-rl"), *raw, data.closure((), "none")]) as (single, *endpoints):
        expected = engines.single_store(single.url, lubm.queries("rq"))
        urls = {f"s{i}": each.url for i, each in enumerate(endpoints)}
        ours = [list(measure(urls, routing, expected)) for routing in ("summary", "probe")]
    for (name, figures), *cells in zip(expected.items(), *ours, strict=True):
        yield name, duration(figures.seconds), *(text for _, text in cells)
    base, totals = (
        sum(each.seconds for each in expected.values()),
        [sum(seconds for seconds, _ in each) for each in ours],
    )
    yield "all", duration(base), *(f"{duration(each)}, ratio {each / base:.1f}" for each in totals)


if __name__ == "__main__":
    headings = "Query", "one Oxigraph", "mediator, summaries (requests; rows fetched)", "mediator, probes"
    publish("reasoning", table(headings, rows()))
