"""The W3C's approved OWL 2 DL cases, and what the reasoner makes of each."""

import asyncio
import io
import re
from dataclasses import dataclass

import pyoxigraph as ox
from mediator.wrappers.dl.graph import is_reserved
from mediator.wrappers.dl.mapping import ontology_of
from mediator.wrappers.dl.reasoner import Inconsistent, Reasoner
from mediator.wrappers.memory.settings import DlSettings

from mediator import DataError
from mediator.formats.reading import Reader
from mediator.rdf.terms import BUILT_IN_PREFIXES, OWL, RDF, RDFS

CASES = """PREFIX : <http://www.w3.org/2007/OWL/testOntology#>
SELECT ?name ?consistent ?premise ?functional ?conclusion {
    ?case :identifier ?name; :status :Approved; :species :DL; :semantics :DIRECT
    BIND(NOT EXISTS { ?case a :InconsistencyTest } AS ?consistent)
    OPTIONAL { ?case :rdfXmlPremiseOntology ?premise } OPTIONAL { ?case :fsPremiseOntology ?functional }
    OPTIONAL { ?case :rdfXmlConclusionOntology ?conclusion } } ORDER BY ?name"""
IMPORTS = """PREFIX : <http://www.w3.org/2007/OWL/testOntology#>
SELECT ?iri ?text { ?it :importedOntologyIRI ?iri; :rdfXmlInputOntology ?text }"""


@dataclass(frozen=True)
class Case:
    name: str
    is_consistent: bool
    premise: str | None
    functional: str | None
    conclusion: str | None
    imports: dict


def _quoted_entities(text):
    return re.sub(r"(<!ENTITY\s+\S+\s+)'([^']*)'", r'\1"\2"', text)


def read_cases(folder):
    store = ox.Store()
    store.load(_quoted_entities((folder / "all.rdf").read_text("utf-8")), ox.RdfFormat.RDF_XML, lenient=True)
    imports = {str(iri): text.value for iri, text in store.query(IMPORTS)}
    rows = ([each and each.value for each in row] for row in store.query(CASES))
    return [Case(name, consistent == "true", *texts, imports) for name, consistent, *texts in rows]


def _triples(text, label):
    read = Reader("http://example.org/case", label).read(
        io.BytesIO(_quoted_entities(text).encode()), "case.rdf"
    )
    return [each[:3] for each in read.rows()]


def _with_imports(case):
    triples, seen = _triples(case.premise, "p"), set()
    for _, predicate, value in triples:  # which grows meanwhile
        if predicate == OWL.imports and value in case.imports and value not in seen:
            seen.add(value)
            triples += _triples(case.imports[value], f"i{len(seen)}_")
    return triples


def _missing(case, reasoner, known):
    """Of the conclusion's triples, those that a store promises to infer: about names of the premise, and without blank nodes."""
    names = {
        OWL.Thing,
        *(each for kind, own in reasoner.ontology.entities.items() if kind != "Datatype" for each in own),
    }
    kinds = (
        RDF.type,
        RDFS.subClassOf,
        RDFS.subPropertyOf,
        OWL.equivalentClass,
        OWL.equivalentProperty,
        OWL.sameAs,
    )
    promised = (
        (subject, predicate, value)
        for subject, predicate, value in _triples(case.conclusion, "c")
        if {subject, value} <= names
        and subject != value
        and not is_reserved(subject)
        and predicate in (*kinds, *names)
    )
    return set(promised) - set(known)


async def verdict(case, pool, seconds):
    """ "right", "wrong" or "undecided", and the reason. A case that has no RDF goes to the reasoner as it is."""
    is_decided = False
    try:
        async with asyncio.timeout(seconds):
            if case.premise is None:
                is_consistent = await pool.ask(case.functional, "consistent") == [["true"]]
                return ("right", "") if is_consistent == case.is_consistent else ("wrong", "consistency")
            triples = _with_imports(case)
            reasoner = Reasoner(ontology_of(triples, BUILT_IN_PREFIXES), pool, DlSettings(), None)
            await reasoner.require_consistency()
            if not case.is_consistent:
                return "wrong", "consistent"
            is_decided = True
            if case.conclusion and (
                missing := _missing(case, reasoner, [*triples, *await reasoner.inferred()])
            ):
                return "wrong", f"it does not infer {min(missing)}"
            return "right", ""
    except Inconsistent:
        return ("wrong", "inconsistent") if case.is_consistent else ("right", "")
    except (DataError, TimeoutError) as error:
        return "undecided", f"{'consistent, but not realised: ' * is_decided}{str(error) or 'time-out'}"
