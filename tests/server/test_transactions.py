"""RDF4J's transactions and the graph store, as clients use them."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
import rdflib
from rdflib.contrib.rdf4j import RDF4JClient

from tests.server.test_server import ex, serving
from tests.support.outside import lacking, program
from tests.support.rows import EX

NOTES = "/repositories/notes"
BINARY, TURTLE = {"Content-Type": "application/x-binary-rdf"}, {"Content-Type": "text/turtle"}
JARS = Path("/usr/share/java")
LIBRARIES = (
    "rdf4j-*",
    "slf4j-api",
    "slf4j-nop",
    "commons-io",
    "commons-text",
    "commons-lang3",
    "guava",
    "jaxb-api",
    "jsonld-java",
    "jackson-*",
)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("server"), "server = { max_running = 1, max_upload_mb = 0.01 }"
    ) as process:
        yield process


@pytest.fixture
def http(running):
    running.http.delete(f"{NOTES}/statements").raise_for_status()
    return running.http


def begin(http, **options):
    reply = http.post(f"{NOTES}/transactions", data={"isolation-level": "SNAPSHOT"}, **options)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"]


def size(http):
    return int(http.get(f"{NOTES}/size").text)


def test_rdflibs_client(http, running):
    with RDF4JClient(running.root) as client:
        notes = client.repositories.get("notes")
        with notes.transaction() as transaction:
            transaction.upload(f"<{EX}a> <{EX}p> <{EX}b>, <{EX}c> .".encode(), content_type="text/turtle")
            transaction.update(f"INSERT DATA {{ GRAPH <{EX}g> {{ <{EX}a> <{EX}q> 1 }} }}")
            transaction.delete(f"<{EX}a> <{EX}p> <{EX}c> .".encode())
            transaction.ping()
            assert (transaction.size(), transaction.size(ex.g), notes.size()) == (2, 1, 0)
            assert transaction.query(f"ASK {{ ?s <{EX}q> 1 }}").askAnswer
            assert len(list(transaction.get(pred=ex.p).quads())) == 1
        with pytest.raises(ZeroDivisionError), notes.transaction() as transaction:
            transaction.update("CLEAR ALL")
            transaction.size() / 0
        assert notes.size() == 2
        notes.graphs.overwrite(ex.h, f"<{EX}x> <{EX}p> <{EX}y> .".encode())
        assert list(notes.graphs.get(ex.h)) == [(ex.x, ex.p, ex.y)]
        assert list(notes.graphs.get(rdflib.graph.DATASET_DEFAULT_GRAPH_ID)) == [(ex.a, ex.p, ex.b)]


def written_by_rdf4j(text):
    if not (JARS / "rdf4j-rio-binary.jar").exists():
        lacking("the package librdf4j-java is not installed")
    path = ":".join(str(jar) for name in LIBRARIES for jar in JARS.glob(f"{name}.jar"))
    command = [program("java"), "-cp", path, Path(__file__).with_name("Statements.java")]
    return subprocess.check_output(command, input=f"@prefix : <{EX}> . {text}".encode())


def test_the_requests_of_the_java_client(http):
    """It sends statements in binary RDF, keeps its blank nodes' labels, and removes by wildcards."""
    url, add = begin(http), {"action": "ADD", "preserveNodeId": "true"}
    statements = written_by_rdf4j(':a :p _:n, "é😀"@fr, 1, "x" . :g { _:n :q :b . :a :p :b }')
    for _ in range(2):
        assert http.put(url, params=add, content=statements, headers=BINARY).status_code == 204
    assert (
        http.put(url, params={"action": "SIZE"}).text,
        http.post(url, params={"action": "PING"}).text,
    ) == ("6", "60000")
    ask = {
        "content": 'ASK { ex:a ex:p "é😀"@fr, 1, "x", [ ex:q ex:b ] }',
        "headers": {"Content-Type": "application/sparql-query"},
    }
    assert http.put(url, params={"action": "QUERY", "queryLn": "SPARQL", "infer": "true"}, **ask).json()[
        "boolean"
    ]
    wildcard = written_by_rdf4j(":a :p <http://www.openrdf.org/schema/sesame#wildcard> .")
    assert (
        http.put(url, params=add | {"action": "DELETE"}, content=wildcard, headers=BINARY).status_code == 204
    )
    assert [
        http.put(url, params={"action": each}).status_code for each in ("PREPARE", "COMMIT", "COMMIT")
    ] == [200, 200, 404]
    assert size(http) == 1
    for cut in range(len(statements) - 1, 0, -37):
        assert (
            "not binary RDF"
            in http.post(f"{NOTES}/statements", content=statements[:cut], headers=BINARY).text
        )


