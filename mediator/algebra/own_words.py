"""Words that only some servers know: their functions, their built-in services, and predicates that are commands.

    ?label bif:contains "moon"                                  Virtuoso searches its text index
    SERVICE wikibase:label { bd:serviceParam … }                Wikidata binds ?xLabel for ?x
    hint:Query hint:optimizer "None"                            Blazegraph plans otherwise

These look like data and like remote endpoints, but are neither. What they mean depends on where they stand, so
a query that has them is not rewritten.
"""

from mediator.algebra.nodes import Call, Expression, Op, Pattern, Service
from mediator.algebra.signatures import MORE_CASTS, is_extension
from mediator.algebra.walk import expressions, subexpressions, walk

_HINTS = ("<http://www.bigdata.com/queryHints#", "<http://aws.amazon.com/neptune/vocab/v01/QueryHints#")

_COMMANDS = (
    "<bif:",
    "<sql:",
    "<http://www.openlinksw.com/schemas/bif#",
    "<http://www.openlinksw.com/schemas/sql#",
    "<http://www.bigdata.com/",
    "<http://jena.apache.org/text#query>",
    "<http://jena.apache.org/spatial#",
    "<http://jena.apache.org/ARQ/list#",
    "<http://jena.apache.org/ARQ/property#",
    "<http://www.ontotext.com/connectors/",
    "<http://www.ontotext.com/fts>",
    "<http://www.ontotext.com/owlim/",
    "<http://www.ontotext.com/path#",
    "<http://qlever.cs.uni-freiburg.de/builtin-functions/",
    "<tag:stardog:api:",
    "<http://franz.com/ns/allegrograph/",
    *_HINTS,
)

_SERVICES = (
    "<http://wikiba.se/ontology#",
    "<https://qlever.cs.uni-freiburg.de/pathSearch/",
    "<https://qlever.cs.uni-freiburg.de/spatialSearch/",
    "<https://qlever.cs.uni-freiburg.de/textSearch/",
    "<http://aws.amazon.com/neptune/vocab/",
    *_COMMANDS,
)

#: For a variable ?x, Wikidata's label service binds ?xLabel and these others, if the request selects them.
LABEL_SERVICE = "<http://wikiba.se/ontology#label>"
LABEL_SUFFIXES = ("Label", "AltLabel", "Description")


def is_hint(op: Op) -> bool:
    """Whether it only tells a server how to plan, so that the answer is the same without it."""
    return isinstance(op, Pattern) and isinstance(op.predicate, str) and op.predicate.startswith(_HINTS)


def is_command(op: Op) -> bool:
    return isinstance(op, Pattern) and isinstance(op.predicate, str) and op.predicate.startswith(_COMMANDS)


def is_built_in_service(op: Op) -> bool:
    return isinstance(op, Service) and isinstance(op.endpoint, str) and op.endpoint.startswith(_SERVICES)


def is_own_function(part: Expression) -> bool:
    if not isinstance(part, Call) or not is_extension(part.function):
        return False
    return part.function not in MORE_CASTS or len(part.arguments) != 1


def calls_own_function(op: Op) -> bool:
    parts = (part for node in walk(op) for each in expressions(node) for part in subexpressions(each))
    return any(map(is_own_function, parts))


def has_own_words(op: Op) -> bool:
    return calls_own_function(op) or any(is_command(node) or is_built_in_service(node) for node in walk(op))


def is_verbatim(op: Op) -> bool:
    """Whether a subquery for an endpoint is the user's own, which only that endpoint can make sense of."""
    return has_own_words(op) or any(isinstance(node, Service) for node in walk(op))
