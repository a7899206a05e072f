"""The workbench's files, and what its page needs to know of the federation."""

from pathlib import Path

from aiohttp import web

from mediator import algebra as al
from mediator.config.configuration import Configuration
from mediator.engine.engine import Engine
from mediator.engine.merge import ANY, Merge
from mediator.engine.preparation import Options
from mediator.errors import MediatorError
from mediator.formats.files import find_files
from mediator.rdf.terms import LUCENE, RDF, Term, is_iri
from mediator.rdf.text import read_text
from mediator.runtime.tasks import together
from mediator.sail.contract import solve
from mediator.server.requests import ENGINE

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

_SAMPLE = 5_001  # triples of an endpoint without a summary that its vocabulary is taken from
_MOST_TERMS = 5_001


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
            "prefixes": dict(engine.config.prefixes),
            "examples": request.app[EXAMPLES],
            "sources": [*sails, *engine.sources.views],
            "visible": [name for name in visible if name not in sails or not sails[name].computes],
            "searchable": any(LUCENE.keyword in sails[name].computes for name in visible if name in sails),
        }
    )


async def _terms(engine: Engine, name: str) -> tuple[list[Term], list[Term]]:
    """The predicates and the classes of a source or view, as far as they are cheap to learn."""
    if view := engine.sources.views.get(name):
        heads = view.rule.head
        return [str(each.predicate) for each in heads], [
            str(each.object) for each in heads if each.predicate == RDF.type
        ]
    sail = engine.sources.sails[name]
    if (summary := engine.summaries.latest(name)) and summary.predicates:
        return list(summary.predicates), list(summary.classes)
    if sail.computes:
        return [each for each in sail.computes if each.endswith(">")], []

    async def distinct(pattern: al.Pattern, variable: str) -> list[Term]:
        rows = al.Slice(pattern, 0, _SAMPLE) if sail.is_remote else pattern
        try:
            query = al.Slice(al.Distinct(al.Project(rows, (variable,))), 0, _MOST_TERMS)
            return (await solve(Merge(engine, Options(scope=(name,), timeout=5)), query))[variable].to_list()
        except MediatorError:
            return []

    return await distinct(ANY, "predicate"), await distinct(
        al.Pattern(ANY.subject, RDF.type, ANY.object), "object"
    )


async def _vocabulary(request: web.Request) -> web.Response:
    engine = request.app[ENGINE]
    found = await together(_terms(engine, name) for name in engine.sources.visible)
    kinds = (
        (term, kind)
        for both in found
        for terms, kind in zip(both, ("property", "class"), strict=True)
        for term in terms
    )
    return web.json_response({term: kind for term, kind in kinds if is_iri(term)})


routes = [
    web.get("/workbench.json", _settings),
    web.get("/workbench/vocabulary.json", _vocabulary),
    *(web.get(path, _file) for path in FILES),
]
