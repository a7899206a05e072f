"""Stand-ins for servers that do not run here, each in front of a real endpoint that does the evaluating.

    with imitating("wikidata", oxigraph.url) as server:
        Mediator({"wd": server.url})

In a test, `imitate("wikidata", url)` does the same, and so does `federate(remote={"wd": data}, dialects={"wd":
"wikidata"})`. A server keeps its `queries`, and the statuses of its `errors`. To make it run out of time, in its
own way, set `times_out` (before the first row) or `breaks_off` (after it) to a test on the query's text.
"""

import json
import re
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from tests.support.rows import XSD
from tests.support.servers import forward, stand_in

JSON, TSV = "application/sparql-results+json", "text/tab-separated-values"
TEXT, HTML = {"Content-Type": "text/plain"}, {"Content-Type": "text/html"}
WIKIBASE, BIGDATA = "http://wikiba.se/ontology#", "http://www.bigdata.com/"
RDFS_LABEL = "<http://www.w3.org/2000/01/rdf-schema#label>"

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_NOT_CODE = re.compile(rf"""{_STRING}|'(?:[^'\\\n]|\\.)*'|<[^\s<>"{{}}]*>|#[^\n]*""")


def query_of(request):
    return parse_qs(request.body.decode() or urlsplit(request.path).query)["query"][0]


def _code(query):
    """With strings, IRIs and comments blanked, and all else in its place."""
    return _NOT_CODE.sub(lambda found: " " * len(found[0]), query)


class Conforming:
    """A proxy that only hides the real server's name. The others say where they differ."""

    def __init__(self, real):
        self.real, self.queries, self.errors = real, [], []
        self.times_out = self.breaks_off = lambda query: False

    def __call__(self, request):
        self.queries.append(query := query_of(request))
        reply = self.refusal(request, query) or self.answer(query, request.headers["Accept"])
        if reply[0] >= 400:
            self.errors.append(reply[0])
        return reply

    def refusal(self, request, query):
        return self.time_out(query) if self.times_out(query) else None

    def answer(self, query, accept):
        status, headers, body = forward(self.real, self.rewritten(query), accept)
        if status == 200 and headers["Content-Type"].startswith(TSV) and b"\n" in body:
            heading, *lines = body.decode().split("\n")
            rows = ("\t".join(map(self.cell, line.split("\t"))) for line in lines)
            body = "\n".join([heading, *rows]).encode()
        if status == 200 and self.breaks_off(query):
            body = self.broken_off(body, query)
        return status, headers, body

    def rewritten(self, query):
        return query

    def cell(self, term):
        """How its TSV writes what the W3C's writes as `term`."""
        return term

    def time_out(self, query):
        return 504, HTML, b"<html><h1>504 Gateway Time-out</h1></html>"

    def broken_off(self, body, query):
        return _first_rows(body)


