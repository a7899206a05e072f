"""A snapshot makes a store open at once, and never changes what it answers."""

import errno
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from mediator.wrappers import watching
from mediator.wrappers.memory import origins, snapshots

from mediator import Mediator, MediatorError
from mediator.formats import lines
from mediator.formats.reading import Reader
from mediator.rdf.terms import RDF
from mediator.store import array_file, contents, database, loading, scratch, triples
from mediator.store.database import Database
from tests.support.rows import EX, PREFIXES, saved, short

DATA = ":A rdfs:subClassOf :B . :x a :A ; :n 'Zoë'@de, [] . " + "".join(f":s{i} :n {i} ." for i in range(50))
MEMBERS = "SELECT ?x { ?x a :B }"
EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    monkeypatch.setattr(snapshots, "_FEWEST_TRIPLES", 10)
    monkeypatch.setattr(snapshots, "_FEWEST_BYTES", 10)
    monkeypatch.setattr(triples, "_LARGE", 10)
    monkeypatch.setattr(scratch, "_FREE_BYTES", 0)


@pytest.fixture
def reads(monkeypatch):
    """Grows whenever a store reads all of SQLite or parses a file."""
    calls = []
    for owner, name in ((Database, "read"), (Reader, "chunks")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, real=real: calls.append(1) or real(*given))
    return calls


@pytest.fixture
def opened(tmp_path):
    def open_store(**more):
        source = {"type": "memory", "path": str(tmp_path / "notes.db"), "writable": True, "reasoning": "rdfs"}
        return Mediator({"notes": source | more}, prefixes=PREFIXES)

    with open_store(files=[str(saved(tmp_path / "seed.nt", DATA))]) as federation:
        federation.update("notes", "INSERT DATA { GRAPH :g { :y a :A } }")
    return open_store


def answer(federation, query=MEMBERS):
    with federation:
        return short(federation.query(query))


def snapshot(folder):
    (file,) = folder.rglob("*.arrays")
    return file


def test_it_is_mapped_and_later_commits_are_applied(opened, reads, tmp_path):
    with opened() as federation:
        federation.update("notes", "DELETE DATA { :x a :A . :s1 :n 1 }; INSERT DATA { :z a :A ; :n 'new' }")
        assert str(snapshot(tmp_path)) in Path("/proc/self/maps").read_text()
    followed = answer(opened(), EVERYTHING)
    assert (answer(opened(writable=False)), reads) == (["y", "z"], [])
    snapshot(tmp_path).unlink()
    assert (answer(opened(), EVERYTHING), reads) == (followed, [1])
    assert (answer(opened(), EVERYTHING), reads) == (followed, [1])


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data[8:],
        lambda data: flipped(data, 100),
        lambda data: flipped(data, len(data) - 60),
    ],
    ids=["empty", "cut short", "without its start", "an array", "the footer"],
)
def test_a_damaged_one_is_built_again(damage, opened, reads, tmp_path, caplog):
    expected, file = answer(opened(), EVERYTHING), snapshot(tmp_path)
    data = file.read_bytes()
    file.unlink()
    file.write_bytes(damage(data))
    assert [answer(opened(), EVERYTHING) for _ in range(2)] == [expected] * 2
    assert (reads, caplog.text.count("is damaged")) == ([1], 1)


def test_a_copy_is_checked_and_used(opened, reads, tmp_path):
    os.utime(snapshot(tmp_path))
    assert (answer(opened()), reads) == (["x", "y"], [])


def test_other_reasoning_and_rules_have_their_own(opened, tmp_path):
    assert answer(opened(reasoning="none")) == []
    for name in "pq":
        (tmp_path / "rule.rq").write_text(f"CONSTRUCT {{ :{name} a :B }} WHERE {{ :x a :A }}")
        assert answer(opened(rules=[str(tmp_path / "rule.rq")])) == [name, "x", "y"]
    assert len(list(tmp_path.rglob("*.arrays"))) == 3


def test_rules_do_not_keep_it_from_being_used(opened, reads, tmp_path):
    (tmp_path / "rule.rq").write_text("CONSTRUCT { ?s a :B } WHERE { ?s :n ?n ; :n [] FILTER(?n = 3) }")
    for _ in range(2):
        assert (answer(opened(rules=[str(tmp_path / "rule.rq")])), reads) == (["s3", "x", "y"], [1])


