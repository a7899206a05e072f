"""A search of WordNet's glosses joined with its class hierarchy, beside the two parts alone."""

import shutil

from benchmarks.harness import WORK, best_of, cached, duration, publish, table, timed
from mediator import Mediator
from tests.support import wordnet
from tests.support.rows import nquads

ANIMALS = f"?d rdfs:subClassOf <{wordnet.WN}00015388>"
SEARCHES = "venomous", "small OR large"


def sources(engine, index):
    file = cached("glosses.nt", lambda path: path.write_text(nquads(wordnet.triples())))
    return {
        "nouns": {"type": "memory", "files": [str(file)], "reasoning": "rdfs"},
        "text": {
            "type": "keyword",
            "index": str(index),
            "over": ["nouns"],
            "predicates": ["rdfs:comment"],
            "engine": engine,
        },
    }


def rows():
    for engine in ("whoosh", "tantivy"):
        shutil.rmtree(WORK / engine, ignore_errors=True)
        with Mediator(sources(engine, WORK / engine)) as federation:
            federation.query(f"ASK {{ {ANIMALS} }}")
            indexing = timed(federation.refresh)[0]
            for search in SEARCHES:
                parts = f"?d lucene:keyword '{search}'", ANIMALS
                (one, hits), (other, _), (both, found) = (
                    best_of(7, federation.query, f"SELECT * {{ {each} }}")
                    for each in (*parts, " . ".join(parts))
                )
                times = map(duration, (indexing, one, other, both))
                yield (
                    engine,
                    f"`{search}`",
                    f"{len(hits):,} / {len(found):,}",
                    *times,
                    f"{both / (one + other):.2f}",
                )


if __name__ == "__main__":
    publish(
        "keyword",
        table(
            (
                "Engine",
                "Search",
                "Hits / joined",
                "Indexing",
                "Search alone",
                "Metadata alone",
                "Joined",
                "Ratio to both",
            ),
            rows(),
        ),
    )
