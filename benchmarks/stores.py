"""One store: loading, reasoning, queries and writes, beside reasonable, pyoxigraph and rdflib."""

import asyncio
import gzip
import statistics
from functools import partial
from pathlib import Path

from benchmarks import data
from benchmarks.harness import RUNS, best_of, cached, duration, headline, isolated, publish, table, timed
from tests.support import lubm, wordnet
from tests.support.rows import nquads


def our_load(file, reasoning):
    from mediator import Mediator

    with Mediator({"all": {"type": "memory", "files": [str(file)], "reasoning": reasoning}}) as federation:
        federation.query("ASK {}")
        return timed(federation.query, "ASK { ?s ?p ?o }")[0]


def their_closure(file):
    import reasonable

    reasoner = reasonable.PyReasoner()
    return timed(reasoner.load_file, str(file))[0], timed(reasoner.reason)[0]


def unpacked(file):
    return gzip.decompress(Path(file).read_bytes())


def as_turtle(path, universities=data.TEN):
    with path.open("wb") as out:
        out.write(b"@base <http://example.org/> .\n" + data.closure((), "none").read_bytes())
        out.writelines(unpacked(each) for each in lubm.files(universities, with_ontology=False))


def loading():
    # In turns, so that a slow minute of the machine does not fall on one of them.
    kinds = ("none", "rdfs", "owl-rl")
    file = cached("lubm/all.ttl", as_turtle)
    rounds, theirs = [], []
    for _ in range(RUNS):
        rounds.append([isolated(our_load, file, each) for each in kinds])
        theirs.append(isolated(their_closure, file))
    (load, reason), their_peak = min(theirs, key=lambda each: sum(each[0]))
    small, closing = (
        min(
            isolated(our_load, cached("lubm/one.ttl", partial(as_turtle, universities=[0])), "owl-rl")
            for _ in range(RUNS)
        ),
        isolated(our_writes, lubm.store(data.TEN, "owl-rl", writable=True), [])[0][0],
    )
    (plain, _), (rdfs, rdfs_peak), (owl, owl_peak) = map(min, zip(*rounds, strict=True))
    sizes = [
        sum(unpacked(each).count(b"\n") for each in lubm.files(which, False)) for which in ([0], data.TEN)
    ]
    headline("Loading 1.3 million triples, with OWL 2 RL", "`reasonable`", owl, load + reason)
    return [
        (
            "Load and RDFS closure; `reasonable` only loading",
            duration(rdfs),
            duration(load),
            f"{rdfs / load:.2f}",
        ),
        ("Load and RDFS closure; our plain load", duration(rdfs), duration(plain), f"{rdfs / plain:.2f}"),
        ("Peak memory with RDFS", f"{rdfs_peak:.0f} MB", "", ""),
        (
            "Load and OWL 2 RL closure; `reasonable`",
            duration(owl),
            duration(load + reason),
            f"1/{(load + reason) / owl:.0f}",
        ),
        (
            "OWL 2 RL closure alone; `reasonable`",
            duration(closing),
            duration(reason),
            f"1/{reason / closing:.0f}",
        ),
        (
            "Peak memory with OWL 2 RL; `reasonable`",
            f"{owl_peak:.0f} MB",
            f"{their_peak:.0f} MB",
            f"{owl_peak / their_peak:.2f}",
        ),
        (
            f"Load and OWL 2 RL closure; `u1`, with 1/{sizes[1] / sizes[0]:.1f} of the triples",
            duration(owl),
            duration(small[0]),
            f"{owl / small[0]:.1f}",
        ),
        ("Its peak memory; `u1`", f"{owl_peak:.0f} MB", f"{small[1]:.0f} MB", f"{owl_peak / small[1]:.1f}"),
    ]


