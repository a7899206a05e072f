"""Ordinary input that is large, at two sizes: time and memory should grow no faster than input and output do.

python -m benchmarks.large_inputs            # all samples, into the docs
python -m benchmarks.large_inputs chain IN   # those whose names have one of these words, only printed
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.harness import duration, peak_megabytes, publish, table, timed
from tests.support import servers
from tests.support.rows import EX, PREFIXES

CAP = 3 * 2**30  # bytes of data that a process may map, which is more than it touches
PATIENCE = 60  # seconds
MEGABYTE = 2**20

_HEAD = f"""@prefix : <{EX}> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
_TRANSITIVE = ":next a owl:TransitiveProperty ."


def alike(rows=20_000):
    return "".join(f":s{i} :p :c ; :n {i} .\n" for i in range(rows))


def chain(links, predicate=":next", part=slice(None)):
    return "".join(f":s{i} {predicate} :s{i + 1} .\n" for i in range(links)[part])


def pairs(links):
    return links * (links + 1) // 2


@dataclass(frozen=True)
class Case:
    """`expected` is a number of rows or added triples, or a word of the refusal. `endpoint` answers requests."""

    text: str
    expected: int | str
    stores: tuple[str, ...] = ("",)
    source: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    endpoint: Callable | None = None
    view: str | None = None


def filtered(condition, rows):
    return Case(f"SELECT * {{ ?s :n ?n FILTER({condition}) }}", rows, (alike(),))


