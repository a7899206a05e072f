"""Each construct of SeRQL, on one store and with the data dealt over a store and two endpoints."""

from random import Random

import pytest

from mediator import QueryError
from tests.support.rows import EX, deal, rows_of, short, trig

DATA = trig("""
:ada :name "Ada"; :age 36; :knows :bob, :cy; a :Person .
:bob :name "Bob"@en; :age 8; :knows :cy; :mail "bob@example.org"; a :Person .
:cy :name "Cy*"; :age 2.5; :my-key.1 "odd" .
[] a rdf:Statement; rdf:subject :ada; rdf:predicate :knows; rdf:object :bob; :since 1999 .
:A rdfs:subClassOf :B, :C . :B rdfs:subClassOf :C, :B2 . :B2 rdfs:subClassOf :B .
:p rdfs:subPropertyOf :q, :r . :q rdfs:subPropertyOf :r .
:thing a :A, :B, :C .
:g { :dee :likes :ada }
""")

CASES = [
    # Queries
    ("SELECT 1 + 1, 'a\\tb'", ["2 a\\tb"]),
    ("select X from {X} ex:mail {x} # a comment", ["bob"]),
    ("SELECT DISTINCT y FROM {} ex:knows {y}", ["bob", "cy"]),
    ("SELECT REDUCED x FROM {x} ex:mail {}", ["bob"]),
    ("SELECT x FROM {x} ex:age {a} ORDER BY a DESC LIMIT 1 OFFSET 1", ["bob"]),
    ("SELECT a-b.c_d FROM {} ex:my-key.1 {a-b.c_d}", ["odd"]),
    ("SELECT str(ex:)", ["http://example.org/"]),
    ("SELECT x FROM {x} rdf:mail {} USING NAMESPACE rdf = <http://example.org/>", ["bob"]),
    ("SELECT g, x FROM CONTEXT g {x} ex:likes {y} FROM {y} ex:age {36}", ["g dee"]),
    ("SELECT x FROM CONTEXT ex:other {x} ex:likes {}", []),
    ('SELECT x FROM {x} ex:name {"Bob"@EN}', ["bob"]),
    ('SELECT x FROM {x} ex:name {"Ada"^^xsd:string}', ["ada"]),
    # Paths
    ("SELECT a, c FROM {a} ex:knows {b} ex:knows {c}", ["ada cy"]),
    ("SELECT m FROM {ex:ada} ex:knows {b} ex:age {}; ex:mail {m}", ["bob@example.org"]),
    ("SELECT b, c FROM {} ex:knows {b, c}", ["bob cy", "cy bob"]),
    ("SELECT a, b FROM {a, b} ex:knows {}", ["ada bob", "bob ada"]),
    ("SELECT o, year FROM {{ex:ada} ex:knows {o}} ex:since {year}", ["bob 1999"]),
    ("SELECT x, m FROM {x} rdf:type {ex:Person}; [ex:mail {m}]", ["ada -", "bob bob@example.org"]),
    (
        "SELECT y, m, a FROM {ex:ada} ex:knows {y} [ex:mail {m}]; ex:age {a}",
        ["bob bob@example.org 8", "cy - 2.5"],
    ),
    (
        "SELECT x, y FROM {x} ex:age {a}, [{x} ex:knows {y} WHERE a > 10]",
        ["ada bob", "ada cy", "bob -", "cy -"],
    ),
    ("SELECT y, m FROM {ex:ada} ex:age {}; [ex:knows {y} [ex:mail {m}]]", ["bob bob@example.org", "cy -"]),
    ("SELECT x, m FROM [{x} ex:mail {m}], {x} rdf:type {ex:Person}", ["ada -", "bob bob@example.org"]),
    ("SELECT v FROM {x} ex:knows {ex:bob}, {x} ex:name {v} UNION {x} ex:age {v}", ["36", "Ada"]),
    (
        "SELECT v FROM ({x} ex:knows {ex:bob}, {x} ex:name {v}) UNION {} ex:mail {v}",
        ["Ada", "bob@example.org"],
    ),
    ("CONSTRUCT * FROM {x} ex:mail {m}", ["bob mail bob@example.org"]),
    ("CONSTRUCT {x} ex:m {m} FROM {x} ex:age {}; [ex:mail {m}]", ["bob m bob@example.org"]),
    ("CONSTRUCT {} ex:is {x} FROM {x} rdf:type {ex:Person}", ["_ is ada", "_ is bob"]),
    ("SELECT c FROM {ex:A} sesame:directSubClassOf {c}", ["B", "B2"]),
    ("SELECT a, b FROM {a} serql:directSubPropertyOf {b}", ["p q", "q r"]),
    ("SELECT c FROM {ex:thing} sesame:directType {c}", ["A"]),
    # Conditions and values
    ("SELECT x FROM {x} ex:age {a} WHERE NOT a = 8.0 AND a < 10 OR FALSE", ["cy"]),
    ("SELECT x FROM {x} ex:name {n} WHERE NOT n < 5", []),
    ('SELECT x FROM {x} ex:name {n} WHERE n LIKE "b*" IGNORE CASE OR n LIKE "Ad" OR n LIKE ".*"', ["bob"]),
    ('SELECT x FROM {x} ex:age {} WHERE x LIKE "*org/a*"', ["ada"]),
    (
        "SELECT isURI(s), isBNode(s), isResource(s), isLiteral(y) FROM {s} ex:since {y}",
        ["false true true true"],
    ),
    ('SELECT x FROM {x} ex:name {n} WHERE langMatches(lang(n), "EN") AND regex(n, "^b", "i")', ["bob"]),
    (
        "SELECT label(n), datatype(a), localName(x), str(namespace(x)) FROM {x} ex:mail {}; ex:name {n}; ex:age {a}",
        ["Bob integer bob http://example.org/"],
    ),
    ('SELECT xsd:integer("07"), sameTerm(1, 1.0), NULL', ["7 false -"]),
    ("SELECT x FROM {x} ex:age {}; [ex:knows {y}] WHERE y = NULL", ["cy"]),
    ("SELECT x FROM {x} ex:age {}; [ex:mail {m}] WHERE m != NULL AND bound(m)", ["bob"]),
    ("SELECT x FROM {x} ex:age {a} WHERE a IN (36, 8.0)", ["ada"]),
    ("SELECT x FROM {x} ex:age {} WHERE x IN (SELECT y FROM {ex:bob} ex:knows {y})", ["cy"]),
    ("SELECT x FROM {x} ex:age {a} WHERE a >= ALL (SELECT b FROM {} ex:age {b})", ["ada"]),
    ("SELECT x FROM {x} ex:age {a} WHERE a > ANY (SELECT b FROM {x} ex:knows {} ex:age {b})", ["ada", "bob"]),
    ("SELECT x FROM {x} ex:age {} WHERE NOT EXISTS (SELECT * FROM {} ex:knows {x})", ["ada"]),
    (
        "SELECT x FROM {x} ex:age {} WHERE ex:cy IN (SELECT y FROM {x} ex:knows {y} ORDER BY y LIMIT 1)",
        ["bob"],
    ),
    ("SELECT x FROM {x} ex:age {} WHERE 0 IN (SELECT count(y) FROM {x} ex:knows {y})", ["cy"]),
    # Combining queries
    ("SELECT x FROM {x} ex:knows {} UNION SELECT x FROM {x} ex:mail {}", ["ada", "bob"]),
    ("SELECT x FROM {x} ex:knows {} UNION ALL SELECT x FROM {x} ex:mail {}", ["ada", "ada", "bob", "bob"]),
    ("SELECT x FROM {x} ex:age {} INTERSECT SELECT y AS x FROM {ex:bob} ex:knows {y}", ["cy"]),
    (
        "SELECT x, m FROM {x} ex:age {}; [ex:mail {m}] MINUS SELECT x FROM {x} ex:knows {}",
        ["bob bob@example.org", "cy -"],
    ),
    (
        "SELECT x FROM {x} ex:age {} MINUS SELECT x FROM {x} ex:knows {} MINUS SELECT x FROM {x} ex:mail {}",
        ["bob", "cy"],
    ),
    (
        "(SELECT x FROM {x} ex:age {} MINUS SELECT x FROM {x} ex:knows {}) MINUS SELECT x FROM {x} ex:mail {}",
        ["cy"],
    ),
    ("CONSTRUCT * FROM {x} ex:knows {y} MINUS CONSTRUCT * FROM {ex:ada} ex:knows {y}", ["bob knows cy"]),
    # Extensions
    ("SELECT count(*), sum(a), min(a), max(a), average(a) FROM {} ex:age {a}", ["3 46.5 2.5 36 15.5"]),
    ("SELECT x, count(DISTINCT y) FROM {x} ex:knows {y}", ["ada 2", "bob 1"]),
    ("SELECT y FROM {x} ex:knows {y} GROUP BY y HAVING count(x) > 1", ["cy"]),
    ("SELECT c FROM {ex:B} rdfs:subClassOf+ {c}", ["B", "B2", "C"]),
    ("SELECT y FROM {ex:bob} ex:knows* {y}", ["bob", "cy"]),
    (
        "CONSTRUCT {IRI(CONCAT('urn:x/', localName(x)))} ex:twice {a * 2} FROM {x} ex:mail {}; ex:age {a}",
        ["bob twice 16"],
    ),
    ("SELECT count, group FROM {count} ex:mail {group}", ["bob bob@example.org"]),
]


