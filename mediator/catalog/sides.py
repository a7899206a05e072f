"""Asking a source, in one small request, which terms stand on each side of a predicate.

For the subjects of `?offer :price ?price`, a shop may answer: 160 triples, all in `http://shop1.example/`. If no
other source has that namespace, every join on `?offer` is local, and an offer is looked up at one shop only.

The source reads a limited number of triples, groups their terms by a key, and sends the keys as one string. A key
is the term's namespace or the term itself. What it sends is whole only if no limit was reached and every key
arrived intact. Anything less is a sample, which can show that sources overlap but never that they do not.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from mediator import algebra as al
from mediator.algebra.build import call
from mediator.rdf import domains
from mediator.rdf.domains import Domain
from mediator.rdf.terms import RDF, Term, integer, is_iri, literal, text_of

COLUMNS = ("n", "terms", "count", "keys")  # of each answer; `n` counts triples

_LONGEST_LISTED = 100  # characters of a literal
_MOST_VALUES = 251
_TRIPLES_A_NAMESPACE = 10  # with fewer, the list of namespaces would be about as long as the data
_TERM, _OTHER, _KEY = al.Var("term"), al.Var("other"), al.Var("key")
# Printable ASCII alone, and no question mark: servers garble other characters as they concatenate.
_WITH_PATH = re.compile(r"[^/]*//.*[/#]")
_INTACT = re.compile(r'<[!#-;=@-\[\]-~]*>|"[ ->@-~]*"|_')


class Side(NamedTuple):
    """The subjects or objects of a predicate. With `kind`, the subjects of rdf:type for that class."""

    predicate: Term
    place: Literal["subject", "object"]
    kind: Term | None = None

    @property
    def pattern(self) -> al.Pattern:
        if self.place == "object":
            return al.Pattern(_OTHER, self.predicate, _TERM)
        return al.Pattern(_TERM, self.predicate, self.kind or _OTHER)


@dataclass(frozen=True, slots=True)
class Seen:
    """What a source had on a side, among at most `limit` triples."""

    limit: int
    triples: int
    terms: int
    domain: Domain
    is_whole: bool


@lru_cache(maxsize=1024)
def sides_of(pattern: al.Pattern) -> Mapping[Side, al.Node]:
    """Each side that its matches lie on, with the node that the pattern has there."""
    predicate, value = pattern.predicate, pattern.object
    if not isinstance(predicate, str) or pattern.graph is not None:
        return {}
    if predicate == RDF.type and isinstance(value, str) and is_iri(value):
        return {Side(predicate, "subject", value): pattern.subject}
    return {Side(predicate, "subject"): pattern.subject, Side(predicate, "object"): value}


def questions(side: Side, limit: int, with_values: bool) -> list[al.Op]:
    """Each gives one row of `COLUMNS`: the first for the namespaces, a second for the values."""
    text = call("STR", _TERM)
    namespace = call("REPLACE", text, literal(domains.NAMESPACE), literal("$1"))
    found = [_keys(side, limit, _most_namespaces(limit), _key(namespace, literal('""')))]
    if with_values:
        is_short = call("<=", call("STRLEN", text), integer(_LONGEST_LISTED))
        quoted = call("IF", is_short, call("CONCAT", literal('"'), text, literal('"')), literal("?"))
        found.append(_keys(side, limit, _MOST_VALUES, _key(text, quoted)))
    return found


def suits_quick_question(seen: Seen) -> bool:
    """Whether this sample is all IRIs with a path, whose namespace is what is left without its last part."""
    return all(_WITH_PATH.fullmatch(each) for each in seen.domain[1] or ())


def quick_question(side: Side, limit: int) -> al.Op:
    """For subjects, the first of `questions` at a third of the cost: it reads each term once, and no group of a
    regular expression. A term of any other kind gives a key that is not intact, and so an answer that is not whole.
    """
    namespace = call("REPLACE", call("STR", _TERM), literal("[^/#]+$"), literal(""))
    return _keys(side, limit, _most_namespaces(limit), namespace)


def _most_namespaces(limit: int) -> int:
    return limit // _TRIPLES_A_NAMESPACE + _TRIPLES_A_NAMESPACE


def _key(of_iri: al.Expression, of_literal: al.Expression) -> al.Expression:
    otherwise = call(
        "IF", call("ISIRI", _TERM), call("CONCAT", literal("<"), of_iri, literal(">")), of_literal
    )
    # In this order, since after a subquery Virtuoso takes a blank node for an IRI as well.
    return call("IF", call("ISBLANK", _TERM), literal(domains.BLANK), otherwise)


def _keys(side: Side, limit: int, most_keys: int, key: al.Expression) -> al.Op:
    def total(name: str) -> al.Aggregate:
        return al.Aggregate("SUM", al.Var(name))

    rows = al.Aggregate("COUNT", None)
    triples = al.Slice(al.Project(side.pattern, (_TERM.name,)), 0, limit)
    by_term: al.Op = al.Group(triples, (_TERM.name,), (("ofTerm", rows),))
    by_term, of_key = (triples, rows) if side.kind else (by_term, total("ofTerm"))  # a class has each once
    by_key = al.Group(
        al.Extend(by_term, _KEY.name, key), (_KEY.name,), (("ofKey", of_key), ("withKey", rows))
    )
    answers = total("ofKey"), total("withKey"), rows, al.Aggregate("GROUP_CONCAT", _KEY, separator="\n")
    return al.Group(al.Slice(by_key, 0, most_keys), (), tuple(zip(COLUMNS, answers, strict=True)))


def read(answers: Sequence[Sequence[Term | None]], limit: int, is_quick: bool = False) -> Seen:
    """From the rows for `questions`. Raises ValueError if they are not what was asked for."""
    triples, terms = (int(text_of(each)) if each else 0 for each in answers[0][:2])
    keys, is_whole = _listed(answers[0], limit, _most_namespaces(limit), is_quick)
    namespaces = frozenset(key[1:-1] if is_iri(key) else key[0] for key in keys)
    authorities = frozenset(map(_authority, keys))
    values = None
    if len(answers) > 1:
        keys, has_all_values = _listed(answers[1], limit, _MOST_VALUES)
        values = frozenset(each for key in keys for each in _fingerprints(key)) if has_all_values else None
    return Seen(limit, triples, terms, (authorities, namespaces, values), is_whole)


@lru_cache(maxsize=4096)
def _authority(key: str) -> str:
    return domains.prefix(key, 0)


def _listed(
    answer: Sequence[Term | None], limit: int, most_keys: int, is_quick: bool = False
) -> tuple[list[str], bool]:
    """The keys that arrived intact, and whether they are all."""
    triples, count = (int(text_of(each)) if each else 0 for each in (answer[0], answer[2]))
    sent = text_of(answer[3]).split("\n") if answer[3] and count else []
    if is_quick:
        sent = [f"<{key}>" if _WITH_PATH.fullmatch(key) else "?" for key in sent]
    keys = [key for key in sent if _INTACT.fullmatch(key)]
    return keys, len(keys) == len(sent) == count < most_keys and count <= triples < limit


def _fingerprints(key: str) -> list[int]:
    if not key.startswith('"'):
        return [domains.fingerprint(key)]
    # The key does not say whether the literal is a plain string, or has a language or a datatype.
    return [domains.fingerprint(literal(key[1:-1], language=each)) for each in (None, "und")]
