"""The commands and their arguments."""

import os
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mediator.errors import ConfigError, InternalError, MediatorError, QueryError

app = typer.Typer(
    help="Answer one SeRQL or SPARQL query over many RDF sources, as if they were one graph.",
    epilog=(
        "Exit status: 0 complete, 1 a source or the run failed, 2 bad query, configuration or usage, "
        "3 partial answer."
    ),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Reasoning(StrEnum):
    NONE = "none"
    RDFS = "rdfs"
    OWL_RL = "owl-rl"


class Routing(StrEnum):
    AUTO = "auto"
    SUMMARY = "summary"
    PROBE = "probe"
    FLOOD = "flood"


class Language(StrEnum):
    SERQL = "serql"
    SPARQL = "sparql"


Config = Annotated[
    Path | None,
    Option("--config", "-c", metavar="FILE", help="The configuration; without -s, federation.toml."),
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--source",
        "-s",
        metavar="SOURCE",
        help="A file, folder, glob or endpoint URL. All files form one store.",
    ),
]
Mode = Annotated[Reasoning | None, Option("--reasoning", help="Reason across all sources.")]
Route = Annotated[
    Routing | None,
    Option("--routing", help="How to find the sources of a pattern; overrides the configuration."),
]
Text = Annotated[
    str | None,
    Argument(metavar="[TEXT]", help="The text itself, or - for standard input.", show_default=False),
]
File = Annotated[Path | None, Option("--file", "-f", metavar="FILE", help="Read the text from this file.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write here instead of to standard output.")
]
InLanguage = Annotated[
    Language | None, Option("--language", help="By default it is recognised from the text.")
]
Stats = Annotated[bool, Option("--stats", help="Report rows, requests and time on standard error.")]
Partial = Annotated[bool, Option("--allow-partial", help="Go on without a source that fails.")]
Timeout = Annotated[
    float | None, Option("--timeout", metavar="SECONDS", min=0.001, help="The deadline for the whole query.")
]
NoInferred = Annotated[bool, Option("--no-inferred", help="Leave inferred triples out.")]
Store = Annotated[str, Argument(metavar="STORE", help="A source's name.", show_default=False)]


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print("mediator", version("rdf-mediator"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def query(
    text: Text = None,
    config: Config = None,
    source: Sources = None,
    file: File = None,
    reasoning: Mode = None,
    routing: Route = None,
    language: InLanguage = None,
    format: Annotated[
        str | None,
        Option(
            "--format",
            metavar="FORMAT",
            help="table, tsv, csv, excel, json, xml or parquet; for a graph also ttl, nt, nq, trig, rdfxml or jsonld.",
        ),
    ] = None,
    output: Output = None,
    stats: Stats = False,
    allow_partial: Partial = False,
    timeout: Timeout = None,
    no_inferred: NoInferred = False,
) -> None:
    """Answer a query."""
    from mediator.cli import query_commands, session

    question = query_commands.Question(text, file, language, timeout, allow_partial, not no_inferred)
    session.run(
        config,
        source,
        lambda engine: query_commands.query(engine, question, format, output, stats),
        reasoning=reasoning,
        routing=routing,
    )


@app.command()
def explain(
    text: Text = None,
    config: Config = None,
    source: Sources = None,
    file: File = None,
    reasoning: Mode = None,
    routing: Route = None,
    language: InLanguage = None,
    analyze: Annotated[bool, Option("--analyze", help="Run it, and add rows, requests and time.")] = False,
    format: Annotated[
        str,
        Option("--format", metavar="FORMAT", help="text, json, or sparql for the query in that language."),
    ] = "text",
    output: Output = None,
    stats: Stats = False,
    allow_partial: Partial = False,
    timeout: Timeout = None,
    no_inferred: NoInferred = False,
) -> None:
    """Show which part of a query goes to which source."""
    from mediator.cli import query_commands, session

    question = query_commands.Question(text, file, language, timeout, allow_partial, not no_inferred)
    session.run(
        config,
        source,
        lambda engine: query_commands.explain(engine, question, format, output, analyze or stats),
        reasoning=reasoning,
        routing=routing,
    )


@app.command()
def check(config: Config = None, source: Sources = None, reasoning: Mode = None) -> None:
    """Validate the configuration and reach every source."""
    from mediator.cli import admin_commands, session

    session.run(config, source, admin_commands.check, reasoning=reasoning)


@app.command()
def sources(config: Config = None, source: Sources = None) -> None:
    """Show what each source holds and owns."""
    from mediator.cli import admin_commands, session

    session.run(config, source, admin_commands.sources)


@app.command()
def refresh(
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="By default, all sources.")] = None,
    config: Config = None,
) -> None:
    """Rebuild summaries, keyword indexes and materialized views."""
    from mediator.cli import admin_commands, session

    session.run(config, None, lambda engine: admin_commands.refresh(engine, names or []))


