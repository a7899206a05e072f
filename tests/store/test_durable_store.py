"""A store with a path loses nothing that it acknowledged."""

import itertools
import os
import random
import resource
import signal
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from mediator import DataError, Mediator, QueryError, SourceError, UpdateError
from mediator.store import database
from tests.support.commands import mediator
from tests.support.rows import EX, PREFIXES, saved, short
from tests.support.servers import mediator_server

ALL = "SELECT * { ?s ?p ?o }"


@pytest.fixture
def opened(tmp_path):
    def open_store(**more):
        return Mediator(
            {"notes": {"type": "memory", "path": str(tmp_path / "notes.db"), "writable": True, **more}},
            prefixes=PREFIXES,
        )

    return open_store


@pytest.fixture
def config(tmp_path):
    (tmp_path / "federation.toml").write_text(
        '[sources.notes]\ntype = "memory"\npath = "notes.db"\nwritable = true\n'
    )
    return tmp_path / "federation.toml"


def test_what_is_stored_opens_again(opened, tmp_path):
    files = [str(saved(tmp_path / "seed.nq", ":A rdfs:subClassOf :B . :old :p 1 ."))]
    with opened(files=files) as federation:
        federation.update(
            "notes",
            'INSERT DATA { GRAPH :g { [] a :A; :n "08"^^xsd:int, "a\\u0000b"@en } }; DELETE DATA { :old :p 1 }',
        )
    with opened(files=files, reasoning="rdfs", writable=False) as federation:
        assert short(federation.query("SELECT ?g ?n { ?x a :B GRAPH ?g { ?x :n ?n } }")) == [
            "g 08",
            "g a\\u0000b",
        ]
        assert not federation.query("ASK { :old ?p ?o }")
        with pytest.raises(UpdateError, match="writable = true"):
            federation.update("notes", "CLEAR ALL")


def test_format_version_1_opens(opened, tmp_path):
    """This is the format as released; it must keep opening."""
    with closing(sqlite3.connect(tmp_path / "notes.db")) as file:
        file.executescript("""PRAGMA application_id = 1380206163; PRAGMA user_version = 1;
            CREATE TABLE quads (subject TEXT, predicate TEXT, object TEXT, graph TEXT,
                PRIMARY KEY (subject, predicate, object, graph)) WITHOUT ROWID;
            CREATE TABLE head (generation INTEGER NOT NULL, logged_since INTEGER NOT NULL, version TEXT NOT NULL);
            CREATE TABLE log (generation INTEGER, is_added INTEGER, subject TEXT, predicate TEXT, object TEXT, graph TEXT);
            INSERT INTO head VALUES (1, 1, 'a');
            INSERT INTO quads VALUES ('<urn:x/a>', '<urn:x/p>', '"b"@en', ''),
                ('_:n1', '<urn:x/p>', '<urn:x/a>', '<urn:x/g>');""")
    with opened() as federation:
        federation.update("notes", "INSERT DATA { :c :p 1 }")
        assert short(federation.query(ALL)) == ["_ p a", "a p b", "c p 1"]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (
            "PRAGMA application_id = 1380206163; PRAGMA user_version = 2; CREATE TABLE t (a)",
            "format version is 2",
        ),
        ("CREATE TABLE t (a)", "not a mediator store"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(script, words, opened, tmp_path):
    with closing(sqlite3.connect(tmp_path / "notes.db")) as file:
        file.executescript(script)
    before = (tmp_path / "notes.db").read_bytes()
    with opened() as federation, pytest.raises(SourceError, match=words):
        federation.query(ALL)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("notes.db", before)]


def test_a_transaction_is_atomic_and_private(opened, tmp_path):
    (tmp_path / "broken.nt").write_text("<urn:a> <urn:p> <urn:b> .\n" * 3 + "<urn:a> <urn:p> .\n")
    with opened() as federation:
        with pytest.raises(KeyError), federation.transaction("notes") as transaction:
            transaction.update("INSERT DATA { :a :p 1 }")
            assert (len(transaction.query(ALL)), len(federation.query(ALL))) == (1, 0)
            raise KeyError
        with (
            pytest.raises(DataError, match=r"broken\.nt, line 4"),
            federation.transaction("notes") as transaction,
        ):
            transaction.load(saved(tmp_path / "good.nt", ":a :p 2 ."), tmp_path / "broken.nt")
        transaction = federation.transaction("notes")
        with pytest.raises(QueryError):
            transaction.update(
                "INSERT DATA { :a :p 3 }; INSERT { :a :p 4 } WHERE { SERVICE <source:none> { ?s ?p ?o } }"
            )
        with pytest.raises(UpdateError, match="nothing was committed"):
            transaction.commit()
        assert len(federation.query(ALL)) == 0


def test_a_query_sees_one_snapshot(opened):
    with opened() as federation:
        federation.update("notes", "INSERT DATA { :a :left 0; :right 0 }")
        bump = "DELETE { :a ?p ?n } INSERT { :a ?p ?m } WHERE { :a ?p ?n BIND(?n + 1 AS ?m) }"
        writers = [
            threading.Thread(target=lambda: [federation.update("notes", bump) for _ in range(20)])
            for _ in range(2)
        ]
        for each in writers:
            each.start()
        while any(each.is_alive() for each in writers):
            assert federation.query("ASK { :a :left ?n FILTER EXISTS { :a :right ?n } }")
        assert short(federation.query(ALL)) == ["a left 40", "a right 40"]


