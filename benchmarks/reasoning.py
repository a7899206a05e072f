"""OWL 2 RL across ten endpoints of raw LUBM data, beside one Oxigraph that holds the ready closure."""

from contextlib import contextmanager

from benchmarks import data, federation
from benchmarks.harness import cached, headline
from tests.support import lubm


@contextmanager
def raw_lubm():
    raw = [cached(f"lubm/raw-{i}.nt", lambda path, i=i: lubm.raw(i, path)) for i in data.TEN]
    files = [data.closure(data.TEN, "owl-rl"), *raw, data.closure((), "none")]
    with federation.serving(files) as (single, *endpoints):
        urls = {f"s{i}": each.url for i, each in enumerate(endpoints)}
        yield urls, single, single.url, [lubm.queries("rq")] * 2


def main():
    results, cost = federation.measure(raw_lubm(), {"reasoning": "owl-rl"}, with_comunica=False)
    federation.report("reasoning", results, cost)
    ours, theirs = (federation.total(results[each][0][0]) for each in (federation.DEFAULT, federation.SINGLE))
    headline("LUBM, inferring across raw endpoints", "one Oxigraph with the closure", ours, theirs)


if __name__ == "__main__":
    main()
