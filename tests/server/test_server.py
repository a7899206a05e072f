"""A real server, asked by real clients."""

import gzip
import json
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import quote, urlsplit

import httpx
import pytest
import rdflib
import SPARQLWrapper
from rdflib.contrib.rdf4j import RDF4JClient
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from mediator import QueryError, QueryTimeout, SourceError, connect
from tests.support.outside import program
from tests.support.rows import EX, saved, short
from tests.support.servers import free_port, mediator_server

ex = rdflib.Namespace(EX)
NAME = "SELECT ?name { ex:ada ex:name ?name }"
TSV = {"Accept": "text/tab-separated-values"}


@contextmanager
def serving(folder, more="", *arguments):
    saved(folder / "people.nq", ':A rdfs:subClassOf :B . :ada a :A; :name "Ada" . :g { :bob :name "Bob" }')
    saved(folder / "many.nq", " ".join(f":n{i} :n {i} ." for i in range(300)))
    (folder / "federation.toml").write_text(f"""prefixes.ex = "{EX}"
        sources.people = {{ type = "memory", files = ["people.nq"], reasoning = "rdfs" }}
        sources.many = {{ type = "memory", files = ["many.nq"] }}
        sources.notes = {{ type = "memory", writable = true }}
        sources.secret = {{ type = "memory", files = ["people.nq"], visible = false }}
        {more}""")
    with (
        mediator_server("-c", folder / "federation.toml", *arguments) as process,
        httpx.Client(base_url=process.root, timeout=30) as http,
    ):
        process.http = http
        yield process