def test_every_construct(federate):
    named = [quad for quad in DATA if quad[3]]
    local, one, other = deal([quad for quad in DATA if not quad[3]], 3, Random(1))
    for federation in (federate({"all": DATA}), federate({"a": local + named}, {"b": one, "c": other})):
        assert [(text, short(federation.query(text))) for text, _ in CASES] == CASES


def test_column_names(federate):
    federation = federate({"all": DATA})
    assert federation.query("SELECT * FROM {b} ex:knows {} ex:knows {a}").variables == ["b", "a"]
    assert federation.query('SELECT 1, x AS "a name", 2, x AS y FROM {x} ex:mail {}').variables == [
        "_1",
        "a name",
        "_2",
        "y",
    ]


def test_terms_keep_their_spelling(federate):
    federation = federate({"a": ':x :n "08"^^xsd:int .', "b": ":y :n 8 ."})
    assert short(federation.query("SELECT s, n FROM {s} ex:n {n} WHERE n = 8")) == ["x 08", "y 8"]
    assert rows_of(federation.query("SELECT n FROM {ex:x} ex:n {n}, {ex:y} ex:n {n}")) == []


def test_a_context_pins_a_source(federate):
    federation = federate({"a": ":x :p 1 ."}, {"b": ":x :p 2 ."})
    assert short(federation.query("SELECT v FROM CONTEXT <source:b> {} ex:p {v}")) == ["2"]


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("SELECT x\nFROM {x} ex:p y}", 2, 15, "expected '*', '+' or '{', found 'y'"),
        ("SELECT x FROM {x} rfd:type {}", 1, 19, "unknown prefix 'rfd'; did you mean 'rdf'?"),
        ("SELECT nam FROM {} ex:p {name}", 1, 8, "did you mean 'name'?"),
        ("SELECT x FROM {x} ex:p {“a”}", 1, 25, "typographic mark"),
        ("SELECT ?x\u00a0{ }", 1, 10, "no-break space"),
        ("SELECT ?x { ?x ex:p 'a }", 1, 21, "this string does not end"),
        ("SELECT ?x { ?x ex:p ?y FILTER(strln(?y)) }", 1, 31, "did you mean 'STRLEN'?"),
        ("SELECT ?x {\n  ?x ex:p ?y", 2, 13, "found the end of the query"),
        ("SELECT (STR(?s) AS ?t) { ?s ?p ?o } GROUP BY ?o", 1, 9, "?s is neither grouped"),
        ("SELECT * { ex:a ex:b }", 1, 22, "found '}'"),
    ],
)
def test_errors_point_at_their_cause(text, line, column, words, federate):
    with pytest.raises(QueryError) as caught:
        federate({"all": ""}).query(text)
    message, _, caret = str(caught.value).split("\n")
    assert (caught.value.line, caught.value.column) == (line, column)
    assert words in message
    assert caret == " " * (column + 1) + "^"


def test_a_prefixed_name_may_hold_an_escape_as_messages_show_it(federate):
    federation = federate({"it": f"<urn:a> <{EX}unit%20price> 3 ."}, prefixes={"ex": EX})
    assert short(federation.query("SELECT n FROM {} ex:unit%20price {n}")) == ["3"]