def _first_rows(body):
    """TSV is cut at the end of a row, where it looks whole."""
    half = body[: len(body) // 2]
    return half if body.startswith((b"{", b"<")) else body[: body.index(b"\n", len(half)) + 1]


class QLever(Conforming):
    def cell(self, term):
        if bare := re.fullmatch(rf'"(.*)"\^\^<({XSD}(dateTime|date|gYear)|.*#wktLiteral)>', term):
            return bare[1]
        if found := re.fullmatch(rf"({_STRING})(.*)", term):
            text = json.loads(found[1]).replace("\t", " ").replace("\n", r"\n")
            return f'"{text}"{found[2]}'
        return term

    def time_out(self, query):
        error = {"exception": "Operation timed out. Last operation: Join", "query": query, "status": "ERROR"}
        return 429, {"Content-Type": "application/json"}, json.dumps(error).encode()

    def broken_off(self, body, query):
        return _first_rows(body) + (
            b"\n !!!!>># An error has occurred while exporting the query result. The result is incomplete. "
            b"The error message was:\nOperation timed out."
        )


class Rdf4j(Conforming):
    def cell(self, term):
        return term[1:-1] if re.fullmatch(r'"[^"\\]+"', term) else term

    def time_out(self, query):
        return 503, TEXT, b"Query evaluation took too long"


class Fuseki(Conforming):
    def time_out(self, query):
        return 503, TEXT, b"Query timed out"

    def broken_off(self, body, query):
        return _first_rows(body) + (
            b"##  Query cancelled due to timeout during execution   ##\n"
            b"##  ****          Incomplete results           ****   ##\n"
        )


class Wikidata(Conforming):
    """Blazegraph as Wikidata runs it. Its allowance of errors is for its whole life, not for a minute."""

    allowance = 30
    _PREFIXES = (
        ("wd", "http://www.wikidata.org/entity/"),
        ("wdt", "http://www.wikidata.org/prop/direct/"),
        ("wikibase", WIKIBASE),
        ("bd", BIGDATA + "rdf#"),
        ("hint", BIGDATA + "queryHints#"),
        ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
        ("schema", "http://schema.org/"),
    )
    _LABEL_SERVICE = re.compile(
        rf"(?i:SERVICE)\s*(?:wikibase:label|<{WIKIBASE}label>)\s*\{{([^{{}}]*)\}}\s*\.?"
    )
    _HINT_WORD = rf"(?:hint:\w+|<{BIGDATA}queryHints#\w+>)"
    _HINT = re.compile(rf"{_HINT_WORD}\s+{_HINT_WORD}\s+(?:{_STRING}(?:\^\^(?:<[^>]*>|\w*:\w+))?|\w+)\s*\.?")

    def refusal(self, request, query):
        if not re.search(r"\(.+\)", request.headers.get("User-Agent", "")):
            return 403, TEXT, b"Please set a user-agent and respect our robot policy"
        if len(self.errors) >= self.allowance:
            return 429, HTML | {"Retry-After": "60"}, b"<html><body>Too Many Requests</body></html>"
        if re.search(r"(?<![\w?$:])GRAPH\b", _code(query), re.IGNORECASE):
            return (
                400,
                TEXT,
                _stack_trace(query, "com.bigdata.rdf.sail.sparql.ast.QuadsOperationInTriplesModeException"),
            )
        return super().refusal(request, query)

    def time_out(self, query):
        return 500, TEXT, _stack_trace(query, "java.util.concurrent.TimeoutException")

    def broken_off(self, body, query):
        return body[: len(body) // 2] + self.time_out(query)[2]

    def rewritten(self, query):
        query = self._HINT.sub("", query)
        while service := self._LABEL_SERVICE.search(query):
            query = _with_labels(query, service)
        return "".join(f"PREFIX {name}: <{iri}> " for name, iri in self._PREFIXES) + query


def _stack_trace(query, exception):
    frames = "\tat java.util.concurrent.FutureTask.get(FutureTask.java:205)\n" * 90
    return f"SPARQL-QUERY: queryStr={query}\n{exception}\n{frames}".encode()


def _with_labels(query, service):
    """The label service as plain SPARQL, last in its group.

    It binds what its block asks for with `?x rdfs:label ?name`; or else each `?xLabel` that the nearest SELECT projects.
    """
    before, after = query[: service.start()], query[service.end() :]
    wanted = re.findall(rf"[?$](\w+)\s+(?:rdfs:label|{RDFS_LABEL})\s+[?$](\w+)", service[1])
    if not wanted:
        projected = dict.fromkeys(re.findall(r"(?<!AS )[?$](\w+)Label\b", _projection(_code(before))))
        wanted = [(name, name + "Label") for name in projected]
    languages = [
        each.strip() for text in re.findall(r"""["']([^"']*)["']""", service[1]) for each in text.split(",")
    ]
    lines = []
    for thing, label in wanted:
        lines.append(f"BIND(COALESCE(?{thing}, <urn:unbound>) AS ?{label}_of)")
        for i, language in enumerate(languages):
            found = f"?{label}_{i}"
            lines.append(
                f'OPTIONAL {{ ?{label}_of {RDFS_LABEL} {found} FILTER(LANG({found}) = "{language}") }}'
            )
        choices = [f"?{label}_{i}" for i in range(len(languages))] + [f'REPLACE(STR(?{thing}), "^.*/", "")']
        lines.append(f"BIND(COALESCE({', '.join(choices)}) AS ?{label})")
    end = _end_of_group(_code(after))
    return f"{before}{after[:end]} {' '.join(lines)} {after[end:]}"


def _projection(before):
    """Of the innermost SELECT that is still open at the end of this text."""
    heads = []
    for piece in re.findall(r"[^{}]*[{}]", before):
        heads = [*heads, piece] if piece.endswith("{") else heads[:-1]
    return next((head for head in reversed(heads) if re.search(r"(?i)\bSELECT\b", head)), "")


def _end_of_group(after):
    depth = 1
    for brace in re.finditer("[{}]", after):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.start()
    return len(after)


class GetOnly(Conforming):
    """Behind a firewall that forbids POST, and a web server that takes URLs of up to 8 kB."""

    def refusal(self, request, query):
        if request.command == "POST":
            return 403, HTML, b"<html><h1>Forbidden</h1></html>"
        if len(request.path) > 8_177:
            return 414, HTML, b"<html><h1>Request-URI Too Long</h1></html>"
        return super().refusal(request, query)


DIALECTS = {
    "conforming": Conforming,
    "qlever": QLever,
    "rdf4j": Rdf4j,
    "fuseki": Fuseki,
    "wikidata": Wikidata,
    "get-only": GetOnly,
}


@contextmanager
def imitating(dialect, real):
    """A server of that dialect at `url`, with the data of the endpoint `real`. `seen` has its HTTP requests."""
    imitation = DIALECTS[dialect](real)
    with stand_in(imitation) as server:
        imitation.url, imitation.seen = server.url + "/sparql", server.seen
        yield imitation
