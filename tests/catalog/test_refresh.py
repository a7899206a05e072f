"""What `refresh` asks of real servers: summaries of small stores, and VoID's estimates for large ones."""

import gzip
import itertools
import json
from collections import Counter

import pytest

from mediator.algebra import Pattern, Var
from mediator.catalog.summary import from_json
from mediator.rdf import domains
from mediator.rdf.terms import RDF
from mediator.sail.requests import logging_to
from tests.support import lubm, servers
from tests.support.commands import mediator
from tests.support.rows import EX, nquads, read_file, short, trig

MIXED = f"""
:a a :A, :B; :p :b, <http://other.example/x/y#z>, <urn:isbn:1>, "text", 1.5, [ a :A; :p "x"@en ] .
<http://other.example/x/é> a :B, [], "odd"; :q :b, "{"long " * 3_000}" .
:b :q :b .
"""
LARGE = " ".join(f":s{i} :common {i} ." for i in range(40)) + ":s1 :rare :x; :unlisted :y; a :Kind ."
VOID = """PREFIX void: <http://rdfs.org/ns/void#>
:set void:propertyPartition [ void:property :common; void:triples 7000000; void:distinctSubjects 70 ],
        [ void:property :rare; void:triples 5 ], [ void:property :odd; void:triples "many" ];
    void:classPartition [ void:class :Kind; void:entities 900;
        void:propertyPartition [ void:property :common; void:triples 12 ] ] .
"""
_numbers = itertools.count()


@pytest.fixture(scope="module")
def virtuoso(tmp_path_factory):
    with servers.virtuoso(tmp_path_factory.mktemp("virtuoso")) as server:
        yield server


@pytest.fixture(params=["oxigraph", "virtuoso"])
def holding(request, endpoints):
    """Gives the settings of an endpoint with this data. Virtuoso has each triple in two graphs."""

    def hold(text):
        if request.param == "oxigraph":
            return {"type": "sparql", "url": endpoints[3].hold(trig(text))}
        server, graphs = request.getfixturevalue("virtuoso"), [f"{EX}graph{next(_numbers)}" for _ in range(2)]
        server.load(nquads(trig(text)), graphs[0])
        server.load(nquads(quad for quad in trig(text) if "_:" not in str(quad)), graphs[1])
        return server.source(*graphs)

    return hold


def stored(state):
    (file,) = state.glob("summaries/big-*")
    return json.loads(gzip.decompress(file.read_bytes()))


def test_a_summary_has_the_counts_and_namespaces_of_the_data(holding, federate, tmp_path):
    federate(sources={"big": holding(MIXED)}, state=str(tmp_path)).refresh()
    assert stored(tmp_path)["version"] == 1
    summary, triples = from_json(stored(tmp_path)), [quad[:3] for quad in trig(MIXED)]
    assert {term: part.triples for term, part in summary.predicates.items()} == Counter(
        p for _, p, _ in triples
    )
    sides = [
        (side, {triple[place] for triple in triples if triple[1] == predicate})
        for predicate, part in summary.predicates.items()
        for place, side in ((0, part.subjects), (2, part.objects))
    ]
    sides += [
        (summary.classes[kind].subjects, {s for s, p, o in triples if (p, o) == (RDF.type, kind)})
        for kind in (f"<{EX}A>", f"<{EX}B>")
    ]
    for side, terms in sides:
        assert (side.distinct, side.domain[1]) == (len(terms), {domains.prefix(each, 1) for each in terms})


@pytest.mark.usual_batches
def test_virtuoso_and_oxigraph_give_one_summary_of_a_university(virtuoso, endpoints, federate, tmp_path):
    lines = lubm.raw(0, tmp_path / "university.nt").read_text().splitlines(keepends=True)
    for start in range(0, len(lines), 40_000):  # Virtuoso's loader takes a text of up to 10 MB
        virtuoso.load("".join(lines[start : start + 40_000]), EX + "university")
    url, summaries = endpoints[3].hold(read_file(tmp_path / "university.nt")), []
    for name, source in (("virtuoso", virtuoso.source(EX + "university")), ("oxigraph", url)):
        federate(sources={"big": source}, state=str(tmp_path / name)).refresh()
        summaries.append(stored(tmp_path / name) | dict.fromkeys(["built", "abilities", "traits"]))
    assert summaries[0] == summaries[1] and summaries[0]["classes"]


