"""Business queries: in a store beside maplib and Oxigraph, and over three endpoints beside one Oxigraph.

python -m benchmarks.business [--scale 0.2] [--only QUERY]... [store] [by-kind] [by-subject]

Each engine has a process of its own, gets each query's best of three runs, and reuses no result. Only a run of all
queries at full scale is written into the manual.
"""

import argparse
import math
import re
from dataclasses import dataclass

import pyoxigraph as ox

from benchmarks import engines
from benchmarks.federation import serving
from benchmarks.harness import RUNS, best_of, cached, duration, headline, isolated, publish, table
from tests.support import business

_HEADLINES = {
    "store": "20 business queries, in a store",
    "by-kind": "The same, an endpoint for each kind of thing",
    "by-subject": "The same, things dealt over three endpoints",
}
_VALUE = re.compile(r'<(.*)>|"(.*)"(?:@[\w-]+|\^\^<.*>)?')


@dataclass
class Answer:
    """`seconds` is None if the engine refused the query."""

    seconds: float | None
    rows: list
    note: str = ""


def plain(cell):
    """What all engines can be compared by, since maplib gives Python's values where the others give terms."""
    if hasattr(cell, "isoformat"):
        return cell.isoformat().replace("+00:00", "Z")
    found = _VALUE.fullmatch(text := str(cell))
    text = found[found.lastindex] if found else text
    try:
        return float(text)
    except ValueError:
        return text


def rows_of(frame):
    return [tuple(map(plain, row)) for row in frame.select(sorted(frame.columns)).iter_rows()]


def agree(found, expected):
    def same(one, other):
        are_numbers = isinstance(one, float) and isinstance(other, float)
        return math.isclose(one, other, rel_tol=1e-9) if are_numbers else one == other

    def arranged(rows):
        return sorted(rows, key=lambda row: [f"{x:.6g}" if isinstance(x, float) else x for x in row])

    pairs = zip(arranged(found), arranged(expected), strict=False)
    return len(found) == len(expected) and all(all(map(same, one, other)) for one, other in pairs)


def _our_answer(federation, text, is_remote=False):
    def ask():
        result = federation.query(text)
        return result.to_polars(terms=True), result.statistics

    seconds, (frame, totals) = best_of(RUNS, ask)
    return Answer(seconds, rows_of(frame), f" ({totals.requests}; {totals.fetched_rows:,})" * is_remote)


def ours(sources, queries):
    from mediator import Mediator

    with Mediator(sources) as federation:
        return {name: _our_answer(federation, text) for name, text in queries.items()}


def in_maplib(file, queries):
    from maplib import Model

    model, answers = Model(), {}
    model.read(str(file), format="ntriples")
    for name, text in queries.items():
        try:
            seconds, frame = best_of(RUNS, model.query, text)
            answers[name] = Answer(seconds, rows_of(frame))
        except KeyboardInterrupt:
            raise
        except BaseException:  # a panic in Rust is no Exception
            answers[name] = Answer(None, [])
    return answers


def _from_tsv(ask, queries):
    """The time is that of getting the reply as TSV, unparsed."""
    from mediator.formats.replies import read_results

    timings = {name: best_of(RUNS, ask, text) for name, text in queries.items()}
    return {
        name: Answer(seconds, rows_of(read_results(reply, "tsv")))
        for name, (seconds, reply) in timings.items()
    }


def in_pyoxigraph(file, queries):
    store = ox.Store()
    store.bulk_load(path=file)
    return _from_tsv(lambda text: store.query(text).serialize(format=ox.QueryResultsFormat.TSV), queries)


def compared(answers):
    """A table of the answers, Oxigraph's first and ours last; and for each engine, our seconds and its own."""
    expected, *_, own = answers.values()
    right = {
        engine: {name for name, each in given.items() if agree(each.rows, expected[name].rows)}
        for engine, given in answers.items()
    }
    assert right["mediator"] == set(expected), f"mediator is wrong on {set(expected) - right['mediator']}"

    def cell(engine, name):
        each = answers[engine][name]
        if each.seconds is None:
            return "refused"
        return duration(each.seconds) + each.note + " (wrong)" * (name not in right[engine])

    def total(given, names):
        return sum(given[name].seconds for name in names)

    rows = [
        (name, f"{len(each.rows):,}", *(cell(engine, name) for engine in answers))
        for name, each in expected.items()
    ]
    rows.append(("all that it gets right", "", *(duration(total(answers[e], right[e])) for e in answers)))
    ratios = (
        f"{total(own, names) / total(answers[engine], names):.2f}" if names else ""
        for engine, names in right.items()
    )
    seconds = {engine: (total(own, names), total(answers[engine], names)) for engine, names in right.items()}
    return table(("Query", "Rows", *answers), [*rows, ("mediator's ratio on those", "", *ratios)]), seconds


def whole(scale):
    return cached(f"business/business-{scale:g}.nt", lambda path: business.write(path, scale))


def parts(split, scale):
    return [
        cached(
            f"business/business-{scale:g}-{split}-{i}.nt",
            lambda path, i=i: business.write_part(path, i, split, scale),
        )
        for i in range(3)
    ]


def in_a_store(scale, queries):
    """maplib and mediator are close, and a machine's speed drifts. So they take turns."""
    file = whole(scale)
    sources = {"all": {"type": "memory", "files": [str(file)]}}
    turns = [
        (isolated(in_maplib, file, queries)[0], isolated(ours, sources, queries)[0]) for _ in range(RUNS)
    ]
    theirs, own = (
        {name: min((each[name] for each in runs), key=lambda x: x.seconds or math.inf) for name in queries}
        for runs in zip(*turns, strict=True)
    )
    return {"Oxigraph": isolated(in_pyoxigraph, file, queries)[0], "maplib": theirs, "mediator": own}


def by_turns(url, sources, queries):
    """Each query on the one Oxigraph and then on ours, so that a slow minute of the machine falls on both."""
    from mediator import Mediator

    theirs, own = {}, {}
    with Mediator(sources) as federation:
        for name, text in queries.items():
            theirs |= _from_tsv(lambda each: engines.reply_of(url, each), {name: text})
            own[name] = _our_answer(federation, text, is_remote=True)
    return {"one Oxigraph": theirs, "mediator": own}


def over_endpoints(split, scale, queries):
    with serving([whole(scale), *parts(split, scale)]) as (single, *endpoints):
        sources = {f"e{i}": {"type": "sparql", "url": x.url, "cache_mb": 0} for i, x in enumerate(endpoints)}
        return isolated(by_turns, single.url, sources, queries)[0]


def main():
    known = ("store", *business.SPLITS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(known))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--only", action="append", choices=business.QUERIES, metavar="QUERY")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")
    queries = {name: business.QUERIES[name] for name in given.only or business.QUERIES}
    for part in given.parts or known:
        text, seconds = compared(
            in_a_store(given.scale, queries)
            if part == "store"
            else over_endpoints(part, given.scale, queries)
        )
        if given.scale == 1 and not given.only:
            publish(f"business {part}", text)
            for other in seconds.keys() - {"mediator"}:
                headline(_HEADLINES[part], other, *seconds[other])
        else:
            print(f"\n{part}\n{text}", flush=True)


if __name__ == "__main__":
    main()
