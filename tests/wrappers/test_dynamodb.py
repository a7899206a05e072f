"""The key-value source, against moto's server."""

import itertools
import uuid
from pathlib import Path
from random import Random

import pytest
from mediator.wrappers.dynamodb import DynamoSail, client, layout

from mediator import ConfigError, Mediator, SourceError, UpdateError
from mediator.sail import Context
from mediator.sail.requests import logging_to
from mediator.testing import check_sail
from tests.support.commands import mediator
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.random_data import random_parts
from tests.support.random_sparql import Sparql
from tests.support.rows import PREFIXES, assert_same, rows_of, saved, short, trig
from tests.support.servers import free_port

SHOP = """:s1 a :Shirt; :colour "red", "blue"; :maker :m1 . :s2 a :Shirt; :colour "red"; :maker :m2 .
:m1 :country "DE" . :m2 :country "FR" ."""
ALL = "SELECT ?s ?p ?o { ?s ?p ?o }"


@pytest.fixture
def source(dynamodb, tmp_path, monkeypatch):
    """Its table of the configuration, which is also in federation.toml."""
    monkeypatch.chdir(tmp_path)
    table = {"type": "dynamodb", "table": f"t{uuid.uuid4().hex}", **dynamodb, "max_concurrency": 2}
    lines = (f"{key} = {value!r}" for key, value in table.items())
    Path("federation.toml").write_text("[sources.shop]\nwritable = true\n" + "\n".join(lines))
    return table


def load(data, *options, name="data.nq"):
    return mediator("load", "shop", saved(Path(name), data), *options)


def opened(source, **keys):
    return Mediator({"shop": source | keys}, prefixes=PREFIXES)


def asked(federation, text):
    """Its rows, and its requests but those for the state."""
    with logging_to(sent := [], ""):
        rows = short(federation.query(text))
    return rows, [(each.text.split()[0], each.rows) for each in sent if not each.text.startswith("GetItem")]


def intercept(monkeypatch, change):
    """`change(operation, arguments, send)` gives the reply."""
    real = client.Client._send
    monkeypatch.setattr(
        client.Client,
        "_send",
        lambda self, operation, arguments: change(
            operation, arguments, lambda each: real(self, operation, each)
        ),
    )


def in_small_pages(operation, arguments, send):
    """Also empty ones, and batches of which one item is processed at a time."""
    if operation in ("query", "scan"):
        return send({**arguments, "Limit": 3})
    if not operation.startswith("batch"):
        return send(arguments)
    ((table, asked),) = arguments["RequestItems"].items()
    if operation == "batch_write_item":
        return send({"RequestItems": {table: asked[:9]}}) | {"UnprocessedItems": {table: asked[9:]}}
    now, later = ({table: asked | {"Keys": each}} for each in (asked["Keys"][:3], asked["Keys"][3:]))
    return send({"RequestItems": now}) | {"UnprocessedKeys": later}


def test_the_example(source):
    assert load(SHOP).out == "added 9 triples, removed 0\n"
    text = 'SELECT ?s ?c { ?s a :Shirt; :colour ?c; :maker ?m . ?m :country "DE" }'
    with opened(source) as federation:
        rows, sent = asked(federation, text)
        assert rows == ["s1 blue", "s1 red"]
        assert sent == [("Query", 1), ("Query", 1), ("BatchGetItem", 1)]
        assert "Query by object, then BatchGetItem" in federation.explain(text)
        assert sum(rows for _, rows in asked(federation, ALL)[1]) == 4


def test_it_passes_the_suite(source):
    triples = trig(':a :p :b, :a, "x"@en; :q 1, [ :p :b ] . :b :p :c; :q 01 .')
    load(triples)
    check_sail(DynamoSail(DynamoSail.Settings(**source), Context("it")), triples)