def test_the_second_version_of_binary_rdf(http):
    def text(value):
        data = value.encode()
        return (
            bytes([len(data)]) if len(data) < 128 else bytes([len(data) % 128 + 128, len(data) // 128])
        ) + data

    declared = b"\x03\xa5\x03\x01" + text(EX + "a")  # under the number 421
    statement = b"\x01" + b"\x06\xa5\x03" * 2 + b"\x03" + text("é" * 100) + b"\x00"
    body = b"BRDF\0\0\0\2" + text("UTF-8") + declared + statement + b"\x7f"
    assert http.post(f"{NOTES}/statements", content=body, headers=BINARY).status_code == 204
    assert http.get(f"{NOTES}/statements?format=nt").text == f'<{EX}a> <{EX}a> "{"é" * 100}" .\n'


def test_a_failed_update_spoils_the_transaction(http):
    url = begin(http)
    assert (
        http.put(
            url, params={"action": "UPDATE", "update": "INSERT DATA { ex:a ex:p 1 }; LOAD <urn:x>"}
        ).status_code
        == 409
    )
    assert "did you mean 'COMMIT'" in http.put(url, params={"action": "COMIT"}).text
    assert (http.put(url, params={"action": "COMMIT"}).status_code, size(http)) == (409, 0)


def test_an_abandoned_transaction_is_rolled_back_and_lets_writers_in(tmp_path):
    with serving(tmp_path, "server.transaction_timeout = 1") as server:
        url = begin(server.http)
        server.http.put(
            url, params={"action": "UPDATE", "update": "INSERT DATA { ex:a ex:p 1, 2 }"}
        ).raise_for_status()
        server.http.post(
            f"{NOTES}/statements", data={"update": "INSERT DATA { ex:b ex:p 3 }"}
        ).raise_for_status()
        assert size(server.http) == 1
        assert "rolled back after 1 s" in server.http.put(url, params={"action": "COMMIT"}).text


def test_a_transaction_ends_although_waiting_writers_fill_the_queue(http):
    url = begin(http)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(
            httpx.post, f"{http.base_url}{NOTES}/statements", data={"update": "INSERT DATA { ex:b ex:p 3 }"}
        )
        with pytest.raises(TimeoutError):
            waiting.result(0.3)
        assert (http.delete(url).status_code, waiting.result().status_code) == (204, 204)


def test_they_are_guarded_like_other_writes(http, tmp_path):
    graph, body = f"{NOTES}/rdf-graphs/service?default", f"<{EX}a> <{EX}p> 1 ."
    foreign = TURTLE | {"Origin": "https://elsewhere.example"}
    assert [
        http.post(path, content=body, headers=foreign).status_code
        for path in (graph, f"{NOTES}/transactions")
    ] == [403, 403]
    assert http.put(graph.replace("notes", "people"), content=body, headers=TURTLE).status_code == 403
    assert http.put(graph, content=body * 1_000, headers=TURTLE).status_code == 413
    assert http.post(graph.replace("default", "grph=urn:g"), content=body, headers=TURTLE).status_code == 400
    assert http.put(graph, content=body, headers=TURTLE).status_code == 204
    assert (http.put(graph, content="<broken", headers=TURTLE).status_code, size(http)) == (400, 1)
    with serving(tmp_path, 'server.write_token = "secret"') as server:
        url = begin(server.http, headers={"Authorization": "Bearer secret"})
        assert {server.http.delete(each).status_code for each in (url, graph, f"{NOTES}/rdf-graphs/g")} == {
            401
        }