@pytest.mark.parametrize("void", ["", VOID], ids=["without VoID", "with VoID"])
def test_a_large_store_is_given_up_with_bounded_requests(void, holding, federate, tmp_path, caplog):
    sources = {"big": holding(LARGE + void) | {"summary_max_triples": 20}}
    settings = {"sources": sources, "state": str(tmp_path), "routing": "summary"}
    query, local = "SELECT * { ?s :unlisted ?o; :name ?name }", {"local": ':s1 :name "one" .'}
    with logging_to(requests := [], "big"):
        federate(local, **settings).explain(query)
    about_all = [each.text for each in requests if "unlisted" not in each.text and "name" not in each.text]
    assert "LIMIT 21" in about_all[0] and len(about_all) <= 3
    assert all("LIMIT" in each and "REPLACE" not in each for each in about_all)
    assert "source 'big': too large to summarise, with more than 20 triples" in caplog.text
    assert ("its VoID gives estimates" in caplog.text) is bool(void)
    # The next process does not try again, and rules nothing out by what VoID leaves unsaid.
    before = stored(tmp_path)
    assert short(federate(local, **settings).query(query)) == ["s1 y one"]
    assert stored(tmp_path) == before and before["version"] == 2


def test_void_gives_estimates_of_what_it_lists_and_no_others(holding, federate, tmp_path):
    federate(
        sources={"big": holding(LARGE + VOID) | {"summary_max_triples": 20}}, state=str(tmp_path)
    ).refresh()
    summary, s, o = from_json(stored(tmp_path)), Var("s"), Var("o")
    expected = {
        (s, f"<{EX}common>", o): 7_000_000,
        (f"<{EX}s1>", f"<{EX}common>", o): 100_000,
        (s, RDF.type, f"<{EX}Kind>"): 900,
        (s, RDF.type, f"<{EX}Other>"): None,
        (s, f"<{EX}unlisted>", o): None,
        (s, f"<{EX}odd>", o): None,
    }
    assert {each: summary.rows("big", Pattern(*each)) for each in expected} == expected


@pytest.mark.parametrize(("triples", "first"), [(5, "rare"), (10**9, "link")])
def test_void_orders_joins(triples, first, holding, federate):
    big = holding(LARGE + VOID.replace("triples 5", f"triples {triples}"))
    federation = federate(
        remote={"links": ":x :link :z ."},
        sources={
            "big": big | {"summary_max_triples": 20, "owns": ["ex:rare"]},
            "links": {"owns": ["ex:link"]},
        },
    )
    federation.refresh("big")
    with logging_to(requests := [], "big"):
        assert short(federation.query("SELECT ?s ?z { ?s :rare ?x . ?x :link ?z }")) == ["s1 z"]
    assert first in requests[0].text


def test_void_in_a_graph_of_its_own_and_what_the_commands_say(endpoints, tmp_path):
    prefix, description = VOID.split("\n", 1)
    url, config = (
        endpoints[3].hold(trig(f"{prefix} {LARGE} :void {{ {description} }}")),
        tmp_path / "federation.toml",
    )
    for most, words in ((42, "too large to summarise"), (43, "summarised 43 triples")):
        config.write_text(f'sources.big = {{ type = "sparql", url = "{url}", summary_max_triples = {most} }}')
        run = mediator("refresh", "-c", config)
        assert run.status == 0 and run.out.startswith(f"big: {words}")
        assert ("its VoID gives estimates" in mediator("sources", "-c", config).out) is (most == 42)
