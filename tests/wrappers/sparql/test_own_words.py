"""A query that works at an endpoint works when that endpoint is the only source, and inside SERVICE."""

import pytest
from rdflib import URIRef

from mediator import MediatorError, QueryError, connect
from tests.support.rows import EX, nquads, short, trig
from tests.support.servers import mediator_server

PLACES = """
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    :q1 :in :europe; rdfs:label "Paris"@en, "Parigi"@it . :q2 :in :europe; rdfs:label "Rome"@en . :q3 :in :asia .
"""
LABELS = 'SERVICE wikibase:label { bd:serviceParam wikibase:language "en" }'
FILE = {"file": ":me :likes :q2, :q3 ."}


@pytest.fixture
def wikidata(federate):
    return lambda stores=None: federate(stores, {"wd": PLACES}, dialects={"wd": "wikidata"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"SELECT ?xLabel {{ ?x :in :europe {LABELS} }}", ["Paris", "Rome"]),
        (f"SELECT ?xLabel {{ ?x :in :europe {LABELS} }} ORDER BY DESC(?xLabel) LIMIT 1", ["Rome"]),
        (f"SELECT ?xLabel {{ {{ SELECT ?xLabel {{ ?x :in :europe {LABELS} }} }} }}", ["Paris", "Rome"]),
        (
            f"SELECT ?xLabel (COUNT(*) AS ?n) {{ ?x :in :europe {LABELS} }} GROUP BY ?xLabel",
            ["Paris 1", "Rome 1"],
        ),
        ('SELECT ?x { hint:Query hint:optimizer "None" . ?x :in :asia }', ["q3"]),
    ],
)
def test_wikidatas_words_when_it_is_the_only_source(text, expected, wikidata):
    result = wikidata().query(text)
    assert [each.replace("@en", "") for each in short(result)] == expected
    assert result.statistics.requests == 1


def test_labels_in_a_template_and_with_bindings(wikidata):
    federation = wikidata()
    graph = federation.query(f"CONSTRUCT {{ ?x :name ?xLabel }} {{ ?x :in :europe {LABELS} }}")
    assert len(graph) == 2
    rows = federation.query(
        f"SELECT ?xLabel {{ ?x :in ?where {LABELS} }}", bindings={"where": URIRef(EX + "asia")}
    )
    assert short(rows) == ["q3"]


def test_labels_inside_service_beside_a_file(wikidata):
    text = f"SELECT ?xLabel {{ :me :likes ?x SERVICE <source:wd> {{ ?x :in :europe {LABELS} }} }}"
    assert [str(row[0]) for row in wikidata(FILE).query(text)] == ["Rome"]


def test_a_hint_is_not_data_in_a_federation(wikidata):
    text = 'SELECT ?x { hint:Query hint:optimizer "None" . :me :likes ?x . ?x :in :asia }'
    assert short(wikidata(FILE).query(text)) == ["q3"]


@pytest.mark.parametrize(
    "part", [LABELS, '?x bif:contains "rome"', '?x bds:search "rome"', "FILTER(geof:distance(?x, ?x) < 1)"]
)
def test_in_a_federation_the_error_says_to_use_service(part, wikidata):
    with pytest.raises(QueryError, match="inside SERVICE <source:wd>"):
        wikidata(FILE).query(f"SELECT * {{ :me :likes ?x . {part} }}")


def test_without_an_endpoint_such_predicates_are_data(federate):
    assert short(federate({"file": ':a <bif:contains> "x" .'}).query("SELECT ?s { ?s bif:contains ?o }")) == [
        "a"
    ]


def test_a_function_of_the_only_source(federate):
    point = '"POINT({} 0)"^^<http://www.opengis.net/ont/geosparql#wktLiteral>'.format
    federation = federate(remote={"e": f":near :at {point(1)} . :far :at {point(50)} ."})
    metres = f"geof:distance(?at, {point(0)}, <http://www.opengis.net/def/uom/OGC/1.0/metre>)"
    assert short(federation.query(f"SELECT ?s {{ ?s :at ?at FILTER({metres} < 200000) }}")) == ["near"]


def test_own_words_are_no_way_around_allow_service(endpoints, imitate):
    server, other = imitate("wikidata", endpoints[0].hold([])), imitate("conforming", endpoints[1].url)
    text = f"SELECT * {{ ?x ?p ?y {LABELS} SERVICE <{other.url}> {{ ?x ?q ?z }} }}"
    refused = pytest.raises(MediatorError, match="allow_service")
    with mediator_server("-s", server.url) as served, connect(served.url) as client, refused:
        client.query(text)
    assert not server.queries + other.queries


@pytest.fixture(scope="module")
def indexed(virtuoso):
    virtuoso.load(
        nquads(trig(':q1 :label "the full moon" . :q2 :label "a new moon" . :q3 :label "the sun" .')),
        EX + "text",
    )
    virtuoso.run("DB.DBA.RDF_OBJ_FT_RULE_ADD(null, null, 'all'); DB.DBA.VT_INC_INDEX_DB_DBA_RDF_OBJ();")
    return virtuoso.source(EX + "text")


def test_virtuosos_text_search(indexed, federate):
    search = '?s :label ?l . ?l bif:contains "moon"'
    alone = federate(sources={"v": indexed})
    for _ in range(2):  # before and after it is known to be Virtuoso
        assert short(alone.query(f"SELECT ?s {{ {search} }}")) == ["q1", "q2"]
    assert short(alone.query(f"SELECT (COUNT(*) AS ?n) {{ {search} }}")) == ["2"]
    assert short(alone.query("SELECT ?s { ?s :label ?l . ?l bif:contains ?w }", bindings={"w": "sun"})) == [
        "q3"
    ]
    everything = federate(sources={"v": indexed | {"default_graphs": ()}})
    assert short(everything.query(f"SELECT ?s FROM :text {{ {search} }}")) == ["q1", "q2"]
    beside = federate(FILE, sources={"v": indexed})
    assert short(beside.query(f"SELECT ?s {{ :me :likes ?s SERVICE <source:v> {{ {search} }} }}")) == ["q2"]
