"""What a parser has in place of the module `re`, so that a short query compiles few patterns.

For each state of the parser, Lark joins the tokens that may come next into one pattern:

    (?P<VAR>…)|(?P<IRI>…)|(?P<WHERE>…)

Python compiles that slowly, and anew for each state, though most states have the same long patterns for names. Here
the choices are tried in turn, so each is compiled once, and only if it is reached. A state that proves busy gets the
whole pattern, which matches sooner.
"""

import re
from functools import cache

_BUSY = 200  # tokens
_BEFORE_CHOICE = re.compile(r"\|(?=\(\?P<)")


class Choices:
    def __init__(self, pattern: str, flags: int) -> None:
        self._pattern, self._flags, self._uses = pattern, flags, 0
        self._choices = _BEFORE_CHOICE.split(pattern)

    def match(self, text: str, *span: int) -> re.Match[str] | None:
        self._uses += 1
        if self._uses > _BUSY:
            vars(self)["match"] = re.compile(self._pattern, self._flags).match
        for choice in self._choices:
            if found := _compiled(choice, self._flags).match(text, *span):
                return found
        return None

    def fullmatch(self, text: str) -> re.Match[str] | None:
        return _compiled(self._pattern, self._flags).fullmatch(text)


_compiled = cache(re.compile)
compile = Choices
match = re.match