def our_writes(source, triples):
    """The time of the closure alone, and the median times of a delete and an insert."""
    from mediator import Mediator
    from mediator.reasoning.fixpoint import Closure

    with Mediator({"all": source}) as federation:
        federation.query("ASK { ?s ?p ?o }")
        state = federation._engine.sources.sails["all"]._state
        times = {"DELETE": [], "INSERT": []}
        for triple in triples:
            for verb, taken in times.items():
                seconds, changes = timed(federation.update, "all", f"{verb} DATA {{ {' '.join(triple)} }}")
                assert changes.added + changes.removed == 1
                taken.append(seconds)
        closing, closure = best_of(RUNS, Closure.of, state.closure.program, state.contents.default)
        return closing, *(statistics.median(each or [0]) for each in times.values()), len(closure.triples)


def instances():
    with gzip.open(lubm.files([3], False)[0], "rt") as lines:
        return [line.removesuffix(" .\n").split(" ", 2) for line in lines][100::3001]


def writes():
    hierarchy = [each for each in wordnet.triples() if "subClassOf" in each[1]]
    nouns = {
        "type": "memory",
        "files": [str(cached("wordnet.nt", lambda path: path.write_text(nquads(hierarchy))))],
    }
    for name, source, triples in (
        ("one instance triple, RDFS", lubm.store(data.TEN, "rdfs"), instances()),
        ("one instance triple, OWL 2 RL", lubm.store(data.TEN, "owl-rl"), instances()),
        ("one subclass link of WordNet", nouns | {"reasoning": "rdfs"}, hierarchy[::2801]),
    ):
        (closing, deleting, inserting, size), _ = isolated(our_writes, source | {"writable": True}, triples)
        for verb, seconds in (("Delete", deleting), ("Insert", inserting)):
            yield (
                f"{verb} {name}; recomputing {size:,} triples",
                duration(seconds),
                duration(closing),
                f"1/{closing / seconds:.0f}",
            )


def queries():
    import pyoxigraph as ox
    from rdflib.plugins.sparql import prepareQuery

    from mediator.config.configuration import Origin, configure
    from mediator.engine.engine import Engine
    from mediator.engine.preparation import Options
    from mediator.languages import syntax

    texts, expected, peer = lubm.queries("rq"), lubm.expected("u10_rdfs"), ox.Store()
    peer.bulk_load(path=data.closure(data.TEN, "rdfs"))
    engine = Engine(configure({"sources": {"all": lubm.store(data.TEN, "rdfs")}}, Origin()))
    with asyncio.Runner() as runner:

        async def plan(text):
            syntax._remembered.cache_clear()  # since rdflib parses anew
            await engine.solve(await engine.parse(text), Options(), None)

        async def answer(text):
            return await engine.query(await engine.parse(text), Options())

        def ours(text):
            return runner.run(answer(text)).serialize("tsv").count(b"\n") - 1

        def theirs(text):
            return peer.query(text).serialize(format=ox.QueryResultsFormat.TSV).count(b"\n") - 1

        answering = [
            {name: best_of(RUNS, each, text) for name, text in texts.items()} for each in (ours, theirs)
        ]
        planning = [
            [best_of(20, each, text)[0] for text in texts.values()]
            for each in (lambda text: runner.run(plan(text)), prepareQuery)
        ]
    assert all({name: rows for name, (_, rows) in each.items()} == expected for each in answering)
    one, other = (sum(seconds for seconds, _ in each.values()) for each in answering)
    worst = max(zip(*planning, strict=True), key=lambda pair: pair[0] / pair[1])
    return [
        (
            "14 queries over the RDFS closure, as TSV; pyoxigraph",
            duration(one),
            duration(other),
            f"1/{other / one:.0f}",
        ),
        (
            "Parse and plan a query, at the worst ratio; rdflib only parsing",
            *map(duration, worst),
            f"{worst[0] / worst[1]:.2f}",
        ),
    ]


if __name__ == "__main__":
    rows = [*loading(), *writes(), *isolated(queries)[0]]
    publish("stores", table(("What; compared with", "mediator", "The other", "Ratio"), rows))
