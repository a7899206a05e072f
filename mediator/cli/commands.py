"""The commands and their arguments."""

from typing import Annotated

import typer
from typer import Argument, Option

from mediator.cli.options import (
    AsOf,
    Config,
    File,
    InLanguage,
    Mode,
    Names,
    NoInferred,
    OnError,
    Output,
    Over,
    Partial,
    Route,
    Sources,
    Stats,
    Store,
    Text,
    Timeout,
)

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
def init(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Files, folders, globs or URLs.", show_default=False)
    ],
    on_error: OnError = None,
) -> None:
    """Write federation.toml and a first query for some sources."""
    from mediator.cli import init_command, session
    from mediator.config.configuration import Origin, configure

    tables = init_command.tables_for(sources, on_error)
    session.run_on(
        lambda: configure({"sources": tables}, Origin()), lambda engine: init_command.init(engine, tables)
    )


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
    as_of: AsOf = None,
    over: Over = None,
    on_error: OnError = None,
    identity: Names = None,
) -> None:
    """Answer a query."""
    from mediator.cli import query_commands, session

    question = query_commands.Question(
        text, file, language, timeout, allow_partial, not no_inferred, over, as_of
    )
    session.run(
        config,
        source,
        lambda engine: query_commands.query(engine, question, format, output, stats),
        on_error,
        reasoning=reasoning,
        identity=identity,
        routing=routing,
    )


@app.command()
def watch(
    text: Text = None,
    config: Config = None,
    source: Sources = None,
    file: File = None,
    reasoning: Mode = None,
    identity: Names = None,
    routing: Route = None,
    language: InLanguage = None,
    format: Annotated[
        str | None, Option("--format", metavar="FORMAT", help="tsv, csv, table or json.")
    ] = None,
    output: Output = None,
    stats: Stats = False,
    allow_partial: Partial = False,
    timeout: Timeout = None,
    no_inferred: NoInferred = False,
    as_of: AsOf = None,
    over: Over = None,
    on_error: OnError = None,
    poll: Annotated[
        float | None, Option(metavar="SECONDS", min=0.001, help="How often to ask remote sources again.")
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", min=1, help="End after so many changes or reports.")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Follow this registered query.")
    ] = None,
) -> None:
    """Answer a query, and go on to show how the answer changes."""
    from mediator.cli import query_commands, session, watch_command

    question = query_commands.Question(
        text, file, language, timeout, allow_partial, not no_inferred, over, as_of
    )
    watching = watch_command.Watching(question, name, poll, count, format, output, stats)
    session.run(
        config, source, watching.run, on_error, reasoning=reasoning, identity=identity, routing=routing
    )


@app.command()
def shell(
    config: Config = None,
    source: Sources = None,
    reasoning: Mode = None,
    routing: Route = None,
    allow_partial: Partial = False,
    timeout: Timeout = None,
    no_inferred: NoInferred = False,
    as_of: AsOf = None,
    over: Over = None,
    on_error: OnError = None,
    identity: Names = None,
    language: InLanguage = None,
) -> None:
    """Ask one query after another, with history and completion."""
    from mediator.cli import session
    from mediator.cli.shell import shell
    from mediator.engine.preparation import Options, time_asked_for

    options = Options(
        {},
        timeout,
        allow_partial,
        not no_inferred,
        scope=tuple(over or ()) or None,
        as_of=time_asked_for(as_of),
    )
    session.run(
        config,
        source,
        lambda engine: shell(engine, options, language),
        on_error,
        reasoning=reasoning,
        identity=identity,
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
    as_of: AsOf = None,
    over: Over = None,
    on_error: OnError = None,
    identity: Names = None,
) -> None:
    """Show which part of a query goes to which source."""
    from mediator.cli import query_commands, session

    question = query_commands.Question(
        text, file, language, timeout, allow_partial, not no_inferred, over, as_of
    )
    session.run(
        config,
        source,
        lambda engine: query_commands.explain(engine, question, format, output, analyze or stats),
        on_error,
        reasoning=reasoning,
        identity=identity,
        routing=routing,
    )


