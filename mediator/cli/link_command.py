"""`link`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from mediator.cli import session
from mediator.cli.progress import Bars
from mediator.cli.store_commands import given_term
from mediator.cli.tables import table_lines
from mediator.engine.engine import Engine
from mediator.engine.linking import propose_links
from mediator.errors import ConfigError
from mediator.formats.names import GRAPH_FORMATS, OTHER_NAMES, TABLE_FORMATS, format_for
from mediator.formats.writing import write_graph, write_solutions
from mediator.rdf.terms import OWL, XSD, literal
from mediator.rdf.text import counted, suggestion
from mediator.reasoning.identity.scores import Scoring


async def link(
    engine: Engine,
    names: Sequence[str],
    kind: str | None,
    scoring: Scoring,
    format: str | None,
    output: Path | None,
) -> None:
    format, sources, prefixes = _format(format, output), engine.sources, engine.sources.prefixes()
    for name in names:
        sources.require(name)
    stored = [
        each for each in sources.visible if each not in sources.sails or not sources.sails[each].computes
    ]
    wanted = given_term(kind, engine) if kind else None
    pairs = await propose_links(engine, list(dict.fromkeys(names or stored)), wanted, scoring, Bars())
    if not pairs.height:
        session.tell(
            f"note: no pair reaches {scoring.threshold:g}; try a lower --threshold. "
            "Only equal predicates and values count, so map the sources to one vocabulary with views first"
        )
    scores = [literal(f"{each:.3f}", XSD.decimal) for each in pairs["score"]]
    table = pairs.with_columns(score=pl.Series(scores, dtype=pl.String))
    if format == "table":
        lines = [*table_lines(table, dict(prefixes), None), counted(table.height, "pair")]
        session.write((f"{line}\n".encode() for line in lines), output)
    elif format in TABLE_FORMATS:
        session.write(write_solutions(table, format), output)
    else:
        links = pairs.select(subject="left", predicate=pl.lit(OWL.sameAs), object="right")
        session.write(write_graph(links, format, prefixes), output)


def _format(given: str | None, output: Path | None) -> str:
    if given is None and output is None:
        return "table" if sys.stdout.isatty() else "tsv"
    if given is None:
        assert output
        return format_for(output.name, is_graph=True)
    given, known = OTHER_NAMES.get(given, given), ["table", *TABLE_FORMATS, *GRAPH_FORMATS]
    if given not in known:
        raise ConfigError(f"--format: links cannot be written as '{given}'{suggestion(given, known)}")
    return given
