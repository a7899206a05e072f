"""Damaged queries and replies give our own errors and no others."""

import re
import sys
from contextlib import suppress
from random import Random

import pytest
from mediator.wrappers.keyword.syntax import parse_search
from mediator.wrappers.service import replies

from mediator import DataError, MediatorError, QueryError
from mediator.formats.replies import read_results
from mediator.languages.parse import parse_continuous, parse_update
from mediator.rdf.prefixes import Declarations
from tests.languages.test_serql import CASES, DATA
from tests.support.oracle import seeds
from tests.support.random_sparql import Sparql
from tests.wrappers.test_keyword import SEARCHES

ODD = [
    *"\"'\\{}()[]<>#\0\ud800é\n",
    "\\uD800",
    "1e999",
    "9" * 5000,
    "NULL",
    "DISTINCT",
    "*",
    "UNDEF",
    "count(",
    "_:b",
    "a",
    "''",
    "LIMIT",
]
UPDATES = [
    "WITH :g DELETE { ?s :p ?o } INSERT { GRAPH ?g { [] :q (1) } } USING :h WHERE { ?s :p ?o }",
    "COPY DEFAULT TO :g ; LOAD :a INTO GRAPH :b",
]


def damaged(text, others, random):
    parts = re.findall(r"[\w?:]+|.", text, re.DOTALL)
    for _ in range(random.choice([1, 1, 2, 3])):
        place, spare = (
            random.randrange(len(parts) + 1),
            re.findall(r"[\w?:]+|\S", random.choice(others)) or [""],
        )
        parts[place : place + random.choice([0, 1, 1, 3])] = random.choice(
            [[], [random.choice(ODD)], *[[random.choice(spare)]] * 3]
        )
    return "".join(parts)


@pytest.mark.parametrize("seed", seeds(4))
def test_queries(seed, federate):
    random, federation, answered = Random(seed), federate({"all": DATA}), 0
    for texts in ([text for text, _ in CASES], [Sparql(random).query() for _ in range(60)]):
        for _ in range(500):
            print(ascii(text := damaged(random.choice(texts), texts, random))[:500])
            with suppress(MediatorError):
                federation.query(text).serialize()
                answered += 1
    assert answered > 20
    for _ in range(500):
        with suppress(QueryError):
            parse_update(damaged(random.choice(UPDATES), UPDATES, random), {"": "urn:x:"})
        with suppress(QueryError):
            parse_search(damaged(random.choice(list(SEARCHES)), list(SEARCHES), random), "or")


@pytest.mark.parametrize("seed", seeds(2))
def test_replies(seed, federate):
    random, federation, read = Random(seed), federate({"all": DATA}), 0
    for text, runs in (
        ("SELECT * { ?s ?p ?o } LIMIT 3", 500),
        ("ASK {}", 100),
        ("SELECT ?o ?z { ?s ?p ?o . ?x ?y ?z } LIMIT 350", 30),
    ):
        for format in ("tsv", "json", "xml"):
            whole = federation.query(text).serialize(format).decode()
            for _ in range(runs):
                data = damaged(whole, [whole[:500], '[null, 1, {"a": []}]'], random).encode(
                    errors="surrogatepass"
                )
                with suppress(DataError):
                    read += read_results(data, format) is not None
                with suppress(DataError):
                    replies.parse(data)
    assert read > 50


def test_deep_and_long_queries(federate):
    federation = federate({"all": DATA})
    for text in (
        "ASK " + "{" * 5000 + "}" * 5000,
        "ASK { FILTER(" + "1 + " * 5000 + "1) }",
        "ASK { ?s ?p ?o " + "OPTIONAL { ?s ?p ?o } " * 3000 + "}",
    ):
        with pytest.raises(QueryError, match="nested too deeply"):
            federation.query(text)
    assert federation.query(
        "ASK { ?s :age ?a " + "".join(f"OPTIONAL {{ ?s :name ?n{i} }} " for i in range(100)) + "}"
    )


DEEP = {
    "groups": "ASK " + "{ ?s ?p ?o FILTER EXISTS " * 70 + "{}" + "}" * 70,
    "lists": "ASK { FILTER(" + "(" * 130 + "1" + " IN (1, true, 3))" * 130 + ") }",
    "sum": "ASK { ?s ?p ?o FILTER(" + "STRLEN(STR(?s)) + " * 300 + "1) }",
    "optionals": "ASK { ?s ?p ?o " + "".join(f"OPTIONAL {{ ?s <urn:p> ?n{i} }} " for i in range(150)) + "}",
}


@pytest.mark.parametrize("shape", DEEP)
def test_max_depth_allows_deeper_queries(shape, federate):
    with pytest.raises(QueryError, match="max_depth"):
        federate({"all": DATA}).query(DEEP[shape])
    before = sys.getrecursionlimit()
    try:
        assert federate({"all": DATA}, max_depth=500).query(DEEP[shape])
    finally:
        sys.setrecursionlimit(before)


CONTINUOUS = [
    "REGISTER QUERY hot COMPUTED EVERY 1s AS SELECT ?s FROM STREAM :t [RANGE 10s STEP 2s] WHERE { ?s :p ?o FILTER(?o > 1) }",
    "REGISTER STREAM out AS CONSTRUCT { ?s :q ?o } FROM :g FROM NAMED STREAM :t [TRIPLES 5 STEP 2] { GRAPH ?g { ?s :p ?o } }",
    "SELECT ?s ?n FROM STREAM :t [RANGE 1m TUMBLING] { ?s :p ?o } AGGREGATE { (?n, SUM(?o), { ?s }) FILTER(?n > 1) }",
    "SELECT ?s STR(?o) AS ?t FROM STREAM :t [RANGE 500ms TUMBLING] { ?s :p ?o } AGGREGATE { (?n, COUNT, ?s) } ORDER BY ?n",
]


@pytest.mark.parametrize("seed", seeds(1))
def test_continuous_queries(seed):
    random, read = Random(seed), 0
    for _ in range(3000):
        print(ascii(text := damaged(random.choice(CONTINUOUS), CONTINUOUS, random))[:500])
        with suppress(QueryError):
            read += parse_continuous(text, {"": "urn:x:"}, None, Declarations) is not None
    assert read > 50
