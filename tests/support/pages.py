"""Running the examples of a page of the manual, in the working directory."""

import os
import re
import shlex
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

from mediator.config import configuration as config
from tests.support.commands import mediator
from tests.support.outside import ROOT, program
from tests.support.servers import mediator_server

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_COMMAND = re.compile(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", re.MULTILINE)


def in_this_process(arguments):
    run = mediator(*arguments)
    return run.out + run.err


def run_page(page, run=in_this_process, serve=mediator_server):
    """A block that starts with a file's name is that file. `sh` blocks are the set-up, which CI itself runs."""
    names, roots = {}, {}

    def moved(text):
        """Each server really listens on a free port."""
        return re.sub(r"http://127\.0\.0\.1:(\d+)", lambda found: roots.get(found[1], found[0]), text)

    def obey(command):
        if started := re.fullmatch(r"mediator serve(.*?)(?: --port (\d+))? &", command):
            roots[started[2] or "8484"] = stack.enter_context(serve(*shlex.split(started[1]))).root
            return ""
        name, *arguments = shlex.split(moved(command))
        if name == "mediator":
            return run(arguments)
        return subprocess.check_output(
            [program(name), *arguments], text=True, env=os.environ | {"no_proxy": "*"}
        )

    with ExitStack() as stack:
        for kind, text in _BLOCK.findall(page.read_text()):
            if named := re.match(r"# (\S+\.\w+)\n", text):
                file = Path(named[1])
                file.parent.mkdir(exist_ok=True)
                file.write_text(moved(text[named.end() :] if kind == "csv" else text))
                assert kind != "toml" or config.configure(*config.read_tables(file))
            elif kind == "toml":
                assert tomllib.loads(text) and text in (ROOT / "demos/csv_wrapper/pyproject.toml").read_text()
            elif kind == "python":
                exec(text, names)
            elif kind == "console":
                for command, expected in _COMMAND.findall(text):
                    assert obey(command).replace("\r\n", "\n") == expected, command
