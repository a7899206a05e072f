"""Identity across sources: what each mode means, keys, limits, and what it costs the sources."""

import re

import pytest

from mediator import ConfigError, LimitError, QueryError, connect
from mediator.reasoning.identity import gathering
from tests.support import shop
from tests.support.commands import mediator
from tests.support.rows import EX, rows_of, short
from tests.support.servers import mediator_server

PREFIXES = {"a": "http://a.example/", "b": "http://b.example/", "ex": EX, "": EX}
PROLOGUE = "".join(f"@prefix {name}: <{base}> . " for name, base in PREFIXES.items())
PEOPLE = {
    "a": 'a:ada ex:name "Ada" . a:bo ex:name "Bo" .',
    "b": "b:p7 ex:wrote ex:paper1 .",
    "links": "a:ada owl:sameAs b:p7 .",
}


def shown(result):
    return sorted(
        " ".join(re.sub(r"http://(\w)\.example/", r"\1:", str(term)).replace(EX, "") for term in row)
        for row in result
    )


@pytest.fixture(params=["stores", "remote"])
def federation_of(request, federate):
    def make(parts, **settings):
        data = {name: PROLOGUE + text for name, text in parts.items()}
        return federate(**{request.param: data}, prefixes=PREFIXES, **settings)

    return make


def test_what_each_mode_means(federation_of):
    federation = federation_of(PEOPLE)
    for query, *answers in [
        ('SELECT ?w { ?w ex:name "Ada"; ex:wrote ?p }', [], ["a:ada", "b:p7"], ["a:ada"]),
        ("SELECT ?n { b:p7 ex:name ?n }", [], ["Ada"], ["Ada"]),
        ("SELECT ?n { [] ex:name ?n }", ["Ada", "Bo"], ["Ada", "Ada", "Bo"], ["Ada", "Bo"]),
        ("SELECT (COUNT(*) AS ?n) { ?x owl:sameAs ?y }", ["1"], ["4"], ["2"]),
        ("SELECT ?name { b:p7 owl:sameAs ?name }", [], ["a:ada", "b:p7"], ["a:ada", "b:p7"]),
        ("SELECT ?x { SERVICE <source:b> { ?x ex:wrote ?p } }", ["b:p7"], ["b:p7"], ["b:p7"]),
        ("CONSTRUCT { b:p7 ex:is ?n } { ?x ex:wrote []; ex:name ?n }", [], ["b:p7 is Ada"], ["a:ada is Ada"]),
        ("DESCRIBE a:bo", *[["a:bo name Bo"]] * 3),
    ]:
        assert [
            shown(federation.query(query, identity=each)) for each in ("none", "expand", "canonical")
        ] == answers, query
    assert not federation.query("ASK { b:p7 ex:name ?n }", identity="expand", infer=False)


def test_graphs_keep_their_names(federation_of):
    federation = federation_of(PEOPLE | {"b": "ex:g { b:p7 ex:wrote ex:paper1 }"}, identity="canonical")
    assert shown(federation.query("SELECT ?x { GRAPH ?g { ?x ex:wrote ?p FILTER(?x = b:p7) } }")) == ["b:p7"]


def test_prefer_and_over(federation_of):
    parts = PEOPLE | {"b": PEOPLE["b"] + "a:bo owl:sameAs b:p7 ."}
    settings = {"mode": "canonical", "prefer": ["b:"], "over": ["links"]}
    federation = federation_of(parts, identity=settings, sources={"links": {"visible": False}})
    assert shown(federation.query("SELECT * { ?x ex:name ?n }")) == ["a:bo Bo", "b:p7 Ada"]
    assert shown(federation.query("SELECT ?name { a:ada owl:sameAs ?name }")) == ["a:ada", "b:p7"]


def test_keys_repeat_until_nothing_merges(federation_of):
    parts = {
        "a": 'a:ada ex:mail "ada@example.org" . a:blog ex:owner a:ada . ex:owner a owl:InverseFunctionalProperty .',
        "b": 'b:p7 ex:mail "ada@example.org" . b:site ex:owner b:p7 .',
    }
    settings, links = (
        {"mode": "canonical", "keys": [{"properties": ["ex:mail"]}]},
        "SELECT * { ?x owl:sameAs ?y FILTER(?x != ?y) }",
    )
    assert shown(federation_of(parts, identity=settings).query(links)) == ["a:ada b:p7"]
    assert shown(federation_of(parts, identity=settings, reasoning="owl-rl").query(links)) == [
        "a:ada b:p7",
        "a:blog b:site",
    ]


def test_a_key_needs_its_class_and_every_property_and_skips_ignored_values(federation_of):
    parts = {
        "a": 'a:1 a ex:Book; ex:title "T"; ex:year 1 . a:2 a ex:Book; ex:title ""; ex:year 1 .',
        "b": 'b:1 a ex:Book; ex:title "T"; ex:year 1, 2 . b:2 a ex:Book; ex:title ""; ex:year 1 . '
        'b:film ex:title "T"; ex:year 1 . b:later a ex:Book; ex:title "T"; ex:year 3 .',
    }
    settings = {
        "mode": "canonical",
        "keys": [{"class": "ex:Book", "properties": ["ex:title", "ex:year"]}],
        "ignore_values": ['""'],
    }
    assert shown(federation_of(parts, identity=settings).query("SELECT * { ?x owl:sameAs ?y }")) == [
        "a:1 a:1",
        "a:1 b:1",
    ]