def test_a_database_that_is_put_back_from_a_copy(opened, tmp_path):
    """Its generations then count the same, and are other commits."""
    shutil.copy(tmp_path / "notes.db", tmp_path / "copy.db")
    with opened() as federation:
        federation.update("notes", "INSERT DATA { :lost a :A }")
    snapshot(tmp_path).unlink()
    assert answer(opened()) == ["lost", "x", "y"]
    for name in ("one", "two"):
        with opened(path=str(tmp_path / "copy.db"), reasoning="none") as federation:
            federation.update("notes", f"INSERT DATA {{ :{name} a :A }}")
    for each in tmp_path.glob("notes.db-*"):
        each.unlink()
    shutil.copy(tmp_path / "copy.db", tmp_path / "notes.db")
    assert answer(opened()) == ["one", "two", "x", "y"]


def test_a_commit_as_the_first_release_makes_it(opened, tmp_path):
    snapshot(tmp_path).unlink()
    quad = (
        f"<{EX}old>",
        RDF.type,
        f"<{EX}A>",
        "",
    )
    with opened() as running:
        assert short(running.query(MEMBERS)) == ["x", "y"]
        with closing(sqlite3.connect(tmp_path / "notes.db")) as file, file:
            file.execute("INSERT INTO quads VALUES (?, ?, ?, ?)", quad)
            file.execute("INSERT INTO log SELECT generation + 1, 1, ?, ?, ?, ? FROM head", quad)
            file.execute("UPDATE head SET generation = generation + 1, version = 'other'")
        assert short(running.query(MEMBERS)) == answer(opened()) == ["old", "x", "y"]


def test_it_is_renewed_before_the_log_loses_its_commits(opened, reads, monkeypatch, tmp_path):
    monkeypatch.setattr(database, "_LOGGED_COMMITS", 1)
    monkeypatch.setattr(origins, "_MOST_COMMITS_BEHIND", 5)
    first = snapshot(tmp_path).read_bytes()
    for i in range(12):
        with opened() as federation:
            federation.update("notes", f"INSERT DATA {{ :new{i} a :A }}")
    assert (len(answer(opened())), reads) == (14, [])
    assert snapshot(tmp_path).read_bytes() != first


def test_a_full_disk_costs_only_the_snapshot(opened, monkeypatch, tmp_path, caplog):
    def full(*given):
        raise OSError(errno.ENOSPC, "No space left on device")

    snapshot(tmp_path).unlink()
    monkeypatch.setattr(array_file.ArrayWriter, "put", full)
    monkeypatch.setattr(scratch.Scratch, "_append", full)
    assert answer(opened()) == ["x", "y"]
    assert "no snapshot can be kept (No space left on device)" in caplog.text
    assert [each.name for each in (tmp_path / "notes.db.snapshots").iterdir()] in ([], ["lock"])


def test_a_folder_that_cannot_be_made_costs_only_the_snapshot(opened, tmp_path, caplog):
    shutil.rmtree(tmp_path / "notes.db.snapshots")
    (tmp_path / "notes.db.snapshots").touch()
    assert answer(opened()) == ["x", "y"]
    assert "no snapshot can be kept" in caplog.text


def test_it_is_as_private_as_the_database(opened, tmp_path):
    snapshot(tmp_path).unlink()
    (tmp_path / "notes.db").chmod(0o600)
    answer(opened())
    assert snapshot(tmp_path).stat().st_mode & 0o777 == 0o600


def test_a_load_in_many_runs(opened, reads, monkeypatch, tmp_path):
    for module, name in ((lines, "_BYTES"), (loading, "_MOST_IN_OVERLAY"), (contents, "_BATCH")):
        monkeypatch.setattr(module, name, 200)
    monkeypatch.setattr(origins, "_MOST_QUADS_BEHIND", 100)
    monkeypatch.setattr(database, "_LOGGED_QUADS", 100)
    graphs = ["", "", f" <{EX}g>"]
    rows = [f'<{EX}t{i % 170}> <{EX}p{i % 2}> "{i % 400}"{graphs[i % 3]} .\n' for i in range(900)]
    (tmp_path / "more.nq").write_text("".join(rows + rows[:50]))
    with opened() as federation, federation.transaction("notes") as transaction:
        transaction.load(tmp_path / "more.nq")
        assert transaction.commit().added == 900
    query = "SELECT ?s ?o { ?s :p0|:p1 ?o }"
    expected = sorted(f"t{i % 170} {i % 400}" for i in range(900))
    assert (answer(opened(), query), reads) == (expected, [1])
    snapshot(tmp_path).unlink()
    assert answer(opened(), query) == expected


