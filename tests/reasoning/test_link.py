"""`mediator link` gives the paper's scores, and only the pairs that reach the threshold."""

import itertools
from collections import Counter, defaultdict
from math import prod
from random import Random
from statistics import mean

import polars as pl
import pytest

from mediator.reasoning.identity import scores
from tests.support.commands import mediator
from tests.support.oracle import seeds

A = '<1> <name> "Ada"; <mail> "m1"; <town> "Delft" . <2> <name> "Bo"; <mail> "m2"; <town> "Delft" .'
B = A.replace("m2", "m3")


@pytest.fixture
def link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(sources, *arguments):
        for name, text in sources.items():
            for word in ("name", "mail", "town", "Person"):
                text = text.replace(f"<{word}>", f"<http://example.org/{word}>")
            (tmp_path / f"{name}.ttl").write_text(f"@base <http://{name}.example/> . {text}")
        tables = (f'[sources.{name}]\ntype = "memory"\nfiles = ["{name}.ttl"]\n' for name in sources)
        (tmp_path / "federation.toml").write_text("".join(tables))
        return mediator("link", *arguments)

    return run


def test_the_worked_example(link):
    assert link({"a": A, "b": B}, "a", "b", "--format", "csv").out.splitlines() == [
        "left,right,score",
        "http://a.example/1,http://b.example/1,0.321",
        "http://a.example/2,http://b.example/2,0.156",
    ]
    low = link({"a": A, "b": B}, "b", "a", "--format", "csv", "--threshold", "0.01").out.splitlines()
    assert low[3:] == [
        "http://b.example/1,http://a.example/2,0.035",
        "http://b.example/2,http://a.example/1,0.035",
    ]


def test_a_graph_format_gives_links_and_a_class_narrows_them(link, tmp_path):
    typed = {name: text + "<2> a <Person> ." for name, text in (("a", A), ("b", B))}
    assert link(typed, "--class", "<http://example.org/Person>", "-o", "links.nt").status == 0
    assert (tmp_path / "links.nt").read_text() == (
        "<http://a.example/2> <http://www.w3.org/2002/07/owl#sameAs> <http://b.example/2> .\n"
    )


@pytest.mark.parametrize(
    "sources", [{"a": ""}, {"a": A, "b": "<9> <name> 1 ."}, {"a": "[] <name> 1 . [] <name> 1 ."}]
)
def test_no_pair_says_what_to_try(sources, link):
    run = link(sources, "--format", "csv")
    assert (run.status, run.out.strip()) == (0, "left,right,score")
    assert "try a lower --threshold" in run.err


def test_an_unknown_source_or_format_is_named(link):
    assert "there is no source 'c'" in link({"a": A}, "c").err
    assert "cannot be written as 'xlsx'" in link({"a": A}, "--format", "xlsx").err


def combined(parts, most=1):
    return most * (1 - prod(1 - each for each in parts))


def test_the_papers_sums():
    for parts, total in (((0.5, 0.5), 0.75), ((0.9, 0.1), 0.91), ((0.468, 0.412), 0.687)):
        features = {
            "name": 0,
            "other": 1,
            "term": [0, 1],
            "relation": 0,
            "mean": 1,
            "most": 1,
            "coefficient": parts,
        }
        assert round(scores._scores(pl.DataFrame(features))["score"].item(), 3) == total


def by_definition(triples, max_group):
    """Every pair's score, step by step as the paper has it."""
    shared = defaultdict(dict)
    for way in (0, 1):
        groups = defaultdict(set)
        for triple in triples:
            groups[triple[1], triple[2 - 2 * way]].add(triple[2 * way])
        named = {key: count for key, group in groups.items() if (count := sum(x[0] != "_" for x in group))}
        values = Counter(predicate for predicate, _ in named)
        means = {p: mean(count for (q, _), count in named.items() if q == p) for p in values}
        m, n = mean(named.values()), mean(values.values())
        for (p, term), group in groups.items():
            for pair in (
                itertools.combinations(sorted(x for x in group if x[0] == "<"), 2)
                if len(group) <= max_group
                else ()
            ):
                adjusted = (means[p] * values[p] + m * n) / (values[p] + n)
                shared[pair].setdefault(term, []).append(
                    (means[p], p, way, adjusted, 1 / (len(group) * adjusted))
                )
    found = {}
    for pair, by_term in shared.items():
        kept = defaultdict(list)
        for _, p, way, adjusted, coefficient in map(min, by_term.values()):
            kept[p, way, adjusted].append(coefficient)
        found[pair] = combined(combined(parts, 1 / adjusted) for (*_, adjusted), parts in kept.items())
    return found


@pytest.mark.parametrize("seed", seeds(6))
def test_scores_equal_the_definition(seed, link, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(scores, "_ROWS_AT_ONCE", random.choice([5, 10**6]))
    things = [f"<http://a.example/{i}>" for i in range(10, 40)] + ["_:x", "_:y"]
    triples = {
        (
            random.choice(things),
            f"<http://p.example/{p}>",
            random.choice(random.choice([things, [f'"{i}"' for i in range(4 * 3**p)]])),
        )
        for p in range(4)
        for _ in range(random.randint(30, 70))
    }
    threshold = random.choice([0.02, 0.1, 0.2])
    text = "\n".join(" ".join(each) + " ." for each in sorted(triples))
    lines = link({"a": text}, "--format", "csv", "--threshold", threshold, "--max-group", 6).out.splitlines()[
        1:
    ]
    found = {
        (f"<{left}>", f"<{right}>"): float(score)
        for left, right, score in (each.split(",") for each in lines)
    }
    expected = {pair: score for pair, score in by_definition(triples, 6).items() if score >= threshold}
    assert expected
    assert found == pytest.approx(expected, abs=0.0006)
