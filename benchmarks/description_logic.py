"""The W3C's approved OWL 2 DL cases, and the two ways to retrieve instances: `python -m benchmarks.description_logic [PART]`."""

import asyncio
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random

from mediator.wrappers.dl.hermit import Pool
from mediator.wrappers.memory.settings import DlSettings

from benchmarks.harness import duration, publish, table, timed
from mediator import Mediator
from tests.support.outside import DATA
from tests.support.owl_cases import read_cases, verdict

SECONDS = 20  # for each case
FARM = """ontology-container identifier "http://example.org/farm" ontology-definitions
disjoint animal plant
class-def defined grazer subclass-of animal slot-constraint eats value-type plant
class-def goat subclass-of animal slot-constraint eats value-type plant
class-def sheep subclass-of grazer
class-def defined hunter subclass-of animal slot-constraint eats has-value animal
class-def defined rare slot-constraint eats has-value truffle
class-def truffle subclass-of plant
covered animal by grazer hunter
"""
QUESTIONS = {"few": "(grazer and rare)", "most": "(slot-constraint eats has-value plant)"}


async def conformance():
    pool, counts = Pool(DlSettings(), "dl"), Counter()
    try:
        for case in read_cases(DATA / "owl2-conformance"):
            outcome, reason = await verdict(case, pool, SECONDS)
            counts["RDF/XML" if case.premise else "functional syntax only", outcome] += 1
            if reason:
                print(f"{outcome}: {case.name}: {reason}", flush=True)
    finally:
        await pool.close()
    outcomes = ("right", "wrong", "undecided")
    rows = [
        [each, *(counts[each, outcome] for outcome in outcomes)]
        for each in sorted({form for form, _ in counts})
    ]
    publish("owl-dl-cases", table(["Cases in", "Right", "Wrong", "Undecided"], rows))


def farm(animals):
    random, lines = Random(0), [FARM]
    for i in range(animals):
        lines.append(
            f"instance-of a{i} {random.choice(['(goat or sheep)', 'sheep', 'animal'])} related eats a{i} food{i}"
        )
        lines += [f"instance-of food{i} truffle"] if i % 100 == 7 else []
    return "\n".join(lines)


def retrieval():
    """Each question meets a new store, whose processes have been started by another."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for animals in (100, 1000):
            (file := Path(folder) / "farm.oil").write_text(farm(animals))
            for question in QUESTIONS.values():
                times, answers = [], set()
                for way, workers in (("realise", 1), ("realise", 2), ("partition", 1), ("partition", 2)):
                    store = {"type": "memory", "files": [str(file)], "reasoning": "owl-dl"}
                    with Mediator(
                        {"it": store | {"dl": {"retrieval": way, "workers": workers}}}
                    ) as federation:
                        federation.instances("it", "hunter")
                        seconds, result = timed(federation.instances, "it", question)
                    times.append(duration(seconds))
                    answers.add(frozenset(map(tuple, result)))
                (answer,) = answers
                rows.append([f"{2 * animals:,}", len(answer), *times])
    headings = [
        "Individuals",
        "Instances",
        "Realise",
        "Realise, 2 workers",
        "Partition",
        "Partition, 2 workers",
    ]
    publish("owl-dl-retrieval", table(headings, rows))


if __name__ == "__main__":
    if "retrieval" not in sys.argv:
        asyncio.run(conformance())
    if "cases" not in sys.argv:
        retrieval()
