"""Triple terms and base directions, in any split over stores and real endpoints."""

import re
from random import Random

import pytest

from tests.differential.test_random_views import split
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.rows import EX, assert_same, deal, rows_of, spelled, trig

THINGS = [":a", ":b", "<http://other.example/c>"]
VALUES = ["1", "2.5", '"x y"', '"a \\" )>> _:q"', '"x"@en', '"x"@en--rtl']


def random_statement(random, blanks):
    pick = random.choice

    def parts(depth):
        value = (
            f"<<( {parts(depth - 1)} )>>"
            if depth and random.random() < 0.25
            else pick(THINGS + blanks + VALUES)
        )
        return f"{pick(THINGS + blanks)} {pick([':p', ':q'])} {value}"

    reifier = f"~ {pick([':r1', ':r2', *blanks])}"
    return pick(
        [
            f"{parts(2)} .",
            f"{parts(1)} {reifier} {{| :by {pick(THINGS)} |}} .",
            f"<< {parts(1)} {reifier} >> :by {pick(THINGS)} .",
            f"{pick(THINGS)} :says <<( {parts(1)} )>> .",
            f"{pick(THINGS)} :trust {pick(VALUES)} .",
        ]
    )


def random_query(random):
    pick = random.choice

    def node(*constants):
        return pick(["?s", "?o", "?x", "?s", "?o", *constants[:1], pick(constants)])

    def parts():
        return f"{node(*THINGS)} {pick([':p', ':q', '?p'])} {node(*THINGS, *VALUES)}"

    def part():
        return pick(
            [
                f"{parts()} .",
                f"<< {parts()} >> :by ?w .",
                f"{parts()} {{| :by ?w |}} .",
                f"<< {parts()} ~ ?r >> :by ?w . ?w :trust ?n .",
                f"?w :says <<( {parts()} )>> .",
                f"?w :says <<( ?x ?q <<( {parts()} )>> )>> .",
                "?w :says ?t .",
                "?r rdf:reifies ?t .",
                f"VALUES ?t {{ <<( :a :p {pick(THINGS + VALUES)} )>> <<( :b :q :a )>> }}",
                "{ ?s ?p ?o BIND(<<( ?s ?p ?o )>> AS ?t) }",
            ]
        )

    test = pick(
        [
            "isTRIPLE(?o)",
            "SUBJECT(?t) = :a",
            "!isIRI(?t)",
            "hasLANGDIR(?o)",
            'LANG(?o) = "en"',
            "?t != <<( :a :p 1.0 )>>",
        ]
    )
    rest = pick(
        [
            "",
            part(),
            part(),
            f"OPTIONAL {{ {part()} }}",
            f"MINUS {{ {part()} }}",
            f"FILTER({test})",
            f"FILTER EXISTS {{ {part()} }}",
        ]
    )
    head = pick(["*", "*", "DISTINCT ?t ?w", "(COUNT(*) AS ?count)"])
    return f"PREFIX : <{EX}> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> SELECT {head} {{ {part()} {rest} }}"


@pytest.mark.parametrize("seed", seeds(24))
def test_any_split_gives_one_stores_answer(seed, federate):
    random = Random(seed)
    blanks = ["_:x", "_:y"] * (seed % 2)
    quads = list(dict.fromkeys(trig("\n".join(random_statement(random, blanks) for _ in range(30)))))
    layout = split(random, deal(quads, random.choice([1, 2, 3]), random))
    federation, oracle = (
        federate(**layout | {"routing": random.choice(["auto", "summary", "flood"])}),
        one_store(quads),
    )
    for text in (random_query(random) for _ in range(12)):
        if re.search(r"EXISTS.*BIND", text):  # to bind a variable that the row has is not defined
            continue
        try:
            list(oracle.query(text))
        except RuntimeError:  # Oxigraph fails where a literal would be a triple term's subject
            continue
        assert_agrees(federation.query(text), oracle, text, federation.explain(text))


@pytest.mark.parametrize(
    "template",
    [
        "<< ?s :p ?o >> :by :view",
        "?s :q ?o ~ :r {| :by _:n |}",
        "_:n :says <<( _:n :likes <<( ?s :p ?o )>> )>>",
        "?o :of ?s . ?s :says <<( ?o :of ?s )>>",
    ],
)
@pytest.mark.parametrize("materialize", [False, True])
def test_a_view_makes_and_reads_them(template, materialize, federate):
    quads = trig(':a :p :b, "text", <<( :b :q 1 )>> .')
    query = f"PREFIX : <{EX}> CONSTRUCT {{ {template} }} {{ ?s :p ?o }}"
    made = [quad[:3] for quad in spelled(one_store(quads).query(query))]
    views = {"v": {"query": query, "over": ["far"], "materialize": materialize}}
    federation = federate(remote={"far": quads}, sources={"far": {"visible": False}}, views=views)
    assert_same(rows_of(federation.query("SELECT * { ?s ?p ?o }")), list(set(made)))
    joined = f"PREFIX : <{EX}> SELECT ?x {{ ?n :says <<( ?n :likes ?x )>> }}"
    assert_agrees(federation.query(joined), one_store(made), joined)
