"""A process imports little, and what it keeps for the next one cannot break that."""

import os
import subprocess
import sys

from tests.support.outside import ROOT

QUERY = ["-m", "mediator", "query", "-s", ROOT / "demos/moons/worlds.ttl", "SELECT ?n { :Io rdfs:label ?n }"]
UNNEEDED = "aiohttp httpx rdflib rich whoosh prompt_toolkit sqlalchemy http.client mediator.languages.serql"
UNNEEDED += " mediator.server mediator.subscriptions mediator.streams mediator.wrappers.temporal"
UNNEEDED += (
    " sqlite3 xml numpy.ma mediator.functions.table mediator.reasoning.schema mediator.catalog.summary"
)


def imported(cache):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *QUERY], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, '?n\n"Io"\n')
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_a_trivial_query_with_a_cache_that_is_new_sound_or_cut_short(tmp_path):
    assert imported(tmp_path) & {"polars", *UNNEEDED.split()} == {"polars"}
    kept = {file: file.stat() for file in tmp_path.glob("mediator/*")}
    imported(tmp_path)
    assert len(kept) == 2 and all(file.stat().st_ino == kept[file].st_ino for file in kept)
    for file in kept:
        file.write_bytes(file.read_bytes()[:5000])
    imported(tmp_path)
    assert all(file.stat().st_size > 5000 for file in kept)


def test_a_users_own_patterns_are_not_kept(tmp_path):
    data = tmp_path / "private-name.ttl"
    data.write_text('<urn:a> <urn:b> "private words" .')
    text = r'SELECT ?o { ?s ?p ?o FILTER REGEX(?o, "private w(o)rds\\1?") }'
    command = [sys.executable, "-m", "mediator", "query", "-s", tmp_path / "private-*.ttl", text]
    subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, capture_output=True)
    (kept,) = tmp_path.glob("mediator/code-*")
    assert b"(?P<VAR>" in kept.read_bytes()
    assert b"private-" not in kept.read_bytes() and b"private w" not in kept.read_bytes()
