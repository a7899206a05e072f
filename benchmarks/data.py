"""The benchmarks' data sets, made once and kept in the work folder."""

import shutil

import polars as pl

from benchmarks.harness import cached
from tests.support import lubm, servers

TEN = range(10)


def closure(universities, reasoning):
    name = "".join(map(str, universities))
    return cached(f"lubm/{reasoning}-{name}.nt", lambda path: lubm.export(universities, reasoning, path))


def on_disk(file):
    """An Oxigraph store of the file."""

    def load(folder):
        shutil.rmtree(folder, ignore_errors=True)
        servers.oxigraph_store(folder, file)

    return cached(f"stores/{file.stem}", load)


def dealt(how):
    """Ten files that together are the OWL closure, split `at-random` or `by-predicate`."""

    def deal(folder):
        folder.mkdir(exist_ok=True)
        lines = pl.Series(closure(TEN, "owl-rl").read_text().splitlines())
        keys = lines.hash(1) if how == "at-random" else lines.str.split(" ").list.get(1).rank("dense")
        # A blank node cannot span sources.
        places = (keys % 10).set(lines.str.contains("_:", literal=True), 0)
        for i in TEN:
            (folder / f"{how}-{i}.nt").write_text("".join(lines.filter(places == i) + "\n"))

    return sorted(cached(f"lubm/{how}", deal).glob("*.nt"))
