"""What a condition says of the values of a variable."""

from mediator import algebra as al
from mediator.rdf.terms import Term


def named_values(condition: al.Expression) -> tuple[str, tuple[Term, ...]] | None:
    """If the condition holds just when a variable is one of some terms: the variable and the terms."""
    match condition:
        case al.Call("SAMETERM" | "=", (str() as term, al.Var() as variable)):
            return named_values(al.Call(condition.function, (variable, term)))
        case al.Call("SAMETERM", (al.Var(name), str() as term)):
            return name, (term,)
        case al.Call("=" | "IN", (al.Var(name), *terms)):
            # A typed literal equals other terms too: 1 = 1.0.
            plain = [
                each for each in terms if isinstance(each, str) and not (each[0] == '"' and each[-1] == ">")
            ]
            return (name, tuple(dict.fromkeys(plain))) if len(plain) == len(terms) else None
        case al.Call("||", alternatives):
            found = [each for each in map(named_values, alternatives) if each]
            if len(found) == len(alternatives) and len({name for name, _ in found}) == 1:
                return found[0][0], tuple(dict.fromkeys(term for _, terms in found for term in terms))
    return None
