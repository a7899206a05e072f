"""Running the command that was asked for, and turning its end into a message and an exit status."""

import os
import re
import sys
from collections.abc import Callable, Sequence

from mediator.cli import process
from mediator.cli.terminal import printable
from mediator.errors import ConfigError, InternalError, MediatorError, QueryError


def main() -> None:
    # Another program that calls this takes the output, and keeps its process as it is.
    is_whole_process = sys.stdout is sys.__stdout__
    if is_whole_process:
        process.begin()
    from mediator.cli.commands import app

    if not is_whole_process:
        sys.exit(_status(app))
    # Typer builds every command that it has, whichever is run.
    asked = [
        each for each in app.registered_commands if [getattr(each.callback, "__name__", "")] == sys.argv[1:2]
    ]
    app.registered_commands = asked or app.registered_commands
    process.end(_status(app))


def _status(command: Callable[[], None]) -> int:
    try:
        command()
    except SystemExit as end:  # by which Typer ends every command
        if end.code == 2 and (source := _source_without_flag(sys.argv)):
            print(f"Write -s before each source, also before {printable(source)}", file=sys.stderr)
        return int(end.code or 0)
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


def _source_without_flag(arguments: Sequence[str]) -> str | None:
    """As in `-s a.ttl b.ttl`, which a shell also makes of `-s *.ttl`."""
    for flag, after_source in zip(arguments, arguments[2:], strict=False):
        if flag in ("-s", "--source") and re.fullmatch(r"(?!-)[^\s{]*[./][^\s{]*", after_source):
            return after_source
    return None
