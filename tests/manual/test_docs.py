"""The manual's examples run, and its tables name every key."""

import os
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import ExitStack

import pytest
from mediator.wrappers.service.settings import Call

from mediator.config import configuration as config
from mediator.sail.registry import sail_class
from tests.support.commands import mediator
from tests.support.outside import ROOT, program
from tests.support.servers import mediator_server

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [each for each in PAGES if "```" in each.read_text()], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    """A block that starts with a file's name is that file. `sh` blocks are the set-up, which CI itself runs."""
    shutil.copytree(ROOT / "demos", tmp_path / "demos")
    monkeypatch.chdir(tmp_path)
    names, root = {}, ""
    with ExitStack() as stack:
        for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
            if named := re.match(r"# (\S+\.\w+)\n", text):
                (tmp_path / named[1]).write_text(text)
                assert kind != "toml" or config.configure(*config.read_tables(tmp_path / named[1]))
            elif kind == "toml":
                assert (
                    tomllib.loads(text).items()
                    and text in (ROOT / "demos/csv_wrapper/pyproject.toml").read_text()
                )
            elif kind == "python":
                exec(text, names)
            for command, expected in (
                re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", text, re.MULTILINE) if kind == "console" else ()
            ):
                name, *arguments = shlex.split(command.replace("http://127.0.0.1:8484", root))
                if arguments[-1] == "&":
                    root = stack.enter_context(mediator_server(*arguments[1:-1])).root
                    continue
                if name == "mediator":
                    run = mediator(*arguments)
                    output = run.out + run.err
                else:
                    output = subprocess.check_output(
                        [program(name), *arguments], text=True, env=os.environ | {"no_proxy": "*"}
                    )
                assert output.replace("\r\n", "\n") == expected


def test_the_wrapper_shown_is_the_one_that_is_installed():
    assert (ROOT / "demos/csv_wrapper/mediator_csv.py").read_text() in (ROOT / "docs/python.md").read_text()


def test_every_key_is_documented():
    manual = "".join(each.read_text() for each in PAGES)
    tables = [config.FederationSettings, config.ServerSettings, config.ViewSettings, Call]
    tables += [sail_class(kind).Settings for kind in ("memory", "sparql", "keyword", "service", "sql")]
    assert [
        key for table in tables for key in table.model_fields if not re.search(rf"[`. ]{key}[`.]", manual)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings
        ], anchor
