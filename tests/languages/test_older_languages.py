"""RDQL and RQL."""

from contextlib import suppress
from random import Random

import pytest

from mediator import ConfigError, MediatorError, QueryError, connect
from mediator.languages.parse import parse
from mediator.rdf.terms import RDFS
from tests.languages.test_fuzzing import damaged
from tests.support.commands import mediator
from tests.support.oracle import seeds
from tests.support.rows import EX, deal, rows_of, saved, short, trig
from tests.support.servers import mediator_server

DATA = """ex:Paper rdfs:subClassOf ex:Publication .
ex:p1 a ex:Paper; ex:title "RDF"; ex:pages "08"; ex:author ex:ann, ex:bo .
ex:p2 a ex:Publication; ex:title "OIL"; ex:pages "12"; ex:author ex:ann .
ex:ann a ex:Person; ex:mail "ann@example.org" . ex:bo a ex:Person .
ex:t1 a ex:Topic; rdfs:label "RDF" . ex:t2 a ex:Topic; rdfs:label "SQL" ."""
MORE = """ex:Note rdfs:subClassOf ex:Paper . ex:editor rdfs:subPropertyOf ex:author . ex:chief rdfs:subPropertyOf ex:editor .
ex:author rdfs:domain ex:Publication; rdfs:range ex:Person . ex:unused a rdf:Property .
ex:p3 a ex:Note; ex:title "N3"@en; ex:chief ex:cy, ex:ann; ex:year 2004 . ex:p1 ex:year 2001 . ex:p2 ex:year 2001 .
ex:bag rdf:_1 ex:p1; rdf:_2 ex:p2 ."""

RDQL = [
    ("SELECT ?t WHERE (?p, <ex:title>, ?t), (?p, <ex:pages>, ?n) AND ?n < 10", ["RDF"]),
    ('SELECT ?p WHERE (?p ex:pages ?n) AND ?n eq "8"', []),
    ("SELECT ?p WHERE (?p ex:pages ?n) AND ?n == 8", ["p1"]),
    ("SELECT ?a WHERE (?p e:author ?a) AND ?a =~ /ANN$/i USING e FOR <http://example.org/>", ["ann", "ann"]),
    ("SELECT ?p WHERE (?p rdf:type ex:Publication)", ["p2"]),
    ("select ?select, ?none where /* # */ (?select ex:pages ?n) and ?n<9&&?n>-1 // (", ["p1 -"]),
    ("SELECT ?p WHERE (?p ex:pages ?n) AND ?n * 2 - 4 == 40 / 2, !(?n != 12.0)", ["p2"]),
    ("SELECT ?p WHERE (?p ex:title ?t) AND ?t != 1 || ?p != 1", []),
    ("SELECT ?a WHERE (ex:p1 ex:author ?a) AND ?a ne 'http://example.org/ann'", ["bo"]),
    ("SELECT ?t WHERE (?p ex:title ?t) (?x rdfs:label ?l) AND ?t eq ?l", ["RDF"]),
    (r"SELECT ?a WHERE (?a ex:mail ?m) AND ?m ~~ m#n\@e# && ?a !~ /\/\/x/ # no more", ["ann"]),
    (r"SELECT ?p FROM <source:all> WHERE (?p ex:titl\u0065 'R\DF')", ["p1"]),
    ("SELECT * WHERE (?p <unknown:scheme> ?o)", []),
]
EVERY = """select X from ex:Person{X}
where forall Z in (select P from ex:Publication{P})
      such that exists W in (select A from {Z} ex:author {A}) such that W = X"""
