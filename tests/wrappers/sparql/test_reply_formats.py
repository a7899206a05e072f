"""Terms arrive as the endpoint holds them, whatever its TSV is like, and a damaged reply is the source's error."""

import json
from random import Random

import pytest
from mediator.wrappers.sparql import protocol, tsv_check

from mediator import SourceError
from mediator.errors import DataError
from mediator.formats import replies
from mediator.formats.json_columns import read_columns
from mediator.formats.replies import read_results
from tests.support.imitations import DIALECTS, JSON, TSV
from tests.support.rows import XSD, rows_of, trig
from tests.support.servers import forward

DATA = trig(
    r""":a :says "C:\\temp", "false", "12", "word", "a\tb", "a \"b\"", "<urn:a>", "chat"@fr, 12, false,
    "1950-01-01T00:00:00"^^xsd:dateTime, "POINT(1 2)"^^<http://www.opengis.net/ont/geosparql#wktLiteral> ."""
)
SAID = "SELECT ?o { :a :says ?o }"
EXPECTED = sorted((quad[2],) for quad in DATA)
XML = "application/sparql-results+xml"


@pytest.fixture
def real(endpoints):
    return endpoints[0].hold(DATA)


def asked_for(server):
    return [each.headers["Accept"].split(",")[0] for each in server.seen]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_small_replies_come_as_json_with_no_check(dialect, real, imitate, federate):
    server = imitate(dialect, real)
    federation = federate(sources={"it": server.url})
    for _ in range(2):
        assert sorted(rows_of(federation.query(SAID))) == EXPECTED
    assert set(asked_for(server)) == {JSON}
    assert tsv_check.QUERY not in server.queries


@pytest.mark.parametrize(("dialect", "chosen"), [("fuseki", TSV), ("qlever", JSON), ("rdf4j", JSON)])
def test_after_a_large_reply_tsv_is_checked_once(dialect, chosen, real, imitate, federate, monkeypatch):
    monkeypatch.setattr(protocol, "_LARGE_REPLY", 100)
    server = imitate(dialect, real)
    federation = federate(sources={"it": server.url})
    for _ in range(3):
        assert sorted(rows_of(federation.query(SAID))) == EXPECTED
    formats = [each for each, text in zip(asked_for(server), server.queries, strict=True) if "says" in text]
    assert formats == [JSON, chosen, chosen]
    assert 1 <= server.queries.count(tsv_check.QUERY) <= 2


@pytest.mark.parametrize(("format", "media_type"), [("json", JSON), ("xml", XML), ("tsv", TSV)])
def test_the_key_format_is_obeyed(format, media_type, real, imitate, federate, monkeypatch):
    monkeypatch.setattr(protocol, "_LARGE_REPLY", 100)
    server = imitate("conforming", real)
    federation = federate(sources={"it": {"type": "sparql", "url": server.url, "format": format}})
    for _ in range(2):
        assert sorted(rows_of(federation.query(SAID))) == EXPECTED
    assert asked_for(server) == [media_type] * 2


def test_a_tsv_of_its_own_is_not_taken_even_if_nothing_else_is_offered(real, imitate, federate):
    server = imitate("qlever", real)
    server.refusal = lambda request, query: None if TSV in request.headers["Accept"] else (406, {}, b"")
    with pytest.raises(SourceError, match="answered 406"):
        federate(sources={"it": server.url}).query(SAID)


def random_cell(random):
    text = "".join(
        random.choices(["a", "b1", " ", "\\", '"', "\t", "\n", "é", "\U0001f600", ">", "\0", "-"], k=2)
    )
    kinds = [
        {"type": "uri", "value": "urn:" + text},
        {"type": "bnode", "value": text},
        {"type": "literal", "value": random.choice([text, ""])},
        {"type": "literal", "value": text, "xml:lang": random.choice(["en", "en-GB", "en_US", ""])},
        {"type": "literal", "value": text, "xml:lang": "ar", "its:dir": "rtl"},
        {
            "type": "typed-literal",
            "value": text,
            "datatype": random.choice([XSD + "string", "urn:" + text, ""]),
        },
    ]
    return random.choice(kinds)


@pytest.mark.parametrize("seed", range(4))
def test_json_by_the_column_is_json_by_the_row(seed, monkeypatch):
    random, names = Random(seed), ["a", "type", "^b$", "never"]
    rows = [{name: random_cell(random) for name in names[:3] if random.random() < 0.8} for _ in range(500)]
    members = [("head", {"vars": names}), ("results", {"bindings": rows})]
    data = json.dumps(dict(members if seed % 2 else members[::-1]), ensure_ascii=seed < 2).encode()
    monkeypatch.setattr(replies, "_FEW_BYTES", len(data))
    assert read_columns(data, replies._json_term).rows() == read_results(data, "json").rows()


def damaged(body, random):
    at = random.randrange(len(body))
    junk = random.choice(
        [b"", b"\xff", b"null", b"[", b"{", b'"', b"\t", b"\n", b"\\ud800", b"1", b"<", b"&#0;"]
    )
    return body[:at] + junk + body[at + random.choice([0, 1, 7, len(body)]) :]


@pytest.mark.parametrize(("format", "media_type"), [("json", JSON), ("xml", XML), ("tsv", TSV)])
@pytest.mark.parametrize("by_column", [False, True])
def test_a_damaged_reply_raises_nothing_but_a_data_error(format, media_type, by_column, real, monkeypatch):
    if by_column:
        monkeypatch.setattr(replies, "_FEW_BYTES", 0)
        monkeypatch.setattr(replies, "_FEW_ROWS", 0)
    body, random, refused = forward(real, "SELECT * { ?s ?p ?o }", media_type)[2], Random(0), 0
    for _ in range(300):
        try:
            read_results(damaged(body, random), format)
        except DataError:
            refused += 1
    assert refused > 100


def test_json_that_is_cut_or_followed_by_a_message_is_never_read_by_the_column(real):
    body = forward(real, "SELECT * { ?s ?p ?o }", JSON)[2]
    assert read_columns(body, replies._json_term).height == len(DATA)
    for broken in (*(body[:end] for end in range(0, len(body), 13)), body + b"\n## Query cancelled"):
        assert read_columns(broken, replies._json_term) is None
