"""All that release 0.1.0 offered still works: names, signatures, commands, keys, entry points and routes."""

from pathlib import Path

import httpx
import pytest

from tests.release.compatibility import breaks
from tests.release.surface import described, from_text, surface
from tests.support.servers import mediator_server

RELEASED = from_text(Path(__file__).with_name("surface.txt").read_text())


def test_nothing_released_is_broken():
    assert breaks(RELEASED, surface()) == []


def test_every_released_route_is_served(tmp_path):
    (tmp_path / "federation.toml").write_text('[sources.store]\ntype = "memory"\nwritable = true\n')
    routes = [
        (method, name.removeprefix("route ").format(name="store", prefix="rdf"))
        for name, methods in RELEASED.items()
        if name.startswith("route ")
        for method in methods.split()
    ]
    unknown = [("GET", "/absent"), ("PUT", "/sparql")]
    with (
        mediator_server(cwd=tmp_path) as server,
        httpx.Client(base_url=server.root, trust_env=False) as client,
    ):
        statuses = {each: client.request(*each).status_code for each in routes + unknown}
    # Without its parameters a route may well answer 400 or 415.
    assert [each for each, status in statuses.items() if status in (404, 405) or status >= 500] == unknown


@pytest.mark.parametrize(
    ("name", "old", "new", "is_compatible"),
    [
        ("def f", "(a, b=1)", "(a, b=1, c=None, *, d=2)", True),
        ("def f", "(a, *, b=1, c=2)", "(a=0, c=2, *, b=1, **more)", True),
        ("def f", "(a, b=1)", None, False),
        ("def f", "(a, b=1)", "(a)", False),
        ("def f", "(a, b=1)", "(a, c=1)", False),
        ("def f", "(a, b)", "(b, a)", False),
        ("def f", "(a, b=1)", "(a, c=0, b=1)", False),
        ("def f", "(a, b=1)", "(a, *, b=1)", False),
        ("def f", "(a, b=1)", "(a, b)", False),
        ("def f", "(a, b=1)", "(a, b=2)", False),
        ("def f", "(a)", "(a, *, b)", False),
        ("def f", "(*names)", "(first=None, *names)", False),
        ("def f", "(**keys)", "()", False),
        ("def f", "(a)", "async (a)", False),
        ("name x", "", None, False),
        ("class E", "MediatorError Exception", "Exception", False),
        ("abstract Sail", "match", "match size", False),
        ("command load", "STORE", "STORE [MORE]", True),
        ("command load", "STORE", "STORE MORE", False),
        ("flag query --reasoning", "none rdfs", "none rdfs owl-rl", True),
        ("flag query --stats", "SWITCH", "VALUE", False),
        ("key federation.routing", "auto probe", "auto", False),
        ("required sources.sql.", "url", "url base", False),
        ("stamp sql", "SqlSettings(url=...)", "SqlSettings(url=..., pool=1)", False),
    ],
)
def test_the_check_tells_additions_from_breaks(name, old, new, is_compatible):
    assert (not breaks({name: old}, {} if new is None else {name: new})) is is_compatible


def test_the_check_sees_a_change_to_a_real_class(monkeypatch):
    from mediator import Mediator

    released = dict(described("Mediator", Mediator))
    monkeypatch.delattr(Mediator, "why")
    monkeypatch.setattr(Mediator, "transaction", lambda self, name: None)
    assert breaks(released, dict(described("Mediator", Mediator))) == [
        "def Mediator.transaction was '(store)' and is '(name)'",
        "def Mediator.why is gone",
    ]


def test_public_classes_are_still_in_the_modules_that_defined_them():
    from mediator.federation import api, client, results
    from mediator.federation.api import Mediator as moved

    from mediator import Mediator, Result, connect

    assert (moved, api.Mediator, client.connect, results.Result) == (Mediator, Mediator, connect, Result)
