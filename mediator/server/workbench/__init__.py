"""The workbench's files, and what its page needs to know of the federation."""

from pathlib import Path

from aiohttp import web
from multidict import MultiDict

from mediator.config.configuration import Configuration
from mediator.engine.entities import entity_of
from mediator.engine.vocabulary import vocabulary
from mediator.formats.files import find_files
from mediator.rdf.terms import LUCENE, is_iri
from mediator.rdf.text import read_text
from mediator.runtime.tasks import together
from mediator.server.requests import ENGINE, one, options, term

_HERE = Path(__file__).parent
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
FILES = {
    f"/workbench/{each.relative_to(_HERE).as_posix()}": each
    for each in _HERE.rglob("*")
    if each.suffix in _TYPES
}
FILES["/"] = FILES.pop("/workbench/index.html")

EXAMPLES = web.AppKey("examples", list[dict[str, str]])


def examples(config: Configuration) -> list[dict[str, str]]:
    """Each is named by its first line, if that is a comment."""
    files = find_files(
        config.server.examples, config.directory, lambda name: name.endswith((".serql", ".rq", ".sparql"))
    )
    texts = {file: read_text(file).strip() for file in files}
    return [
        {"name": text.partition("\n")[0].lstrip("# ") if text[:1] == "#" else file.stem, "text": text}
        for file, text in texts.items()
    ]


async def _file(request: web.Request) -> web.FileResponse:
    file = FILES[request.path]
    return web.FileResponse(
        file, headers={"Content-Type": f"{_TYPES[file.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
    )


async def _settings(request: web.Request) -> web.Response:
    engine = request.app[ENGINE]
    sails, visible = engine.sources.sails, engine.sources.visible
    return web.json_response(
        {
            "prefixes": engine.sources.prefixes(with_well_known=True),
            "examples": request.app[EXAMPLES],
            "sources": [*sails, *engine.sources.views],
            "visible": [name for name in visible if name not in sails or not sails[name].computes],
            "writable": [name for name in visible if name in sails and sails[name].is_writable],
            "identity": engine.config.federation.identity,
            "searchable": any(LUCENE.keyword in sails[name].computes for name in visible if name in sails),
        }
    )


async def _vocabulary(request: web.Request) -> web.Response:
    engine = request.app[ENGINE]
    found = await together(vocabulary(engine, engine.summaries, name) for name in engine.sources.visible)
    properties = {term: "property" for each in found for term in each.predicates}
    return web.json_response(
        properties | {term: "class" for each in found for term in each.classes if is_iri(term)}
    )


async def _names(request: web.Request) -> web.Response:
    engine, given = request.app[ENGINE], MultiDict(request.query)
    return web.json_response(
        await entity_of(engine, term(one(given, "term"), "term", engine), options(given, engine))
    )


routes = [
    web.get("/workbench/names.json", _names),
    web.get("/workbench.json", _settings),
    web.get("/workbench/vocabulary.json", _vocabulary),
    *(web.get(path, _file) for path in FILES),
]
