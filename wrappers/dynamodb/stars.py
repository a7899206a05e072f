"""Stars: patterns with one subject, which one item answers."""

from dataclasses import dataclass
from functools import reduce

from mediator import algebra as al
from mediator.sail import Frame, Term, frames, matches
from mediator.sail.queries import variables
from mediator.sail.terms import RDF

from .layout import Triple


@dataclass(frozen=True)
class Star:
    """`constants` are tables of one row that the planner has put beside the patterns. `names` are the variables shown."""

    patterns: tuple[al.Pattern, ...]
    constants: tuple[al.Values, ...]
    names: tuple[str, ...]

    @staticmethod
    def of(query: al.Op) -> "Star | None":
        inner = query.input if isinstance(query, al.Project) else query
        operands = inner.operands if isinstance(inner, al.Join) else (inner,)
        patterns = tuple(each for each in operands if isinstance(each, al.Pattern))
        constants = tuple(each for each in operands if isinstance(each, al.Values) and len(each.rows) == 1)
        if len(patterns) + len(constants) < len(operands) or len({each.subject for each in patterns}) != 1:
            return None
        return Star(patterns, constants, variables(query))

    @property
    def subject(self) -> al.Node:
        return self.patterns[0].subject

    @property
    def required(self) -> list[Term]:
        return list(
            dict.fromkeys(each.predicate for each in self.patterns if isinstance(each.predicate, str))
        )

    @property
    def predicates(self) -> list[Term] | None:
        """None if it may need any."""
        return self.required if all(isinstance(each.predicate, str) for each in self.patterns) else None

    @property
    def with_constant_object(self) -> list[al.Pattern]:
        """A class comes last, since it is the least likely to be rare."""
        found = (each for each in self.patterns if isinstance(each.object, str))
        return sorted(found, key=lambda each: each.predicate == RDF.type)

    def rows(self, triples: list[Triple], bindings: Frame) -> Frame:
        held = frames.from_rows(frames.TRIPLE, triples)
        given = [bindings.select(each).unique() for each in bindings.columns]
        parts = [frames.narrow(matches(each, held), given) for each in self.patterns]
        parts += [frames.from_rows(each.variables, each.rows) for each in self.constants]
        return frames.project(reduce(frames.join, sorted(parts, key=len)), self.names)
