"""Views in both directions."""

import time

import pytest

from mediator import ConfigError, QueryError, SourceError
from tests.support.commands import mediator
from tests.support.outside import ROOT
from tests.support.rows import EX, saved, short, trig
from tests.support.servers import oxigraph

STAFF = " ".join(
    f':row{i} :id {i}; :label "name {i}"; :years {i % 60}; :boss {i // 2} .' for i in range(1, 250)
)
HIDDEN = {"hr": {"visible": False}}


def view(query, **more):
    return {"query": query, "over": ["hr"], **more}


def cost(federation, text):
    federation.query(text)
    result = federation.query(text)
    return short(result), result.statistics.requests, result.statistics.fetched_rows


def test_a_hidden_source_shows_only_through_its_views(federate):
    federation = federate(
        {"other": ':x :name "X" .'},
        {"hr": ':y :label "Y" .'},
        HIDDEN,
        views={"staff": view("CONSTRUCT {p} ex:name {n} FROM {p} ex:label {n}")},
    )
    assert short(federation.query("SELECT * { ?s ?p ?o }")) == ["x name X", "y name Y"]
    assert short(federation.query("SELECT * { SERVICE <source:staff> { ?s ?p ?o } }")) == ["y name Y"]
    assert "?s :name ?o  by staff" in federation.explain("SELECT * { ?s :name ?o }")
    with pytest.raises(QueryError, match="source 'hr' is hidden"):
        federation.query("SELECT * { SERVICE <source:hr> { ?s ?p ?o } }")


def test_constants_and_bindings_go_back_through_a_minted_iri(federate):
    mapping = view(
        f'CONSTRUCT {{ ?who :name ?n }} {{ ?r :id ?id; :label ?n BIND(IRI(CONCAT("{EX}person/", STR(?id))) AS ?who) }}'
    )
    federation = federate(
        {"teams": f":red :has <{EX}person/7>, <{EX}person/9>, :cat ."},
        {"hr": STAFF},
        HIDDEN,
        views={"staff": mapping},
    )
    assert cost(federation, f"SELECT ?n {{ <{EX}person/7> :name ?n }}") == (["name 7"], 1, 1)
    assert 'STR(?id_1) IN ("7")' in federation.explain(f"SELECT ?n {{ <{EX}person/7> :name ?n }}")
    assert cost(federation, "SELECT ?n { :cat :name ?n }") == ([], 0, 0)
    assert cost(federation, "SELECT ?n { :red :has/:name ?n }") == (["name 7", "name 9"], 1, 2)


@pytest.mark.parametrize("subject", ["?r", "[]"])
def test_one_row_of_a_view_costs_one_evaluation(subject, federate):
    mapping = view(f"CONSTRUCT {{ {subject} :name ?n; :age ?a }} {{ ?r :label ?n; :years ?a }}")
    federation, text = (
        federate({"other": ":a :b :c ."}, {"hr": STAFF}, HIDDEN, views={"staff": mapping}),
        'SELECT ?a { ?x :name "name 61"; :age ?a }',
    )
    assert cost(federation, text) == (["1"], 1, 1)
    assert federation.explain(text).partition("\n\n")[0].count(":label") == 1


def test_a_recursive_view_fetches_only_what_the_query_needs(federate):
    views = {
        "boss": view("CONSTRUCT { ?r :under ?b } { ?r :boss ?n . ?b :id ?n }"),
        "above": {"query": "CONSTRUCT { ?a :under ?c } { ?a :under ?b . ?b :under ?c }"},
    }
    rows, _, fetched = cost(
        federate(remote={"hr": STAFF}, sources=HIDDEN, views=views), "SELECT * { :row20 :under ?x }"
    )
    assert rows == ["row1", "row10", "row2", "row5"]
    assert fetched < 10


def test_a_view_that_cannot_be_a_fixpoint_is_refused(federate):
    federation = federate(
        {"hr": STAFF}, views={"older": "CONSTRUCT {r} ex:years {n + 1} FROM {r} ex:years {n}"}
    )
    with pytest.raises(
        ConfigError, match=r"the view 'older' depends on itself and computes new terms.*'over'"
    ):
        federation.query("SELECT * { :row1 :years ?n }")


def test_local_as_view(federate):
    federation = federate(
        {"papers": ":paper <http://purl.org/dc/terms/creator> :ada, :dee ."},
        {
            "hr": ":ada <http://example.org/coauthors#coauthor> :bob . :bob <http://example.org/coauthors#coauthor> :cy ."
        },
        HIDDEN,
        views={"pairs": {"mapping": "local", "over": ["hr"], "file": str(ROOT / "views/coauthors.serql")}},
        prefixes={"": EX, "dct": "http://purl.org/dc/terms/"},
    )
    assert short(federation.query("SELECT ?a ?b { ?p dct:creator ?a, ?b FILTER(STR(?a) < STR(?b)) }")) == [
        "ada bob",
        "ada dee",
        "bob cy",
    ]
    assert short(federation.query("SELECT ?p { ?p dct:creator ?a } ORDER BY ?p LIMIT 1")) == ["paper"]
    assert short(federation.query("CONSTRUCT WHERE { ?p dct:creator :ada }")) == ["paper creator ada"]
    assert [
        bool(federation.query(f"ASK {{ ?p dct:creator :ada, {other} }}")) for other in (":bob", ":cy")
    ] == [True, False]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("{ ?a :p ?b } UNION { ?a :q ?b }", "a union"),
        ("?a :p ?x OPTIONAL { ?x :q ?b }", "an optional part"),
        ("?a :p+ ?b", "a property path"),
        ("?a ?p ?b", "a predicate that the source does not give"),
        ("?a :p ?x . ?x :q ?b FILTER(?x > 1)", "a condition on something that the source does not give"),
    ],
)
def test_a_body_that_cannot_be_inverted(body, reason, federate):
    with pytest.raises(ConfigError, match=f"the view 'v' cannot be inverted: its body has {reason}"):
        federate({"hr": ""}, views={"v": view(f"CONSTRUCT {{ ?a :s ?b }} {{ {body} }}", mapping="local")})