@pytest.mark.parametrize("has_company", [False, True])
def test_a_query_with_a_constant_makes_no_scan(source, has_company):
    load(SHOP + "".join(f":x{i} a :Hat; :maker :y{i} . :y{i} :country 'NL' . " for i in range(30)))
    others = {"other": saved(Path("other.nt"), ":m1 :country 'AT' . :s1 :size 3 .")} if has_company else {}
    with Mediator({"shop": source, **others}, prefixes=PREFIXES) as federation:
        for text, count in (
            ("SELECT * { :s1 ?p ?o }", 4 + has_company),
            ("SELECT * { ?s ?p 'red' }", 2),
            ("SELECT * { ?m :country ?c . ?s :maker ?m; a :Shirt }", 2 + has_company),
            ("SELECT * { ?s :colour ?c; :maker ?m . ?m :country 'FR' }", 1),
            ("SELECT * { ?t :maker ?m . :s2 :maker ?m OPTIONAL { ?t :colour ?c } }", 1),
            ("SELECT * { ?s :maker/:country ?c FILTER(?s = :s2) }", 1),
            ("SELECT * { ?s a :Hat; :maker ?m . ?m :country ?c }", 30),
            ("SELECT * { ?s a :Hat; :maker ?m . ?m :country 'NL' } LIMIT 2", 2),
            ("SELECT * { ?s a :Nothing; :maker ?m . ?m :country ?c }", 0),
        ):
            rows, sent = asked(federation, text)
            assert len(rows) == count and "Scan" not in dict(sent), text


def test_scans_can_be_refused(source):
    load(SHOP)
    with opened(source, scan=False) as federation:
        with pytest.raises(SourceError, match=r"\?s :colour \?c } needs the whole table"):
            federation.query("SELECT * { ?s :colour ?c }")
        assert short(federation.query("SELECT ?c { ?s :maker :m2; :colour ?c }")) == ["red"]


@pytest.mark.parametrize("seed", seeds(3))
def test_answers_equal_one_stores(source, seed, monkeypatch):
    """With split subjects, small pages and unprocessed keys; alone, or beside a store that has some of the data."""
    random = Random(seed)
    monkeypatch.setattr(layout, "PART", random.choice([150, 300]))
    monkeypatch.setattr(client, "_FIRST_WAIT", 0)
    intercept(monkeypatch, in_small_pages)
    parts = [[each[:3] for each in part] for part in random_parts(random, 1 + seed % 2)]
    grounded = [each for each in parts[0] if "_:" not in "".join(each)]
    assert load(grounded[::2], name="first.nq").status == load(parts[0]).status == 0
    others = {f"s{i}": saved(Path(f"s{i}.nq"), each) for i, each in enumerate(parts[1:])}
    oracle = one_store(itertools.chain(*parts))
    with Mediator({"shop": source, **others}, prefixes=PREFIXES) as federation:
        for text in (ALL, "SELECT * { ?s <http://example.org/p> ?a; <http://example.org/q> ?b; ?p ?a }"):
            assert_agrees(federation.query(text), oracle, text)
        for _ in range(12):
            assert_agrees(federation.query(text := Sparql(random).query()), oracle, text)


def test_a_subject_larger_than_an_item(source):
    texts = [f'"{letter * 200_000}"' for letter in "abc"]
    assert load(f":big :first {texts[0]}; :name 'n' .").status == 0
    assert load(f":big :second {texts[1]}; :third {texts[2]} .").out.startswith("added 2 ")
    with opened(source) as federation:
        for start in ("?s :name ?n", "?s :name 'n'", "VALUES ?s { :big }"):
            assert rows_of(federation.query(f"SELECT ?a ?c {{ {start} . ?s :first ?a; :third ?c }}")) == [
                (texts[0], texts[2])
            ]
        assert short(federation.query(f"SELECT ?p {{ ?s ?p {texts[1]} }}")) == ["second"]
    refused = load(f":a :b :c . :big :fourth '{'d' * 360_000}' .")
    assert refused.status == 1 and "data.nq, line 2: a term of 351 KB does not fit" in refused.err
    assert mediator("check").status == 0


