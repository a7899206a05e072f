"""Notes name a slip, are absent from a query that is right, and cost a source little."""

import json
import pickle
from urllib.parse import parse_qs

import httpx
import pytest

from mediator import connect
from tests.support.commands import mediator
from tests.support.rows import EX, saved, short, trig
from tests.support.servers import forward, mediator_server, stand_in

STAFF = """:ada a :Person; :salary 5200; :name "Ada"@en; :code "17"; :hired "2020-03-01"^^xsd:date; :boss :bob .
    :bob a :Manager; :salary 6100; :name "Bob"@en; :code "18"; <https://schema.org/email> "bob@example.org" .
    :Manager rdfs:subClassOf :Employee . :bob <http://example.org/terms#desk> 4 ."""

SLIPS = [
    ("SELECT * { ?p ex:slary ?n }", "the predicate :slary", "did you mean :salary?"),
    ("SELECT * { ?p a ex:Persn }", "an instance of the class :Persn", "did you mean :Person?"),
    ("SELECT * { ?p a ex:person }", "the class :person", "did you mean :Person?"),
    ("SELECT * { ?p ex:bos/ex:name ?n }", "the predicate :bos", "did you mean :boss?"),
    ("ASK { ?p ex:slary ?n }", "the predicate :slary", ":salary?"),
    ("CONSTRUCT WHERE { ?p ex:slary ?n }", "the predicate :slary", ":salary?"),
    ("SELECT (COUNT(*) AS ?n) { ?p ex:slary ?s }", "the predicate :slary", ":salary?"),
    ("SELECT p FROM {p} ex:slary {n}", "the predicate :slary", ":salary?"),
    ("SELECT * { ?p schema:email ?m }", "schema:email", "<https://schema.org/email>, with https?"),
    ("SELECT * { ?p <http://example.org/terms/desk> ?d }", "terms/desk", "terms#desk>, with #?"),
    ("SELECT ?nmae { ?p ex:name ?name }", "?nmae is selected, but is in no pattern", "did you mean ?name?"),
    ("SELECT ?p { ?p ex:salary ?pay FILTER(?pya > 1) }", "?pya is in a filter", "did you mean ?pay?"),
    ("SELECT ?p { ?p ex:salary ?pay } ORDER BY ?Pay", "?Pay is sorted by", "did you mean ?pay?"),
    ('SELECT * { ?p ex:salary ?n FILTER(?n > "5000") }', "is a type error", "without quotes"),
    ("SELECT * { ?p ex:code ?c FILTER(?c > 5) }", "?c is text", "xsd:decimal(?c)"),
    ('SELECT * { ?p ex:hired ?d FILTER(?d > "2019-01-01") }', "?d is a date", '"2019-01-01"^^xsd:date'),
    ('SELECT * { ?p ex:boss ?b FILTER(CONTAINS(?b, "bob")) }', "?b is an IRI", "STR(?b)"),
    ('SELECT * { ?p ex:name "Ada" }', '"Ada"@en', "language tag"),
    ('SELECT * { ?p ex:name ?n FILTER(?n = "Ada") }', '"Ada"@en', "language tag"),
    ('SELECT * { ?p ex:salary "5200" }', ":salary 5200", "write that"),
    ('SELECT * { ?p lucene:keyword "ada" }', "no keyword source", 'type = "keyword"'),
    ("SELECT * { ?p ex:salary 5200.0 }", ":salary 5200, which is not 5200.0", "FILTER(?value = 5200.0)"),
    ("SELECT * { ?p ex:code ?c . ?q ex:salary ?c }", "two sides of ?c", "xsd:decimal(?c) = ?c2"),
    ("SELECT * { ?p ex:code ?c . ?c ex:salary ?n }", "text as the object of :code", "an IRI as the subject"),
    ("SELECT * { ?p ex:code ?c; ex:salary ?n FILTER(?c = ?n) }", "?c and ?n", "write xsd:decimal(?c) = ?n"),
    ("SELECT (SUM(?c) AS ?n) { ?p ex:code ?c }", "SUM(?c) is a type error", "write xsd:decimal(?c)"),
]

SOUND = [
    "SELECT * { ?p ex:salary ?n }",
    "SELECT * { ex:nobody ex:salary ?n }",
    "SELECT * { ?p ex:salary ?n FILTER(?n > 9000) }",
    'SELECT * { ?p ex:name "Cy"@en }',
    'SELECT * { ?p ex:name "Cy" }',
    "SELECT * { ?p a ex:Person; ex:boss ?p }",
    "SELECT * { ?p ex:salary ?n OPTIONAL { ?p ex:boss ?b } FILTER(?b = ex:ada) }",
    "SELECT ?total { { SELECT (SUM(?n) AS ?total) { ?p ex:salary ?n } } }",
    "SELECT ?g ?x { VALUES ?x { 1 } GRAPH ?g { ?s ?p ?o } }",
    "ASK { ex:ada ex:salary 1 }",
    "DESCRIBE ex:nobody",
    "SELECT * { ?p ex:salary 5200.5 }",
    "SELECT * { ?p ex:boss ?b . ?b ex:boss ?c }",
    "SELECT * { ?p ex:salary ?n . ?q <http://example.org/terms#desk> ?n }",
    "SELECT * { ?p ex:code ?c; ex:salary ?n FILTER(?c = ?n || ?n < 0) }",
    "SELECT * { { ?p ex:code ?c } UNION { ?p ex:salary ?c } ?p ex:boss ?p }",
    "SELECT * { ?p ex:code ?c; ex:boss ?p FILTER NOT EXISTS { ?q ex:salary ?c } }",
    "SELECT (SUM(?n / 0) AS ?total) { ?p ex:salary ?n }",
    "SELECT (MAX(?c) AS ?last) { ex:nobody ex:code ?c }",
    "SELECT ?p { ?p ex:salary ?n } GROUP BY ?p HAVING(SUM(?n) > 9000)",
    "SELECT x, NULL FROM {x} ex:name {}",
]