RQL = [
    ("select T from ex:Publication{P}. ex:title{T}", ["OIL", "RDF"]),
    ("select P from ^ex:Publication{P}", ["p2"]),
    ("subClassOf(ex:Publication)", ["Paper"]),
    ("select @P from {X} @P {Y} where Y = ex:bo", ["author"]),
    ("count(select A from {P} ex:author {A} where P = ex:p1)", ["2"]),
    ("(select L from ex:Topic{T}. rdfs:label{L}) minus (select N from {P} ex:title {N})", ["SQL"]),
    (EVERY, ["ann"]),
    (
        """(select X, M from ex:Person{X}. ex:mail{M})
        union (select X, NULL from ex:Person{X} where not (X in select Y from {Y} ex:mail {E}))""",
        ["ann ann@example.org", "bo -"],
    ),
]
SAME = {
    "select * from {P} ex:author {A}. ex:mail {M}, {P} ex:year {}": "?P ?A ?M { ?P :author ?A; :year [] . ?A :mail ?M }",
    "select X, 1, X from {X : ex:Paper}": "?X (1 AS ?b) (?X AS ?c) { ?X a :Paper }",
    "select $C from {X:$C} ex:title {T} where T = 'N3'@en": "?C { :p3 a ?C }",
    "select X, $C from ^$C{X}. ex:year{Y} where Y >= 2002": "(:p3 AS ?X) (:Note AS ?C) {}",
    "select P from {P} ex:year {Y} where not Y < 2002 or P like '*p1' and Y != 0": "?P { VALUES ?P { :p1 :p3 } }",
    "select P from {P} ex:title {T} where T like 'r*' ignore case": "(:p1 AS ?P) {}",
    "select P from {P} ex:year {Y} where Y in max(select Y from {} ex:year {Y})": "(:p3 AS ?P) {}",
    "select A from ex:Person{A} where A in (select A from {P} ex:editor {A})": "?A { ?P :editor ?A }",
    "select P from ex:Publication{P} where 2 in count(select A from {P} ex:author {A})": "?P { VALUES ?P { :p1 :p3 } }",
    "select P from ex:Paper{P} where 0 in count(select A from {P} ex:chief {A})": "(:p1 AS ?P) {}",
    "select P from ex:Paper{P} where ex:bo in (select A from {P} ex:author {A})": "?P { ?P :author :bo }",
    "select P from {P} ex:year {Y} where exists Z in (select Z from {} ex:year {Z}) such that Z > Y": "?P { ?P :year 2001 }",
    "select P from ex:Paper{P} where forall T in (select T from {P} ex:title {T}) such that T > 1": "?P { FILTER(false) }",
    "select P from ex:Paper{P} where forall M in (select M from {P} ex:mail {M}) such that M = 1": "?P { ?P a :Paper }",
    """select P from ex:Paper{P} where exists A in
        ((select A from {P} ex:author {A}) minus (select B from {P} ex:editor {B})) such that A = ex:ann""": "(:p1 AS ?P) {}",
    "select A from ex:Person{A} where A in ((select B from {B} ex:mail {}) union (select B from {} ex:chief {B}))": (
        "?A { VALUES ?A { :ann :cy } }"
    ),
    "(select Y from {} ex:year {Y}) union (select T from {} rdfs:label {T})": "DISTINCT ?Y { ?s :year|rdfs:label ?Y }",
    "(select A, P from {P} ex:author {A}) intersect (select P, A from {A} ex:chief {P})": "?A ?P { ?P :chief ?A }",
    "(select P, NULL from ex:Paper{P}) minus (select P, Y from {P} ex:year {Y})": "?P ?none { ?P a :Paper }",
    "(ex:Publication) minus (ex:Note) minus (select P from {P} ex:pages {N} where N = '08')": "(:p2 AS ?P) {}",
    **{
        f"{f}(select Y from {{}} ex:year {{Y}})": f"({f}(?Y) AS ?n) {{ ?s :year ?Y }}"
        for f in ("min", "max", "sum", "avg")
    },
    "count((select Y from {} ex:year {Y}) union (select Y from {} ex:year {Y}))": "(2 AS ?n) {}",
    "subClassOf(ex:Publication)": "?c { ?c rdfs:subClassOf :Publication FILTER(?c != :Publication) }",
    "subClassOf^(ex:Publication)": "?c { ?c sesame:directSubClassOf :Publication }",
    "subPropertyOf(ex:author)": "?p { VALUES ?p { :editor :chief } }",
    "subPropertyOf^(ex:author)": "(:editor AS ?p) {}",
    "typeOf(ex:p3)": "?c { :p3 sesame:directType ?c }",
    "select X from {X} ex:year {} where ex:Paper in typeOf(X)": "(:p1 AS ?X) {}",
    "domain(ex:author)": "?c { :author rdfs:domain ?c }",
    "RANGE(<http://example.org/author>)": "?c { :author rdfs:range ?c }",
    "e:Person using namespace f = <urn:x:>, e = http://example.org/": "?x { ?x a :Person }",
    "ex:editor": "?s ?o { ?s :editor ?o }",
    "ex:unused": "?s ?o { ?s :unused ?o }",
    "select M from {B} rdfs:member {M}": "?M { VALUES ?M { :p1 :p2 } }",
}


