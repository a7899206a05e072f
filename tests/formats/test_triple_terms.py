"""Triple terms and base directions through each format, store and interface."""

import pickle

import pyoxigraph as ox
import pytest
from mediator.wrappers.memory import snapshots
from rdflib import Literal, URIRef

from mediator import DataError, QueryError, TripleTerm, connect
from mediator.engine.preparation import Options
from tests.support import manifests
from tests.support.rows import EX, assert_same, nquads, rows_of, saved, short, spelled, trig
from tests.support.servers import mediator_server

DATA = ':a :says <<( _:n :p <<( :b :q "a \\"<&\\n."@en--rtl )>> )>>, "x"@ar--rtl, :b . _:n :p 1 .'
ALL = "SELECT * { ?s ?p ?o }"


def test_an_annotation_in_one_source_joins_another(federate):
    federation = federate(remote={"ages": ":a :age 3 {| :by :census |} .", "trust": ":census :trust 9 ."})
    assert short(federation.query("SELECT ?s ?t { << ?s :age ?n >> :by ?w . ?w :trust ?t }")) == ["a 9"]


@pytest.mark.parametrize("format", ["json", "xml", "tsv"])
@pytest.mark.parametrize("copies", [1, 3_000])
def test_results_are_written_and_read(format, copies, federate, tmp_path):
    quads = trig(DATA) + trig("".join(f":c :p :n{i} ." for i in range(copies)))
    expected = [quad[:3] for quad in quads]
    written = federate({"store": quads}).query(ALL).serialize(format)
    assert_same(manifests.solutions(written, ox.QueryResultsFormat.from_extension(format))[1], expected)
    assert_same(
        rows_of(federate(remote={"far": quads}, sources={"far": {"format": format}}).query(ALL)), expected
    )


@pytest.mark.parametrize("format", ["nt", "nq", "ttl", "trig", "rdfxml"])
def test_graphs_are_written(format, federate):
    written = federate({"store": DATA}).query("CONSTRUCT WHERE { ?s ?p ?o }").serialize(format)
    assert_same(
        spelled(ox.parse(written, ox.RdfFormat.from_extension({"rdfxml": "rdf"}.get(format, format)))),
        trig(DATA),
    )


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("format", ["nt", "nq"])
def test_a_file_of_lines_may_announce_its_version(format, end, federate, tmp_path):
    file = tmp_path / f"data.{format}"
    file.write_bytes(('VERSION "1.2" # draft\n' + nquads(trig(DATA))).replace("\n", end).encode())
    federation = federate(sources={"file": {"type": "memory", "files": [str(file)]}})
    assert_same(rows_of(federation.query(ALL)), [quad[:3] for quad in trig(DATA)])


def test_json_ld_has_no_triple_terms_and_says_so(federate):
    with pytest.raises(DataError, match="cannot be written as jsonld"):
        federate({"store": DATA}).query("CONSTRUCT WHERE { ?s ?p ?o }").serialize("jsonld")


def test_text_formats_show_the_whole_term(federate):
    result = federate({"store": ':a :says <<( :b :q "1" )>> .'}).query("SELECT ?o { ?s ?p ?o }")
    assert result.to_polars()["o"].to_list() == [f'<<( <{EX}b> <{EX}q> "1" )>>']
    assert result.serialize("csv").decode().splitlines()[1] == f'"<<( <{EX}b> <{EX}q> ""1"" )>>"'


def test_python_has_a_class_for_them(federate, tmp_path):
    term = TripleTerm(URIRef(EX + "b"), URIRef(EX + "q"), 1)
    file = saved(tmp_path / "data.nq", ':a :says <<( :b :q 1 )>>; :name "x"@ar--rtl .')
    with mediator_server("-s", file) as server, connect(server.root) as client:
        (row,) = client.query(f"SELECT * {{ ?s <{EX}says> ?t; <{EX}name> ?name }}", bindings={"t": term})
    assert (row.t, row.t.object, row.name.language) == (term, Literal(1), "ar--rtl")
    assert pickle.loads(pickle.dumps(row.t)) == term
    with pytest.raises(QueryError, match="as its subject"):
        TripleTerm("text", URIRef(EX + "q"), 1)


def test_a_durable_store_keeps_them_and_never_infers_one_as_a_subject(federate, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "_FEWEST_TRIPLES", 0)
    settings = {"type": "memory", "path": str(tmp_path / "store.db"), "reasoning": "rdfs", "writable": True}
    with federate(sources={"store": settings}) as first:
        first.update(
            "store", "INSERT DATA { :says rdfs:range :Claim . :a :says :b, <<( _:n :p 1 )>> . _:n :name 'n' }"
        )
    for _ in range(2):
        with federate(sources={"store": settings}) as again:
            assert short(again.query("SELECT ?name { :a :says <<( ?x :p 1 )>> . ?x :name ?name }")) == ["n"]
            assert short(again.query("SELECT ?x { ?x a :Claim }")) == ["b"]
    with federate(sources={"store": settings}) as last:
        assert last.update("store", "DELETE WHERE { :a :says <<( ?x :p ?y )>> }").removed == 1


def test_reasoning_across_sources_makes_none_a_subject(federate):
    federation = federate(
        remote={"far": ":says rdfs:range :Claim . :a :says :b, <<( :b :p 1 )>> ."}, reasoning="rdfs"
    )
    assert short(federation.query("SELECT ?x { ?x a :Claim }")) == ["b"]


def test_an_older_server_is_never_sent_their_syntax(federate, virtuoso):
    graph = f"{EX}triple-terms"
    virtuoso.load(nquads(trig(":census :trust 9 . :a :cites :census .")), graph)
    federation = federate(
        {"new": ":a :age 3 {| :by :census |}; :cites <<( :a :age 3 )>> ."},
        sources={"old": virtuoso.source(graph)},
    )
    for text, expected in [
        ("SELECT ?t { << :a :age ?n >> :by ?w . ?w :trust ?t }", ["9"]),
        ("SELECT ?s { ?s :cites <<( :a :age 3 )>> }", ["a"]),
        ("SELECT ?n { ?s :cites <<( ?x :age ?n )>> }", ["3"]),
        ("SELECT ?s { ?r rdf:reifies ?t . ?s :cites ?t }", ["a"]),
        ("SELECT ?o { ?s :cites ?o FILTER(!isTRIPLE(?o)) }", ["census"]),
    ]:
        assert short(federation.query(text)) == expected, text
        sent = federation._loop.block(
            federation._engine.explain(*federation._loop.block(read(federation, text)), True)
        )
        assert not [each for each in sent["requests"] if "<<" in each["query"] or "TRIPLE" in each["query"]]


def read(federation, text):
    return federation._engine.read(text, Options())
