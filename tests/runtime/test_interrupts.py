"""Ctrl+C, as a real signal to a real process. Polars changes what it does to a wait, and raises it on any thread."""

import asyncio
import fcntl
import shutil
import signal
import socket
import subprocess
import sys
import termios
import threading
import time
from contextlib import contextmanager

import psutil
import pytest

from mediator import Mediator
from mediator.runtime.loop import LoopThread
from mediator.store import sail
from tests.support.outside import ROOT
from tests.support.servers import running

WORLDS = ROOT / "demos/moons/worlds.ttl"
PATIENCE = 30  # seconds; what is interrupted here would else never end


@contextmanager
def python(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # A job in the background inherits an ignored SIGINT.
    with running(
        [sys.executable, *arguments],
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        yield process


def interrupted(process):
    """Its exit status and its errors. Its input stays open."""
    process.send_signal(signal.SIGINT)
    return process.wait(PATIENCE), process.stderr.read()


def until_it_waits_for_more(process):
    """Python misses a signal that comes between two reads of one call."""
    while any(fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4))):
        time.sleep(0.01)
    time.sleep(0.2)
    while psutil.Process(process.pid).status() == psutil.STATUS_RUNNING:
        time.sleep(0.01)


@pytest.fixture
def silent():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        yield listener, f"http://127.0.0.1:{listener.getsockname()[1]}/sparql"


@pytest.mark.parametrize(
    "waiting",
    ["federation.query(TEXT)", "with federation.stream(TEXT) as rows: list(rows)"],
)
def test_a_program_stops_waiting_and_can_ask_again(waiting, silent):
    listener, url = silent
    program = f"""
from mediator import Mediator
TEXT = "SELECT * {{ SERVICE <{url}> {{ ?s ?p ?o }} }}"
with Mediator({{"worlds": "{WORLDS}"}}, timeout=3600) as federation:
    try:
        {waiting}
    except KeyboardInterrupt:
        print(bool(federation.query("ASK {{ ?s ?p ?o }}")))
"""
    with python("-c", program) as process, listener.accept()[0]:
        assert interrupted(process) == (0, "")
        assert process.stdout.read() == "True\n"


def test_a_command_stops_waiting_for_a_source(silent):
    listener, url = silent
    with (
        python("-m", "mediator", "query", "-s", url, "--timeout", 3600, "ASK { ?s ?p ?o }") as process,
        listener.accept()[0],
    ):
        assert interrupted(process) == (130, "")


@pytest.mark.parametrize("arguments", [["-s", WORLDS, "-"], ["-s", "-", "ASK {}"]], ids=["query", "data"])
def test_a_command_stops_waiting_for_standard_input(arguments):
    with python("-m", "mediator", "query", *arguments) as process:
        process.stdin.write(" " * 2**22)  # more than a pipe holds, so it is being read
        process.stdin.flush()
        until_it_waits_for_more(process)
        assert interrupted(process) == (130, "")


def test_the_demo_stops_serving(tmp_path):
    for name in ("demos", "configs", "views"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns(".mediator"))
    with python(tmp_path / "demos/run.py", "moons", "--serve", "--port", 0) as process:
        assert "until you press Ctrl+C" in process.stdout.readline()
        assert interrupted(process) == (130, "")


def test_the_loop_outlives_an_interrupt_in_a_task():
    async def as_polars_does():
        raise KeyboardInterrupt

    loop = LoopThread()
    with pytest.raises(KeyboardInterrupt):
        loop.block(as_polars_does())
    assert loop.block(asyncio.sleep(0, "alive")) == "alive"
    loop.close(asyncio.sleep(0))


@pytest.mark.usual_batches
def test_a_small_stores_long_join_leaves_the_event_loop(monkeypatch):
    """There, no cancellation could reach it."""
    threads, some = [], sail._some
    monkeypatch.setattr(sail, "_LONG_TURN", -1)
    monkeypatch.setattr(
        sail, "_some", lambda rest: threads.append(threading.current_thread().name) or some(rest)
    )
    with Mediator({"worlds": WORLDS}) as federation:
        triples = len(federation.query("SELECT * { ?s ?p ?o }"))
        threads.clear()
        assert (
            len(federation.query("SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i FILTER(?a != ?d || ?a = ?d) }"))
            == triples**3
        )
    assert threads[0] == "mediator" and set(threads[1:]) == {"mediator work"}
