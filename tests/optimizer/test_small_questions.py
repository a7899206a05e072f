"""A small question costs a large endpoint little, and no more when the endpoint is ten times as large."""

from contextlib import ExitStack

import pyoxigraph as ox
import pytest

from mediator import Mediator
from tests.support import servers
from tests.support.oracle import assert_agrees
from tests.support.rows import EX, PREFIXES

PROLOGUE = f"PREFIX : <{EX}> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n"
SMALL, LARGE = 4_400, 44_000  # things, of nine triples each

FILE = (
    PROLOGUE
    + f"""
    :q :wants {", ".join(f":s{i}" for i in range(20))}; :starts :c30, :c31; :reads :n0 .
    :own :under :c30; :label "own"@en, "eigen"@de; :items (1 2); :address [ :city "here" ] .
"""
)

QUESTIONS = {
    "star from values": "SELECT * { VALUES ?c { :c30 :c31 :absent } ?c :under* ?d }",
    "star to values": "SELECT * { VALUES ?d { :c4000 :own } ?c :under* ?d }",
    "star from the file": "SELECT * { :q :starts ?c . ?c :under* ?d }",
    "plus from the file": "SELECT * { :q :starts ?c . ?c :under+ ?d }",
    "optional step": "SELECT * { :q :starts ?c . ?c :under? ?d }",
    "kind, then star": "SELECT ?x { ?x :kind/:under* :c4000 }",
    "kind, then star to values": "SELECT ?x { VALUES ?d { :c4000 :c4001 } ?x :kind/:under* ?d }",
    "star to the root": "SELECT * { :q :starts ?c . ?c :under* :c0 }",
    "a chain": "SELECT ?n { :q :reads ?start . ?start :next* ?n }",
    "a list": "SELECT ?item { :list :items/rdf:rest*/rdf:first ?item }",
    "describe": "DESCRIBE :s7",
    "through a blank node": "SELECT ?s ?city { :q :wants ?s . ?s :address ?a . ?a :city ?city }",
    "through a blank node, optional": "SELECT ?s ?city { :q :wants ?s OPTIONAL { ?s :address/:city ?city } }",
    "service with a variable": "SELECT * { :q :wants ?s . VALUES ?e { <URL> } SERVICE ?e { ?s :kind ?k } }",
    "service with an optional part": "SELECT * { :q :wants ?s SERVICE <URL> { ?s :kind ?k OPTIONAL { ?k :under ?u } } }",
    "service that is all optional": "SELECT * { :q :wants ?s SERVICE <URL> { OPTIONAL { ?s :kind ?k } } }",
    "optional service": "SELECT * { :q :wants ?s OPTIONAL { SERVICE SILENT <URL> { ?s :kind ?k } } }",
    "equal variables": "SELECT * { :q :wants ?x . ?y :kind ?k FILTER(?x = ?y) }",
    "equal variables at the endpoint": "SELECT * { VALUES ?x { :s1 :s2 } ?y :kind ?k FILTER(?x = ?y) }",
    "equal variables, optional": "SELECT * { :q :wants ?x OPTIONAL { ?y :kind ?k FILTER(?x = ?y) } }",
    "the constant second": "SELECT * { SERVICE <URL> { ?s :label ?l } SERVICE <URL> { ?s :kind :c7 } }",
    "the constant second, silent": "SELECT * { SERVICE SILENT <URL> { ?s :label ?l } SERVICE SILENT <URL> { ?s :kind :c7 } }",
    "a rare language": "SELECT * { ?s :label ?l FILTER(LANG(?l) = 'en') }",
}


def turtle(things):
    lines = [PROLOGUE, f":list :items ({' '.join(map(str, range(100)))}) ."]
    lines += [f":n{i} :next :n{i + 1} ." for i in range(100)]
    lines += [f':s{i} :label "rare {i}"@en .' for i in range(10)]
    for i in range(things):
        # Only the classes of the smaller store lie in one tree, so that the answers are the same in both.
        parent = f":c{i // 2}" if i < SMALL else ":other"
        lines.append(
            f':s{i} :kind :c{i}; :label "thing {i}"@de; :address [ :city "city {i}" ]; :items ({i}) . '
            f":c{i} :under {parent} . :m{i} :next :m{i + 1} ."
        )
    return "\n".join(lines)


@pytest.fixture(scope="module")
def stores(tmp_path_factory, virtuoso):
    """By server, the settings for each size; and one store with the smaller data and the file."""
    folder, oracle, sources = tmp_path_factory.mktemp("small"), ox.Store(), {"oxigraph": [], "virtuoso": []}
    (folder / "file.ttl").write_text(FILE)
    for text in (FILE, turtle(SMALL)):
        oracle.extend(ox.parse(text, ox.RdfFormat.TURTLE, rename_blank_nodes=True))
    with ExitStack() as stack:
        for things in (SMALL, LARGE):
            (file := folder / f"{things}.ttl").write_text(turtle(things))
            server = stack.enter_context(
                servers.oxigraph("-l", servers.oxigraph_store(folder / str(things), file), read_only=True)
            )
            sources["oxigraph"].append({"type": "sparql", "url": server.url})
            virtuoso.load(file.read_text(), f"{EX}things-{things}")
            sources["virtuoso"].append(virtuoso.source(f"{EX}things-{things}"))
        yield folder / "file.ttl", sources, oracle


@pytest.mark.parametrize("server", ["oxigraph", "virtuoso"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_small_question_costs_little_whatever_the_size(name, server, stores):
    file, sources, oracle = stores
    costs = []
    for source in sources[server]:
        text = PROLOGUE + QUESTIONS[name].replace("URL", source["url"])
        with Mediator({"file": str(file), "endpoint": source}, prefixes=PREFIXES) as federation:
            result = federation.query(text)
        if name == "describe":
            assert len(result) == 8
        else:
            assert_agrees(result, oracle, PROLOGUE + in_one_store(QUESTIONS[name], source["url"]))
        costs.append((result.statistics.requests, result.statistics.fetched_bytes))
    (requests, size), (more_requests, more_size) = costs
    print(name, server, costs)
    assert requests < 40 and size < 100_000
    assert more_requests <= requests and more_size <= size * 1.05


def in_one_store(text, url):
    for service in ("SERVICE SILENT <URL>", "SERVICE <URL>", "SERVICE ?e"):
        text = text.replace(service, "")
    return text.replace("URL", url)
