"""Standing queries: how soon a commit is heard, what a window's slide costs, and memory over time.

`python -m benchmarks.standing [subscriptions | slide | soak [SECONDS]]` runs one part.
"""

import gc
import itertools
import re
import statistics
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import cached, duration, publish, table, timed
from mediator import Mediator
from mediator.rdf import frames
from mediator.rdf.frames import QUAD, TRIPLE
from mediator.reasoning.fixpoint import Closure
from mediator.reasoning.program import program_for
from mediator.store.dictionary import Dictionary
from mediator.store.triples import Triples
from mediator.streams.reporter import Reporter

EX = "http://example.org/"
TYPE, RDFS = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "http://www.w3.org/2000/01/rdf-schema#"
PREDICATES, SUBJECTS, ROUNDS = 100, 10_000, 40
STEPS, STEP_TRIPLES = 100, 1_000


def write_store(file):
    lines = (
        f"<{EX}s{s}> <{EX}p{p}> <{EX}o{(s + p) % 500}> .\n"
        for s in range(SUBJECTS)
        for p in range(PREDICATES)
    )
    with file.open("w") as stream:
        stream.writelines(lines)


def subscriptions():
    store = {"type": "memory", "files": [str(cached("standing.nt", write_store))], "writable": True}
    serial, rows = itertools.count(), []
    with Mediator({"s": store}, prefixes={"": EX}) as federation:

        def commit():
            federation.update("s", f"INSERT DATA {{ :new{next(serial)} :p0 :o0 }}")

        def ask(texts):
            commit()
            for text in texts:
                federation.query(text)

        def hear(feeds):
            commit()
            assert all(len(each.get(60).added) == 1 for each in feeds)

        for affected in (1, 10):
            texts = [f"SELECT ?s (?s AS ?copy{i}) {{ ?s :p0 :o0 }}" for i in range(affected)]
            others = [f"SELECT ?s {{ ?s :p{i % 2 * i} :o{i + 1} }}" for i in range(100 - affected)]
            asked, heard = [], []
            for _ in range(4):  # by turns, so that both meet the same load
                asked += [timed(ask, texts)[0] for _ in range(ROUNDS // 4)]
                with ExitStack() as stack:
                    feeds = [stack.enter_context(federation.subscribe(each)) for each in (*texts, *others)]
                    assert all(each.get(60) for each in feeds)
                    solved = counting(federation._engine, "solve", stack)
                    heard += [timed(hear, feeds[:affected])[0] for _ in range(ROUNDS // 4)]
            both = statistics.median(asked), statistics.median(heard)
            evaluations = len(solved) / (ROUNDS // 4) - 1  # the update has one of its own
            rows.append((affected, f"{evaluations:g}", *map(duration, both), f"{both[1] / both[0]:.2f}"))
    headings = [
        "Affected, of 100",
        "Evaluated",
        "Commit, and ask those",
        "Commit, until all have heard",
        "Ratio",
    ]
    publish("subscriptions", table(headings, rows))


def counting(owner, name, stack):
    calls, method = [], getattr(owner, name)
    setattr(owner, name, lambda *arguments: calls.append(None) or method(*arguments))
    stack.callback(delattr, owner, name)
    return calls


def schema():
    for i in range(1, 31):
        yield f"<{EX}C{i}>", f"<{RDFS}subClassOf>", f"<{EX}C{(i - 1) // 2}>"
    for i in range(1, 7):
        yield f"<{EX}p{i}>", f"<{RDFS}subPropertyOf>", f"<{EX}p{(i - 1) // 2}>"
        yield f"<{EX}p{i}>", f"<{RDFS}range>", f"<{EX}Place>"
    yield f"<{EX}value>", f"<{RDFS}domain>", f"<{EX}Reading>"


def events(step):
    """Four triples about each of some new events."""
    for n in range(step * STEP_TRIPLES // 4, (step + 1) * STEP_TRIPLES // 4):
        event = f"<{EX}e{n}>"
        yield event, TYPE, f"<{EX}C{15 + n % 16}>"
        yield event, f"<{EX}p{3 + n % 4}>", f"<{EX}place{n % 997}>"
        yield event, f"<{EX}by>", f"<{EX}sensor{n % 101}>"
        yield event, f"<{EX}value>", f'"{n % 7919}"'


def write_schema(file):
    file.write_text("".join(" ".join(each) + " .\n" for each in schema()))


def sliding(where):
    """Each step gives the seconds from a slide's triples to its report."""
    own, across = ({"reasoning": "rdfs"} if where == each else {} for each in ("store", "federation"))
    store = {"type": "memory", "files": [str(cached("standing-schema.nt", write_schema))], **own}
    text = f"SELECT (COUNT(*) AS ?n) FROM STREAM <stream:s> [RANGE {STEPS}s STEP 1s] {{ ?e a :C1 }}"
    streams = {"s": {"type": "http", "clock": "event"}}
    with (
        Mediator({"schema": store}, prefixes={"": EX}, streams=streams, **across) as federation,
        federation.subscribe(text) as reports,
    ):
        for step in itertools.count():
            quads = frames.from_rows(QUAD, [(*each, None) for each in events(step)])
            started = time.perf_counter()
            federation._loop.block(federation._standing.push("s", quads, step))
            if step:
                (row,) = reports.get(60).result
                assert abs(int(row.n) - min(step, STEPS) * STEP_TRIPLES // 8) <= 8
            yield time.perf_counter() - started


def afresh(triples):
    """The seconds to number the terms, and to close the triples."""
    dictionary = Dictionary()
    program = program_for("rdfs", [], dictionary)
    numbering, stated = timed(
        lambda: Triples.from_columns([[dictionary.encode(triples[name], add=True) for name in TRIPLE]])
    )
    return numbering, timed(Closure.of, program, stated)[0]


def slide():
    whole = frames.from_rows(TRIPLE, [*schema(), *(each for step in range(STEPS) for each in events(step))])
    slides, sails, rows = [], Reporter._sails, []

    def measured(*arguments):
        seconds, found = timed(sails, *arguments)
        slides.append(seconds)
        return found

    Reporter._sails = measured
    for where, name in (("store", "In a store"), ("federation", "Across sources")):
        steps, reports, fresh = sliding(where), [], []
        list(itertools.islice(steps, STEPS + 1))
        slides.clear()
        for _ in range(12):  # by turns; and enough slides that a rebuilding of the dictionary is among them
            reports += itertools.islice(steps, 20)
            fresh.append(afresh(whole))
        steps.close()
        closing, sliding_, report = (
            statistics.mean(map(sum, fresh)),
            statistics.mean(slides),
            statistics.mean(reports),
        )
        rules = statistics.mean(each[1] for each in fresh)
        rows.append(
            (
                name,
                f"{duration(closing)} ({duration(rules)})",
                duration(sliding_),
                f"{sliding_ / closing:.2f}",
                duration(report),
                f"{STEP_TRIPLES / report:,.0f}",
            )
        )
    Reporter._sails = sails
    headings = [
        "RDFS",
        "Closing afresh (its rules alone)",
        "A slide",
        "Ratio",
        "From push to report",
        "Triples a second",
    ]
    publish("slide", table(headings, rows))


def megabytes():
    gc.collect()
    return int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def soak(seconds="600"):
    """At five slides a second. Each figure is the most that was seen in a tenth of the time."""
    steps, started, peaks, count = sliding("store"), time.monotonic(), [0.0] * 10, 0
    while (elapsed := time.monotonic() - started) < float(seconds):
        next(steps)
        count += 1
        if not count % 20:
            part = int(10 * elapsed / float(seconds))
            peaks[part] = max(peaks[part], megabytes())
        time.sleep(max(0, started + count / 5 - time.monotonic()))
    steps.close()
    headings = ["Second", *(f"{float(seconds) * (i + 1) / 10:g}" for i in range(10))]
    text = table(headings, [["Resident MB", *(f"{each:.0f}" for each in peaks)]])
    publish("stream-soak", f"{text}\n\n{count * STEP_TRIPLES:,} triples went through the window.")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (subscriptions, slide, soak)}
    for name in sys.argv[1:2] or parts:
        parts[name](*sys.argv[2:])
