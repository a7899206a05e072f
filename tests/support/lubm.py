"""The Lehigh University Benchmark's data and queries."""

import csv
import gzip
import subprocess
import sys
from pathlib import Path

from tests.support.outside import data

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"


def files(universities, with_ontology=True):
    names = ["univ-bench.owl"] * with_ontology + [f"university{i}.nt.gz" for i in universities]
    return [str(data("lubm", name)) for name in names]


def store(universities, reasoning, **more):
    return {"type": "memory", "files": files(universities), "reasoning": reasoning, **more}


def queries(extension):
    return {file.stem: file.read_text() for file in sorted(data("lubm", "queries").glob(f"*.{extension}"))}


def expected(column):
    with data("lubm", "expected-rows.tsv").open() as counts:
        return {row["query"]: int(row[column]) for row in csv.DictReader(counts, delimiter="\t")}


def export(universities, reasoning, path):
    """Their closure as N-Triples, by `mediator export`."""
    config = path.with_name(path.name + ".toml")
    config.write_text(
        f'[sources.all]\ntype = "memory"\nreasoning = "{reasoning}"\nfiles = {files(universities)}\n'
    )
    subprocess.run(
        [sys.executable, "-m", "mediator", "export", "-c", config, "all", "--format", "nt", "-o", path],
        check=True,
    )
    return path


def raw(university, path):
    """Its triples alone, as N-Triples that any server loads."""
    lines = gzip.decompress(Path(files([university], with_ontology=False)[0]).read_bytes()).splitlines(
        keepends=True
    )
    path.write_bytes(b"".join(line for line in lines if not line.startswith(b"<> ")))
    return path
