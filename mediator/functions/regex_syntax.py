r"""XPath's regular expressions, rewritten for Polars' engine, which reads some of the same text otherwise.

    [a-z-[aeiou]]    becomes    [[a-z]--[aeiou]]
    [a&&b]           becomes    [a\x{26}\x{26}b]       where `&&` would be an intersection
    \w               becomes    [^\p{P}\p{Z}\p{C}]     which has `+` and lacks `_`

Nothing is passed on unread, so what XPath does not define raises ValueError. The exceptions are a few habits that
have one meaning everywhere: `\b` and `\B`, flags at the start as in `(?i)`, a backslash before any punctuation, and
a `]` or `}` that closes nothing.
"""

import re
import string
from dataclasses import dataclass, field
from functools import cache, lru_cache

from mediator.functions.unicode_blocks import block

_NAME_START = (
    r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}"
    r"\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}"
)
_SETS = {
    "s": r"[\x20\t\n\r]",
    "d": r"\p{Nd}",
    "w": r"[^\p{P}\p{Z}\p{C}]",
    "i": f"[{_NAME_START}]",
    "c": rf"[{_NAME_START}\x2D.0-9\xB7\x{{300}}-\x{{36F}}\x{{203F}}\x{{2040}}]",
}
_CHARACTERS = {"n": "\n", "r": "\r", "t": "\t"} | {each: each for each in string.punctuation + " "}
_CATEGORY = re.compile("L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?")
_PROPERTY = re.compile(r"\{([A-Za-z0-9-]+)\}")
_QUANTIFIER = re.compile(r"(?:[?*+]|\{([0-9]+)(?:,([0-9]*))?\})\??")
_LEADING_FLAGS = re.compile(r"\(\?([smix]+)\)")
_SPACE = " \t\r\n"
_LAST_CASED = 0x1E943


class BackReference(Exception):
    """It is XPath, but no engine matches it in linear time."""


@dataclass(frozen=True)
class Translation:
    """`sets` are the parts of `text` that each match one character. `uses` names syntax that engines disagree on."""

    text: str
    groups: int
    flags: frozenset[str]
    sets: tuple[str, ...]
    uses: frozenset[str]


@lru_cache(maxsize=256)
def translate(pattern: str, flags: str) -> Translation:
    letters = set(flags)
    if not letters <= set("smixq"):
        raise ValueError(flags)
    if "q" in letters:
        text = "(?i)" * ("i" in letters) + "".join(map(_literal, pattern))
        return Translation(text, 0, frozenset(letters & {"i", "q"}), (), frozenset({"q"}))
    if leading := _LEADING_FLAGS.match(pattern):
        pattern, letters = pattern[leading.end() :], letters | set(leading[1])
    reader = _Reader(_without_spaces(pattern) if "x" in letters else pattern, letters, uses=letters & {"x"})
    inline = "".join(sorted(letters & {"i", "m"}))
    text = (inline and f"(?{inline})") + reader.expression()
    return Translation(text, reader.groups, frozenset(letters), tuple(reader.sets), frozenset(reader.uses))


def _without_spaces(pattern: str) -> str:
    kept, depth, is_escaped = [], 0, False
    for each in pattern:
        if each in _SPACE and not depth:
            continue
        if not is_escaped:
            depth = max(0, depth + (each == "[") - (each == "]"))
        is_escaped = each == "\\" and not is_escaped
        kept.append(each)
    return "".join(kept)


def _literal(character: str) -> str:
    return character if character.isalnum() else f"\\x{{{ord(character):X}}}"


@cache
def _case_variants() -> list[set[str]]:
    """Sets of characters that have the same lower case or the same upper case."""
    alike: dict[tuple[bool, str], set[str]] = {}
    for each in map(chr, range(_LAST_CASED + 1)):
        if each.lower() != each.upper():
            alike.setdefault((False, each.lower()), set()).add(each)
            alike.setdefault((True, each.upper()), set()).add(each)
    return list(alike.values())


def _in_any_case(ranges: list[tuple[str, str]]) -> list[tuple[str, str]]:
    met = (
        each for each in _case_variants() if any(low <= one <= high for one in each for low, high in ranges)
    )
    return [*ranges, *((one, one) for one in sorted(set[str]().union(*met)))]


@dataclass
class _Group:
    """One level of a character class."""

    is_negated: bool
    ranges: list[tuple[str, str]] = field(default_factory=list)
    escapes: list[str] = field(default_factory=list)

    def written(self, in_any_case: bool) -> str:
        ranges = _in_any_case(self.ranges) if in_any_case else self.ranges
        parts = (_literal(low) + f"-{_literal(high)}" * (low != high) for low, high in ranges)
        return f"[{'^' * self.is_negated}{''.join(parts)}{''.join(self.escapes)}]"


