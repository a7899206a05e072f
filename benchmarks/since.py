"""This checkout beside an earlier revision, by turns and on the same servers. It only prints.

python -m benchmarks.since REVISION [WORKLOAD]...

A job is sources, settings and steps, and a step is the figure that it counts towards, an action and its text.
Each step has its best time of several fresh processes, and must give the same count in all of them.
"""

import asyncio
import json
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from benchmarks import data, federation, keyword, large_join, mixed, reasoning, scaling, soak, stores
from benchmarks.harness import RUNS, WITH_BYTECODE, duration, table
from tests.support import lubm, servers
from tests.support.outside import ROOT

_TURNS = 15  # of a second each, for a server


def queries(figure, texts):
    return [(figure, "query", text) for text in texts]


@contextmanager
def passes(workload, settings=None):
    with workload() as (urls, _, _, (first, second)):
        sources = {name: {"type": "sparql", "url": url, "cache_mb": 0} for name, url in urls.items()}
        steps = [*queries("first pass", first.values()), *queries("second pass", second.values())]
        if settings == {"routing": "summary"}:
            steps.insert(0, ("summaries", "refresh", None))
        yield sources, settings or {}, steps


@contextmanager
def joining(split):
    with federation.serving(federation.lubm_files(split)) as started:
        urls = {f"u{i}": each.url for i, each in enumerate(started)}
        yield urls, {"prefixes": {"ub": lubm.UB}}, queries("query", [large_join.QUERY])


@contextmanager
def stores_and_endpoints():
    with federation.serving([data.closure([i], "rdfs") for i in range(5, 10)]) as started:
        urls = {f"u{5 + i}": each.url for i, each in enumerate(started)}
        sources, settings = mixed.configuration(range(5), urls, "$STATE/titles")
        texts = [*lubm.queries("serql").values(), mixed.SEARCH]
        yield sources, settings, [*queries("first pass", texts), *queries("later passes", texts * 2)]


@contextmanager
def searching(engine):
    texts = [
        f"SELECT * {{ ?d lucene:keyword '{search}' . {more} }}"
        for search in keyword.SEARCHES
        for more in ("", keyword.ANIMALS)
    ]
    loading = queries("loading", [f"ASK {{ {keyword.ANIMALS} }}"])
    steps = [*loading, ("indexing", "refresh", None), *queries("searches", texts * 7)]
    yield keyword.sources(engine, "$STATE/index"), {}, steps


@contextmanager
def one_store(mode):
    writes = [
        (verb.lower(), "update", f"{verb} DATA {{ {' '.join(triple)} }}")
        for triple in stores.instances()
        for verb in ("DELETE", "INSERT")
    ]
    answers = [("queries as TSV", "tsv", text) for text in lubm.queries("rq").values()]
    steps = [*queries("loading", ["ASK { ?s ?p ?o }"]), *answers * 3, *writes]
    yield {"all": lubm.store(data.TEN, mode, writable=True)}, {}, steps


JOBS = {
    **{name: partial(passes, each) for name, each in federation.WORKLOADS.items() if name != "shop-1000"},
    "lubm-summaries": partial(passes, federation.WORKLOADS["lubm"], {"routing": "summary"}),
    "lubm-on-a-cluster": partial(
        passes, federation.WORKLOADS["lubm"], {"cluster": "local", "cluster_min_rows": 0}
    ),
    "reasoning": partial(passes, reasoning.raw_lubm, {"reasoning": "owl-rl"}),
    **{f"join-{split}": partial(joining, split) for split in ("by-university", "at-random")},
    "mixed": stores_and_endpoints,
    **{engine: partial(searching, engine) for engine in ("whoosh", "tantivy")},
    **{mode: partial(one_store, mode) for mode in ("rdfs", "owl-rl")},
}


def options_for(tree):
    return {"cwd": tree, "env": WITH_BYTECODE | {"PYTHONPATH": str(tree)}}


def by_turns(trees, messages, first):
    """For each message, each tree's reply. The turns are short, since a machine's speed changes within seconds."""
    command = [sys.executable, "-P", Path(__file__).with_name("timed_steps.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        sides = [
            stack.enter_context(subprocess.Popen(command, **pipes, **options_for(each))) for each in trees
        ]
        for turn, message in enumerate(messages, first):
            replies = [None, None]
            for side in (turn % 2, 1 - turn % 2):  # whoever is second finds the endpoints warm
                print(json.dumps(message, default=str), file=sides[side].stdin, flush=True)
                replies[side] = json.loads(sides[side].stdout.readline())
            yield replies


def job_figures(name, trees):
    """For each figure, its seconds in each tree."""
    with JOBS[name]() as (sources, settings, steps):
        messages = [(sources, settings), *((action, text) for _, action, text in steps)]
        rounds = [list(by_turns(trees, messages, first)) for first in range(RUNS)]
    # The start counts towards the first figure, since an import may be made at either time.
    names = [steps[0][0], *(figure for figure, _, _ in steps)]
    figures = defaultdict(lambda: [0, 0])
    for figure, message, *runs in zip(names, messages, *rounds, strict=True):
        assert len({count for replies in runs for _, count in replies}) == 1, f"{message} has two answers"
        for side in (0, 1):
            figures[figure][side] += min(replies[side][0] for replies in runs)
    return figures


def server_figures(trees):
    """32 clients ask a server over a store, and one over the soak's three endpoints."""

    def under_load(arguments, *questions):
        """The median of many short turns."""
        with ExitStack() as stack:
            urls = [
                stack.enter_context(servers.mediator_server(*arguments, **options_for(tree))).url
                for tree in trees
            ]
            rounds = [
                [1 / asyncio.run(scaling.throughput(url, 1, *questions))[0] for url in urls]
                for _ in range(_TURNS)
            ]
        return [statistics.median(each) for each in zip(*rounds, strict=True)]

    about_one_university = [name for name in soak.QUERIES if name != "q13"]
    with federation.serving([data.closure([i], "owl-rl") for i in range(3)]) as started:
        endpoints = [argument for each in started for argument in ("-s", each.url)]
        return {
            "a query of a store": under_load(["-s", data.closure([0], "rdfs")]),
            "a query of endpoints": under_load(endpoints, about_one_university, "u1_owl"),
        }


@contextmanager
def checked_out(revision):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision, "mediator", "wrappers"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        Path(folder, "wrappers").rename(Path(folder, "mediator", "wrappers"))  # where it is installed
        yield Path(folder)


def main(revision, *names):
    print(table(("Workload", revision, "Now", "Ratio"), []))
    with checked_out(revision) as earlier:
        trees = earlier, ROOT
        for name in names or [*JOBS, "server"]:
            figures = server_figures(trees) if name == "server" else job_figures(name, trees)
            for figure, (then, now) in figures.items():
                print(
                    f"| {name}, {figure} | {duration(then)} | {duration(now)} | {now / then:.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
