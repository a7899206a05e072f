"""The SPARQL entailment tests, and the RDF semantics tests without datatypes."""

import pytest

from tests.conformance.test_w3c_query import check
from tests.support import manifests
from tests.support.outside import cases, data
from tests.support.rows import read_file

_BEYOND_THE_RULES = [
    "paper-sparqldl-Q2",
    "paper-sparqldl-Q3",
    *(f"parent{number}" for number in range(4, 9)),
    *(f"simple{number}" for number in range(1, 9)),
    "sparqldl-10",
    "sparqldl-11",
]
_HIDES_CLASSES_WITHOUT_A_NAME = ["parent9", "parent10", "sparqldl-12"]
EXCEPTIONS = {
    **{
        f"entailment/{name}": "needs the Direct Semantics: the answer follows by no rule of OWL 2 RL"
        for name in _BEYOND_THE_RULES
    },
    **{
        f"entailment/{name}": "the Direct Semantics hides classes that are blank nodes; we return them too"
        for name in _HIDES_CLASSES_WITHOUT_A_NAME
    },
}


# Of the regimes that a case holds under, the first here is taken.
REASONING = {"RDFS": "rdfs", "RDF": "rdfs", "D": "none", "OWL-RDF-Based": "owl-rl", "OWL-Direct": "owl-rl"}


def reasoning_for(entry):
    regimes = {manifests.local_name(each.term) for each in entry.one("action").members("entailmentRegime")}
    return next((reasoning for regime, reasoning in REASONING.items() if regime in regimes), None)


@pytest.mark.parametrize(
    "entry", cases("w3c", manifests.select(["sparql11/entailment/manifest.ttl"], reasoning_for, EXCEPTIONS))
)
def test_sparql_under_entailment(entry, federate):
    data("w3c")
    action = entry.one("action")
    quads, text = (
        [quad for each in action.all("data") for quad in read_file(each.path)],
        action.one("query").path.read_text(),
    )
    result = federate({"store": quads}, sources={"store": {"reasoning": reasoning_for(entry)}}).query(
        text, base=action.one("query").text
    )
    check(result, entry.one("result").path, entry, text, lambda term: term)


def needs_no_datatypes(entry):
    return not list(entry.members("recognizedDatatypes"))


@pytest.mark.parametrize(
    "entry", cases("w3c", manifests.select(["rdf-mt/manifest.ttl"], needs_no_datatypes, EXCEPTIONS))
)
def test_semantics(entry, federate):
    data("w3c")
    # RDF entailment lies between the other two, and none of its tests needs what only it has.
    reasoning = "rdfs" if entry.one("entailmentRegime").text == "RDFS" else "none"
    federation = federate(
        {"store": read_file(entry.one("action").path)}, sources={"store": {"reasoning": reasoning}}
    )
    if entry.one("result").term.startswith('"false"'):  # the premise is inconsistent
        federation.query("ASK { ?s ?p ?o }")
        follows = bool(federation._loop.block(federation._engine.sources.sails["store"].problems()))
    else:
        follows = bool(
            federation.query(
                "ASK { "
                + " . ".join(" ".join(quad[:3]) for quad in read_file(entry.one("result").path))
                + " }"
            )
        )
    assert follows == entry.kind.startswith("Positive")
