"""Text to the tokens that are indexed and searched, whichever engine keeps them."""

import html
import re
import unicodedata
from collections.abc import Callable, Collection
from functools import cache, lru_cache

from whoosh import lang

_WORD = re.compile(
    r"[\u3040-\u30FF\u3400-\u9FFF]|(?:[^\W\u3040-\u30FF\u3400-\u9FFF]++[\u0300-\u036F]*+)++"
)  # CJK by character
_ACCENTS = re.compile(r"[\u0300-\u036F]")
_LIGATURES = str.maketrans({"ø": "o", "đ": "d", "ł": "l", "æ": "ae", "œ": "oe", "þ": "th", "ð": "d"})
_LONGEST = 200  # characters of a token
_AROUND = 60  # characters on either side of a snippet's first match


def folded(text: str) -> str:
    text = text.casefold()
    return (
        text
        if text.isascii()
        else _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).translate(_LIGATURES)
    )


@cache
def _stemmer(language: str) -> Callable[[str], str]:
    return lang.stemmer_for_language(language) if language and lang.has_stemmer(language) else str


@lru_cache(maxsize=200_000)
def token(word: str, language: str) -> str:
    # Accents go first, so that a word typed without them has the same stem.
    plain = "".join(folded(word).split())[:_LONGEST]
    return folded(_stemmer(language)(plain)) or plain


def tokens(text: str, language: str) -> list[str]:
    return [token(word, language) for word in _WORD.findall(text)]


def snippet(text: str, wanted: Collection[str], analyse: Callable[[str], list[str]]) -> str | None:
    """HTML, with the matching words between <B> and </B> as RDF4J has them. None if no word matches."""
    hits = [found for found in _WORD.finditer(text) if any(each in wanted for each in analyse(found[0]))]
    if not hits:
        return None
    start = text.rfind(" ", 0, max(hits[0].start() - _AROUND, 0)) + 1 if hits[0].start() > _AROUND else 0
    start = max(start, hits[0].start() - 2 * _AROUND)
    end = hits[0].end() + 2 * _AROUND
    end = space if (space := text.find(" ", end, end + _AROUND)) >= 0 else min(end + _AROUND, len(text))
    parts, place = ["…" * (start > 0)], start
    for found in (each for each in hits if each.end() <= end):
        parts += [html.escape(text[place : found.start()], False), f"<B>{html.escape(found[0], False)}</B>"]
        place = found.end()
    return "".join([*parts, html.escape(text[place:end], False), "…" * (end < len(text))])
