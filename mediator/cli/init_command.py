"""`init`: a configuration and a first query for some sources."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mediator.cli import session
from mediator.cli.example import example_query, new_prefixes, shape_of
from mediator.config.naming import named, unused
from mediator.engine.engine import Engine
from mediator.errors import ConfigError, SettingNeeded, SourceError
from mediator.formats.files import write_file
from mediator.formats.pipes import STANDARD_INPUT

CONFIG, EXAMPLE = Path("federation.toml"), Path("example.rq")

_START = """\
# The sources that `mediator query`, `mediator shell` and `mediator serve` answer over, as if they were one graph.
# Paths are relative to this file. `mediator check` tells whether it is sound."""
_ABOUT_TYPES = {
    "memory": (
        "RDF files, which are read again when they change.",
        'reasoning = "rdfs"  # to infer from their schema',
    ),
    "sparql": ("A SPARQL endpoint.", 'token = "${TOKEN}"  # a secret, read from the environment'),
    "sql": ("A database. Each table is a class, and each column a predicate.", ""),
    "table": (
        "Each row is a resource, and each column a predicate.",
        'key = ["id"]  # to give each row an IRI\n# types.code = "string"  # to set a column\'s type',
    ),
}
_END = """\
# A view adds the triples of a CONSTRUCT query, for instance to put one source into another's vocabulary.
# [views.mine]
# over = ["{name}"]
# query = "CONSTRUCT {{ ?x rdfs:label ?name }} WHERE {{ ?x foaf:name ?name }}"

# An index answers patterns such as: ?x lucene:keyword "some words"
# [sources.search]
# type = "keyword"
# index = ".mediator/search"
# over = ["{name}"]"""


def tables_for(sources: Sequence[str], on_error: str | None) -> dict[str, Any]:
    """Unlike with -s, each file is a source of its own, so that a view can name it."""
    for file in (CONFIG, EXAMPLE):
        if os.path.lexists(file):
            raise ConfigError(f"{file} is here already; add the source to it, or run init in another folder")
    tables: dict[str, Any] = {}
    for source in dict.fromkeys(sources):
        if source in STANDARD_INPUT or Path(source[:255]).is_fifo():
            raise ConfigError("a configuration cannot name a pipe; save the data in a file first")
        for name, table in named([source]).items():
            stem = re.sub(r"[^\w\-]+", "-", Path(source).name.partition(".")[0]).strip("-")
            tables[unused(stem if name in ("files", "tables") and stem else name, tables)] = table
    return session.with_on_error(tables, on_error)


async def init(engine: Engine, tables: Mapping[str, Any]) -> None:
    """Nothing is written if a source cannot be read.

    The exception is one whose error says which key to set, since the user needs the file to set it in.
    """
    shapes = {}
    for name in tables:
        try:
            shape = await shape_of(engine, name)
        except SourceError as error:
            if not isinstance(error.__cause__, SettingNeeded):
                raise
            session.tell(f"warning: {error}")
            session.tell(
                f"warning: set that under [sources.{_key(name)}] in {CONFIG}; until then, queries fail"
            )
            continue
        if shape:
            shapes[name] = shape
        else:
            session.tell(f"warning: source '{name}' has no triples, so the example leaves it out")
    known = engine.sources.prefixes(True)
    made = new_prefixes(shapes, known)
    write_file(["\n\n".join(_sections(tables, made)).encode() + b"\n"], CONFIG)
    write_file([example_query(shapes, known | made).encode()], EXAMPLE)
    print(f"wrote {CONFIG} and {EXAMPLE}; now try: mediator query -f {EXAMPLE}")


def _sections(tables: Mapping[str, Any], prefixes: Mapping[str, str]) -> Iterator[str]:
    yield _START
    declared = [_line(name, base) for name, base in prefixes.items()] or ['# ex = "http://example.org/"']
    yield "\n".join(
        [
            "# For every query and view, beside the well-known ones and those that the files declare.",
            "[prefixes]",
            *declared,
        ]
    )
    for name, table in tables.items():
        about, option = _ABOUT_TYPES.get(table["type"], ("A source.", ""))
        keys = [_line(key, value) for key, value in table.items()]
        yield "\n".join(
            [f"# {about}", f"[sources.{_key(name)}]", *keys, *([f"# {option}"] if option else [])]
        )
    yield _END.format(name=next(iter(tables)))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w\-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)


def _line(key: str, value: object) -> str:
    """JSON writes strings, numbers and lists as TOML does. A `${` must not read the environment."""
    return f"{_key(key)} = " + re.sub(r"\$\{\w+\}", r"$\g<0>", json.dumps(value, ensure_ascii=False))