def test_rdql(federate):
    federation = federate({"all": DATA})
    for text, expected in RDQL:
        assert short(federation.query(text)) == short(federation.query(text, language="rdql")) == expected, (
            text
        )
    assert short(federate({"all": DATA}, reasoning="rdfs").query(RDQL[4][0])) == ["p1", "p2"]


def test_rdql_reads_the_merge_of_sources_and_graphs(federate):
    federation = federate({"a": ":x :p 1 .", "b": ":x :p 1; :q 2 .", "c": ":x :p 3 . :g { :x :p 4 }"})
    text = "SELECT ?v FROM <source:a>, <source:b> <ex:g> WHERE (ex:x ex:p ?v) (ex:x ex:q ?w)"
    assert short(federation.query(text)) == ["1", "4"]


def test_rql(federate):
    federation = federate({"all": DATA})
    for text, expected in RQL:
        assert short(federation.query(text, language="rql")) == expected, text
    columns = federation.query("select @P, NULL, $C from {X:$C} @P {}", language="rql").variables
    assert list(columns) == ["P", "_2", "C"]


def test_rql_presupposes_rdfs_unless_told_otherwise(federate):
    federation, text = federate({"all": DATA}), "ex:Publication"
    assert short(federation.query(text, language="rql")) == ["p1", "p2"]
    assert short(federation.query("SELECT * { ?p a ex:Publication }")) == ["p2"]
    assert short(federation.query(text, language="rql", infer=False)) == ["p2"]
    assert short(federate({"all": DATA}, reasoning="none").query(text, language="rql")) == ["p2"]


@pytest.mark.parametrize("where", ["store", "endpoints"])
def test_each_construct_of_rql_equals_its_sparql(federate, where):
    quads = trig(DATA + MORE)
    parts = dict(zip("ab", deal(quads, 2, Random(0)), strict=True))
    federation = federate({"all": quads}) if where == "store" else federate(remote=parts)
    reference = federate({"reference": quads}, reasoning="rdfs")
    for text, sparql in SAME.items():
        result, expected = federation.query(text, language="rql"), reference.query(f"SELECT {sparql}")
        assert len(result.variables) == len(expected.variables), text
        assert sorted(rows_of(result), key=str) == sorted(rows_of(expected), key=str), text


def test_explain_converts_to_sparql(federate, tmp_path):
    file = tmp_path / "data.nt"
    saved(file, DATA + MORE)
    (config := tmp_path / "a.toml").write_text(
        f'[prefixes]\nex = "{EX}"\n[sources.all]\ntype = "memory"\nfiles = ["data.nt"]'
    )
    federation = federate({"all": DATA + MORE}, reasoning="rdfs")
    for language, text in [
        *(("rdql", each) for each, _ in RDQL),
        *(("rql", each) for each in [*dict(RQL), *SAME]),
    ]:
        sparql = mediator("explain", "-c", config, "--language", language, "--format", "sparql", text).out
        assert short(federation.query(sparql, language="sparql")) == short(
            federation.query(text, language=language)
        ), sparql


