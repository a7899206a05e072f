"""LUBM's 14 queries give the published counts."""

import itertools
import re
from contextlib import ExitStack

import pytest

from benchmarks import mixed
from mediator import Mediator
from tests.support import lubm, servers
from tests.support.rows import rows_of

pytestmark = pytest.mark.usual_batches


def counts(federation, extension):
    return {name: len(federation.query(text)) for name, text in lubm.queries(extension).items()}


@pytest.mark.parametrize(("size", "reasoning"), [(1, "none"), (1, "rdfs"), (1, "owl-rl"), (10, "owl-rl")])
def test_one_store(size, reasoning):
    with Mediator({"all": lubm.store(range(size), reasoning)}) as federation:
        assert (
            counts(federation, "serql")
            == counts(federation, "rq")
            == lubm.expected(f"u{size}_{reasoning.removesuffix('-rl')}")
        )


def test_five_stores_and_five_endpoints(tmp_path, cluster):
    with ExitStack() as stack:
        urls = {}
        for i in range(5, 10):
            folder = servers.oxigraph_store(
                tmp_path / f"u{i}", lubm.export([i], "rdfs", tmp_path / f"u{i}.nt")
            )
            urls[f"u{i}"] = stack.enter_context(servers.oxigraph("-l", folder, read_only=True)).url
        sources, settings = mixed.configuration(range(5), urls, tmp_path / "index")
        federation = stack.enter_context(Mediator(sources, **settings))
        assert counts(federation, "serql") == lubm.expected("u10_rdfs")
        found = sorted(rows_of(federation.query(mixed.SEARCH)))
        assert len(found) > 100
        assert found == sorted(rows_of(federation.query(mixed.BY_HAND)))
        # The same on the cluster.
        on_dask = stack.enter_context(
            Mediator(
                {f"u{i}": lubm.store([i], "rdfs") for i in range(5)} | urls, **cluster, cluster_partition_mb=2
            )
        )
        assert counts(on_dask, "rq") == lubm.expected("u10_rdfs")


def test_raw_endpoints_with_the_ontology_in_an_eleventh(tmp_path):
    with ExitStack() as stack:
        parts = [lubm.raw(i, tmp_path / f"u{i}.nt") for i in range(10)] + [
            lubm.export([], "none", tmp_path / "ontology.nt")
        ]
        folders = {each.stem: servers.oxigraph_store(tmp_path / each.stem, each) for each in parts}
        urls = {
            name: stack.enter_context(servers.oxigraph("-l", each, read_only=True)).url
            for name, each in folders.items()
        }
        for reasoning, column in (("owl-rl", "u10_owl"), ("rdfs", "u10_rdfs")):
            with Mediator(urls, reasoning=reasoning) as federation:
                results = {name: federation.query(text) for name, text in lubm.queries("rq").items()}
            assert {name: len(each) for name, each in results.items()} == lubm.expected(column)
            assert all(results[name].statistics.fetched_rows < 5_000 for name in ("q01", "q03", "q10"))


def translated(university, tmp_path):
    """The university in other words, and views that map it back.

    0 renames everything. 1 has its classes as text. 2 records enrolments, and is described local-as-view.
    """
    text, own = lubm.raw(university, tmp_path / "raw.nt").read_text(), f"http://u{university}.example/"
    used = sorted(set(re.findall(rf"<{lubm.UB}(\w+)>", text)))
    text, kind = text.replace(lubm.UB, own), "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
    pairs = {
        name: (f"?s a ub:{name}", f"?s a <{own}{name}>")
        if name[0].isupper()
        else (f"?s ub:{name} ?o", f"?s <{own}{name}> ?o")
        for name in used
    }
    if university == 1:
        text = re.sub(rf"{kind} <{own}(\w+)>", rf'<{own}kind> "\1"', text)
        pairs |= {name: (f"?s a ub:{name}", f'?s <{own}kind> "{name}"') for name in used if name[0].isupper()}
    if university == 2:
        numbers = itertools.count()
        text = re.sub(
            rf"(\S+) <{own}takesCourse> (\S+)",
            lambda found: (
                f"<{own}e{(n := next(numbers))}> <{own}by> {found[1]} .\n<{own}e{n}> <{own}in> {found[2]}"
            ),
            text,
        )
        pairs["takesCourse"] = "?s ub:takesCourse ?o", f"?e <{own}by> ?s; <{own}in> ?o"
    (tmp_path / f"u{university}.nt").write_text(text)
    template, mapping = (
        ("CONSTRUCT {{ {1} }} {{ {0} }}", "local")
        if university == 2
        else ("CONSTRUCT {{ {0} }} {{ {1} }}", "global")
    )
    return {
        f"u{university}-{name}": {
            "query": template.format(*pair),
            "mapping": mapping,
            "over": [f"u{university}"],
        }
        for name, pair in pairs.items()
    }


def test_three_vocabularies_mapped_back(tmp_path):
    with ExitStack() as stack:
        views, sources = {}, {"ontology": lubm.files([])}
        for i in range(3):
            views |= translated(i, tmp_path)
            server = stack.enter_context(
                servers.oxigraph(
                    "-l", servers.oxigraph_store(tmp_path / f"u{i}", tmp_path / f"u{i}.nt"), read_only=True
                )
            )
            sources[f"u{i}"] = {"type": "sparql", "url": server.url, "visible": False}
        mapped = stack.enter_context(
            Mediator(sources, views=views, prefixes={"ub": lubm.UB}, reasoning="owl-rl")
        )
        original = stack.enter_context(Mediator({"all": lubm.store(range(3), "owl-rl")}))
        for name, text in lubm.queries("rq").items():
            assert sorted(rows_of(mapped.query(text))) == sorted(rows_of(original.query(text))), name
        direct = stack.enter_context(
            Mediator(
                {name: sources[name]["url"] for name in ("u0", "u1", "u2")},
                prefixes={"u2": "http://u2.example/"},
            )
        )
        course = "<http://www.Department0.University2.edu/GraduateCourse0>"
        through = f"SELECT ?n {{ ?s ub:takesCourse {course}; ub:name ?n }}"
        by_hand = f"SELECT ?n {{ ?e u2:in {course}; u2:by ?s . ?s u2:name ?n }}"
        one, other = (
            [federation.query(text, infer=False) for _ in range(2)]
            for federation, text in ((mapped, through), (direct, by_hand))
        )
        assert sorted(rows_of(one[1])) == sorted(rows_of(other[1])) != []
        # Each of the two patterns goes to each of the three sources once, and nothing else is asked.
        assert [each.statistics.requests for each in one] == [6, 6]
