"""How long a trivial query takes from the command line, beside importing Polars and NumPy."""

import statistics
import subprocess
import sys

from benchmarks.harness import WITH_BYTECODE, duration, headline, publish, table, timed
from tests.support.outside import ROOT

RUNS = 40
QUERY = ["query", "-s", ROOT / "demos/moons/worlds.ttl", "SELECT ?name { :Io rdfs:label ?name }"]
COMMANDS = {
    '`python -c "import polars, numpy"`': ["-c", "import polars, numpy"],
    "`mediator query` on a file of 50 triples": ["-m", "mediator", *QUERY],
    "`mediator --help`": ["-m", "mediator", "--help"],
}


def run(arguments):
    subprocess.run([sys.executable, *arguments], env=WITH_BYTECODE, check=True, stdout=subprocess.DEVNULL)


def main():
    rounds = [[timed(run, each)[0] for each in COMMANDS.values()] for _ in range(RUNS + 1)][1:]
    rows = [
        (
            name,
            duration(min(each[i] for each in rounds)),
            f"{min(each[i] for each in rounds) / min(each[0] for each in rounds):.2f}",
            f"{statistics.median(each[i] / each[0] for each in rounds):.2f}",
        )
        for i, name in enumerate(COMMANDS)
    ]
    imports, query, _ = map(min, zip(*rounds, strict=True))
    headline("A small query from the command line", "importing Polars and NumPy", query, imports)
    publish("startup", table(["Command", "Best time", "Ratio of the best", "Median ratio"], rows))


if __name__ == "__main__":
    main()