@app.command()
def serve(
    config: Config = None,
    source: Sources = None,
    reasoning: Mode = None,
    routing: Route = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = 8484,
    workers: Annotated[int, Option(min=1, metavar="N", help="Processes that share the port.")] = 1,
) -> None:
    """Serve the federation by the SPARQL and RDF4J protocols."""
    from mediator.cli import session
    from mediator.server import app as alone
    from mediator.server import workers as several

    def announce(url: str) -> None:
        session.tell(f"serving {url}/sparql and the workbench at {url}/")

    overrides = {"reasoning": reasoning, "routing": routing}
    if workers == 1:
        session.run(config, source, lambda engine: alone.serve(engine, host, port, announce), **overrides)
    else:
        session.run(
            config, source, lambda engine: several.serve(engine, host, port, workers, announce), **overrides
        )


@app.command()
def load(
    store: Store,
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="Files, folders or globs.", show_default=False)
    ],
    config: Config = None,
    graph: Annotated[
        str | None, Option(metavar="IRI", help="The named graph for triples that have none.")
    ] = None,
) -> None:
    """Add files to a store, all or nothing."""
    from mediator.cli import session, store_commands

    session.run(config, None, lambda engine: store_commands.load(engine, store, files, graph))


@app.command()
def update(
    store: Store, text: Text = None, config: Config = None, file: File = None, timeout: Timeout = None
) -> None:
    """Run a SPARQL Update request on a store, all or nothing."""
    from mediator.cli import session, store_commands

    session.run(config, None, lambda engine: store_commands.update(engine, store, text, file, timeout))


@app.command()
def export(
    store: Annotated[
        str | None, Argument(metavar="[STORE]", help="A source or view; by default, all together.")
    ] = None,
    config: Config = None,
    source: Sources = None,
    reasoning: Mode = None,
    routing: Route = None,
    format: Annotated[
        str | None, Option("--format", metavar="FORMAT", help="nq, nt, ttl, trig, rdfxml or jsonld.")
    ] = None,
    output: Output = None,
    no_inferred: NoInferred = False,
) -> None:
    """Write out all that a source holds."""
    from mediator.cli import session, store_commands

    session.run(
        config,
        source,
        lambda engine: store_commands.export(engine, store, format, output, not no_inferred),
        reasoning=reasoning,
        routing=routing,
    )


@app.command()
def why(
    store: Store,
    triple: Annotated[
        tuple[str, str, str], Argument(metavar="S P O", help="Terms as in Turtle.", show_default=False)
    ],
    config: Config = None,
) -> None:
    """Show how a store came to hold a triple."""
    from mediator.cli import session, store_commands

    session.run(config, None, lambda engine: store_commands.why(engine, store, triple))


def main() -> None:
    status = _status(app)
    tasks = sys.modules.get("mediator.runtime.tasks")
    is_own_process = (
        sys.stdout is sys.__stdout__
    )  # not so where another program calls this, and takes the output
    if is_own_process and tasks and tasks.is_any_thread_at_work():
        # It was given up, in a long step or at a full pipe. An orderly exit would wait for it, or trip over it.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _status(command: Callable[[], None]) -> int:
    from mediator.cli.terminal import printable

    try:
        command()
    except BrokenPipeError:  # as under `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MediatorError as error:
        print(f"mediator: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, QueryError | ConfigError) else 1
    except Exception as error:
        if os.environ.get("MEDIATOR_DEBUG"):
            raise
        fault = error if isinstance(error, InternalError) else InternalError(repr(error))
        reason = "out of memory" if isinstance(error, MemoryError) else str(fault)
        print(f"mediator: {printable(reason)} (MEDIATOR_DEBUG=1 shows where)", file=sys.stderr)
        return 1
    return 0
