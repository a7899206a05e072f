"""The OWL 2 RL rules over lists, written out for each list in the data.

The triples of the list are premises too, so these rules start and stop applying as any other does.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from mediator import algebra as al
from mediator.algebra.build import call, join
from mediator.rdf.terms import OWL, RDF, RDFS, Term
from mediator.reasoning.rule import Rule

HEADS = (
    OWL.intersectionOf,
    OWL.unionOf,
    OWL.oneOf,
    OWL.propertyChainAxiom,
    OWL.hasKey,
    OWL.members,
    OWL.distinctMembers,
)
PREDICATES = (*HEADS, RDF.first, RDF.rest)
CLASSES = (OWL.AllDifferent, OWL.AllDisjointClasses, OWL.AllDisjointProperties)

_MOST_READINGS = 16  # of a list whose cells have several members or rests
_X, _Y, _A, _B = map(al.Var, "xyab")


def list_rules(pairs: Callable[[Term], Sequence[tuple[Term, Term]]]) -> Iterator[Rule]:
    """`pairs` gives the subjects and objects of a predicate."""
    axioms = [al.Pattern(subject, head, start) for head in HEADS for subject, start in pairs(head)]
    firsts: dict[Term, list[Term]] = {}
    rests: dict[Term, list[Term]] = {}
    for table, predicate in ((firsts, RDF.first), (rests, RDF.rest)) if axioms else ():
        for cell, value in pairs(predicate):
            table.setdefault(cell, []).append(value)
    for axiom in axioms:
        for cells in itertools.islice(_readings(str(axiom.object), firsts, rests), _MOST_READINGS):
            facts = [axiom]
            for cell, member, rest in cells:
                facts += [al.Pattern(cell, RDF.first, member), al.Pattern(cell, RDF.rest, rest)]
            for name, head, body in _rules(axiom, [member for _, member, _ in cells]) if cells else ():
                yield Rule(name, head, join(*facts, body), tells_names_apart=False)


def _readings(
    start: Term, firsts: dict[Term, list[Term]], rests: dict[Term, list[Term]]
) -> Iterator[list[tuple[Term, Term, Term]]]:
    """Each way to walk from `start` to rdf:nil, as each cell with its member and its rest."""
    path: list[tuple[Term, Term, Term]] = []
    on_path: set[Term] = set()
    dead_ends: set[Term] = set()

    def choices(cell: Term) -> Iterator[tuple[Term, Term, Term]]:
        return itertools.product([cell], firsts.get(cell, ()), rests.get(cell, ()))

    stack, found = [(start, choices(start), 0)], 0
    while stack:
        cell, left, found_before = stack[-1]
        on_path.add(cell)
        del path[len(stack) - 1 :]
        if (step := next(left, None)) is None:
            on_path.remove(stack.pop()[0])
            if found == found_before:
                dead_ends.add(cell)
        elif step[2] == RDF.nil:
            found += 1
            yield [*path, step]
        elif step[2] not in on_path and step[2] not in dead_ends:
            path.append(step)
            stack.append((step[2], choices(step[2]), found))


def _rules(axiom: al.Pattern, members: list[Term]) -> Iterator[tuple[str, tuple[al.Pattern, ...], al.Op]]:
    subject = axiom.subject
    each, other = (al.Values((name,), tuple((member,) for member in members)) for name in "ab")

    def typed(node: al.Node, kind: al.Node) -> al.Pattern:
        return al.Pattern(node, RDF.type, kind)

    def apart(one: al.Var, two: al.Var, *body: al.Op) -> al.Op:
        return al.Filter(join(*body), call("!", call("SAMETERM", one, two)))

    # Two names of one thing are one member here, which then stands in the list twice.
    repeated = [member for member, times in Counter(members).items() if times > 1]
    match axiom.predicate:
        case OWL.intersectionOf:
            yield "cls-int1", (typed(_X, subject),), join(*(typed(_X, member) for member in members))
            yield "cls-int2", (typed(_X, _A),), join(typed(_X, subject), each)
            yield "scm-int", (al.Pattern(subject, RDFS.subClassOf, _A),), each
        case OWL.unionOf:
            yield "cls-uni", (typed(_X, subject),), join(each, typed(_X, _A))
            yield "scm-uni", (al.Pattern(_A, RDFS.subClassOf, subject),), each
        case OWL.oneOf:
            yield "cls-oo", (typed(_A, subject),), each
        case OWL.propertyChainAxiom:
            nodes = [al.Var(f"x{i}") for i in range(len(members) + 1)]
            yield (
                "prp-spo2",
                (al.Pattern(nodes[0], subject, nodes[-1]),),
                join(*map(al.Pattern, nodes, members, nodes[1:])),
            )
        case OWL.hasKey:
            keys = (
                al.Pattern(node, member, al.Var(f"k{i}"))
                for node in (_X, _Y)
                for i, member in enumerate(members)
            )
            yield (
                "prp-key",
                (al.Pattern(_X, OWL.sameAs, _Y),),
                apart(_X, _Y, typed(_X, subject), typed(_Y, subject), *keys),
            )
        case _:
            name = "eq-diff2" if axiom.predicate == OWL.members else "eq-diff3"
            yield (
                name,
                (),
                apart(_A, _B, typed(subject, OWL.AllDifferent), each, al.Pattern(_A, OWL.sameAs, _B), other),
            )
            for member in repeated:
                yield name, (), join(typed(subject, OWL.AllDifferent), al.Pattern(member, OWL.sameAs, member))
    if axiom.predicate == OWL.members:
        for member in repeated:
            yield "cax-adc", (), join(typed(subject, OWL.AllDisjointClasses), typed(_X, member))
            yield "prp-adp", (), join(typed(subject, OWL.AllDisjointProperties), al.Pattern(_X, member, _Y))
        classes = typed(subject, OWL.AllDisjointClasses), typed(_X, _A), typed(_X, _B)
        properties = typed(subject, OWL.AllDisjointProperties), al.Pattern(_X, _A, _Y), al.Pattern(_X, _B, _Y)
        yield "cax-adc", (), apart(_A, _B, each, other, *classes)
        yield "prp-adp", (), apart(_A, _B, each, other, *properties)