@pytest.fixture(params=["stores", "remote"])
def staff(federate, request):
    return federate(**{request.param: {"staff": STAFF}})


def test_slips(staff):
    for text, *parts in SLIPS:
        notes = staff.query(text).notes
        assert len(notes) == 1 and all(each in notes[0] for each in parts), (text, notes)


def test_a_query_that_is_right_has_none(staff):
    assert {text: notes for text in SOUND if (notes := staff.query(text).notes)} == {}


def test_bindings(staff):
    result = staff.query("SELECT ?n { ?person ex:salary ?n }", bindings={"persn": "x"})
    assert (len(result), result.notes) == (
        2,
        ["?persn is given a value, but is in no pattern; did you mean ?person?"],
    )
    assert '"Ada"@en' in staff.query("SELECT ?p { ?p ex:name ?n }", bindings={"n": "Ada"}).notes[0]


def test_a_slip_in_an_optional_part_changes_no_row(federate):
    result = federate({"staff": STAFF}).query("SELECT ?p ?n { ?p ex:code [] OPTIONAL { ?p ex:slary ?n } }")
    assert short(result) == ["ada -", "bob -"]
    assert result.notes == ["no source has the predicate :slary; did you mean :salary?"]


def test_what_reasoning_or_a_view_gives_is_not_missed(federate):
    text = "SELECT * { ?p a ex:Employee; ex:wage 0 }"
    assert "only with reasoning" in federate({"staff": STAFF}).query(text).notes[0]
    views = {"wages": "CONSTRUCT { ?p ex:wage ?n } { ?p ex:salary ?n }"}
    federation = federate({"staff": STAFF}, reasoning="rdfs", views=views)
    assert federation.query(text).notes == []
    assert federation.query("SELECT * { ?p ex:wgae ?n }").notes[0].endswith("did you mean :wage?")


def test_a_partial_answer_says_nothing_of_what_sources_have(federate):
    with stand_in(lambda request: (500, {}, b"down")) as down:
        federation = federate({"staff": STAFF}, sources={"down": down.url})
        result = federation.query("SELECT * { ?p ex:slary ?n }", allow_partial=True)
    assert (list(result.missing), result.notes) == (["down"], [])


def test_an_endpoint_gets_only_bounded_requests_and_none_for_a_right_query(federate, endpoints):
    url, asked = endpoints[0].hold(trig(STAFF)), []

    def answer(request):
        text = request.body.decode()
        asked.append(parse_qs(text)["query"][0] if text.startswith("query=") else text)
        return forward(url, asked[-1], request.headers["Accept"])

    with stand_in(answer) as server:
        federation = federate(sources={"staff": server.url})
        result = federation.query("SELECT * { ?p ex:salary ?n }")
        assert len(asked) == result.statistics.requests
        for text, *_ in SLIPS[:2] + SLIPS[13:15] + SLIPS[17:18]:
            asked.clear()
            result = federation.query(text)
            notes, for_notes = result.notes, asked[result.statistics.requests :]
            assert notes and len(for_notes) <= 5 and all("LIMIT" in each for each in for_notes), asked


def test_each_interface_shows_them(tmp_path):
    file, text = saved(tmp_path / "staff.nt", STAFF), f"SELECT * {{ ?p <{EX}slary> ?n }}"
    note = f"no source has the predicate <{EX}slary>; did you mean <{EX}salary>?"
    for format in ("tsv", "table"):
        run = mediator("query", "-s", file, "--format", format, text)
        assert (run.status, run.err, "note" in run.out) == (0, f"note: {note}\n", False)
    with mediator_server("-s", file) as server, connect(server.root) as client:
        assert json.loads(httpx.get(server.url, params={"query": text}).headers["Mediator-Notes"]) == [note]
        assert "Mediator-Notes" not in httpx.get(server.url, params={"query": "ASK { ?s ?p ?o }"}).headers
        assert client.query(text).notes == [note]
        with client.stream(text) as rows:
            assert (list(rows), rows.notes) == ([], [note])


def test_a_sole_endpoint_is_asked_for_notes_only_once_they_are_read(endpoints, imitate, federate):
    server = imitate("conforming", endpoints[0].hold(trig(":ada :salary 5 .")))
    federation = federate(sources={"it": server.url})
    read, unread = (federation.query("SELECT ?name { ?p :slary ?nme }") for _ in range(2))
    assert len(server.seen) == 2
    assert "did you mean :salary?" in pickle.loads(pickle.dumps(read)).notes[-1]
    federation.close()
    assert unread.notes == read.notes[:-1] != []
