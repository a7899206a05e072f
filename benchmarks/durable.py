"""Durable stores: loading, opening and asking, beside Oxigraph. The arguments are sizes, in millions of triples."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from benchmarks.harness import WITH_BYTECODE, WORK, cached, duration, publish, table
from tests.support.servers import program

MEDIATOR = Path(sys.executable).with_name("mediator")
NS, XSD = "http://orders.example/", "http://www.w3.org/2001/XMLSchema#"
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
SUBCLASS = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
LOOKUP = f"SELECT * {{ <{NS}order/77> ?p ?o }}"
QUERIES = {
    "Open and look up one subject": LOOKUP,
    "Open and join from one customer": f"SELECT * {{ ?o <{NS}customer> <{NS}customer/7> ; <{NS}total> ?t }}",
    "Open and count by class": "SELECT ?class (COUNT(*) AS ?n) { ?s a ?class } GROUP BY ?class",
}


def orders(millions):
    """Six triples an order, and about one distinct term for every three triples."""

    def write(path):
        count, i = int(millions * 10**6 / 6), pl.col("i")
        properties = [
            pl.format(f"{TYPE} <{NS}Kind{{}}>", i % 20),
            pl.format(f"<{NS}customer> <{NS}customer/{{}}>", i * 7919 % (count // 10)),
            pl.format(f"<{NS}product> <{NS}product/{{}}>", i * 104729 % (count // 50)),
            pl.format(f'<{NS}total> "{{}}"^^<{XSD}integer>', i * 31 % 10_000),
            pl.format(f'<{NS}day> "{{}}"^^<{XSD}date>', (i % 3000 + 15_000).cast(pl.Date)),
            pl.format(f'<{NS}note> "The note on order {{}}"@en', i),
        ]
        lines = pl.concat_str(pl.format(f"<{NS}order/{{}}> {{}} .\n", i, each) for each in properties)
        with path.open("w") as file:
            file.writelines(f"<{NS}Kind{kind}> {SUBCLASS} <{NS}Order> .\n" for kind in range(20))
            for start in range(0, count, 100_000):
                numbers = pl.select(i=pl.int_range(start, min(start + 100_000, count)))
                file.write(numbers.select(lines.str.join("")).item())

    return cached(f"orders/{millions:g}.nt", write)


def run(*command):
    """Its seconds, and the most MB that it held which were not mapped from files, sampled every 5 ms."""
    started, most = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=WITH_BYTECODE) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            most = max(most, sum(map(int, re.findall(r"Rss(?:Anon|Shmem):\s*(\d+)", status))))
            time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, most / 1024


def configured(folder, reasoning):
    folder.mkdir()
    config = folder / "federation.toml"
    config.write_text(
        f'[sources.store]\ntype = "memory"\npath = "store.db"\nwritable = true\nreasoning = "{reasoning}"\n'
    )
    return config


def on_disk(folder):
    return f"{sum(each.stat().st_size for each in folder.rglob('*') if each.is_file()) / 2**20:,.0f} MB"


def cells(*measured):
    return [cell for seconds, memory in measured for cell in (duration(seconds), f"{memory:,.0f} MB")]


def at_size(millions, work):
    file, ours, theirs, oxigraph = orders(millions), work / "ours", work / "theirs", program("oxigraph")
    config, size = configured(ours, "none"), f"{millions:g} million"
    our_load = run(MEDIATOR, "load", "-c", config, "store", file)
    steps = [run(oxigraph, *step, "-l", theirs) for step in (["load", "-f", file], ["optimize"])]
    their_load = sum(seconds for seconds, _ in steps), max(memory for _, memory in steps)
    yield size, "Load", *cells(our_load, their_load)
    for name, query in QUERIES.items():
        commands = (
            (MEDIATOR, "query", "-c", config, query),
            (oxigraph, "query", "-l", theirs, "--results-format", "tsv", "-q", query),
        )
        yield size, name, *cells(*(min(run(*command) for _ in range(3)) for command in commands))
    disk = f"{on_disk(ours)}, of which the snapshot {on_disk(ours / 'store.db.snapshots')}"
    yield size, "Disk", disk, "", on_disk(theirs), ""
    for folder in (ours, theirs):
        shutil.rmtree(folder)


def lookup_ratio(work):
    empty, full = configured(work / "empty", "rdfs"), configured(work / "full", "rdfs")
    run(MEDIATOR, "load", "-c", full, "store", orders(1.4))
    # In turns, so that a slow minute of the machine does not fall on one of them.
    rounds = [[run(MEDIATOR, "query", "-c", each, LOOKUP)[0] for each in (empty, full)] for _ in range(5)]
    in_empty, in_full = map(min, zip(*rounds, strict=True))
    return (
        f"One lookup from the command line takes {duration(in_full)} in an RDFS store of 1.4 million triples, and "
        f"{duration(in_empty)} in an empty one: {in_full / in_empty:.2f} times as long."
    )


def main(sizes):
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WORK) as work:
        publish("durable-lookup", lookup_ratio(Path(work)))
        rows = [row for millions in sizes for row in at_size(millions, Path(work))]
    publish("durable", table(["Triples", "Step", "mediator", "Memory", "Oxigraph", "Memory"], rows))


if __name__ == "__main__":
    main([float(each) for each in sys.argv[1:]] or [3, 30])
