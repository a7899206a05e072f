"""A thesaurus with a JSON interface: /search?q=WORD and /concepts/ID."""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

# Each concept's label, narrower concepts, and related ones.
CONCEPTS = {
    "integration": ("data integration", ["mediators", "mappings"], ["optimisation"]),
    "mediators": ("mediators", [], ["wrappers"]),
    "mappings": ("schema mappings", [], ["views"]),
    "wrappers": ("wrappers", [], ["mediators"]),
    "views": ("database views", [], ["mappings"]),
    "optimisation": ("query optimisation", [], ["integration"]),
    "models": ("data models", [], ["views"]),
}


def brief(key):
    return {"id": key, "label": CONCEPTS[key][0]}


def record(key):
    _, narrower, related = CONCEPTS[key]
    return brief(key) | {
        "narrower": [record(each) for each in narrower],
        "related": [brief(each) for each in related],
    }


class Thesaurus(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        word, key = parse_qs(url.query).get("q", [""])[0].lower(), url.path.removeprefix("/concepts/")
        if url.path != "/search" and key not in CONCEPTS:
            self.send_error(404)
            return
        found = (
            record(key)
            if key in CONCEPTS
            else {"hits": [record(each) for each in CONCEPTS if word in CONCEPTS[each][0]]}
        )
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(found).encode())

    def log_message(self, *details):
        pass


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Thesaurus)
    print(f"serving http://127.0.0.1:{server.server_port}", file=sys.stderr, flush=True)
    server.serve_forever()