@pytest.fixture(scope="module")
def stalled():
    """Accepts connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(20)
        yield listener, f"http://127.0.0.1:{listener.getsockname()[1]}/sparql"


@pytest.fixture(scope="module")
def down():
    return f"http://127.0.0.1:{free_port()}/sparql"


@pytest.fixture(scope="module")
def server(tmp_path_factory, stalled, down):
    settings = f'server = {{ allow_service = ["{stalled[1]}", "{down}"], cors = ["https://app.example"], max_query_kb = 64 }}'
    with serving(tmp_path_factory.mktemp("server"), settings) as process:
        yield process


def test_get_and_both_kinds_of_post(server):
    replies = (
        server.http.get("/sparql", params={"query": NAME}, headers=TSV),
        server.http.post("/sparql", data={"query": NAME}, headers=TSV),
        server.http.post("/sparql", content=NAME, headers=TSV | {"Content-Type": "application/sparql-query"}),
        server.http.get(
            "/sparql",
            params={"query": "SELECT name FROM {x} ex:name {name}", "queryLn": "SeRQL", "$x": f"<{EX}ada>"},
            headers=TSV,
        ),
    )
    assert {each.text for each in replies} == {'?name\n"Ada"\n'}


@pytest.mark.parametrize(
    ("query", "accept", "media_type"),
    [
        (NAME, "*/*", "application/sparql-results+json"),
        (NAME, "text/csv;q=0.9, application/sparql-results+xml;q=0.2", "text/csv"),
        (NAME, "text/*, text/tab-separated-values;q=0", "text/csv"),
        ("ASK {}", "text/boolean", "text/boolean"),
        ("DESCRIBE ex:ada", "*/*", "text/turtle"),
        ("DESCRIBE ex:ada", "application/ld+json, */*;q=0.1", "application/ld+json"),
    ],
)
def test_content_negotiation(query, accept, media_type, server):
    assert (
        server.http.get("/sparql", params={"query": query}, headers={"Accept": accept})
        .headers["Content-Type"]
        .startswith(media_type)
    )


def test_dataset_parameters_override_the_querys(server):
    text = "SELECT ?n FROM ex:none { { ?s ex:name ?n } UNION { GRAPH ?g { ?s ex:name ?n } } }"
    for key in ("default-graph-uri", "named-graph-uri"):
        assert (
            server.http.get("/sparql", params={"query": text, key: EX + "g"}, headers=TSV).text
            == '?n\n"Bob"\n'
        )


def test_the_other_routes(server):
    description = rdflib.Graph().parse(data=server.http.get("/sparql").text)
    assert rdflib.URIRef(server.url) in description.objects()
    assert server.http.get("/explain", params={"query": NAME}).json()["plan"]["sources"] == ["people"]
    assert server.http.get("/sources").json()["sources"][1]["facts"] == {"stated triples": "300"}
    assert server.http.get("/health").json() == {"status": "ok"}
    assert 'mediator_http_requests_total{route="/health",status="200"}' in server.http.get("/metrics").text
    proof = server.http.get(
        "/repositories/people/why", params={"subj": "ex:ada", "pred": "rdf:type", "obj": "ex:B"}
    ).json()
    assert [proof["rule"], *(each["rule"] for each in proof["premises"])] == ["rdfs9", "stated", "stated"]


def test_large_results_come_in_gzipped_chunks(server):
    reply = server.http.get("/sparql", params={"query": "SELECT * { ?a ex:n ?b . ?c ex:n ?d }"}, headers=TSV)
    assert (reply.headers["Content-Encoding"], reply.headers["Transfer-Encoding"]) == ("gzip", "chunked")
    assert reply.text.count("\n") == 90_001


def test_statuses(server, stalled, down):
    def status(text, **more):
        return server.http.post("/sparql", data={"query": text, **more}).status_code

    bad = server.http.get("/sparql", params={"query": "SELECT ?x {\n ?x ?y }"})
    assert (bad.status_code, bad.text.startswith("line 2, column 8")) == (400, True)
    assert status(f"ASK {{ SERVICE <{down}> {{ ?s ?p ?o }} }}") == 502
    assert status(f"ASK {{ SERVICE <{down}> {{ ?s ?p ?o }} }}", partial="true") == 200
    assert status(f"ASK {{ SERVICE <{stalled[1]}> {{ ?s ?p ?o }} }}", timeout="0.2") == 504
    stalled[0].accept()[0].close()
    assert status("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i } ORDER BY ?i") == 422
    assert status(NAME, timeout="soon") == 400
    assert status("ASK {} #" + "x" * 70_000) == 413
    assert (
        server.http.get("/sparql", params={"query": NAME}, headers={"Accept": "image/png"}).status_code == 406
    )
    assert server.http.post("/sparql", json={"query": NAME}).status_code == 415
    assert server.http.get("/sparql", params=[("query", NAME), ("query", NAME)]).status_code == 400


def test_a_client_reaches_only_what_is_listed_and_visible(server, endpoints, tmp_path):
    url = endpoints[0].hold([])
    for inside in (
        f"SERVICE <{url}> {{ ?s ?p ?o }}",
        f"VALUES ?at {{ <{url}> }} SERVICE ?at {{ ?s ?p ?o }}",
        "SERVICE <source:secret> { ?s ?p ?o }",
    ):
        assert server.http.get("/sparql", params={"query": f"ASK {{ {inside} }}"}).status_code == 400
    assert server.http.get("/repositories/secret/statements").status_code == 404
    file = saved(tmp_path / "private.nt", ":a :b :c .").as_uri()
    assert (
        server.http.post("/repositories/notes/statements", data={"update": f"LOAD <{file}>"}).status_code
        == 409
    )
    assert (
        server.http.get("/sparql", params={"query": f"ASK FROM <{file}> {{ ?s ?p ?o }}"}).json()["boolean"]
        is False
    )
    entity = f"""<!DOCTYPE r [<!ENTITY x SYSTEM "{file}">]><rdf:RDF xmlns:rdf="{rdflib.RDF}">
        <rdf:Description><rdf:value>&x;</rdf:value></rdf:Description></rdf:RDF>"""
    for media_type, body in (
        ("application/rdf+xml", entity),
        ("application/ld+json", json.dumps({"@context": url, "a": 1})),
    ):
        assert (
            server.http.post(
                "/repositories/notes/statements", content=body, headers={"Content-Type": media_type}
            ).status_code
            == 400
        )


def test_web_pages_of_other_origins(server):
    def allowed(origin):
        return server.http.options("/sparql", headers={"Origin": origin}).headers.get(
            "Access-Control-Allow-Origin"
        )

    assert (allowed("https://app.example"), allowed("https://other.example")) == ("https://app.example", None)
    assert (
        server.http.post(
            "/repositories/notes/statements",
            data={"update": "CLEAR ALL"},
            headers={"Origin": "https://other.example"},
        ).status_code
        == 403
    )
    assert server.http.get("/sparql", headers={"Host": "rebound.example"}).status_code == 403


def test_tokens(tmp_path):
    with serving(tmp_path, 'server = { read_token = "reader", write_token = "writer" }') as server:

        def statuses(token):
            headers = {"Authorization": f"Bearer {token}"}
            return [
                server.http.request(method, path, headers=headers).status_code
                for method, path in (
                    ("GET", "/health"),
                    ("GET", "/sources"),
                    ("DELETE", "/repositories/notes/statements"),
                )
            ]

        assert [statuses(each) for each in ("wrong", "reader", "writer")] == [
            [200, 401, 401],
            [200, 200, 401],
            [200, 200, 204],
        ]


def waiting_request(server, stalled):
    """A client whose query is waiting for the stalled source, and that source's end of the connection."""
    text = f"SELECT * {{ SERVICE <{stalled[1]}> {{ ?s ?p ?o }} }}"
    client = socket.create_connection(("127.0.0.1", urlsplit(server.root).port))
    client.sendall(f"GET /sparql?query={quote(text)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    source = stalled[0].accept()[0]
    source.settimeout(20)
    assert source.recv(4) == b"POST"
    return client, source


def test_a_client_that_leaves_cancels_its_work(server, stalled):
    client, source = waiting_request(server, stalled)
    client.close()
    with source, source.makefile("rb") as request:
        assert b"query=" in request.read()  # which returns only once the server has hung up


def test_a_heavy_query_does_not_hold_up_small_ones(server):
    heavy = (
        "SELECT (COUNT(DISTINCT SHA512(CONCAT(STR(?a), STR(?c), STR(?e)))) AS ?n) { ?a ex:n ?b . "
        "?c ex:n ?d VALUES ?e { 1 2 3 } }"
    )
    with ThreadPoolExecutor() as pool:
        running, answered = pool.submit(server.http.get, "/sparql", params={"query": heavy}), 0
        while not running.done():
            answered += server.http.get("/sparql", params={"query": NAME}).is_success
    assert "270000" in running.result().text
    assert answered > 3


def test_a_full_queue_refuses_and_sigterm_drains(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stalled = listener, f"http://127.0.0.1:{listener.getsockname()[1]}/sparql"
        with serving(
            tmp_path, f'server = {{ allow_service = ["{stalled[1]}"], max_running = 1, max_queued = 0 }}'
        ) as server:
            client, source = waiting_request(server, stalled)
            refused = server.http.get("/sparql", params={"query": NAME})
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
            server.terminate()
            with pytest.raises(httpx.TransportError):
                for _ in range(2000):
                    server.http.get("/health")
                    time.sleep(0.01)
            source.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n?s\n")
            assert client.recv(100).startswith(b"HTTP/1.1 200")
            assert server.wait(30) == 0


def test_sparqlwrapper(server):
    wrapper = SPARQLWrapper.SPARQLWrapper(server.url)
    wrapper.setQuery(NAME)
    assert "Ada" in wrapper.queryAndConvert().toxml()
    wrapper.setReturnFormat(SPARQLWrapper.JSON)
    wrapper.setMethod(SPARQLWrapper.POST)
    assert wrapper.queryAndConvert()["results"]["bindings"] == [{"name": {"type": "literal", "value": "Ada"}}]
    wrapper.setReturnFormat(SPARQLWrapper.XML)
    wrapper.setQuery("CONSTRUCT WHERE { ?s ex:name ?o }")
    assert len(wrapper.queryAndConvert()) == 2


def test_rdflibs_sparql_store(server):
    graph = rdflib.Graph(SPARQLStore(server.url))
    assert graph.value(ex.ada, ex.name) == rdflib.Literal("Ada")
    assert [row.s for row in graph.query("SELECT ?s { ?s a ?c }", initBindings={"c": ex.B})] == [ex.ada]


def test_rdflibs_rdf4j_client(server):
    with RDF4JClient(server.root) as client:
        assert {each.identifier: str(each.writable).lower() for each in client.repositories.list()} == {
            "people": "false",
            "many": "false",
            "notes": "true",
        }
        people, notes = map(client.repositories.get, ("people", "notes"))
        assert (people.size(), people.size(ex.g), people.graph_names(), people.namespaces.get("ex")) == (
            4,
            1,
            [ex.g],
            EX,
        )
        assert [str(row.name) for row in people.query(f"PREFIX ex: <{EX}> {NAME}")] == ["Ada"]
        assert [len(list(people.get(subj=ex.ada, infer=infer).quads())) for infer in (True, False)] == [4, 2]
        notes.overwrite(f"<{EX}a> <{EX}p> _:b <{EX}g> .\n<{EX}a> <{EX}p> <{EX}c> .\n".encode())
        notes.upload(f"<{EX}d> <{EX}p> 1 .".encode(), content_type="text/turtle")
        notes.update("INSERT { ?s ex:q ?o } WHERE { GRAPH ex:g { ?s ex:p ?o } }")
        assert notes.query(f"ASK {{ ?s <{EX}p> ?o; <{EX}q> ?o FILTER isBlank(?o) }}").askAnswer
        notes.delete(subj=ex.a, pred=ex.p)
        assert notes.size() == 2
        notes.overwrite(f"<{EX}e> <{EX}p> <{EX}c> .".encode(), graph_name=ex.g)
        assert (notes.size(), notes.size(ex.g)) == (3, 1)
        with pytest.raises(httpx.HTTPStatusError, match="403"):
            people.update("CLEAR ALL")


def test_a_slip_does_not_empty_a_store(server):
    route = "/repositories/notes/statements"
    assert (
        server.http.post(
            route, data={"update": "INSERT DATA { z:a z:b z:c }", "prefix": "z=urn:z:"}
        ).status_code
        == 204
    )
    slips = (
        server.http.delete(route, params={"subject": "<urn:x>"}),
        server.http.request("DELETE", route, data={"subj": "<urn:x>"}),
        server.http.put(route, json={"a": 1}),
    )
    assert [each.status_code for each in slips] == [400, 400, 415]
    assert "<urn:z:a> <urn:z:b> <urn:z:c> ." in server.http.get(route, params={"format": "nt"}).text


def test_a_compressed_upload(server):
    headers = {"Content-Type": "application/n-triples", "Content-Encoding": "gzip"}
    reply = server.http.put(
        "/repositories/notes/statements", content=gzip.compress(b"<urn:a> <urn:b> <urn:c> ."), headers=headers
    )
    assert (reply.status_code, json.loads(reply.headers["Mediator-Changes"])["added"]) == (204, 1)


def test_curl(server):
    command = [
        program("curl"),
        "-s",
        "--noproxy",
        "*",
        "--compressed",
        "-H",
        "Accept: text/csv",
        "--data-urlencode",
        f"query={NAME}",
        server.url,
    ]
    assert subprocess.check_output(command) == b"name\r\nAda\r\n"


@pytest.mark.parametrize("routing", ["probe", "summary"])
def test_one_mediator_is_anothers_source(routing, server, federate):
    federation = federate(
        {"local": ":ada :age 36 ."},
        sources={"remote": server.root + "/repositories/people", "all": server.url},
        routing=routing,
    )
    assert short(federation.query("SELECT ?n ?a { ?x a :B; :name ?n; :age ?a }")) == ["Ada 36"]


def test_connect(server, stalled, down):
    with connect(server.root) as client:
        assert [
            row["name"]
            for row in client.query(
                "SELECT ?name { ?x my:name ?name }", bindings={"x": ex.bob}, prefixes={"my": EX}
            )
        ] == [rdflib.Literal("Bob")]
        assert [bool(client.query("ASK { ex:ada a ex:B }", infer=infer)) for infer in (True, False)] == [
            True,
            False,
        ]
        assert len(client.query("CONSTRUCT * FROM {x} ex:name {n}").to_graph()) == 2
        assert "fetch from people" in client.explain(NAME, analyze=True)
        with pytest.raises(QueryError) as caught:
            client.query("SELECT ?x {\n ?x ?y }")
        assert (caught.value.line, caught.value.column) == (2, 8)
        with pytest.raises(SourceError, match="connection refused") as caught:
            client.query(f"ASK {{ SERVICE <{down}> {{ ?s ?p ?o }} }}")
        assert (
            list(client.query(f"ASK {{ SERVICE <{down}> {{ ?s ?p ?o }} }}", allow_partial=True).missing)
            == [caught.value.source]
            == [down]
        )
        with pytest.raises(QueryTimeout):
            client.query(f"ASK {{ SERVICE <{stalled[1]}> {{ ?s ?p ?o }} }}", timeout=0.2)
        stalled[0].accept()[0].close()