@pytest.mark.parametrize("logged", [10_000, 0])
def test_another_connection_sees_commits_or_is_refused(logged, opened, monkeypatch):
    monkeypatch.setattr(database, "_LOGGED_QUADS", logged)
    monkeypatch.setattr(database, "_WAIT", 0.05)
    with opened() as one, opened(reasoning="rdfs") as other:
        assert not other.query("ASK { :x a :B }")
        one.update("notes", "INSERT DATA { :A rdfs:subClassOf :B . :x a :A . :y a :A }")
        assert short(other.query("SELECT * { ?x a :B }")) == ["x", "y"]
        one.update("notes", "DELETE DATA { :x a :A }")
        other.update("notes", "INSERT { ?x :seen true } WHERE { ?x a :B }")
        assert short(one.query("SELECT ?x { ?x :seen ?y }")) == ["y"]
        with one.transaction("notes"), pytest.raises(UpdateError, match="another process is writing"):
            other.update("notes", "CLEAR ALL")
        assert other.update("notes", "CLEAR ALL").removed == 3


def write(server, number, size=30):
    triples = " ".join(f"<{EX}t{number}> <{EX}part> {i} ." for i in range(size))
    return httpx.post(
        f"{server.root}/repositories/notes/statements", data={"update": f"INSERT DATA {{ {triples} }}"}
    )


def sizes(opened):
    with opened() as federation:
        return dict(
            line.split()
            for line in short(federation.query("SELECT ?t (COUNT(*) AS ?n) { ?t :part ?i } GROUP BY ?t"))
        )


def test_sigkill_keeps_every_acknowledged_transaction_and_half_of_none(opened, config):
    numbers, acknowledged, delays = itertools.count(), [], random.Random(0)

    def keep_writing(server):
        try:
            while write(server, number := next(numbers)).status_code == 204:
                acknowledged.append(f"t{number}")
        except httpx.TransportError:
            return

    for _ in range(20):
        with mediator_server("-c", config) as server:
            writers, before = (
                [threading.Thread(target=keep_writing, args=(server,)) for _ in range(3)],
                len(acknowledged),
            )
            for each in writers:
                each.start()
            while len(acknowledged) == before and writers[0].is_alive():
                time.sleep(0.005)
            time.sleep(delays.uniform(0, 0.1))
        for each in writers:
            each.join()
        found = sizes(opened)
        assert set(found.values()) == {"30"}
        assert found.keys() >= set(acknowledged)
    assert len(acknowledged) >= 20


def test_a_failed_disk_write_is_an_error_and_loses_nothing(opened, config):
    with mediator_server("-c", config) as server:
        assert write(server, 1).status_code == 204
        _, most = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (100_000, most))
        refused = write(server, 2, size=3_000)
        assert (refused.status_code, "notes.db" in refused.text) == (409, True)
        assert httpx.get(f"{server.root}/repositories/notes/size").text == "30"
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (most, most))
        assert write(server, 3).status_code == 204
    assert sizes(opened) == {"t1": "30", "t3": "30"}


def test_an_upload_is_read_in_its_charset(config):
    with mediator_server("-c", config) as server, httpx.Client(base_url=server.root, trust_env=False) as http:
        route, headers = "/repositories/notes/statements", {"Content-Type": "text/turtle; charset=iso-8859-1"}
        assert (
            http.put(route, content='<urn:a> <urn:b> "Zoë" .'.encode("latin-1"), headers=headers).status_code
            == 204
        )
        assert '"Zoë"' in http.get(route).text


def test_workers_share_a_store_and_their_metrics(config):
    def workers():
        children = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
        return {int(each) for each in children if b"spawn_main" in Path(f"/proc/{each}/cmdline").read_bytes()}

    with mediator_server("-c", config, "--workers", 2) as server:
        for number, resting in enumerate(workers(), 1):
            os.kill(resting, signal.SIGSTOP)  # so that the other one answers
            try:
                assert write(server, number).status_code == 204
                assert httpx.get(f"{server.root}/repositories/notes/size").text == str(30 * number)
            finally:
                os.kill(resting, signal.SIGCONT)
        assert (
            'route="/repositories/{name}/statements",status="204"} 2.0'
            in httpx.get(f"{server.root}/metrics").text
        )
        for each in workers():
            os.kill(each, signal.SIGKILL)
        assert httpx.get(f"{server.root}/repositories/notes/size", timeout=60).text == "60"
        server.terminate()
        assert server.wait(60) == 0


def test_workers_refuse_a_store_that_they_cannot_share(config):
    config.write_text('sources.notes = { type = "memory", writable = true }')
    run = mediator("serve", "-c", config, "--workers", 2, "--port", 0)
    assert (run.status, "'notes' is writable but has no 'path'" in run.err) == (2, True)
