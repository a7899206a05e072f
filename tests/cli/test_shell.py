"""`mediator shell`, on a real terminal."""

import os
import socket
import sys
from contextlib import closing

import pexpect
import pytest

from tests.support.commands import mediator

PEOPLE = '@prefix org: <http://example.org/org/> . org:ada a org:Person; org:name "Ada"; org:salary 5200 .'
UP = "\x1b[A"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "people.ttl").write_text(PEOPLE)
    environment = os.environ | {
        "XDG_STATE_HOME": str(tmp_path),
        "TERM": "xterm",
        "PROMPT_TOOLKIT_NO_CPR": "1",
    }

    def started():
        arguments = ["-m", "mediator", "shell", "-s", "people.ttl"]
        shell = pexpect.spawn(
            sys.executable, arguments, cwd=tmp_path, env=environment, encoding="utf-8", timeout=60
        )
        shell.expect("mediator>")
        return closing(shell)

    return started


def enter(shell, keys, *expected):
    shell.send(keys)
    for each in (*expected, "mediator>"):
        shell.expect(each)


def test_lines_completion_timing_and_history(start):
    with start() as shell:
        enter(shell, "SELECT ?n {\r?p org:name ?n }\rLIMIT 5;\r", "Ada", r"1 row in [\d.]+ s")
        for typed, completed in (
            ("SELECT ?n { ?p a org:P", "erson"),
            ("; org:sa", "lary"),
            (" ?n FILTER(?n != fo", "af:"),
        ):
            shell.send(typed + "\t")
            shell.expect(completed)
        enter(shell, "x) }\r", "5200", "1 row")
        enter(shell, "SELECT * { ?p org:slary ?n }\r", "0 rows", "did you mean org:salary")
        enter(shell, "SELECT * { ?p ?q }\r", "error: line 1")
        shell.sendeof()
        shell.expect(pexpect.EOF)
        assert shell.wait() == 0
    with start() as shell:
        shell.send(UP * 3)
        shell.expect("FILTER|Person")
        enter(shell, "\r", "5200")


def test_ctrl_c_cancels_the_query_and_not_the_shell(start):
    with start() as shell, socket.create_server(("127.0.0.1", 0)) as stalled:
        stalled.settimeout(60)
        shell.send(f"ASK {{ SERVICE <http://127.0.0.1:{stalled.getsockname()[1]}/> {{ ?s ?p ?o }} }}\r")
        with stalled.accept()[0]:
            enter(shell, "\x03", "cancelled")
        enter(shell, "half a query\x03")
        enter(shell, "ASK { ?s org:salary 5200 }\r", "true")


def test_a_script_with_an_update(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "federation.toml").write_text('sources.notes = { type = "memory", writable = true }')
    script = 'INSERT DATA { <urn:a> <urn:b> "x;y" }\nSELECT ?o {\n?s ?p ?o };\n.save out.csv\n.sorces\n'
    run = mediator("shell", stdin=script.encode())
    assert (run.status, "notes: added 1 triple" in run.out, "did you mean '.sources'" in run.err) == (
        1,
        True,
        True,
    )
    assert (tmp_path / "out.csv").read_text() == "o\nx;y\n"
