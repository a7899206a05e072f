"""Which abilities a server needs to compute an expression. `catalog/abilities.py` has an example for each.

A variable may hold anything, so `?a - ?b` may subtract dates. But what surrounds it often rules that out. In
`?a - ?b > 5` a duration is an error here, as the subtraction is at a server that lacks it, so nothing is needed.

The kinds that each part *can* have are found from the leaves up, and the kinds that *matter* from the root down.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, TypeAlias

from mediator import algebra as al
from mediator.algebra.scope import variables
from mediator.algebra.signatures import CASTS, MORE_CASTS, NEWER_FUNCTIONS
from mediator.algebra.walk import operands, walk
from mediator.catalog.abilities import OF_SPARQL_12, ON_PATTERNS, Example, kind_of, on_times
from mediator.functions import moments
from mediator.functions.regex_syntax import BackReference, translate
from mediator.functions.values import plain_string
from mediator.rdf.terms import XSD, literal

Kinds: TypeAlias = frozenset[str]

NUMBER, OTHER = frozenset({"number"}), frozenset({"other"})
ANY = NUMBER | OTHER | {"duration", *moments.LAYOUTS}

_LIKE = {">": "<", "<=": "<", ">=": "<", "!=": "=", "TIMEZONE": "TZ"}
_ON_NUMBERS = ("ABS", "CEIL", "FLOOR", "ROUND")
_CAST_TO = {MORE_CASTS.get(each, each): kind_of(literal("", each)) for each in (*CASTS, *MORE_CASTS)}
_GIVES = {
    **{name: frozenset({kind}) for name, kind in _CAST_TO.items()},
    **dict.fromkeys((*_ON_NUMBERS, "STRLEN", "RAND"), NUMBER),
    **dict.fromkeys(("STR", "LANG", "DATATYPE", "IRI", "CONCAT", "SUBSTR", "UCASE", "LCASE"), OTHER),
    **dict.fromkeys(("REPLACE", "STRBEFORE", "STRAFTER"), OTHER),
    "TIMEZONE": frozenset({"duration"}),
}


class _Signature(NamedTuple):
    """`example` is None where every server has it."""

    arguments: tuple[str, ...]
    result: str
    example: Example | None = None


@cache
def _signatures(function: str) -> list[_Signature]:
    found = [
        _Signature(tuple(map(kind_of, each.arguments)), kind_of(each.value), each)
        for each in on_times().get(function, ())
    ]
    if function in ("+", "-", "*", "/"):
        found += [_Signature(("number",) * count, "number") for count in (1, 2)]
    elif function in ("<", "="):
        found += [_Signature((kind, kind), "other") for kind in ("number", "dateTime", "other")]
    elif found:
        found += [_Signature((kind,), found[0].result) for kind in ("dateTime", "other")]
    return found


@dataclass
class Needs:
    """`computed` has the ways in which each variable gets its value, for those that take none from the data."""

    computed: Mapping[str, list[al.Expression | al.Aggregate]]
    assumed: Mapping[str, Kinds] = field(default_factory=dict)
    _known: dict[al.Expression, Kinds] = field(default_factory=dict)

    @staticmethod
    def within(query: al.Op) -> "Needs":
        computed: dict[str, list[al.Expression | al.Aggregate]] = {}
        given: set[str] = set()
        for op in walk(query):
            if isinstance(op, al.Extend):
                computed.setdefault(op.variable, []).append(op.expression)
            elif isinstance(op, al.Group):
                for name, aggregate in op.aggregates:
                    computed.setdefault(name, []).append(aggregate)
            elif isinstance(op, al.Pattern):
                for node in op.nodes[:2]:
                    if isinstance(node, al.Var):
                        computed.setdefault(node.name, []).append(XSD.anyURI)  # a resource, as this IRI is
                given.update(node.name for node in op.nodes[2:] if isinstance(node, al.Var))
            elif isinstance(op, al.Closure | al.Fixpoint | al.Expanded | al.Graph) or not operands(op):
                given.update(variables(op))
        return Needs({name: ways for name, ways in computed.items() if name not in given})

    def kinds(self, part: al.Expression | al.Aggregate) -> Kinds:
        if isinstance(part, al.Aggregate):
            if part.argument is None or part.function in ("COUNT", "SUM", "AVG"):
                return NUMBER
            return OTHER if part.function == "GROUP_CONCAT" else self.kinds(part.argument)
        if part not in self._known:
            self._known[part] = ANY  # for a variable that is defined by way of itself
            self._known[part] = self._kinds(part)
        return self._known[part]

    def _kinds(self, part: al.Expression) -> Kinds:
        match part:
            case str():
                return frozenset({kind_of(part)})
            case al.Var(name) if name in self.assumed:
                return self.assumed[name]
            case al.Var(name) if name in self.computed:
                return frozenset[str]().union(*map(self.kinds, self.computed[name]))
            case al.Call(function) if function in _GIVES:
                return _GIVES[function]
            case al.Call("IF", (_, *choices)) | al.Call("COALESCE", (*choices,)):
                return frozenset[str]().union(*map(self.kinds, choices))
            case al.Call(function) if _signatures(_LIKE.get(function, function)):
                return frozenset(each.result for each in self._possible(part))
        return ANY

    def _possible(self, call: al.Call) -> list[_Signature]:
        given = list(map(self.kinds, call.arguments))
        return [
            each
            for each in _signatures(_LIKE.get(call.function, call.function))
            if len(each.arguments) == len(given) and all(map(frozenset.__contains__, given, each.arguments))
        ]

    def of(self, part: al.Expression, matter: Kinds = ANY) -> dict[al.Call, frozenset[Example]]:
        """What each call in it needs, if a value of any kind that does not `matter` is as good as an error."""
        if not isinstance(part, al.Call):
            return {}
        function, count = _LIKE.get(part.function, part.function), len(part.arguments)
        own, inside = frozenset[Example](), [NUMBER if function in _ON_NUMBERS else ANY] * count
        if function in ("REGEX", "REPLACE"):
            own = _of_pattern(part)
        elif function in NEWER_FUNCTIONS:
            own = OF_SPARQL_12
        elif function in ("=", "IN"):
            listed = {self.kinds(each): each for each in part.arguments[1:]}
            own = own.union(*(self._of_equality(part.arguments[0], each) for each in listed.values()))
        elif _signatures(function):
            met = [each for each in self._possible(part) if part.function in _GIVES or each.result in matter]
            own = frozenset(each.example for each in met if each.example)
            inside = [frozenset(each.arguments[i] for each in met) for i in range(count)]
        found = {part: own} if own else {}
        for argument, kinds in zip(part.arguments, inside, strict=True):
            for call, needed in self.of(argument, kinds).items():
                found[call] = found.get(call, needed) | needed
        return found

    def _of_equality(self, left: al.Expression, right: al.Expression) -> frozenset[Example]:
        """Two variables are nearly always compared as terms, and no server should lose that for a rare type's sake."""
        if self.kinds(left) == self.kinds(right) == ANY:
            return frozenset()
        return frozenset(each.example for each in self._possible(al.Call("=", (left, right))) if each.example)

    def to_sort_by(self, key: al.Expression) -> dict[al.Call, frozenset[Example]]:
        """As with equality, only where the query shows what is compared."""
        return self.of(key) if self.kinds(key) == ANY else self.of(key) | self.of(al.Call("<", (key, key)))


def _of_pattern(call: al.Call) -> frozenset[Example]:
    pattern, flags = call.arguments[1], (*call.arguments, '""')[2 if call.function == "REGEX" else 3]
    if not (isinstance(pattern, str) and isinstance(flags, str)):
        return frozenset()
    try:
        uses = translate(plain_string(pattern), plain_string(flags)).uses
    except (ValueError, BackReference):
        return frozenset()  # the server may have a meaning for it, where we have none
    return frozenset(ON_PATTERNS[each] for each in uses if each in ON_PATTERNS)
