"""Run a demo: `python demos/run.py NAME`, with `--serve` to keep its federation open in a server.

It starts what the demo's folder holds, and tells configs/NAME.toml where through the environment: an endpoint
for each file in `endpoints`, a database for each `.sql` file, and `service.py`. Then it asks each question.
"""

import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
import tomllib
import webbrowser
from contextlib import ExitStack, closing
from pathlib import Path

import rich.box
from rich.table import Table
from rich.text import Text

from mediator import Mediator

HERE = Path(__file__).parent
MEDIATOR = [sys.executable, "-m", "mediator"]


def start(stack: ExitStack, name: str, *command: object) -> str:
    process = stack.enter_context(
        subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True)
    )
    stack.callback(process.terminate)
    said = process.stderr.readline()
    if not said.startswith("serving "):
        sys.exit(f"{name} did not start: {said}")
    os.environ[f"{name.upper()}_URL"] = said.split()[1]
    return said.split()[1]


def start_sources(stack: ExitStack, folder: Path) -> None:
    for file in folder.glob("endpoints/*.ttl"):
        start(stack, file.stem, *MEDIATOR, "serve", "-s", file, "--port", 0)
    for file in folder.glob("service.py"):
        start(stack, "service", sys.executable, file)
    for file in folder.glob("*.sql"):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.db"
        with closing(sqlite3.connect(path)) as database:
            database.executescript(file.read_text())
        os.environ[f"{file.stem.upper()}_URL"] = f"sqlite:///{path}"


def propose_links(stack: ExitStack, config: Path) -> None:
    """Show the scores, and write the links where the configuration reads them."""
    file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "links.nt"
    os.environ["PROPOSED_LINKS"] = str(file)
    others = [name for name in tomllib.loads(config.read_text())["sources"] if name != "links"]
    print("$ mediator link", *others, flush=True)
    for output in (["--format", "table"], ["-o", file]):
        subprocess.run([*MEDIATOR, "link", "-c", config, *others, *output], check=True)
    print()


def show_reports(federation: Mediator, text: str) -> None:
    with federation.subscribe(text) as reports:
        table = Table("time", *reports.variables, box=rich.box.SIMPLE_HEAD)
        for report in reports:
            if report.error:
                sys.exit(str(report.error))
            for row in report.result:
                table.add_row(f"{report.time:%H:%M}", *(Text(str(term)) for term in row))
    rich.print(table)
    print(f"The last report: {report.result.statistics}")


def main(name: str, *options: str) -> None:
    config = HERE.parent / "configs" / f"{name}.toml"
    if not config.exists():
        sys.exit(
            f"there is no demo '{name}'; choose from {', '.join(sorted(each.stem for each in config.parent.glob('*.toml')))}"
        )
    with ExitStack() as stack:
        start_sources(stack, HERE / name)
        if "${PROPOSED_LINKS}" in config.read_text():
            propose_links(stack, config)
        if "--serve" in options:
            url = start(
                stack,
                "mediator",
                *MEDIATOR,
                "serve",
                "-c",
                config,
                *(each for each in options if each != "--serve"),
            )
            print(f"The workbench is at {url.removesuffix('sparql')} until you press Ctrl+C.", flush=True)
            if sys.stdout.isatty():
                webbrowser.open(url.removesuffix("sparql"))
            while True:
                time.sleep(3600)  # Ctrl+C ends a sleep, but not the wait for a lock once Polars is loaded
        federation = stack.enter_context(Mediator.open(config))
        for file in sorted(each for kind in ("serql", "rq") for each in (HERE / name).glob(f"*.{kind}")):
            print(text := file.read_text())
            if "FROM STREAM" in text:
                show_reports(federation, text)
                return
            result = federation.query(text)
            table = Table(*result.variables, box=rich.box.SIMPLE_HEAD)
            for row in result:
                table.add_row(*(Text(str(term)) for term in row))
            rich.print(table)
            print(result.statistics, *(f"note: {each}" for each in result.notes), "", sep="\n")
        print(f"The plan:\n\n{federation.explain(text, analyze=True)}")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that what was started is stopped
    try:
        main(*sys.argv[1:] or ["moons"])
    except KeyboardInterrupt:
        sys.exit(130)