NAMES = "CONSTRUCT {p} ex:name {n} FROM {p} ex:label {n}"
ALL_NAMES = "SELECT ?n { ?p :name ?n }"


@pytest.mark.parametrize(
    "mapping", [view(NAMES), {"over": ["none"], "query": NAMES.replace("FROM", "FROM CONTEXT <source:hr>")}]
)
def test_a_materialized_view_follows_a_local_store(mapping, federate):
    stores, views = {"hr": ":a :label 1 .", "none": ""}, {"names": mapping | {"materialize": True}}
    federation = federate(stores, sources={"hr": {"writable": True}}, views=views)
    assert short(federation.query(ALL_NAMES)) == ["1"]
    federation.update("hr", "INSERT DATA { :b :label 2 }")
    assert short(federation.query(ALL_NAMES)) == ["1", "2"]


def test_a_materialized_view_is_refreshed_and_outlives_its_endpoint(federate, tmp_path, caplog):
    with oxigraph() as server:

        def opened(**more):
            return federate(
                sources={"hr": {"type": "sparql", "url": server.url, "visible": False}},
                views={"names": view(NAMES, materialize=True, **more)},
                state=str(tmp_path),
            )

        server.hold(trig(":a :label 1 ."))
        lasting, brief = opened(), opened(refresh=0.05)
        assert cost(lasting, ALL_NAMES) == (["1"], 0, 0)
        server.hold(trig(":a :label 2 ."))
        assert short(opened().query(ALL_NAMES)) == ["1"]
        opened().refresh("names")
        assert short(lasting.query(ALL_NAMES)) == ["2"]
        server.hold(trig(":a :label 3 ."))
        time.sleep(0.06)
        assert short(brief.query(ALL_NAMES)) == ["3"]
    time.sleep(0.06)
    with pytest.raises(SourceError, match="source 'hr'"):
        lasting.refresh("names")
    assert short(brief.query(ALL_NAMES)) == short(lasting.query(ALL_NAMES)) == ["3"]
    assert "view 'names' keeps its contents" in caplog.text


def test_the_shipped_mappings(federate):
    data = """PREFIX f: <http://xmlns.com/foaf/0.1/> PREFIX dc: <http://purl.org/dc/elements/1.1/>
        :ada a f:Person; f:name "Ada"; f:firstName "A"; f:mbox <mailto:ada@example.org>; f:knows :bob .
        :notes dc:creator :ada; dc:title "Notes" ."""
    views = {
        name: {"over": ["hr"], "file": str(ROOT / "views" / f"{name}.rq")}
        for name in ("foaf-to-schema-org", "dc-elements-to-terms")
    }
    federation = federate(remote={"hr": data}, sources=HIDDEN, views=views)
    assert short(federation.query("SELECT * { ?s ?p ?o }")) == [
        *("ada email ada@example.org", "ada givenName A", "ada knows bob", "ada name Ada", "ada type Person"),
        *("notes creator ada", "notes title Notes"),
    ]
    text = "SELECT ?n { ?d <http://purl.org/dc/terms/creator>/<https://schema.org/name> ?n }"
    assert cost(federation, text) == (["Ada"], 1, 1)
    plan = federation.explain(text).partition("\n\n")[0]
    assert "elements/1.1/title" not in plan
    assert "mbox" not in plan


def test_check_points_at_slips_in_a_view(tmp_path, endpoints):
    url = endpoints[0].hold(trig(":a :label 1 ."))
    (tmp_path / "f.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.hr = {{ type = "sparql", url = "{url}", visible = false }}
        views.sound = {{ over = ["hr"], query = "CONSTRUCT {{ ?p ex:a ?n }} {{ ?p ex:label ?n }}" }}
        views.one = {{ over = ["hr"], query = "CONSTRUCT {{ ?p ex:b ?m }} {{ ?p ex:label ?n }}" }}
        views.two = {{ over = ["hr"], query = "CONSTRUCT {{ ?p ex:c ?n }} {{ ?p ex:lable ?n }}" }}""")
    one, two = mediator("check", "-c", tmp_path / "f.toml").err.splitlines()
    assert one == "note: one: its template has ?m, which its body never binds"
    assert two.startswith("note: two: source 'hr' does not have the predicate ex:lable")
    assert two.endswith("did you mean ex:label?")


def test_check_validates_views_and_names_axioms_that_are_not_applied(tmp_path):
    saved(tmp_path / "a.nt", ":a :label 1 . :p a owl:FunctionalProperty .")
    text = f"""prefixes.ex = "{EX}"
        federation.reasoning = "owl-rl"
        sources.hr = {{ type = "memory", files = ["a.nt"] }}
        views.typo.query = "CONSTRUCT {{p}} ex:name {{n}} FROM {{p}} ex:lable {{n}}"
    """
    (tmp_path / "f.toml").write_text(text)
    run = mediator("check", "-c", tmp_path / "f.toml")
    assert run.status == 0
    assert "typo: it is empty: no source has the predicate ex:lable; did you mean ex:label?" in run.err
    assert "not applied across sources: ex:p rdf:type owl:FunctionalProperty" in run.err
    (tmp_path / "f.toml").write_text(
        text + 'views.loop.query = "CONSTRUCT {p} ex:label {} FROM {} ex:label {p}"'
    )
    run = mediator("check", "-c", tmp_path / "f.toml")
    assert (run.status, "FAILED loop (view)" in run.out) == (2, True)