@app.command()
def check(
    config: Config = None,
    source: Sources = None,
    reasoning: Mode = None,
    on_error: OnError = None,
    identity: Names = None,
) -> None:
    """Validate the configuration and reach every source."""
    from mediator.cli import admin_commands, session

    session.run(config, source, admin_commands.check, on_error, reasoning=reasoning, identity=identity)


@app.command()
def sources(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[NAME]...", help="Show only these, with all their predicates and classes."),
    ] = None,
    config: Config = None,
    source: Sources = None,
    on_error: OnError = None,
) -> None:
    """Show what each source holds and owns."""
    from mediator.cli import admin_commands, session

    session.run(config, source, lambda engine: admin_commands.sources(engine, names or []), on_error)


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
    on_error: OnError = None,
    identity: Names = None,
) -> None:
    """Serve the federation by the SPARQL and RDF4J protocols."""
    from mediator.cli import session
    from mediator.server import app as alone
    from mediator.server import workers as several

    def announce(url: str) -> None:
        session.tell(f"serving {url}/sparql and the workbench at {url}/")

    overrides = {"reasoning": reasoning, "identity": identity, "routing": routing, "on_error": on_error}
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
        list[str],
        Argument(
            metavar="FILE...", help="Files, folders or globs, or - for standard input.", show_default=False
        ),
    ],
    config: Config = None,
    graph: Annotated[
        str | None, Option(metavar="IRI", help="The named graph for triples that have none.")
    ] = None,
    on_error: OnError = None,
    resume: Annotated[
        bool, Option("--resume", help="Repeat a load into a dynamodb source that broke off.")
    ] = False,
) -> None:
    """Add files to a store, all or nothing."""
    from mediator.cli import session, store_commands

    session.run(
        config,
        None,
        lambda engine: store_commands.load(engine, store, files, graph, on_error == "skip", resume),
    )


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
    as_of: AsOf = None,
    on_error: OnError = None,
    identity: Names = None,
) -> None:
    """Write out all that a source holds."""
    from mediator.cli import session, store_commands

    session.run(
        config,
        source,
        lambda engine: store_commands.export(engine, store, format, output, not no_inferred, as_of),
        on_error,
        reasoning=reasoning,
        identity=identity,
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


_TableFormat = Annotated[str | None, Option("--format", metavar="FORMAT", help="As for the rows of a query.")]


@app.command()
def classify(store: Store, config: Config = None, format: _TableFormat = None, output: Output = None) -> None:
    """List the classes of an owl-dl store, each with those directly above it."""
    from mediator.cli import session, store_commands

    session.run(config, None, lambda engine: store_commands.classify(engine, store, format, output))


@app.command()
def instances(
    store: Store,
    expression: Annotated[
        str, Argument(metavar="EXPRESSION", help="A class, or an expression in OIL.", show_default=False)
    ],
    config: Config = None,
    format: _TableFormat = None,
    output: Output = None,
) -> None:
    """List the instances of a class in an owl-dl store."""
    from mediator.cli import session, store_commands

    session.run(
        config, None, lambda engine: store_commands.instances(engine, store, expression, format, output)
    )


@app.command()
def link(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[SOURCE]...", help="Sources or views; by default, all visible ones."),
    ] = None,
    config: Config = None,
    source: Sources = None,
    kind: Annotated[
        str | None, Option("--class", metavar="IRI", help="Link only members of this class.")
    ] = None,
    threshold: Annotated[float, Option(min=0, max=1, help="The lowest score to show.")] = 0.1,
    max_group: Annotated[int, Option(min=2, help="Skip a value that more names share.")] = 100,
    format: Annotated[
        str | None,
        Option(
            "--format", metavar="FORMAT", help="A table's for scores, or a graph's for owl:sameAs triples."
        ),
    ] = None,
    output: Output = None,
    on_error: OnError = None,
) -> None:
    """Propose owl:sameAs links between names that share rare values."""
    from mediator.cli import link_command, session
    from mediator.reasoning.identity.scores import Scoring

    scoring = Scoring(threshold, max_group)
    session.run(
        config,
        source,
        lambda engine: link_command.link(engine, names or [], kind, scoring, format, output),
        on_error,
    )