def literal_from_endpoint(size):
    body = b'?o\n"%s"\n' % (b"a b\\n" * (size * MEGABYTE // 5))
    reply = 200, {"Content-Type": "text/tab-separated-values"}, body
    return Case(
        "SELECT ?o { :s :p ?o }", 1, (), {"format": "tsv"}, {"routing": "flood"}, lambda request: reply
    )


def values(rows):
    listed = "\n".join(f"(<{EX}s{i}> <{EX}kind/{i}> <{EX}place/{i}>)" for i in range(rows))
    return Case(f"SELECT * {{ VALUES (?s ?a ?b) {{ {listed} }} ?s :p ?c }}", min(rows, 20_000), (alike(),))


def template(rows, **settings):
    made = " ".join(f"?s :q{i} ?n ." for i in range(60))
    expected = "max_rows" if settings else 60 * rows
    return Case(f"INSERT {{ {made} }} WHERE {{ ?s :n ?n }}", expected, (alike(rows),), settings=settings)


def hanging_view(seconds):
    return Case(
        "SELECT * { ?s :q ?o }",
        "did not finish",
        (),
        settings={"timeout": seconds},
        endpoint=lambda request: time.sleep(PATIENCE),
        view="CONSTRUCT { ?s :q ?o } WHERE { ?s :p ?o }",
    )


_PAIRS = "SELECT * { ?a :next ?b }"

#: For each sample, its two sizes and the case for a size. A closure is ten times as large at 3.16 times the length.
SAMPLES = {
    "`IN` with N integers": (
        5_000,
        50_000,
        lambda n: filtered(f"?n IN ({', '.join(map(str, range(n)))})", min(n, 20_000)),
    ),
    "`NOT IN` with N IRIs": (
        5_000,
        50_000,
        lambda n: filtered(f"?s NOT IN ({', '.join(f':s{i}' for i in range(n))})", max(20_000 - n, 0)),
    ),
    "N comparisons joined by `\\|\\|`": (
        300,
        3_000,
        lambda n: filtered(" || ".join(f"?n = {i}" for i in range(n)), n),
    ),
    "N comparisons joined by `&&`": (
        300,
        3_000,
        lambda n: filtered(" && ".join(f"?n != {i}" for i in range(n)), 20_000 - n),
    ),
    "`:next+` on a chain of N": (
        950,
        3_000,
        lambda n: Case("SELECT * { ?a :next+ ?b }", pairs(n), (chain(n),)),
    ),
    "`rdf:rest*/rdf:first` on a list of N": (
        5_000,
        50_000,
        lambda n: Case(
            "SELECT * { :s :list/rdf:rest*/rdf:first ?item }",
            n,
            (f":s :list ({' '.join(map(str, range(n)))}) .",),
        ),
    ),
    "A literal of N MB in the query": (
        3,
        30,
        lambda n: Case(f"SELECT (STRLEN('{'a' * n * MEGABYTE}') AS ?n) {{}}", 1),
    ),
    "A literal of N MB from an endpoint": (10, 100, literal_from_endpoint),
    "A query of N MB": (50, 500, lambda n: Case("ASK {}".ljust(n * MEGABYTE), "max_query_mb")),
    "`VALUES` with N rows of three IRIs": (10_000, 100_000, values),
    "`INSERT DATA` with N triples": (20_000, 200_000, lambda n: Case(f"INSERT DATA {{ {chain(n)} }}", n)),
    "A self-join of N by N rows, with `LIMIT 3`": (
        20_000,
        200_000,
        lambda n: Case("SELECT * { ?s :p ?c . ?t :p ?c } LIMIT 3", 3, (alike(n),)),
    ),
    "The same self-join inside `EXISTS`": (
        20_000,
        200_000,
        lambda n: Case("SELECT * { ?x :n 1 FILTER EXISTS { ?s :p ?c . ?t :p ?c } }", 1, (alike(n),)),
    ),
    "The same self-join under `SELECT DISTINCT ?s`": (
        20_000,
        200_000,
        lambda n: Case("SELECT DISTINCT ?s { ?s :p ?c . ?t :p ?c }", n, (alike(n),)),
    ),
    "A product of N by N rows, of which a filter leaves N by 2": (
        20_000,
        200_000,
        lambda n: Case("SELECT * { ?s :p ?c . ?t :n ?n FILTER(?n < 2) }", 2 * n, (alike(n),)),
    ),
    "A transitive property on a chain of N, in a store": (
        1_500,
        4_750,
        lambda n: Case(_PAIRS, pairs(n), (_TRANSITIVE + chain(n),), {"reasoning": "owl-rl"}),
    ),
    "A transitive property on a chain of N, across two sources": (
        1_500,
        4_750,
        lambda n: Case(
            _PAIRS,
            pairs(n),
            (_TRANSITIVE + chain(n, part=slice(0, None, 2)), chain(n, part=slice(1, None, 2))),
            settings={"reasoning": "owl-rl"},
        ),
    ),
    "`rdfs:subClassOf` on a chain of N, in a store": (
        1_500,
        4_750,
        lambda n: Case(
            "SELECT * { :s0 rdfs:subClassOf ?b }",
            n + 2,
            (chain(n, "rdfs:subClassOf"),),
            {"reasoning": "rdfs"},
        ),
    ),
    "A template of 60 triples for N rows": (2_000, 20_000, template),
    "The same template, with `max_rows` at 100,000": (
        20_000,
        200_000,
        lambda n: template(n, max_rows=100_000),
    ),
    "A materialized view over an endpoint that hangs, with a time-out of N s": (1, 10, hanging_view),
}


def run(case, folder, stack):
    """The seconds from the text to the answer, which include reasoning in a store but not reading a plain one."""
    from mediator import Mediator, MediatorError

    sources = {}
    for i, data in enumerate(case.stores):
        (folder / f"{i}.ttl").write_text(_HEAD + data)
        sources[f"s{i}"] = {
            "type": "memory",
            "files": [str(folder / f"{i}.ttl")],
            "writable": True,
            **case.source,
        }
    if case.endpoint:
        url = stack.enter_context(servers.stand_in(case.endpoint)).url
        sources["remote"] = {"type": "sparql", "url": url, **case.source}
    views = {"kept": {"query": case.view, "over": ["remote"], "materialize": True}} if case.view else {}
    mediator = stack.enter_context(Mediator(sources, views=views, prefixes=PREFIXES, **case.settings))
    if not (case.source or case.endpoint):
        mediator.query("ASK { :nothing :p :c }")

    def outcome():
        try:
            is_update = case.text.startswith("INSERT")
            return mediator.update("s0", case.text).added if is_update else len(mediator.query(case.text))
        except MediatorError as error:
            return str(error)

    return timed(outcome)


def _child(name, size, pipe):
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    case = SAMPLES[name][2](size)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        seconds, found = run(case, Path(folder), stack)
        is_refusal = isinstance(case.expected, str)
        is_right = case.expected in str(found) if is_refusal else found == case.expected
        verdict = ("refused" if is_refusal else f"{found:,}") if is_right else f"wrong: {found}"
        pipe.send((verdict, duration(seconds), f"{peak_megabytes():.0f}"))


def measured(name, size):
    """The outcome, the time and the peak memory, in a process of its own."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(name, size, theirs))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(PATIENCE) else (f"wrong: not done in {PATIENCE} s", "", "")
    except EOFError:
        return "wrong: the process died", "", ""
    finally:
        process.join(2)
        process.kill()


def rows(names):
    for name in names:
        results = [(f"{size:,}", *measured(name, size)) for size in SAMPLES[name][:2]]
        print(name, *results, flush=True)
        yield name, *(" / ".join(both) for both in zip(*results, strict=True))


if __name__ == "__main__":
    words = sys.argv[1:]
    found = list(rows(name for name in SAMPLES if not words or any(word in name for word in words)))
    if not words:
        publish("large inputs", table(("Input", "N", "Rows or triples", "Time", "Peak MB"), found))
    sys.exit(any("wrong" in row[2] for row in found))
