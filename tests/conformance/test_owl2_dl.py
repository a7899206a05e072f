"""A fixed sample of the W3C's OWL 2 DL cases. `benchmarks/description_logic.py` runs them all."""

import asyncio

from mediator.wrappers.dl.hermit import Pool
from mediator.wrappers.memory.settings import DlSettings

from tests.support.outside import data, program
from tests.support.owl_cases import read_cases, verdict

# Puzzles that take long, and two cases whose lists end in `rdf:` and not in `rdf:nil`.
LEFT_OUT = ("description-logic-2", "description-logic-66", "miscellaneous-00", "Rational-002", "Rational-003")


def test_every_third_case():
    program("java")
    cases = read_cases(data("owl2-conformance"))
    sample = [each for each in cases if not any(part in each.name for part in LEFT_OUT)][::3]

    async def verdicts():
        pool = Pool(DlSettings(), "dl")
        try:
            return {each.name: await verdict(each, pool, 60) for each in sample}
        finally:
            await pool.close()

    assert (len(cases), sum(each.is_consistent for each in cases)) == (266, 169) and len(sample) > 75
    assert {name: each for name, each in asyncio.run(verdicts()).items() if each[0] != "right"} == {}
