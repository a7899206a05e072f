"""Real servers on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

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
def oxigraph(*arguments, read_only=False, port=None):
    port, command = port or free_port(), "serve-read-only" if read_only else "serve"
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
        (file := self._folder / f"{os.getpid()}.ttl").write_text(text)
        self.run(f"DB.DBA.TTLP_MT(file_to_string_output('{file.name}'), '', '{graph}');")

    def run(self, statements):
        done = subprocess.run(
            [program("isql-vt"), f"127.0.0.1:{self._sql}", "dba", "dba", f"exec={statements}"],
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
def mediator_server(*arguments, mediator=(sys.executable, "-m", "mediator"), **options):
    """The process of `mediator serve`, with its address in `root` and `url`."""
    command = [*mediator, "serve", "--port", "0", *arguments]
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
        os.set_blocking(process.stderr.fileno(), False)  # it is still running
        log = (process.stderr.buffer.read() or b"").decode()
        assert "Traceback" not in log, log


@contextmanager
def postgresql():
    """Its URL for SQLAlchemy. It refuses to run as root, and so needs a folder that another user can reach."""
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin")) or [Path(program("initdb")).parent]
    port, user = free_port(), {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, "postgres")
        subprocess.run(
            [programs[-1] / "initdb", "-U", "test", "-E", "UTF8", "--no-sync", folder],
            check=True,
            capture_output=True,
            cwd=folder,
            **user,
        )
        command = [programs[-1] / "postgres", "-D", folder, "-p", port, "-h", "127.0.0.1", "-k", "", "-F"]
        with running(
            command, stderr=subprocess.PIPE, text=True, cwd=folder, env={"LC_ALL": "C"}, **user
        ) as process:
            assert any("ready to accept connections" in line for line in process.stderr)
            yield f"postgresql+psycopg://test:hunter2@127.0.0.1:{port}/postgres"
            process.send_signal(signal.SIGQUIT)
            process.wait()


@contextmanager
def moto():
    """The URL of a stand-in for DynamoDB."""
    port, quiet = free_port(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"AWS_EC2_METADATA_DISABLED": "true"}
    with running(
        [program("moto_server"), "-H", "127.0.0.1", "-p", port], env=environment, **quiet
    ) as process:
        wait_for(port, process)
        yield f"http://127.0.0.1:{port}"


@contextmanager
def stand_in(answer):
    """A server for web services and faults. `answer(request)` gives a status, headers and a body, or None if it
    has written to `request.wfile` itself. A request has its `body`, and all are kept in `server.seen`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.seen.append(
                SimpleNamespace(method=self.command, path=self.path, headers=self.headers, body=self.body)
            )
            if (reply := answer(self)) is None:
                self.close_connection = True
                return
            self.send_response(reply[0])
            for name, value in {"Content-Length": len(reply[2]), **reply[1]}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply[2])

        do_POST = do_GET

        def log_message(self, *details):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size, block_on_close = 128, False

        def handle_error(self, *details):
            if not isinstance(sys.exception(), ConnectionError):
                super().handle_error(*details)

    with Server(("127.0.0.1", 0), Handler) as server:
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def forward(url, query, accept):
    """What a real endpoint answers, for a stand-in to pass on."""
    request = urllib.request.Request(
        url, query.encode(), {"Content-Type": "application/sparql-query", "Accept": accept}
    )
    try:
        reply = _direct.open(request)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, {"Content-Type": reply.headers["Content-Type"]}, reply.read()


@contextmanager
def dask_cluster(folder, memory="1GB", workers=2, port=None):
    """A scheduler at `address`, and its `workers`: processes without a nanny, so a killed one stays dead."""
    from distributed import Client

    port = port or free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    own = ["--no-nanny", "--nthreads", 1, "--memory-limit", memory, "--local-directory", folder]
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "MALLOC_TRIM_THRESHOLD_": "65536"}
    with ExitStack() as stack:
        log = stack.enter_context(Path(folder, "dask.log").open("a"))

        def start(*arguments):
            return stack.enter_context(running([*dask, *arguments], stderr=log, cwd=folder, env=environment))

        scheduler = start("scheduler", "--port", port, *local)
        wait_for(port, scheduler)
        started = [start("worker", address, *local, *own) for _ in range(workers)]
        with Client(address, set_as_default=False) as client:
            if workers:
                client.wait_for_workers(workers, 60)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=started)
