"""Triple terms with variables inside, in the algebra of SPARQL 1.1.

A hidden variable stands for each. A pattern takes its value apart, and a template has it put together:

    ?r rdf:reifies <<( ?s :age ?n )>>      matched as    ?r rdf:reifies ?t  BIND(SUBJECT(?t) AS ?s)  BIND(OBJECT(?t) AS ?n)
                                                         FILTER(sameTerm(PREDICATE(?t), :age))
                                           filled by     BIND(TRIPLE(?s, :age, ?n) AS ?t)

So no pass needs to know of nested patterns.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mediator import algebra as al
from mediator.algebra.build import call, where
from mediator.algebra.scope import variables
from mediator.rdf.terms import has_blank, is_blank, triple

_PARTS = ("SUBJECT", "PREDICATE", "OBJECT")


@dataclass
class TripleTerms:
    """Those of one block, the inner ones first. With `is_data` there is one solution, so a blank node is a constant."""

    is_data: bool = False
    parts: dict[al.Node, tuple[al.Node, ...]] = field(default_factory=dict)

    def node(self, *parts: al.Node) -> al.Node:
        constants = [
            each for each in parts if isinstance(each, str) and (self.is_data or not has_blank(each))
        ]
        if len(constants) == len(parts):
            with suppress(ValueError):  # one that RDF does not allow matches nothing, and makes nothing
                return triple(*constants)
        self.parts[variable := al.fresh("triple")] = parts
        return variable

    def matching(self, pattern: al.Pattern | al.Path) -> al.Op:
        waiting = [node for node in dict.fromkeys((pattern.subject, pattern.object)) if node in self.parts]
        if not waiting:
            return pattern
        op: al.Op = pattern
        conditions = []
        for whole in waiting:  # which grows meanwhile
            for function, part in zip(_PARTS, self.parts[whole], strict=True):
                if isinstance(part, al.Var) and part.name not in variables(op):
                    op = al.Extend(op, part.name, call(function, whole))
                    conditions.append(call("BOUND", part))
                    waiting += [part] * (part in self.parts)
                else:
                    conditions.append(call("SAMETERM", call(function, whole), part))
        return al.Project(
            where(op, conditions), tuple(x for x in variables(op) if al.Var(x) not in self.parts)
        )

    def filling(self, template: Sequence[al.Pattern], op: al.Op) -> tuple[tuple[al.Pattern, ...], al.Op]:
        """The template, and its solutions with the value of each triple term."""
        inside = (part for parts in self.parts.values() for part in parts)
        blanks: dict[al.Node, al.Var] = {
            x: al.fresh("blank") for x in inside if isinstance(x, str) and is_blank(x) and not self.is_data
        }
        for each in blanks.values():
            op = al.Extend(op, each.name, call("BNODE"))
        for whole, parts in self.parts.items():
            assert isinstance(whole, al.Var)
            op = al.Extend(op, whole.name, call("TRIPLE", *(blanks.get(each, each) for each in parts)))
        if not blanks:
            return tuple(template), op
        return tuple(
            replace(x, subject=blanks.get(x.subject, x.subject), object=blanks.get(x.object, x.object))
            for x in template
        ), op
