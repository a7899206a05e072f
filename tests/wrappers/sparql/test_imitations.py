"""The stand-ins behave as the servers that they stand for are reported to."""

import json
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pytest

from tests.support.imitations import DIALECTS, JSON, TSV
from tests.support.rows import EX, short, trig

DATA = r""":a :says "C:\\temp", "false"; :born "1950-01-01T00:00:00"^^xsd:dateTime; rdfs:label "Ada"@en, "Ade"@fr .
:b :says "hi" ."""
LABELS = 'SERVICE wikibase:label { bd:serviceParam wikibase:language "[AUTO_LANGUAGE],en" . }'


def post(server, query, accept=JSON, agent="test (loopback)"):
    request = urllib.request.Request(
        server.url, urlencode({"query": query}).encode(), {"Accept": accept, "User-Agent": agent}
    )
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.read().decode()


@pytest.fixture
def real(endpoints):
    return endpoints[0].hold(trig(DATA))


@pytest.mark.parametrize(
    ("dialect", "cells"), [("qlever", {r'"C:\temp"', "1950-01-01T00:00:00"}), ("rdf4j", {"false", "hi"})]
)
def test_tsv_of_their_own(dialect, cells, real, imitate):
    assert cells < set(post(imitate(dialect, real), "SELECT ?o { ?s ?p ?o }", TSV)[1].split("\n"))


def test_the_label_service_binds_only_what_is_projected(real, imitate):
    server = imitate("wikidata", real)

    def labels(query):
        rows = json.loads(post(server, query)[1])["results"]["bindings"]
        return {row["sLabel"]["value"] for row in rows if "sLabel" in row}

    group = f"{{ {LABELS} ?s <{EX}says> ?o . hint:Prior hint:runFirst true . }}"
    assert labels(f"SELECT ?s ?sLabel {group}") == {"Ada", "b"}
    assert labels(f"SELECT * {{ SELECT ?sLabel {group} }}") == {"Ada", "b"}
    assert labels(f"SELECT * {group}") == set()


def test_wikidata_refuses_graphs_and_strangers_and_counts_errors(real, imitate):
    server = imitate("wikidata", real)
    assert post(server, "ASK {}", agent="Python-urllib/3")[0] == 403
    assert [post(server, "ASK { GRAPH ?g { ?s ?p ?o } }")[0] for _ in range(30)] == [400] * 29 + [429]


@pytest.mark.parametrize("dialect", [name for name in DIALECTS if name != "get-only"])
def test_a_federation_can_ask_for_one_by_name(dialect, federate):
    federation = federate(remote={"it": ":a :p :b ."}, dialects={"it": dialect})
    assert short(federation.query("SELECT * { ?s :p ?o }")) == ["a b"]
