"""Regular expressions are XPath's."""

import pytest

from mediator import QueryError
from mediator.rdf.terms import FALSE, TRUE, literal
from tests.support.rows import rows_of, short

INVALID = r"( ) a** a*+ a{2,1} a{,1} [] [b-a] [[:alpha:]] (?=a) \x61 \p{Latin} \p{IsNo} \1 [a-\d] a\ "
MATCHES = [
    ("a", "[a-z-[aeiou]]", "", False),
    ("b", "[a-z-[aeiou]]", "", True),
    ("e", "[a-z-[aeiou-[e]]]", "", True),
    ("1", "[^a-z-[0-9]]", "", False),
    ("&", "[a&&b]", "", True),
    ("-", r"[\w-]", "", True),
    ("_", r"\w", "", False),
    ("+", r"\w", "", True),
    ("\u00a0", r"\s", "", False),
    ("\u0663", r"^\d$", "", True),
    ("x:y-1", r"^\i\c*$", "", True),
    ("1", r"[\I]", "", True),
    ("\u03bb", r"\p{IsGreek}", "", True),
    ("a", r"\P{IsBasicLatin}", "", False),
    ("a", r"\p{IsLowSurrogates}", "", False),
    ("\r", ".", "", False),
    ("\n", ".", "s", True),
    ("a\n", "a$", "", False),
    ("a\nb", "a$", "m", True),
    ("a\n", "^$", "m", False),
    ("a", r"\p{Lu}", "i", False),
    ("B", r"[a-c\p{Nd}]", "i", True),
    ("I", "[A-Z-[io]]", "i", False),
    ("a b", r"a \ s b", "x", True),
    ("# ", "# [ ]", "x", True),
    ("A.(", "a.(", "qi", True),
    ("ab", "a.", "q", False),
    ("a/b", r"(?i)\bA\/B\b", "", True),
    ("<a>", r"^\<a\>$", "", True),
    *(("a", each, "", None) for each in INVALID.split()),
    ("a", "a", "g", None),
]
REPLACEMENTS = [
    ("abab", "a.*?", "-", "", "-b-b"),
    ("ab", "(a)", "$12$2$0", "", "a2ab"),
    ("abcdefghijk", "(.)" * 10, "$10$11", "", "ja1k"),
    ("ab", "a", r"\$\\", "", "$\\b"),
    ("ab", "a", "$", "", None),
    ("ab", "a", r"\n", "", None),
    ("ab", "x*", "-", "", None),
    ("a.b", ".", "$1\\", "q", "a$1\\b"),
]


def called(federation, function, *arguments):
    text = f"SELECT ({function}({', '.join(map(literal, arguments))}) AS ?v) {{}}"
    return rows_of(federation.query(text))[0][0]


def test_matching_and_replacing(federate):
    federation = federate(stores={"none": ""})
    for *arguments, expected in MATCHES:
        assert called(federation, "REGEX", *arguments) == {True: TRUE, False: FALSE}.get(expected), arguments
    for *arguments, expected in REPLACEMENTS:
        assert called(federation, "REPLACE", *arguments) == (expected and literal(expected)), arguments
    with pytest.raises(QueryError, match="back-reference"):
        called(federation, "REGEX", "aa", r"(a)\1")


def test_an_endpoint_with_another_dialect_does_not_change_the_answer(federate):
    federation = federate(remote={"it": ':x :p "a", "b", "_", "+" .'})
    for pattern, expected in (("[a-z-[aeiou]]", ["b"]), (r"\W", ["_"]), (r"\i", ["_", "a", "b"])):
        assert (
            short(federation.query(f"SELECT ?o {{ :x :p ?o FILTER REGEX(?o, {literal(pattern)}) }}"))
            == expected
        )