def test_loading_twice_adds_nothing_and_graphs_are_merged(source):
    quads = trig(":a :p [ :q 1 ] . :g { :a :p :b }")
    first, second = load(quads), load(quads)
    assert (first.out, second.out) == ("added 3 triples, removed 0\n", "added 0 triples, removed 0\n")
    assert "data.nq has named graphs, which are merged" in first.err
    with opened(source) as federation:
        assert_same(rows_of(federation.query(ALL)), [each[:3] for each in quads])


@pytest.mark.parametrize("writes", range(4))
def test_a_broken_load_is_never_seen_and_can_be_resumed(source, writes, monkeypatch):
    monkeypatch.setattr(layout, "PART", 120)
    monkeypatch.setattr(client, "_ITEMS_A_WRITE", 2)
    more, counter = ":s1 :a 1; :b 2; :size 3, 4 . :s3 :maker :m1 .", itertools.count()
    load(SHOP, name="shop.nq")

    def breaking(operation, arguments, send):
        if operation == "batch_write_item" and next(counter) != writes:
            raise client.Refused("the connection broke", "")
        return send(arguments)

    with monkeypatch.context() as patch:
        intercept(patch, breaking)
        assert "the connection broke; the load broke off" in load(more).err
    with opened(source) as federation:
        with pytest.raises(SourceError, match="a load is under way"):
            federation.query("ASK { :m1 ?p ?o }")
        assert "another load" in load(more).err and "other files" in load(":x :y :z .", "--resume").err
        assert load(more, "--resume").status == 0
        assert_same(rows_of(federation.query(ALL)), [each[:3] for each in trig(SHOP + more)])
        assert short(federation.query("SELECT ?s { { ?s :maker :m1 } UNION { ?s ?p 4 } }")) == [
            "s1",
            "s1",
            "s3",
        ]


def test_a_load_during_a_query_fails_it(source, monkeypatch):
    load(SHOP)
    state = {
        "TableName": source["table"],
        "Item": layout.STATE_KEY | {"version": {"N": "1"}, "stamp": {"S": "moved"}},
    }
    real = client.Client._send

    def meddling(self, operation, arguments):
        if operation == "batch_get_item":
            real(self, "put_item", state)
        return real(self, operation, arguments)

    monkeypatch.setattr(client.Client, "_send", meddling)
    with (
        opened(source) as federation,
        pytest.raises(SourceError, match="a load has changed it during the query"),
    ):
        federation.query("SELECT * { :s1 ?p ?o } LIMIT 1")


def test_keys_that_stay_unprocessed_fail_the_query(source, monkeypatch):
    load(SHOP)

    def busy(operation, arguments, send):
        return (
            {"Responses": {}, "UnprocessedKeys": arguments["RequestItems"]}
            if operation == "batch_get_item"
            else send(arguments)
        )

    intercept(monkeypatch, busy)
    with (
        opened(source) as federation,
        logging_to(sent := [], ""),
        pytest.raises(SourceError, match="unprocessed"),
    ):
        federation.query("ASK { :s1 ?p ?o }")
    assert sum(each.text.startswith("BatchGetItem") for each in sent) == 3


def test_only_a_load_writes(source):
    assert "nothing has been loaded" in mediator("check").err
    assert "only `mediator load`" in mediator("update", "shop", "CLEAR ALL").err
    with opened(source, writable=True) as federation, pytest.raises(UpdateError, match="no transactions"):
        federation.update("shop", "CLEAR ALL")
    Path("federation.toml").write_text(Path("federation.toml").read_text().replace("writable = true", ""))
    assert "needs writable = true" in load(SHOP).err


def test_errors_show_no_key(source, monkeypatch):
    with opened(
        source, endpoint_url=f"http://127.0.0.1:{free_port()}/{source['secret_key']}", retries=0
    ) as federation:
        with pytest.raises(SourceError, match="Could not connect") as caught:
            federation.query(ALL)
        assert source["secret_key"] not in str(caught.value)
    with pytest.raises(ConfigError, match="both 'access_key' and 'secret_key'"):
        opened(source, secret_key=None)