@pytest.mark.parametrize("most_gathered", [0, 5_000])
def test_an_entity_that_is_too_large_shows_its_links(most_gathered, federation_of, monkeypatch):
    monkeypatch.setattr(gathering, "MOST_GATHERED", most_gathered)
    parts = {"links": "a:1 owl:sameAs a:2 . a:2 owl:sameAs a:3 . a:1 ex:name 1 ."}
    with pytest.raises(
        LimitError, match=r"(?s)a:1 has 3 names, more than max_names = 2.*a:2 = a:3  \[source links\]"
    ):
        federation_of(parts, identity={"mode": "expand", "max_names": 2}).query("SELECT * { a:1 ex:name ?n }")


def test_an_entity_that_a_key_makes_too_large_shows_the_value(federation_of):
    settings = {"mode": "expand", "max_names": 2, "keys": [{"properties": ["ex:mail"]}]}
    with pytest.raises(LimitError, match=r'\[\w*:mail is "none"\]'):
        federation_of(
            {"a": 'a:1 ex:mail "none" . a:2 ex:mail "none" . a:3 ex:mail "none" .'}, identity=settings
        ).query("ASK {}")


def test_a_small_question_fetches_only_the_links_that_it_meets(federate):
    links = "".join(f":a{i} owl:sameAs :b{i} . " for i in range(6_000)) + ":c owl:sameAs :b7 ."
    federation = federate(
        {"names": ':c :name "Ada" . :a8 :name "Bo" .'}, {"links": links}, identity="canonical"
    )
    first, again = (federation.query(f"SELECT * {{ :b{i} :name ?n }}") for i in (7, 8))
    assert (short(first), short(again)) == (["Ada"], ["Bo"])
    assert first.statistics.fetched_rows < 5_100
    assert again.statistics.fetched_rows < 10
    assert again.statistics.requests < 12


def test_by_default_nothing_is_asked_about_links(federate):
    explained = federate(remote={"one": ":a :p 1; owl:sameAs :b ."}).query("SELECT * { ?s :p ?o }")
    assert explained.statistics.requests == 1


def test_sources_still_join_on_variables_that_are_never_linked(federate):
    federation = federate(remote=shop.sources(4), identity="canonical")
    for name, text in shop.QUERIES.items():
        expected = rows_of(federation.query(text, identity="none"))
        implicit = rows_of(federation.query(shop.WITHOUT_LINKS[name]))
        assert len(implicit) == len(expected), name
        assert expected or name in ("reviewer", "bargains")  # which are about later sites
    plan = federation.explain(shop.WITHOUT_LINKS["offers"])
    assert re.search(r"\?offer s:product \?name\w* \.\s+(│\s+)*\?offer s:price", plan), plan
    assert "c:product7 = <http://reviews0.example/product" in plan


def test_a_filter_on_literals_reaches_the_source_beside_linked_names(federate):
    data = ":a owl:sameAs :b . :x :size :b . " + "".join(f":n{i} :size {i} . " for i in range(900))
    for mode in ("expand", "canonical"):
        federation = federate(remote={"one": data}, identity=mode)
        result = [federation.query("SELECT ?s { ?s :size ?n FILTER(?n > 897) }") for _ in range(2)][1]
        assert short(result) == ["n898", "n899"]
        assert result.statistics.fetched_rows < 10


def test_a_search_finds_a_thing_under_another_name(federate, tmp_path):
    stores = {"texts": ':b :text "red moon" .', "facts": ":a owl:sameAs :b; :size 3 ."}
    federation = federate(
        stores,
        sources={"index": {"type": "keyword", "index": str(tmp_path / "index"), "over": ["texts"]}},
        identity="canonical",
    )
    assert short(
        federation.query('SELECT ?x ?n { ?x search:matches [ search:query "moon" ]; :size ?n }')
    ) == ["a 3"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"over": ["nobody"]}, "identity.over: there is no source or view 'nobody'"),
        ({"keys": [{"properties": []}]}, "identity.keys.0.properties"),
        ({"keys": [{"klass": "ex:A", "properties": ["ex:p"]}]}, "did you mean 'class'"),
        ({"prefer": ['"a"']}, 'identity.prefer: "a" is not an IRI'),
    ],
)
def test_a_wrong_key_is_named(table, message, federate):
    with pytest.raises(ConfigError, match=re.escape(message)):
        federate({"a": ""}, identity=table)


def test_the_command_line_and_http(tmp_path):
    file = tmp_path / "people.ttl"
    file.write_text(PROLOGUE + "@prefix owl: <http://www.w3.org/2002/07/owl#> . " + " ".join(PEOPLE.values()))
    query = "SELECT ?n { b:p7 ex:name ?n }"
    assert mediator("query", "-s", file, "--identity", "canonical", query).out == '?n\n"Ada"\n'
    with mediator_server("-s", file) as server, connect(server.root) as client:
        assert [len(client.query(query, identity=each)) for each in (None, "expand")] == [0, 1]
        with pytest.raises(QueryError, match="identity: expected none, expand or canonical"):
            client.query(query, identity="all")


def test_check_fails_on_a_contradiction_and_notes_blank_links(federate, endpoints):
    federate(remote={"far": ":a owl:sameAs :b; owl:differentFrom :b . [] owl:sameAs :c ."})
    run = mediator("check", "-s", endpoints[0].url, "--identity", "expand")
    assert run.status == 1
    assert f"<{EX}a> is owl:differentFrom one of its own names\n  <{EX}a> = <{EX}b>  [source " in run.err
    assert "a link with a blank node is left aside" in run.err
