"""Our wrappers use only what a third party's can. This is about names, which import-linter does not see."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from mediator import Mediator
from mediator.sail import Sail, matches
from tests.release.surface import MODULES, PLANNERS_NAMES

WRAPPERS = Path(__file__).parents[2] / "wrappers"
MODULES = (*MODULES, "mediator.sail.times")  # a toolkit that no release has yet
PUBLIC = {f"{module}.{name}" for module in MODULES for name in import_module(module).__all__}
PUBLIC |= {*MODULES, *(f"mediator.algebra.{name}" for name in PLANNERS_NAMES)}


def internal_names(code):
    nodes, imported = list(ast.walk(ast.parse(code))), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {each.asname or each.name: each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported |= {each.asname or each.name: f"{node.module}.{each.name}" for each in node.names}
    used = set(imported.values())
    for node in nodes:
        if isinstance(node, ast.Attribute) and (module := imported.get(ast.unparse(node.value))) in MODULES:
            used.add(f"{module}.{node.attr}")
    public = PUBLIC | {f"mediator.errors.{name}" for name in import_module("mediator").__all__}
    return {name for name in used if name.startswith("mediator.")} - public


def test_wrappers_use_only_public_names():
    files = [
        each for each in WRAPPERS.rglob("*.py") if each.parent.name not in ("memory", "dl")
    ]  # the store's own
    assert files
    assert {str(each): found for each in files if (found := internal_names(each.read_text()))} == {}


def test_the_check_finds_internal_names():
    code = "from mediator import algebra as al\nfrom mediator.rdf import frames\nal.AnyOf, al.Join"
    assert internal_names(code) == {"mediator.algebra.AnyOf", "mediator.rdf.frames"}


def test_the_contract_loads_no_parser_and_no_client():
    code = "import sys, mediator.sail; print(*{'lark', 'aiohttp', 'httpx', 'rdflib'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.parametrize(
    ("claims", "probes"),
    [
        ({}, 1),
        ({"batch_size": 10}, 0),
        ({"is_remote": True}, 0),
        ({"is_remote": False, "batch_size": 10}, 1),
    ],
)
def test_a_sole_source_is_probed_only_if_it_is_not_remote(claims, probes):
    asked = []

    class Source(Sail):
        async def match(self, pattern, bindings):
            return matches(pattern, [("<urn:a>", "<urn:p>", "<urn:b>"), ("<urn:b>", "<urn:p>", "<urn:c>")])

        async def probe(self, patterns):
            asked.append(patterns)
            return [None] * len(patterns)

    source = Source()
    vars(source).update(claims)
    with Mediator({"source": source}) as federation:
        assert len(federation.query("SELECT * { ?a <urn:p> ?b . ?b <urn:p> ?c }")) == 1
    assert len(asked) == probes
