"""An answer far larger than memory, and how soon a time-out ends the command. `python -m benchmarks.streams`"""

import http.client
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from benchmarks.harness import WORK, cached, duration, peak_megabytes, publish, table
from tests.support import servers

THINGS, KINDS = 20_000, 20
ROWS = THINGS**2 // KINDS
JOIN = "SELECT ?a ?b { ?a <urn:kind> ?kind . ?b <urn:sort> ?kind }"
SLOW_CLIENT = 30 * 2**20  # bytes a second
DEADLINE = 2
ENDLESS = {
    "counting a product": "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }",
    "sorting": "SELECT ?a ?b { ?a <urn:kind> ?kind . ?b <urn:sort> ?kind } ORDER BY ?b ?a",
    "hashing": "SELECT (MAX(SHA512(CONCAT(STR(?a), STR(?d)))) AS ?h) { ?a ?b ?c . ?d ?e ?f }",
    "writing to a pipe that nobody reads": JOIN,
}


def side(predicate):
    def write(path):
        lines = (
            f"<http://example.org/thing/{i}> <urn:{predicate}> <urn:k{i % KINDS}> .\n" for i in range(THINGS)
        )
        path.write_text("".join(lines))

    return cached(f"streams/{predicate}.nt", write)


def command(*arguments, **options):
    return subprocess.Popen([sys.executable, "-m", "mediator", *map(str, arguments)], **options)


def to_a_file(sources, format):
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        started, file = time.perf_counter(), Path(folder, f"out.{format}")
        process, peak = command("query", *sources, JOIN, "-o", file, "--timeout", 600), 0
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            peak = max(peak, _peak_or_zero(process.pid))
            time.sleep(0.05)
        seconds = time.perf_counter() - started
        assert process.wait() == 0
        assert _rows_in(file) == ROWS
    return duration(seconds), "", f"{peak:.0f}"


def _peak_or_zero(pid):
    try:
        return peak_megabytes(pid)
    except TypeError:  # it has just ended
        return 0


def _rows_in(file):
    import polars as pl

    rows = pl.scan_parquet(file) if file.suffix == ".parquet" else pl.scan_csv(file, separator="\t")
    return rows.select(pl.len()).collect().item()


def to_a_slow_client(sources):
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "federation.toml")).write_text("federation.timeout = 600")
        with servers.mediator_server("-c", config, *sources) as server:
            connection, started = http.client.HTTPConnection(urlsplit(server.url).netloc), time.perf_counter()
            connection.request("GET", "/sparql?" + urlencode({"query": JOIN, "format": "tsv"}))
            reply, lines, first = connection.getresponse(), 0, None
            while chunk := reply.read(2**20):
                first = first or time.perf_counter() - started
                lines += chunk.count(b"\n")
                time.sleep(len(chunk) / SLOW_CLIENT)
            assert lines == ROWS + 1
            return (
                duration(time.perf_counter() - started),
                duration(first),
                f"{peak_megabytes(server.pid):.0f}",
            )


def overrun(sources, text):
    """Seconds past the deadline, with the time that a trivial query takes to start and load taken off."""

    def seconds(query, status):
        started = time.perf_counter()
        with command(
            "query", *sources, query, "--timeout", DEADLINE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            assert process.wait() == status
        return time.perf_counter() - started

    return seconds(text, 1) - DEADLINE - min(seconds("ASK { ?s ?p ?o }", 0) for _ in range(2))


def main():
    files = ["-s", side("kind"), "-s", side("sort")]
    with servers.oxigraph() as endpoint:
        endpoint.hold(line.split()[:3] for line in side("sort").read_text().splitlines())
        both = ["-s", side("kind"), "-s", endpoint.url]
        rows = [
            ("A store, to a TSV file", *to_a_file(files, "tsv")),
            ("A store, to a Parquet file", *to_a_file(files, "parquet")),
            ("A store and an endpoint, to a TSV file", *to_a_file(both, "tsv")),
            ("A store and an endpoint, to a slow client", *to_a_slow_client(both)),
        ]
    publish("streams", table(("Sources and reader", "Time", "First rows", "Peak MB"), rows))
    late = ((name, f"{overrun(files, text):.2f} s") for name, text in ENDLESS.items())
    publish("time-outs", table(("While", "The command ends after its deadline by"), late))


if __name__ == "__main__":
    main()