@dataclass
class _Reader:
    pattern: str
    flags: set[str]
    uses: set[str]
    place: int = 0
    groups: int = 0
    sets: list[str] = field(default_factory=list)

    def expression(self) -> str:
        parts, depth, may_repeat = [], 0, False
        while self.place < len(self.pattern):
            if repeat := _QUANTIFIER.match(self.pattern, self.place):
                if not may_repeat or (repeat[2] and int(repeat[2]) < int(repeat[1])):
                    raise ValueError(self.pattern)
                part, self.place = repeat[0], repeat.end()
            else:
                part = self._token()
            depth += (part in ("(", "(?:")) - (part == ")")
            if depth < 0:
                raise ValueError(self.pattern)
            may_repeat = not repeat and part not in ("(", "(?:", "|")
            parts.append(part)
        if depth:
            raise ValueError(self.pattern)
        return "".join(parts)

    def _take(self, text: str) -> bool:
        is_next = self.pattern.startswith(text, self.place)
        self.place += len(text) * is_next
        return is_next

    def _next(self) -> str:
        if self.place == len(self.pattern):
            raise ValueError(self.pattern)
        self.place += 1
        return self.pattern[self.place - 1]

    def _token(self) -> str:
        for same in ("(?:", ")", "|", "^", "$", r"\b", r"\B"):
            if self._take(same):
                return same
        if self._take("("):
            self.groups += 1
            return "("
        self.sets.append(self._one_character())
        return self.sets[-1]

    def _one_character(self) -> str:
        character = self._next()
        if character == ".":
            return "(?s:.)" if "s" in self.flags else r"[^\n\r]"
        if character == "[":
            return self._class()
        if character == "{":
            raise ValueError(self.pattern)
        if character != "\\":
            return _literal(character)
        letter = self._next()
        if letter in "123456789" and int(letter) <= self.groups:
            raise BackReference
        # The flag i leaves a category as it is: \p{Lu} still matches capitals only.
        return _literal(_CHARACTERS[letter]) if letter in _CHARACTERS else f"(?-i:{self._set(letter)})"

    def _set(self, letter: str) -> str:
        """What an escape for many characters stands for."""
        if letter in "sdwicSDWIC":
            inside = _SETS[letter.lower()]
            self.uses.add(f"\\{letter.lower()}")
        elif letter in "pP" and (found := _PROPERTY.match(self.pattern, self.place)):
            self.place, inside = found.end(), self._property(found[1])
        else:
            raise ValueError(self.pattern)
        return f"[^{inside}]" if letter.isupper() else inside

    def _property(self, name: str) -> str:
        if _CATEGORY.fullmatch(name):
            self.uses |= {"case"} if "i" in self.flags else set()
            return f"\\p{{{name}}}"
        if not name.startswith("Is"):
            raise ValueError(name)
        self.uses.add("block")
        ranges = "".join(f"\\x{{{low:X}}}-\\x{{{high:X}}}" for low, high in block(name[2:]))
        return f"[{ranges}]" if ranges else r"[a&&b]"

    def _class(self) -> str:
        levels = [self._group()]
        while self._take("-["):
            self.uses.add("subtraction")
            levels.append(self._group())
        if not self._take("]" * len(levels)):
            raise ValueError(self.pattern)
        # The engine would apply the flag i to the escapes too, so beside those the other cases are spelled out.
        spells_cases = "i" in self.flags and any(each.escapes for each in levels)
        *outer, text = (each.written(spells_cases) for each in levels)
        for each in reversed(outer):
            text = f"[{each}--{text}]"
        return f"(?-i:{text})" if spells_cases else text

    def _group(self) -> _Group:
        group = _Group(self._take("^"))
        while not self.pattern.startswith(("]", "-["), self.place):
            if self.pattern.startswith(("&&", "~~", "--"), self.place):
                self.uses.add("doubled")
            low = self._member()
            if len(low) > 1:
                group.escapes.append(low)
                continue
            is_range = not self.pattern.startswith(("-]", "-[", "--["), self.place) and self._take("-")
            high = self._member() if is_range else low
            if len(high) > 1 or high < low:
                raise ValueError(self.pattern)
            group.ranges.append((low, high))
        if not group.ranges and not group.escapes:
            raise ValueError(self.pattern)
        return group

    def _member(self) -> str:
        """One character as it is, or the longer text of a set."""
        character = self._next()
        if character == "[":
            raise ValueError(self.pattern)
        if character != "\\":
            return character
        letter = self._next()
        return _CHARACTERS.get(letter) or self._set(letter)
