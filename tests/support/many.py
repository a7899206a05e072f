"""One process that serves every endpoint of the shop federation, each from its own pyoxigraph store."""

import sys
from contextlib import contextmanager

import pyoxigraph as ox
from aiohttp import web

from tests.support import servers, shop
from tests.support.outside import ROOT

_SD = "http://www.w3.org/ns/sparql-service-description#"


@contextmanager
def shop_endpoints(count):
    """Their names and URLs."""
    port = servers.free_port()
    with servers.running([sys.executable, "-m", __name__, count, port], cwd=ROOT) as process:
        servers.wait_for(port, process)
        yield {name: f"http://127.0.0.1:{port}/{name}/sparql" for name in shop.sources(count)}


def main(count, port):
    stores = {}
    for name, text in shop.sources(count).items():
        stores[name] = ox.Store()
        stores[name].load(text, ox.RdfFormat.TURTLE)

    async def answer(request):
        is_direct = request.content_type == "application/sparql-query"
        text = (
            await request.text()
            if is_direct
            else request.query.get("query") or (await request.post()).get("query")
        )
        if text is None:
            description = f"<{request.url}> <{_SD}endpoint> <{request.url}>; <{_SD}supportedLanguage> <{_SD}SPARQL11Query> ."
            return web.Response(text=description, content_type="text/turtle")
        found, wants_tsv = (
            stores[request.match_info["name"]].query(text),
            request.headers.get("Accept", "").startswith("text/tab"),
        )
        format = ox.QueryResultsFormat.TSV if wants_tsv else ox.QueryResultsFormat.JSON
        format = ox.RdfFormat.N_TRIPLES if isinstance(found, ox.QueryTriples) else format
        return web.Response(body=found.serialize(format=format), headers={"Content-Type": format.media_type})

    app = web.Application(client_max_size=2**26)
    app.router.add_route("*", "/{name}/sparql", answer)
    web.run_app(app, host="127.0.0.1", port=port, print=None, access_log=None, backlog=1024)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
