"""`load`, `update`, `export`, `why`, `classify` and `instances`."""

import math
from collections.abc import Sequence
from pathlib import Path

from mediator.cli import session
from mediator.cli.query_commands import answer
from mediator.cli.terminal import printable
from mediator.engine import description_logic
from mediator.engine.engine import Engine
from mediator.engine.preparation import Options, time_asked_for
from mediator.engine.statements import prove, read_statements
from mediator.engine.transactions import writing
from mediator.errors import ConfigError, MediatorError
from mediator.formats.files import find_files
from mediator.formats.names import GRAPH_FORMATS, OTHER_NAMES, format_for
from mediator.formats.replies import written_term
from mediator.formats.writing import write_graph
from mediator.rdf.terms import Term, is_iri
from mediator.rdf.text import suggestion
from mediator.sail.blame import blaming
from mediator.sail.writes import Changes


def given_term(text: str, engine: Engine) -> Term:
    try:
        return written_term(text, engine.sources.prefixes(True))
    except ValueError as error:
        raise ConfigError(str(error)) from None


def _require_durable(engine: Engine, store: str) -> None:
    engine.sources.require(store, engine.sources.sails)
    sail = engine.sources.sails[store]
    if sail.takes_loads:
        raise ConfigError(f"source '{store}' has no transactions; only `mediator load` writes to it")
    if not sail.is_writable:
        raise ConfigError(
            f"source '{store}' takes no writes; a memory or dynamodb source needs writable = true"
        )
    if not sail.is_durable:
        raise ConfigError(f"source '{store}' has no 'path', so the change would be lost as this command ends")


def _report(changes: Changes) -> None:
    print(changes)
    session.report_notes(changes.notes)


async def load(
    engine: Engine, store: str, entries: Sequence[str], graph: str | None, skip_errors: bool, resume: bool
) -> None:
    engine.sources.require(store, engine.sources.sails)
    if engine.sources.sails[store].takes_loads:
        if graph:
            raise ConfigError(f"--graph: source '{store}' has no named graphs")
        files, sail = find_files(entries, Path()), await engine.sources.started(store)
        with blaming(store):
            _report(await sail.load_files(files, skip_errors, resume))
        return
    _require_durable(engine, store)  # and its load is all or nothing, so there is none to resume
    files, name = find_files(entries, Path()), given_term(graph, engine) if graph else None
    if name and not is_iri(name):
        raise ConfigError(f"--graph: {graph} is not an IRI")
    async with writing(engine, store) as transaction:
        await transaction.load(files, name, skip_errors)
        _report(await transaction.commit())


async def update(
    engine: Engine, store: str, text: str | None, file: Path | None, timeout: float | None
) -> None:
    _require_durable(engine, store)
    text, base = session.given_text(text, file, engine.config.federation.max_query_mb)
    async with writing(engine, store) as transaction:
        with session.naming(file):
            await transaction.update(text, Options(timeout=timeout), base)
        _report(await transaction.commit())


async def export(
    engine: Engine, store: str | None, format: str | None, output: Path | None, infer: bool, as_of: str | None
) -> None:
    format = OTHER_NAMES.get(format or "", format) or format_for(
        output.name if output else "", is_graph=True, default="nq"
    )
    if format not in GRAPH_FORMATS:
        raise ConfigError(f"an export cannot be written as '{format}'{suggestion(format, GRAPH_FORMATS)}")
    if store is not None:
        engine.sources.require(store)
    quads = await read_statements(
        engine,
        Options(
            timeout=math.inf, infer=infer, as_of=time_asked_for(as_of), scope=(store,) if store else None
        ),
    )
    if not GRAPH_FORMATS[format].supports_datasets and quads["graph"].null_count() < quads.height:
        session.tell(f"warning: {format} has no graph names; nq, trig and jsonld keep them")
    session.write(write_graph(quads, format, engine.config.prefixes), output)


async def why(engine: Engine, store: str, triple: Sequence[str]) -> None:
    proof = await prove(engine, store, [given_term(each, engine) for each in triple])
    if proof is None:
        raise MediatorError(f"source '{store}' neither states nor infers {' '.join(triple)}")
    print(printable(proof.to_text(engine.sources.prefixes())))


async def classify(engine: Engine, store: str, format: str | None, output: Path | None) -> int:
    table = await description_logic.classes(engine, store)
    return await answer(engine, table, description_logic.AS_IT_IS, format, output)


async def instances(
    engine: Engine, store: str, expression: str, format: str | None, output: Path | None
) -> int:
    table = await description_logic.instances(engine, store, expression)
    return await answer(engine, table, description_logic.AS_IT_IS, format, output)
