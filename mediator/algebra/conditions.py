"""What conditions say of variables."""

from collections.abc import Iterable

from mediator import algebra as al
from mediator.algebra.scope import used_by
from mediator.rdf.terms import Term, is_literal, is_triple


class ByVariable:
    """An index of conditions, so that each of many operands need not look at them all."""

    def __init__(self, conditions: Iterable[al.Expression]) -> None:
        self._conditions = list(conditions)
        self._places: dict[str, list[int]] = {}
        for place, condition in enumerate(self._conditions):
            for name in used_by(condition):
                self._places.setdefault(name, []).append(place)

    def reading(self, names: Iterable[str]) -> list[al.Expression]:
        """Those that read any of these variables, in their order."""
        places = {place for name in names for place in self._places.get(name, ())}
        return [self._conditions[place] for place in sorted(places)]


def _equals_only_itself(term: Term) -> bool:
    """A typed literal equals other terms too, as in 1 = 1.0, and a triple term may hold one."""
    return not (is_triple(term) or (is_literal(term) and term[-1] == ">"))


def named_values(condition: al.Expression) -> tuple[str, tuple[Term, ...]] | None:
    """If the condition holds just when a variable is one of some terms: the variable and the terms."""
    match condition:
        case al.Call("SAMETERM" | "=", (str() as term, al.Var() as variable)):
            return named_values(al.Call(condition.function, (variable, term)))
        case al.Call("SAMETERM", (al.Var(name), str() as term)):
            return name, (term,)
        case al.Call("=" | "IN", (al.Var(name), *terms)):
            plain = [each for each in terms if isinstance(each, str) and _equals_only_itself(each)]
            return (name, tuple(dict.fromkeys(plain))) if len(plain) == len(terms) else None
        case al.Call("||", alternatives):
            found = [each for each in map(named_values, alternatives) if each]
            if len(found) == len(alternatives) and len({name for name, _ in found}) == 1:
                return found[0][0], tuple(dict.fromkeys(term for _, terms in found for term in terms))
    return None
