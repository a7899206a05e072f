"""Identity: a large entity in a store, the shop without its owl:sameAs patterns, and proposing links.

python -m benchmarks.identity [store] [shop] [link]
"""

import csv
import os
import shutil
import subprocess
import sys
from functools import partial
from random import Random

from benchmarks import engines
from benchmarks.harness import WORK, best_of, cached, duration, publish, table, timed
from tests.support import shop
from tests.support.many import shop_endpoints

EX = "http://example.org/"
NAMES = 1_000


def load_and_look_up(file):
    from mediator import Mediator

    with Mediator({"store": {"type": "memory", "files": [str(file)], "reasoning": "owl-rl"}}) as federation:
        return len(federation.query(f"SELECT ?value {{ <{EX}n7> <{EX}p0> ?value }}"))


def in_a_store():
    data = "".join(f'<{EX}n{i}> <{EX}p{p}> "{i}" .\n' for i in range(NAMES) for p in range(5))
    links = "".join(
        f"<{EX}n{i}> <http://www.w3.org/2002/07/owl#sameAs> <{EX}n{i + 1}> .\n" for i in range(NAMES - 1)
    )
    files = (
        cached(f"identity/{name}.nt", lambda path, text=text: path.write_text(text))
        for name, text in (("apart", data), ("linked", data + links))
    )
    (apart, one), (linked, all_of_them) = (best_of(5, load_and_look_up, each) for each in files)
    assert (one, all_of_them) == (1, NAMES)
    return table(
        ("Without links", "One entity", "Ratio"),
        [(duration(apart), duration(linked), f"{linked / apart:.2f}")],
    )


def in_the_shop():
    def totals(urls, queries, settings):
        passes = [queries, shop.with_other_constants(queries)]
        for figures in engines.best_of_runs(partial(engines.ours, urls, settings), passes)[0]:
            best = figures.values()
            yield sum(x.seconds for x in best), sum(x.requests for x in best), [x.rows for x in best]

    rows = []
    for count in (20, 200):
        with shop_endpoints(count) as urls:
            explicit = list(totals(urls, shop.QUERIES, {}))
            implicit = list(totals(urls, shop.WITHOUT_LINKS, {"identity": "canonical"}))
        for name, one, other in zip(("first", "other constants"), explicit, implicit, strict=True):
            assert one[2] == other[2], "the answers differ"
            cells = (f"{duration(seconds)}; {requests:,}" for seconds, requests, _ in (one, other))
            rows.append((count, name, *cells, f"{other[0] / one[0]:.2f}; {other[1] / one[1]:.2f}"))
    return table(("Endpoints", "Pass", "With `owl:sameAs`: time; requests", "`canonical`", "Ratios"), rows)


def write_people(folder, count):
    """Each has six triples. The first half of b's people are those of a."""
    random = Random(count)
    spaces = {
        "given": 2_000,
        "family": count // 5,
        "born": 30_000,
        "town": 3_000,
        "mail": 10**12,
        "phone": 10**9,
    }

    def person():
        return {name: random.randrange(size) for name, size in spaces.items()}

    folder.mkdir(exist_ok=True)
    with (folder / "a.nt").open("w") as a, (folder / "b.nt").open("w") as b:
        for i in range(count):
            one, other = person(), person()
            if i < count // 2:
                fates = {name: random.random() for name in one}
                other = {
                    name: one[name] if fate > 0.2 else other[name]
                    for name, fate in fates.items()
                    if fate > 0.1
                }
            for file, site, values in ((a, "a", one), (b, "b", other)):
                file.writelines(
                    f'<http://{site}.example/{i}> <{EX}{name}> "{name} {value}" .\n'
                    for name, value in values.items()
                )
    tables = (f'[sources.{name}]\ntype = "memory"\nfiles = ["{name}.nt"]\n' for name in "ab")
    (folder / "federation.toml").write_text("".join(tables))


def run_link(folder, output):
    """The peak memory of the command, in MB."""
    command = [sys.executable, "-m", "mediator", "link", "-c", folder / "federation.toml", "-o", output]
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024


def proposing():
    rows, output = [], WORK / "identity" / "links.csv"
    for count in (21_500, 86_000):
        folder = cached(f"identity/people-{count}", lambda path, count=count: write_people(path, count))
        shutil.rmtree(
            folder / ".mediator", ignore_errors=True
        )  # so that the files are parsed, as the first time
        seconds, megabytes = timed(run_link, folder, output)
        with output.open() as file:
            pairs = [
                [int(row[end].rpartition("/")[2]) for end in ("left", "right")]
                for row in csv.DictReader(file)
            ]
        right = sum(one == other < count // 2 for one, other in pairs)
        triples = sum((folder / name).read_bytes().count(b"\n") for name in ("a.nt", "b.nt"))
        rows.append(
            (
                f"{triples:,}",
                duration(seconds),
                f"{megabytes:.0f}",
                f"{right / len(pairs):.3f}",
                f"{right / (count // 2):.3f}",
            )
        )
    return table(("Triples", "Time", "Peak MB", "Precision", "Recall"), rows)


PARTS = {"store": in_a_store, "shop": in_the_shop, "link": proposing}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        publish(f"identity {part}", PARTS[part]())