def test_through_the_server_and_the_shell(tmp_path):
    (file := tmp_path / "data.ttl").write_text(
        f"PREFIX ex: <{EX}> ex:A {RDFS.subClassOf} ex:B . ex:x a ex:A ."
    )
    with mediator_server("-s", file) as server, connect(f"{server.root}/sparql") as client:
        assert short(client.query("ex:B", language="rql")) == ["x"]
        assert short(client.query("SELECT ?x WHERE (?x rdf:type <ex:A>)")) == ["x"]
    assert "ex:x" in mediator("shell", "-s", file, "--language", "rql", stdin=b"ex:B;\n").out


@pytest.mark.parametrize(
    ("language", "text", "message"),
    [
        (None, "SELECT ?x\nWHERE (?x ?y ?z) AND ?x eq", "(?s)line 2, column 27: expected .*read as RDQL"),
        (
            None,
            "SELECT * WHERE (?x ?y 'a'@en^^xsd:string)",
            "column 26: a literal has a language or a datatype, not both",
        ),
        (None, "SELECT * WHERE (?x ?y ?z) AND ?z & 1 == 1", "column 34: the bit operator & is not supported"),
        (None, "SELECT * WHERE (?x ?y ?z) AND ?z << 1", "the bit operator << is not supported"),
        (None, "SELECT * WHERE (?x ?y ?z) AND ?z =~", "expected a regular expression after =~"),
        (None, "SELECT * WHERE (?x no:p ?z)", "column 20: unknown prefix 'no'"),
        ("rql", "select X\nfrom {X} ex:p", "line 2, column 14: expected '{'"),
        ("rql", "select X[0] from {X} ex:p {}", "column 9: indexing into a container is not supported"),
        (
            "rql",
            "select (select Y from ex:C{Y}) from ex:C{X}",
            "column 9: a nested query as a value is not supported",
        ),
        (
            "rql",
            "select X from $C{X} where $C < ex:D",
            "column 30: comparing classes or properties with < is not supported",
        ),
        (
            "rql",
            "select Name from {X} ex:p {name}",
            "column 8: no from has the variable Name; did you mean 'name'",
        ),
        (
            "rql",
            "select X from ex:C{X} where X in (select * from {A} ex:p {B})",
            "must have one column, not 2",
        ),
        (
            "rql",
            "(select X from ex:C{X}) union (select X, X from ex:C{X})",
            "column 25: union needs equally many columns",
        ),
        ("rql", "count(" * 3000 + "select X from ex:C{X}" + ")" * 3000, "nested too deeply"),
        ("rdql", "SELECT * WHERE (?x ?y ?z) AND " + "!" * 5000 + "?z", "nested too deeply"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_errors(language, text, message):
    with pytest.raises(QueryError, match=message):
        parse(text, language, {"ex": EX})


def test_limits_hold_and_neither_is_a_view(federate):
    federation = federate({"all": DATA}, max_query_mb=0.01, max_depth=20)
    for language, text in (("rdql", RDQL[0][0]), ("rql", EVERY)):
        with pytest.raises(MediatorError, match="max_query_mb"):
            federation.query(text + " " * 20_000, language=language)
    for language, text in (("rdql", RDQL[0][0] + " + 1" * 30), ("rql", "count(" * 30 + EVERY + ")" * 30)):
        with pytest.raises(QueryError, match="max_depth"):
            federation.query(text, language=language)
    with pytest.raises(ConfigError, match="expected a CONSTRUCT query"):
        federate({"all": DATA}, views={"v": RDQL[0][0]})


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize(
    ("language", "texts"), [("rdql", list(dict(RDQL))), ("rql", [*dict(RQL), *SAME])], ids=["rdql", "rql"]
)
def test_damaged_queries_give_only_our_own_errors(federate, language, texts, seed):
    random, federation, answered = Random(seed), federate({"all": DATA}), 0
    for _ in range(1000):
        print(ascii(text := damaged(random.choice(texts), texts, random))[:500])
        with suppress(MediatorError):
            federation.query(text, language=language).serialize()
            answered += 1
    assert answered > 20
