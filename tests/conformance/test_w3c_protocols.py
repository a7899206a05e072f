"""The W3C's tests of the protocol, the graph store and the service description, against a running server."""

import httpx
import pyoxigraph as ox
import pytest

from mediator.rdf.terms import unescape
from tests.support import manifests
from tests.support.outside import cases, data
from tests.support.rows import assert_same, nquads, read_file, spelled
from tests.support.servers import mediator_server

STORE = "/repositories/store"
SD = "http://www.w3.org/ns/sparql-service-description#"
STATUSES = {"OK": "200", "Created": "201", "NoContent": "204", "NotFound": "404"}


def suite(name):
    return cases("w3c", manifests.select([f"sparql11/{name}/manifest.ttl"], lambda entry: True, {}))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    config = tmp_path_factory.mktemp("protocol") / "federation.toml"
    config.write_text('sources.store = { type = "memory", writable = true }')
    with mediator_server("-c", config) as process, httpx.Client(base_url=process.root, timeout=30) as http:
        yield http


def headers_of(message):
    return {x.one("fieldName").text.lower(): x.one("fieldValue").text for x in message.members("headers")}


def body_of(message):
    body = message.one("body")
    return body and unescape(body.one("chars").text).encode(body.one("characterEncoding").text)


def triples_in(content, media_type):
    return spelled(ox.parse(content, ox.RdfFormat.from_media_type(media_type)))


def exchange(http, entry, path_for):
    quads = [
        quad
        for x in entry.all("graphData")
        for quad in read_file(x.one("graph").path, f"<{x.one('label').text}>")
    ]
    http.put(
        f"{STORE}/statements", content=nquads(quads), headers={"Content-Type": "application/n-quads"}
    ).raise_for_status()
    location = ""
    for request in entry.one("action").members("requests"):
        headers, body, expected = headers_of(request), body_of(request), request.one("resp")
        path = path_for(
            request.one("absolutePath").text.replace("$LOCATION$", location), headers, body or b""
        )
        reply = http.request(request.one("methodName").text, path, headers=headers, content=body)
        statuses = [manifests.local_name(each.term) for each in expected.all("expectedStatus")]
        wanted = tuple(STATUSES.get(each) or each.removeprefix("StatusCode")[0] for each in statuses)
        assert str(reply.status_code).startswith(wanted), reply.text
        location = reply.headers["Location"] if expected.one("expectedLocation") else location
        check_content(reply, expected)


def check_content(reply, expected):
    media_type = reply.headers.get("Content-Type", "")
    assert all(reply.headers[name] == value for name, value in headers_of(expected).items())
    if expected.one("body"):
        assert_same(
            triples_in(reply.content, media_type),
            triples_in(body_of(expected), headers_of(expected)["content-type"]),
        )
    if (kind := expected.one("expectedFormat")) and kind.text == "RDF":
        assert isinstance(triples_in(reply.content, media_type), list)
    elif kind:
        found = manifests.solutions(reply.content, ox.QueryResultsFormat.from_media_type(media_type))
        assert isinstance(found, bool) == (kind.text == "boolean")
        assert not expected.one("expectedBoolean") or found == (
            expected.one("expectedBoolean").text == "true"
        )


@pytest.mark.parametrize("entry", suite("protocol"))
def test_protocol(entry, server):
    data("w3c")

    def path_for(path, headers, body):
        is_query = "sparql-query" in headers.get("content-type", "")
        return path.replace(
            "/sparql/", f"{STORE}/statements" if "update" in entry.name and not is_query else "/sparql", 1
        )

    if (
        entry.name == "protocol/bad_update_get"
    ):  # to the route for updates, a GET only asks for the statements
        assert server.get("/sparql", params={"update": "CLEAR ALL"}).status_code == 400
    else:
        exchange(server, entry, path_for)


@pytest.mark.parametrize("entry", suite("graph-store-protocol"))
def test_graph_store(entry, server):
    data("w3c")

    def path_for(path, headers, body):
        return path.replace("/gsp", f"{STORE}/rdf-graphs" + "/service" * (not path.startswith("/gsp/")), 1)

    exchange(server, entry, path_for)


@pytest.mark.parametrize("entry", suite("service-description"))
def test_service_description(entry, server):
    data("w3c")
    reply = server.get("/sparql")
    triples = triples_in(reply.content, reply.headers["Content-Type"])
    words = {term[len(SD) + 1 : -1] for each in triples for term in each[:3] if SD in term}
    of_schema = "Service endpoint feature resultFormat supportedLanguage SPARQL11Query BasicFederatedQuery UnionDefaultGraph"
    assert {
        "returns-rdf": bool(triples),
        "has-endpoint-triple": (f"<{SD}endpoint>", f"<{reply.url}>") in {each[1:3] for each in triples},
        "conforms-to-schema": {"Service"} <= words <= set(of_schema.split()),
    }[entry.name.partition("/")[2]]
