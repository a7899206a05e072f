"""A parsed search as the engine's query."""

import fnmatch
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from whoosh.support.levenshtein import damerau_levenshtein

from mediator.errors import QueryError
from mediator.sail import Term
from mediator.sail.messages import suggestion
from mediator.sail.terms import abbreviate

from . import analysis
from .corpus import Corpus
from .syntax import Search, Words


def field_names(
    corpus: Corpus, mapped: Mapping[str, Term], prefixes: Mapping[str, str]
) -> dict[str, list[Term]]:
    """A property goes by its local name, its prefixed name, and any name that the settings give it."""
    names: dict[str, list[Term]] = {}
    for each in corpus.properties:
        prefixed = (abbreviate(each, {prefix: base}) for prefix, base in prefixes.items())
        for name in {re.sub(".*[/#:]", "", each[1:-1]), each[1:-1], *prefixed}:
            names.setdefault(name, []).append(each)
    return names | {name: [each] for name, each in mapped.items()}


@dataclass
class Compiler:
    """`wanted` collects, for each property, the tokens that make a hit; `frequency` how often they occur."""

    corpus: Corpus
    names: Mapping[str, Sequence[Term]]
    properties: Sequence[Term]
    wanted: dict[Term, set[str]] = field(default_factory=dict)
    frequency: int = 0

    def query(self, search: Search, is_wanted: bool = True) -> Any:
        """None for a search without any word, such as one of punctuation, which neither finds nor rules out."""
        reader = self.corpus.reader
        if not isinstance(search, Words):
            groups = (search.must, is_wanted), (search.should, is_wanted), (search.must_not, not is_wanted)
            must, should, must_not = (
                [found for each in parts if (found := self.query(each, counts)) is not None]
                for parts, counts in groups
            )
            return (
                reader.boolean(must, should, must_not, search.boost) if must or should or must_not else None
            )
        if search.field is not None and search.field not in self.names:
            short = [name for name in self.names if ":" not in name]
            raise QueryError(
                f"the search names the unknown field '{search.field}'{suggestion(search.field, short)}"
            )
        parts, has_words = [], False
        for predicate in self.properties if search.field is None else self.names[search.field]:
            if predicate not in self.corpus.properties or predicate not in self.properties:
                has_words = True
                continue
            name, prefix = self.corpus.place(predicate)
            for tokens in self._spellings(search, predicate):
                has_words = True
                if tokens and (least := min(reader.frequency(name, prefix + each) for each in tokens)):
                    parts.append(
                        reader.phrase(
                            name, [prefix + each for each in tokens], search.fuzz * search.is_phrase
                        )
                    )
                    self.frequency += least
                    self.wanted.setdefault(predicate, set()).update(tokens if is_wanted else ())
        return reader.boolean((), parts, (), search.boost) if has_words else None

    def _spellings(self, words: Words, predicate: Term) -> Iterator[Sequence[str]]:
        """The runs of tokens that it stands for. An empty one matches nothing."""
        name, prefix = self.corpus.place(predicate)
        runs = dict.fromkeys(
            tuple(self.corpus.tokens(predicate, words.text, each)) for each in self.corpus.languages
        )
        if words.pattern:
            pattern = analysis.folded(words.pattern)
            known = (
                each.removeprefix(prefix)
                for each in self.corpus.reader.words(name, prefix + re.split(r"[*?\[]", pattern)[0])
            )
            found = dict.fromkeys(fnmatch.filter(known, pattern))
            if re.fullmatch(r"\w+\*", pattern):  # a whole word may be longer than its stem
                stems = (self.corpus.tokens(predicate, pattern[:-1], each) for each in self.corpus.languages)
                found |= dict.fromkeys(run[0] for run in stems if len(run) == 1)
            yield from ((), *([each] for each in found))
        elif words.fuzz and not words.is_phrase:
            typed = {analysis.folded(words.text), *(run[0] for run in runs if len(run) == 1)}
            known = (each.removeprefix(prefix) for each in self.corpus.reader.words(name, prefix))
            yield from (
                (),
                *([each] for each in known if any(_is_near(each, other, words.fuzz) for other in typed)),
            )
        else:
            yield from filter(None, runs)


def _is_near(one: str, other: str, edits: int) -> bool:
    if abs(len(one) - len(other)) > edits or len(set(one) ^ set(other)) > 2 * edits:
        return False
    return bool(damerau_levenshtein(one, other) <= edits)
