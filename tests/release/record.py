"""Record a release: `surface.txt`, and the files in `stored`. Run it in a checkout of that release:

PYTHONPATH=. .venv/bin/python -B PATH/TO/tests/release/record.py
"""

import json
import os
import shutil
from pathlib import Path
from unittest import mock

from surface import surface, to_text

from mediator import Mediator
from mediator.server.app import application
from tests.support.rows import read_file
from tests.support.servers import oxigraph

HERE = Path(__file__).parent
STORED = HERE / "stored"


def routes():
    """Without the workbench's scripts and styles, which only its own page asks for."""
    with Mediator({"store": {"type": "memory"}}) as federation:
        router = application(federation._engine, True).router
    found = {}
    for route in router.routes():
        if not route.resource.canonical.endswith((".js", ".css", ".svg")):
            found.setdefault(f"route {route.resource.canonical}", []).append(route.method)
    return {name: " ".join(sorted(methods)) for name, methods in sorted(found.items())}


def write_stored_files():
    shutil.rmtree(STORED / "written", ignore_errors=True)
    # The files are dated in the past, since a summary from the future does not count.
    with oxigraph() as people, oxigraph() as places, mock.patch("time.time", lambda: 1.7e9):
        urls = {
            "people": people.hold(read_file(STORED / "people.ttl")),
            "places": places.hold(read_file(STORED / "places.ttl")),
        }
        os.environ.update({name.upper(): url for name, url in urls.items()})
        with Mediator.open(STORED / "federation.toml") as federation:
            with federation.transaction("notes") as transaction:
                transaction.load(STORED / "notes.trig")
            federation.refresh()
    (STORED / "written/urls.json").write_text(json.dumps(urls) + "\n")


if __name__ == "__main__":
    (HERE / "surface.txt").write_text(to_text(surface() | routes()))
    write_stored_files()
