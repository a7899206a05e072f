"""Views and reasoning give what one store gives that holds all their triples."""

from pathlib import Path
from random import Random

import pyoxigraph as ox
import pytest

from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.outside import lacking
from tests.support.random_data import CLASSES, PREDICATES, TYPE, random_parts
from tests.support.random_ontologies import CLASSES as KINDS
from tests.support.random_ontologies import PROPERTIES, THINGS, ontology
from tests.support.random_sparql import NODES, Sparql
from tests.support.rows import EX, assert_same, by_value, deal, rows_of, spelled, trig


def split(random, parts):
    """Arguments for `federate`."""
    share = random.choice([0, 0.5, 1])
    is_remote = [random.random() < share for _ in parts]
    stores, remote = (
        {f"s{i}": part for i, part in enumerate(parts) if is_remote[i] == kind} for kind in (False, True)
    )
    return {"stores": stores, "remote": remote, "routing": random.choice(["probe", "summary"])}


def random_view(random, is_recursive):
    """Its template, and its body."""
    made, (p, q), pick = Sparql(random, plain=True), random.choices(PREDICATES, k=2), random.choice
    body = pick(
        [
            f"?a {p} ?b",
            f"?a {p} ?c . ?c {q} ?b",
            f"?a {p} ?b; {q} ?c",
            f"?a {p} ?b; {q} ?c FILTER(!sameTerm(?b, ?c))",
        ]
    )
    nodes = ["?a", "?b"] * 3 + ["?c", pick(NODES)]
    if not is_recursive:
        body = pick([body, body, f"{body} OPTIONAL {{ ?b {q} ?d }}", made.group(1)])
        body += ' BIND(IRI(CONCAT("http://site0.example/", SUBSTR(STR(?a), 22))) AS ?minted)'
        nodes += ["?d", "?minted", "?minted", "_:new", "_:new"]
    heads = (
        pick(
            [f"{pick(nodes)} {pick(PREDICATES)} {pick(nodes)}"] * 5
            + [f"{pick(nodes)} {TYPE} {pick(CLASSES)}"]
        )
        for _ in range(pick([1, 2, 3]))
    )
    return " . ".join(heads), body


def constructed(template, body, quads):
    # One blank node for each distinct solution.
    triples = one_store(quads).query(f"CONSTRUCT {{ {template} }} {{ SELECT DISTINCT * {{ {body} }} }}")
    return set(spelled(ox.Quad(*each) for each in triples))


def ground_parts(random):
    return [
        [(*quad[:3], None) for quad in part if "_:" not in quad[0] + quad[2]]
        for part in random_parts(random, random.choice([1, 2, 3]))
    ]


def queries(random, count):
    for _ in range(count):
        made = Sparql(random, plain=random.random() < 0.7)
        yield made.select(random.choice([0, 0, 1]))
    yield "SELECT * { ?s ?p ?o }"


@pytest.mark.parametrize("seed", seeds(40))
def test_lazy_equals_materialized(seed, federate):
    random = Random(seed)
    parts = ground_parts(random)
    held, views = {f"s{i}": set(part) for i, part in enumerate(parts)}, {}
    for name in ("v0", "v1", "v2")[: random.randint(1, 3)]:
        is_recursive, over = random.random() < 0.3, random.sample(sorted(held), random.randint(1, len(held)))
        template, body = random_view(random, is_recursive)
        views[name] = {
            "query": f"CONSTRUCT {{ {template} }} {{ {body} }}",
            "over": over + [name] * is_recursive,
        }
        held[name] = constructed(template, body, set().union(*map(held.get, over)))
        while (
            is_recursive
            and (more := constructed(template, body, set().union(*map(held.get, views[name]["over"]))))
            - held[name]
        ):
            held[name] |= more
    hidden = {name: {"visible": False} for name in held if name[0] == "s" and random.random() < 0.6}
    oracle, layout = (
        one_store(set().union(*(each for name, each in held.items() if name not in hidden))),
        split(random, parts),
    )
    lazy = federate(**layout, sources=hidden, views=views)
    kept = federate(
        **layout,
        sources=hidden,
        views={name: each | {"materialize": random.random() < 0.8} for name, each in views.items()},
    )
    for text in queries(random, 8):
        for federation in (lazy, kept):
            assert_agrees(
                federation.query(text), oracle, text, f"{views} {hidden}\n{federation.explain(text)}"
            )


