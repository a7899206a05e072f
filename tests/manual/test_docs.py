"""The manual's examples run, and its tables name every key."""

import json
import re
import shutil

import pytest
import typer
from mediator.wrappers.service.settings import Call

from mediator.cli.commands import app
from mediator.config import configuration as config
from mediator.config.streams import ContinuousSettings, StreamSettings
from mediator.sail import SourceSettings
from mediator.sail.registry import sail_class
from tests.support.outside import ROOT, program
from tests.support.pages import run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if "```" in each.read_text() and each.name != "tutorial.md"],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch, request):
    if page.name == "description-logic.md":
        program("java")
    if page.name == "dynamodb.md":
        reached = request.getfixturevalue("dynamodb")
        for name, key in (("URL", "endpoint_url"), ("KEY", "access_key"), ("SECRET", "secret_key")):
            monkeypatch.setenv(f"SHOP_{name}", reached[key])
    shutil.copytree(ROOT / "demos", tmp_path / "demos")
    monkeypatch.chdir(tmp_path)
    run_page(page)


def test_the_wrapper_shown_is_the_one_that_is_installed():
    assert (ROOT / "demos/csv_wrapper/mediator_csv.py").read_text() in (ROOT / "docs/python.md").read_text()


def test_every_key_is_documented():
    manual = "".join(each.read_text() for each in PAGES)
    tables = [config.FederationSettings, config.ServerSettings, config.ViewSettings, Call]
    tables += [
        sail_class(kind).Settings
        for kind in ("memory", "sparql", "keyword", "service", "sql", "table", "dynamodb")
    ]
    assert [
        key for table in tables for key in table.model_fields if not re.search(rf"[`. ]{key}[`.]", manual)
    ] == []


def rows_under(page, heading):
    """The cells of the tables in one section."""
    section = (ROOT / "docs" / page).read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("| `")]


def test_the_reference_of_commands_and_flags_is_the_codes():
    commands = typer.main.get_command(app).commands
    flags = {
        name: [each.opts for each in command.params if each.opts[0].startswith("-")]
        for name, command in commands.items()
    }
    listed = {
        row[0].strip("`").split()[0]: re.findall(r"--[\w-]+", row[2])
        for row in rows_under("commands.md", "Commands")
    }
    assert {name: set(own) for name, own in listed.items()} == {
        name: {each[0] for each in own} for name, own in flags.items()
    }
    explained = {frozenset(re.findall(r"`(-[\w-]+)", row[0])) for row in rows_under("commands.md", "Flags")}
    assert explained == {frozenset(each) for own in flags.values() for each in own}


@pytest.mark.parametrize(
    ("heading", "table", "elsewhere"),
    [
        (
            "`[federation]`",
            config.FederationSettings,
            {"cluster", "cluster_min_rows", "cluster_partition_mb"},
        ),
        ("`[identity]`", config.IdentitySettings, ()),
        ("`[server]`", config.ServerSettings, ()),
        ("`[views.NAME]`", config.ViewSettings, ()),
        ("`[streams.NAME]`", StreamSettings, ()),
        ("`[continuous]`", ContinuousSettings, ()),
        ("Every source", SourceSettings, ()),
        *(
            (f"`{kind}`", sail_class(kind).Settings, SourceSettings.model_fields)
            for kind in ("memory", "sparql", "keyword", "temporal")
        ),
    ],
)
def test_the_reference_of_keys_is_the_codes(heading, table, elsewhere):
    listed = {}
    for row in rows_under("configuration.md", heading):
        keys, _, rest = row[0].partition(" |")
        listed |= dict.fromkeys(re.findall(r"`(\w+)`", keys), "" if rest or len(row) < 3 else row[1])
    assert listed.keys() == table.model_fields.keys() - set(elsewhere)
    for key, default in listed.items():
        if (
            re.fullmatch(r'`("[^"]*"|true|false)`|[\d,]+', default)
            and table.model_fields[key].default is not None
        ):
            assert json.loads(default.strip("`").replace(",", "")) == table.model_fields[key].default, key


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings
        ], anchor