WRITER = """
import itertools, sys
from mediator import Mediator
from mediator.wrappers.memory import origins, snapshots

snapshots._FEWEST_TRIPLES = origins._MOST_COMMITS_BEHIND = 1
with Mediator({"notes": {"type": "memory", "path": sys.argv[1], "writable": True, "reasoning": "rdfs"}}) as store:
    for i in itertools.count(int(sys.argv[2])):
        store.update("notes", f"INSERT DATA {{ <{sys.argv[3]}t{i}> <{sys.argv[3]}part> 1, 2, 3 }}")
        print(f"t{i}", flush=True)
"""


def test_killed_while_it_commits_and_writes_snapshots(opened, tmp_path, caplog):
    acknowledged, delays = set(), random.Random(0)
    for start in range(0, 8_000_000, 1_000_000):
        command = [sys.executable, "-c", WRITER, tmp_path / "notes.db", str(start), EX]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as writer:
            first = writer.stdout.readline()
            time.sleep(delays.uniform(0, 0.1))
            writer.kill()
            acknowledged |= {first.strip(), *writer.stdout.read().split()}
        counts = answer(opened(), "SELECT ?t (COUNT(*) AS ?n) { ?t :part ?i } GROUP BY ?t")
        found = dict(map(str.split, counts))
        assert found.keys() >= acknowledged
        assert set(found.values()) == {"3"}
    assert "damaged" not in caplog.text
    assert len(list(tmp_path.rglob("*.tmp"))) <= 1


@pytest.fixture
def of_files(tmp_path):
    def open_store(entry="data", more=""):
        (tmp_path / "federation.toml").write_text(
            f'prefixes = {{ "" = "{EX}" }}\n[sources.files]\ntype = "memory"\nreasoning = "rdfs"\n'
            f'files = ["{entry}"]\n{more}'
        )
        return Mediator.open(tmp_path / "federation.toml")

    (tmp_path / "data" / "below").mkdir(parents=True)
    saved(tmp_path / "data" / "first.nt", DATA)
    return open_store


def renamed(file, old, new):
    """An edit that leaves the size and the time of modification as they were."""
    status = file.stat()
    file.write_text(file.read_text().replace(f"{EX}{old}>", f"{EX}{new}>"))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_files_are_parsed_once_until_they_change(of_files, reads, tmp_path):
    assert answer(of_files(), EVERYTHING) == answer(of_files(), EVERYTHING)
    (tmp_path / "data" / "first.nt").touch()
    assert (answer(of_files()), reads) == (["x"], [1])
    renamed(tmp_path / "data" / "first.nt", "x", "y")
    assert (answer(of_files()), reads) == (["y"], [1, 1])


def test_small_files_leave_nothing_on_disk(of_files, monkeypatch, tmp_path):
    monkeypatch.undo()
    assert answer(of_files()) == ["x"]
    assert not (tmp_path / ".mediator").exists()


def test_skipped_lines_are_reported_from_a_snapshot_too(of_files, reads, tmp_path, caplog):
    with (tmp_path / "data" / "first.nt").open("a") as file:
        file.write("broken\n")
    for _ in range(2):
        assert answer(of_files(more='on_error = "skip"')) == ["x"]
    assert (caplog.text.count("skipped 1 broken line"), reads) == (2, [1])
    with pytest.raises(MediatorError, match=r"first\.nt, line"):
        answer(of_files())


@pytest.mark.parametrize("entry", ["data", "data/**/*.nt", "d*"])
@pytest.mark.parametrize("tick", [0, 10**12], ids=["by stamps", "by contents"])
def test_a_running_federation_sees_its_files_change(entry, tick, of_files, monkeypatch, tmp_path):
    monkeypatch.setattr(watching, "_TICK", tick)
    with of_files(entry) as federation:

        def members():
            time.sleep(0.02)  # past the file system's tick, which the first case does not allow for
            return short(federation.query(MEMBERS))

        assert members() == ["x"]
        renamed(tmp_path / "data" / "first.nt", "x", "y")
        assert members() == ["y"]
        second = saved(tmp_path / "data" / "below" / "second.nt", ":z a :A .")
        assert members() == ["y", "z"]
        second.write_text("<half")
        for _ in range(2):
            with pytest.raises(MediatorError, match=r"second\.nt"):
                members()
        second.unlink()
        assert members() == ["y"]