@pytest.mark.parametrize("seed", seeds(25))
def test_local_as_view_equals_a_chase(seed, federate):
    random = Random(seed)
    parts, views = ground_parts(random), {}
    chased = set(parts[0]) if len(parts) > 1 else set()
    for i, part in list(enumerate(parts))[len(parts) > 1 :]:
        source = random.choice(["?a {} ?b", "?a {} ?b . ?b {} ?c"]).format(*random.choices(PREDICATES, k=2))
        body = " . ".join(
            "{} {p} {}".format(*random.sample(["?a", "?b", "?x", "?y"], 2), p=random.choice(PREDICATES))
            for _ in range(random.randint(1, 3))
        )
        views[f"v{i}"] = {
            "query": f"CONSTRUCT {{ {source} }} {{ {body} }}",
            "over": [f"s{i}"],
            "mapping": "local",
            "materialize": random.random() < 0.2,
        }
        given = " ".join(name for name in ("?a", "?b") if name in body) or "(1 AS ?one)"
        chased |= constructed(
            body.replace("?x", "_:x").replace("?y", "_:y"), f"SELECT {given} {{ {source} }}", part
        )
    federation, oracle = (
        federate(
            **split(random, parts),
            sources={each["over"][0]: {"visible": False} for each in views.values()},
            views=views,
        ),
        one_store(chased),
    )
    for text in (each for each in queries(random, 10) if "LIMIT" not in each):
        expected = oracle.query(text)
        names = [each.value for each in expected.variables]
        rows = [
            tuple(row[name] and by_value(str(row[name])) for name in names)
            for row in expected
            if not any(isinstance(each, ox.BlankNode) for each in row)
        ]
        assert_same(
            [tuple(map(by_value, row)) for row in rows_of(federation.query(text), names)],
            rows,
            f"{views}\n{text}",
        )


def schema_query(random):
    def triple():
        subject, value = (
            random.choice([name] * 3 + [random.choice(THINGS)])
            for name in random.sample(["?a", "?b", "?c"], 2)
        )
        return random.choice(
            [f"{subject} a {random.choice(KINDS)}"] * 5
            + [f"{subject} {random.choice(PROPERTIES)} {value}"] * 5
            + [
                f"{subject} a ?kind",
                f"{subject} ?link {value}",
                f"?kind rdfs:subClassOf {random.choice(KINDS)}",
                f"{subject} a rdfs:Resource",
            ]
        )

    return (
        "SELECT * "
        f"{{ {triple()} . {random.choice(['', triple(), f'OPTIONAL {{ {triple()} }}', f'FILTER NOT EXISTS {{ {triple()} }}'])} }}"
    )


ODD = [
    ":p0 rdfs:subPropertyOf rdf:type . :x0 :p0 :C1 .",
    ":sub rdfs:subPropertyOf rdfs:subClassOf . :C0 :sub :C1 .",
    ':x1 :p1 "text" .',
    ":x2 rdf:_1 :x3 . rdfs:member rdfs:subPropertyOf :p2 .",
]


@pytest.mark.parametrize("reasoning", ["rdfs", "owl-rl"])
@pytest.mark.parametrize("seed", seeds(25))
def test_reasoning_across_sources_equals_the_closure_of_the_merge(seed, reasoning, federate):
    random = Random(seed)
    text = "\n".join(ontology(random, reasoning, with_equality=False)) + "".join(
        each for each in ODD if random.random() < 0.2
    )
    quads = trig(text)
    together = federate({"all": quads}, sources={"all": {"reasoning": reasoning}})
    across = federate(**split(random, deal(quads, random.choice([1, 2, 3]), random)), reasoning=reasoning)
    for query in [schema_query(random) for _ in range(10)]:
        # The cells of an endpoint's lists are a documented exception.
        found, expected = (
            [row for row in rows_of(each.query(query)) if not any(term and term[0] == "_" for term in row)]
            for each in (across, together)
        )
        assert_same(found, expected, f"{text}\n{query}")


