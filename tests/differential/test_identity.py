"""Identity gives what one store gives that holds every triple under every name, or under representatives."""

import itertools
from random import Random

import pytest

from mediator.optimizer.federate import linked
from mediator.rdf.rdflib_terms import to_rdflib
from mediator.reasoning.identity import gathering
from tests.differential.test_random_views import (
    constructed,
    ground_parts,
    queries,
    random_view,
    schema_query,
    split,
)
from tests.support.oracle import assert_agrees, one_store, seeds
from tests.support.random_data import CLASSES, PREDICATES, resources
from tests.support.random_ontologies import ontology
from tests.support.rows import assert_same, deal, rows_of, trig

SAME = "<http://www.w3.org/2002/07/owl#sameAs>"
ROUTINGS = ["auto", "probe", "summary", "flood"]


@pytest.fixture(autouse=True)
def few_names(monkeypatch, request):
    """So that some endpoints have too many links to gather, or too many names to be asked about."""
    random = Random(request.node.name)
    monkeypatch.setattr(gathering, "MOST_GATHERED", random.choice([0, 1, 5_000, 5_000]))
    monkeypatch.setattr(linked, "_MOST_ASKED", random.choice([1, 1_000, 1_000]))


def entities(quads):
    """Each linked name, with all names of its thing in order."""
    found = {}
    for one, predicate, other, _ in quads:
        if predicate == SAME and other[0] != '"':
            names = sorted(
                {one, other, *found.get(one, ()), *found.get(other, ())}, key=lambda name: name[:-1]
            )
            found |= dict.fromkeys(names, names)
    return found


def expanded(quads):
    names = entities(quads)
    return {
        (*triple, None)
        for quad in quads
        for triple in itertools.product(*(names.get(x, [x]) for x in quad[:3]))
    }


def rewritten(quads):
    names = entities(quads)
    links = {(each[0], SAME, name, None) for each in names.values() for name in each}
    return links | {(*(names.get(x, [x])[0] for x in quad[:3]), None) for quad in quads}


def random_links(random):
    things = [name for home in range(3) for name in resources(home)]
    chain = random.sample(things, random.choice([2, 3, 4]))
    pairs = [*itertools.pairwise(chain), random.sample(things, 2)]
    pairs += [random.sample(words, 2) for words in (PREDICATES, CLASSES) if random.random() < 0.3]
    return [(one, SAME, other, None) for one, other in (random.sample(pair, 2) for pair in pairs)]


def assert_both_modes_agree(federation, quads, texts):
    names, oracles = (
        entities(quads),
        {"expand": one_store(expanded(quads)), "canonical": one_store(rewritten(quads))},
    )
    for text in texts:
        under_representatives = text
        for name, own in names.items():
            under_representatives = under_representatives.replace(name, own[0])
        for mode, asked in (("expand", text), ("canonical", under_representatives)):
            context = f"{mode} {names}\n{text}\n{federation.explain(text, identity=mode)}"
            assert_agrees(federation.query(text, identity=mode), oracles[mode], asked, context)


@pytest.mark.parametrize("seed", seeds(32))
def test_any_split_of_data_and_links_gives_one_stores_answer(seed, federate):
    random = Random(seed)
    parts = ground_parts(random)
    for link in random_links(random):
        random.choice(parts).append(link)
    layout, quads, views = split(random, parts), {quad for part in parts for quad in part}, {}
    if random.random() < 0.4:
        template, body = random_view(random, is_recursive=False)
        template = template.replace("_:new", "?minted") + random.choice(["", f" . ?a {SAME} ?minted"])
        views = {
            "v": {
                "query": f"CONSTRUCT {{ {template} }} {{ {body} }}",
                "over": ["s0"],
                "materialize": seed % 3 == 0,
            }
        }
        quads |= constructed(template, body, parts[0])
    federation = federate(**layout | {"routing": ROUTINGS[seed % 4]}, views=views)
    assert_both_modes_agree(federation, quads, [*queries(random, 6), f"SELECT * {{ ?a {SAME} ?b }}"])


@pytest.mark.parametrize("seed", seeds(8))
def test_insertions_and_deletions_merge_and_split(seed, federate):
    random = Random(seed)
    remote, *_ = ground_parts(random)
    pool, stated = [*random_links(random), *random_links(random), *ground_parts(random)[0][:6]], set()
    federation = federate(
        {"own": []}, {"far": remote}, {"own": {"writable": True}}, routing=ROUTINGS[seed % 4]
    )
    for _ in range(4):
        removed, added = random.sample(pool, 3), random.sample(pool, 4)
        with federation.transaction("own") as transaction:
            transaction.remove(list(map(to_rdflib, quad[:3])) for quad in removed)
            transaction.add(list(map(to_rdflib, quad[:3])) for quad in added)
        stated = stated - set(removed) | set(added)
        assert_both_modes_agree(federation, stated | set(remote), queries(random, 1))


ODD = [
    ":x0 owl:sameAs :x1 . :x2 owl:sameAs :x1 .",
    ":x3 owl:sameAs :x4 .",
    ":C0 owl:sameAs :C1 .",
    ":p1 owl:sameAs :p0 .",
    ":same rdfs:subPropertyOf owl:sameAs . :x5 :same :x0 .",
    ":kind owl:sameAs rdf:type . :x2 :kind :C2 .",
]


@pytest.mark.parametrize("seed", seeds(16))
def test_with_reasoning_it_equals_the_closure_of_the_merge(seed, federate):
    random = Random(seed)
    text = "\n".join(ontology(random, "owl-rl")) + "".join(each for each in ODD if random.random() < 0.3)
    quads = trig(text.replace("nonNegativeInteger", "integer"))  # as Oxigraph would respell it
    together = federate({"all": quads}, sources={"all": {"reasoning": "owl-rl"}})
    layout = split(random, deal(quads, random.choice([1, 2, 3]), random)) | {"routing": ROUTINGS[seed % 4]}
    across = federate(**layout, reasoning="owl-rl")

    def named(federation, query, mode):
        rows = rows_of(federation.query(query, identity=mode))
        return [row for row in rows if not any(term and term[0] == "_" for term in row)]

    for query in [*(schema_query(random) for _ in range(4)), "SELECT * { ?a owl:sameAs ?b }"]:
        assert_same(named(across, query, "expand"), named(together, query, "none"), f"{text}\n{query}")
        if ":kind" not in text:  # a federation that reasons keeps rdf:type as the representative
            assert_same(*(named(each, query, "canonical") for each in (across, together)), f"{text}\n{query}")
