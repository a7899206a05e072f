"""The dictionary and the relations, against a list and a set."""

import random
from collections import Counter

import numpy as np
import polars as pl
import pytest

from mediator.store import matching, scratch, term_table, triples
from mediator.store.dictionary import ABSENT, Dictionary
from mediator.store.matching import Goal, Table
from mediator.store.scratch import Scratch
from mediator.store.triples import Patched, Triples


@pytest.mark.parametrize("hash_bits", [2**31 - 1, 63], ids=["whole hashes", "colliding hashes"])
@pytest.mark.parametrize("small_text", [0, 2**30], ids=["mapped", "copied"])
def test_terms_keep_their_numbers_on_disk(hash_bits, small_text, monkeypatch, tmp_path):
    monkeypatch.setattr(term_table, "_HASH_BITS", hash_bits)
    monkeypatch.setattr(term_table, "_SMALL_TEXT", small_text)
    monkeypatch.setattr(scratch, "_FREE_BYTES", 0)
    chance, dictionary, known = random.Random(0), Dictionary(), {}
    forms = ["<urn:{}>", "_:b{}", '"Zoë 😀 {}"@en', '"' + "long " * 60 + '{}"']
    for size in (1, 900, 3, 700, *[2] * 20, 600):
        terms = [chance.choice(forms).format(chance.randrange(800)) for _ in range(size)]
        numbers = [known.setdefault(each, len(known)) for each in terms]
        assert dictionary.add(terms) == numbers
        if size in (3, 700):
            dictionary.spill(Scratch(tmp_path))
            assert dictionary.overlay_size == 0
        assert dictionary.decode(np.array(numbers)).to_list() == terms
    terms, numbers = list(known), np.arange(len(known))
    assert dictionary.encode(pl.Series([*terms, "<urn:none>"])).tolist() == [*numbers, ABSENT]
    assert [dictionary.id(each) for each in (*terms, "<urn:none>")] == [*numbers, ABSENT]
    assert [dictionary.term(each) for each in range(len(dictionary))] == terms
    assert dictionary.decode(numbers[::-1]).to_list() == terms[::-1]
    assert dictionary.decode(numbers[:0]).to_list() == []
    assert dictionary.starts_with(numbers, "_").tolist() == [each[0] == "_" for each in terms]


@pytest.mark.parametrize(("in_table", "later"), [(0, 0), (0, 500), (900, 0), (900, 5), (900, 800), (5, 900)])
def test_a_long_column_is_found_in_the_table_and_among_later_terms(in_table, later, tmp_path):
    terms = [f'"é {i}"' for i in range(in_table + later + 400)]
    dictionary = Dictionary()
    dictionary.add(terms[:in_table])
    dictionary.spill(Scratch(tmp_path))
    dictionary.add(terms[in_table : in_table + later])
    expected = [*range(in_table + later), *[ABSENT] * 400]
    assert dictionary.encode(pl.Series(terms[::-1] * 2)).tolist() == expected[::-1] * 2


def test_the_hash_is_part_of_the_format():
    dictionary = Dictionary()
    dictionary.add(["<urn:x>"])
    assert dictionary.arrays()[3][0].tolist() == [0x7ED031A6 << 32]


@pytest.mark.parametrize("chunk_rows", [3, 1000])
def test_small_writes_patch_a_large_relation(chunk_rows, monkeypatch):
    monkeypatch.setattr(triples, "_LARGE", 10)
    monkeypatch.setattr(triples, "_MOST_PATCHED", 12)
    monkeypatch.setattr(matching, "CHUNK_ROWS", chunk_rows)
    chance, kinds = random.Random(0), Counter()

    def some(count):
        return {(chance.randrange(9), 0, chance.randrange(9)) for _ in range(count)}

    model = some(50)
    store = Triples.of(model)
    for _ in range(200):
        gone, new = some(2), some(2)
        model, store = (model - gone) | new, (store - Triples.of(gone)) | Triples.of(new)
        kinds[type(store.relations[0])] += 1
        assert len(store) == len(model)
        assert [store.has(0, o) for o in range(9)] == [any(t[2] == o for t in model) for o in range(9)]
        for bound in ("", "s", "o", "so"):
            columns = {name: np.array(chance.choices(range(9), k=6)) for name in bound}
            table, goal = Table(6, {"row": np.arange(6), **columns}), Goal(("s", 0, "o"), store)
            expected = [
                (row, s, o)
                for row in range(6)
                for s, _, o in sorted(model)
                if all(columns[name][row] == {"s": s, "o": o}[name] for name in bound)
            ]
            found = matching.extend(table, goal)
            assert sorted(zip(found["row"], found["s"], found["o"], strict=True)) == expected
            assert matching.count(table, goal) == len(expected)
        assert set(store) == model
    assert kinds[Patched] > 100 and len(kinds) == 2
