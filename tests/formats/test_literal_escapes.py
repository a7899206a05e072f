"""A literal has one spelling, whichever way it is written down."""

import pyoxigraph as ox
import pytest

from mediator.rdf.terms import literal, text_of

CHARACTERS = [chr(code) for code in (*range(0x100), 0x2028, 0xFFFD, 0xFFFE, 0xFFFF, 0x1F600)]


@pytest.mark.parametrize("around", ["", "plain", 'a\n"\\', "\x1b"])
def test_each_character_is_escaped_as_canonical_n_triples_do(around):
    for character in CHARACTERS:
        text = around + character + around
        assert literal(text) == str(ox.Literal(text))
        assert text_of(literal(text)) == text
