"""WordNet's nouns as RDF, from Debian's wordnet-base."""

from pathlib import Path

from mediator.rdf.terms import RDFS, literal
from tests.support.outside import lacking

NOUNS = Path("/usr/share/wordnet/data.noun")
WN = "http://example.org/wordnet/"


def triples():
    """Hypernyms as rdfs:subClassOf, and each synset's first word and gloss."""
    if not NOUNS.exists():
        lacking("the package wordnet-base is not installed")
    for line in NOUNS.read_text().splitlines():
        if not line.startswith(" "):
            head, _, gloss = line.partition(" | ")
            fields, synset = head.split(), f"<{WN}{head[:8]}>"
            yield synset, RDFS.label, literal(fields[4])
            yield synset, RDFS.comment, literal(gloss.strip())
            yield from (
                (synset, RDFS.subClassOf, f"<{WN}{fields[i + 1]}>")
                for i, each in enumerate(fields)
                if each in ("@", "@i")
            )
