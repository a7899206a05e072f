"""`mediator shell`: one query after another, over sources that stay loaded."""

import asyncio
import shutil
import signal
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from mediator import algebra as al
from mediator.cli import admin_commands, session
from mediator.cli.shell.entries import command_of, entries_in, is_update
from mediator.cli.tables import table_lines
from mediator.cli.terminal import printable
from mediator.engine.engine import Engine
from mediator.engine.explain import plan_text
from mediator.engine.preparation import Options
from mediator.engine.results import Result
from mediator.engine.transactions import writing
from mediator.errors import ConfigError, InternalError, MediatorError
from mediator.rdf.text import suggestion

COMMANDS = {
    ".sources": "what each source holds; with a name, all of that one's predicates and classes",
    ".prefixes": "the prefixes of the configuration and of the files",
    ".explain": "the plan of the last query",
    ".save": "write the last answer to a file, in the format of its extension",
    ".help": "this list",
    ".quit": "leave, as Ctrl+D does",
}

_KEYS = """A whole query on one line runs at Enter. End a longer one with ; or an empty line.
Tab completes, Up and Ctrl+R recall, and Ctrl+C cancels."""
_MOST_SHOWN = 100  # rows, on a terminal


async def shell(engine: Engine, options: Options, language: str | None = None) -> int:
    """From a pipe it reads entries in the same way, and its status says whether all went well."""
    for name in options.scope or ():
        engine.sources.require(name)
    state = Shell(engine, options, language)
    if not sys.stdin.isatty():
        text, _ = session.given_text("-", None, engine.config.federation.max_query_mb)
        for entry in entries_in(text):
            if not await state.take(entry):
                break
        return int(state.has_failed)

    from mediator.cli.shell.prompt import Prompt

    prompt = Prompt(engine, options.scope or engine.sources.visible, COMMANDS)
    session.tell(f"{_KEYS} .help lists the commands.")
    while (typed := await prompt.read()) is not None:
        if await _unless_interrupted(state.take(typed)) is False:
            break
        if is_update(typed):
            prompt.forget_vocabulary()
    return 0


async def _unless_interrupted(step: Coroutine[Any, Any, bool]) -> bool | None:
    """Ctrl+C cancels the step and nothing else."""
    task, loop = asyncio.create_task(step), asyncio.get_running_loop()
    signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(task.cancel))
    await asyncio.wait([task])
    if task.cancelled():
        session.tell("cancelled")
        return None
    return task.result()


class Shell:
    def __init__(self, engine: Engine, options: Options, language: str | None = None) -> None:
        self._engine, self._options, self._language = engine, options, language
        self._query: al.Query | None = None
        self._result: Result | None = None
        self.has_failed = False

    async def take(self, entry: str) -> bool:
        """Whether to go on. An error is reported, and the shell stays."""
        try:
            if command := command_of(entry):
                return await self._obey(*command)
            if is_update(entry):
                await self._update(entry)
            elif entry.strip():
                await self._answer(entry)
        except (MediatorError, InternalError) as error:
            self.has_failed = True
            session.tell(f"error: {error}")
        return True

    async def _answer(self, text: str) -> None:
        self._query, options = await self._engine.read(text, self._options, self._language)
        self._result = None
        result = self._result = await self._engine.query(self._query, options)
        if result.kind == "boolean":
            print(str(bool(result)).lower(), flush=True)
        else:
            self._show(result, dict(self._query.prefixes))
        session.tell(str(result.statistics))
        session.report_notes(result.notes)
        session.report_missing(result.missing)

    def _show(self, result: Result, own: dict[str, str]) -> None:
        prefixes = own | {
            name: base for name, base in self._engine.sources.prefixes(True).items() if name not in own
        }
        rows, room = result.to_polars(terms=True), None
        if sys.stdout.isatty():
            rows, room = rows.head(_MOST_SHOWN), shutil.get_terminal_size().columns
        print(*table_lines(rows, prefixes, room), sep="\n", flush=True)
        if rows.height < len(result):
            session.tell(f"These are the first {rows.height}; .save FILE writes them all.")

    async def _update(self, text: str) -> None:
        sails = self._engine.sources.sails
        stores = [name for name in self._options.scope or sails if name in sails and sails[name].is_writable]
        if not stores:
            raise ConfigError("no source takes writes; a memory source needs writable = true")
        if len(stores) > 1:
            raise ConfigError(
                f"several sources take writes; start the shell with one, as in --over {stores[0]}"
            )
        async with writing(self._engine, stores[0]) as transaction:
            await transaction.update(text, self._options)
            changes = await transaction.commit()
        print(f"{stores[0]}: {changes}", flush=True)
        session.report_notes(changes.notes)

    async def _obey(self, command: str, argument: str) -> bool:
        match command:
            case ".quit" | ".exit" | ".q":
                return False
            case ".help":
                print(_KEYS, *(f"{name:10} {what}" for name, what in COMMANDS.items()), sep="\n", flush=True)
            case ".sources":
                await admin_commands.sources(self._engine, argument.split())
            case ".prefixes":
                for name, base in self._engine.sources.prefixes().items():
                    print(printable(f"PREFIX {name}: <{base}>"), flush=True)
            case ".explain":
                query = await self._engine.parse(argument, self._language) if argument else self._query
                if query is None:
                    raise ConfigError("there is no query yet")
                print(
                    printable(plan_text(await self._engine.explain(query, self._options, False))), flush=True
                )
            case ".save":
                if self._result is None or not argument:
                    raise ConfigError("run a query, and then name a file, as in .save answer.csv")
                await asyncio.to_thread(self._result.write, Path(argument).expanduser())
            case _:
                raise ConfigError(f"unknown command '{command}'{suggestion(command, COMMANDS)}")
        return True