@pytest.mark.parametrize("seed", seeds(12))
def test_a_class_beside_the_properties_that_may_imply_it(seed, federate):
    random = Random(f"{seed} beside")
    statements = [*ontology(random, "owl-rl", with_equality=False)]
    for each in PROPERTIES:
        statements += [
            f"{each} rdfs:{random.choice(['domain', 'range'])} {random.choice(KINDS)} .",
            f'{random.choice(THINGS)} {each} "text", {random.choice(THINGS)} .',
        ]
    quads = trig(text := "\n".join(statements))
    together = federate({"all": quads}, sources={"all": {"reasoning": "owl-rl"}})
    across = federate(dict(zip("ab", deal(quads, 2, random), strict=True)), reasoning="owl-rl")
    for _ in range(8):
        other = random.choice(["?c", "?c", '"text"', random.choice(THINGS)])
        classes = (f"{name} a {random.choice(KINDS)}" for name in random.choices(["?a", "?b"], k=2))
        links = [f"?a {random.choice(PROPERTIES)} ?b", f"?b {random.choice(PROPERTIES)} {other}"]
        query = f"SELECT * {{ {' . '.join([*classes, *links[: random.randint(1, 2)]])} }}"
        assert_same(rows_of(across.query(query)), rows_of(together.query(query)), f"{text}\n{query}")


def test_an_implied_class_is_not_asked_for(federate):
    schema = ":teaches rdfs:domain :Person . :Student rdfs:subClassOf :Person ."
    people = ":ada :teaches :logic . :bob a :Student ."
    federation = federate({"schema": schema}, {"people": people}, reasoning="rdfs")
    text = "SELECT ?x { ?x a :Person; :teaches ?y }"
    assert rows_of(federation.query(text)) == [(f"<{EX}ada>",)]
    assert ":Student" not in federation.explain(text)
    assert ":Student" in federation.explain("SELECT ?x { ?x a :Person }")


def test_reasoning_composes_with_views_and_follows_writes(federate):
    federation = federate(
        {"schema": ":Student rdfs:subClassOf :Person ."},
        {"hr": ':ada :role "student" . :bob :role "guest" .'},
        {"hr": {"visible": False}, "schema": {"writable": True}},
        views={"roles": {"over": ["hr"], "query": 'CONSTRUCT { ?x a :Student } { ?x :role "student" }'}},
        reasoning="rdfs",
    )
    assert rows_of(federation.query("SELECT * { ?x a :Person }")) == [(f"<{EX}ada>",)]
    assert not federation.query("ASK { ?x a :Person }", infer=False)
    federation.update("schema", "INSERT DATA { :Person rdfs:subClassOf :Agent }")
    assert federation.query("ASK { :ada a :Agent }")
    assert "?x rdf:type :Agent  by rdfs9" in federation.explain("ASK { ?x a :Agent }")


@pytest.mark.parametrize("reasoning", ["rdfs", "owl-rl"])
def test_reasoning_without_any_schema(reasoning, federate):
    assert len(federate({"data": ":a a :C ."}, reasoning=reasoning).query("SELECT * { ?s a :C }")) == 1


@pytest.mark.usual_batches
def test_real_vocabularies_full_of_lists_and_restrictions(federate):
    if not Path("/usr/lib/lv2/core.lv2").exists():
        lacking("the package lv2-dev is not installed")
    files = {"type": "memory", "files": ["/usr/lib/lv2/*/*.ttl"]}
    together, across = (
        federate(sources={"all": files | {"reasoning": "owl-rl"}}),
        federate(sources={"all": files}, reasoning="owl-rl"),
    )
    for text in (
        "?x a owl:Class",
        "?x a rdf:Property",
        "?x a <http://xmlns.com/foaf/0.1/Agent>",
        "?x rdfs:label ?y",
        "?x owl:equivalentClass ?y",
    ):
        found, expected = (
            sorted(rows_of(each.query(f"SELECT * {{ {text} }}"))) for each in (across, together)
        )
        assert found == expected != [], text
