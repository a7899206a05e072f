"""Real servers on loopback."""

import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

from tests.support.outside import program

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(port, process, seconds=60):
    end = time.monotonic() + seconds
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except OSError:
            if process.poll() is not None or time.monotonic() > end:
                raise RuntimeError(f"{process.args} did not start") from None
            time.sleep(0.02)


@contextmanager
def running(command, **options):
    with subprocess.Popen([str(each) for each in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Oxigraph:
    def __init__(self, port, pid):
        self.pid = pid
        self.root = f"http://127.0.0.1:{port}"
        self.url = self.root + "/query"

    def hold(self, quads):
        """Replace its data with these rows of three or four terms."""
        self._post("/update", b"DROP ALL", "application/sparql-update")
        if text := "".join(" ".join(filter(None, quad)) + " .\n" for quad in quads):
            self._post("/store?lenient", text.encode(), "application/n-quads")
        return self.url

    def _post(self, route, body, media_type):
        _direct.open(urllib.request.Request(self.root + route, body, {"Content-Type": media_type})).close()


@contextmanager
def oxigraph(*arguments, read_only=False):
    port, command = free_port(), "serve-read-only" if read_only else "serve"
    with running(
        [program("oxigraph"), command, "-b", f"127.0.0.1:{port}", *arguments], stderr=subprocess.DEVNULL
    ) as process:
        wait_for(port, process)
        yield Oxigraph(port, process.pid)


def oxigraph_store(folder, *files):
    """A store on disk, for `oxigraph("-l", folder, read_only=True)`."""
    for command in (["load", "--lenient", *(f"--file={file}" for file in files)], ["optimize"]):
        subprocess.run([program("oxigraph"), *command, "-l", folder], check=True, capture_output=True)
    return folder


_VIRTUOSO = """
[Database]
DatabaseFile = db.db
TransactionFile = db.trx
ErrorLogFile = db.log
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = 40000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerThreads = 10
[SPARQL]
ResultSetMaxRows = 10000
"""


class Virtuoso:
    def __init__(self, folder, sql, http):
        self._folder, self._sql = folder, sql
        self.url = f"http://127.0.0.1:{http}/sparql"

    def load(self, text, graph):
        (self._folder / "data.ttl").write_text(text)
        statement = f"exec=DB.DBA.TTLP_MT(file_to_string_output('data.ttl'), '', '{graph}');"
        done = subprocess.run(
            [program("isql-vt"), f"127.0.0.1:{self._sql}", "dba", "dba", statement],
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "Error" not in done.stdout + done.stderr, done

    def source(self, *graphs):
        """Its own default graph also holds its system tables."""
        return {"type": "sparql", "url": self.url, "default_graphs": graphs}


@contextmanager
def virtuoso(folder):
    sql, http = free_port(), free_port()
    (folder / "virtuoso.ini").write_text(_VIRTUOSO.format(sql=sql, http=http))
    with running(
        [program("virtuoso-t"), "-f", "-c", "virtuoso.ini"], cwd=folder, stderr=subprocess.DEVNULL
    ) as process:
        wait_for(http, process, 120)
        wait_for(sql, process, 120)
        yield Virtuoso(folder, sql, http)


@contextmanager
def mediator_server(*arguments, **options):
    """The process of `mediator serve`, with its address in `root` and `url`."""
    command = [sys.executable, "-m", "mediator", "serve", "--port", "0", *arguments]
    with running(command, stderr=subprocess.PIPE, text=True, **options) as process:
        said = []
        for line in process.stderr:
            if line.startswith("serving "):
                break
            said.append(line)
        else:
            raise RuntimeError("".join(said))
        process.url = line.split()[1]
        process.root = process.url.removesuffix("/sparql")
        yield process
