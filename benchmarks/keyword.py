"""A search of WordNet's glosses joined with its class hierarchy, beside the two parts alone."""

import shutil

from benchmarks.harness import WORK, best_of, cached, duration, publish, table, timed
from mediator import Mediator
from tests.support import wordnet
from tests.support.rows import nquads

ANIMALS = f"?d rdfs:subClassOf <{wordnet.WN}00015388>"


def rows():
    file = cached("glosses.nt", lambda path: path.write_text(nquads(wordnet.triples())))
    for engine in ("whoosh", "tantivy"):
        shutil.rmtree(WORK / engine, ignore_errors=True)
        text = {
            "type": "keyword",
            "index": str(WORK / engine),
            "over": ["nouns"],
            "predicates": ["rdfs:comment"],
            "engine": engine,
        }
        with Mediator(
            {"nouns": {"type": "memory", "files": [str(file)], "reasoning": "rdfs"}, "text": text}
        ) as federation:
            federation.query(f"ASK {{ {ANIMALS} }}")
            indexing = timed(federation.refresh)[0]
            for search in ("venomous", "small OR large"):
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
