"""A query in an endpoint's own words goes to that endpoint as it was written. See algebra/own_words.py."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from mediator import algebra as al
from mediator.algebra.build import join, union
from mediator.algebra.correlate import correlate
from mediator.algebra.own_words import LABEL_SERVICE, LABEL_SUFFIXES, is_command
from mediator.algebra.scope import mentioned, variables
from mediator.algebra.walk import map_children, rename, rewrite, substitute, walk
from mediator.errors import QueryError
from mediator.optimizer.cost import UNKNOWN_SIZE
from mediator.rdf.terms import Term

_MODIFIERS = al.Slice | al.Distinct | al.Project | al.OrderBy | al.Group


def whole_query(query: al.Query, bindings: Mapping[str, Term], source: str) -> al.Fetch:
    """For the federation's only source."""
    op = query.pattern
    if bindings:
        # A command may take only a constant, as bif:contains does.
        op = rewrite(op, lambda node: _with_constant(node, bindings))
        op = correlate(op, al.Values(tuple(bindings), (tuple(bindings.values()),)), None)
    if query.dataset:
        op = _in_dataset(op, query.dataset)
    if query.form != "SELECT":
        op = _selecting(op, {name for each in query.template for name in each.variables})
    return _fetch(op, source)


def service_block(op: al.Op, source: str, wanted: Collection[str]) -> al.Fetch:
    """`wanted` are the variables of the query around the block."""
    return _fetch(_selecting(op, wanted), source)


def _fetch(op: al.Op, source: str) -> al.Fetch:
    return al.Fetch(_with_given_names(op), (al.Route(source, UNKNOWN_SIZE, False),), overlapping=False)


def _selecting(op: al.Op, wanted: Collection[str]) -> al.Op:
    """Wikidata binds ?xLabel only in a request that selects it."""
    names = [name for name in variables(op) if not al.is_hidden(name)]
    if any(isinstance(node, al.Service) and node.endpoint == LABEL_SERVICE for node in walk(op)):
        labels = {name + suffix for name in names for suffix in LABEL_SUFFIXES}
        names += sorted(name for name in wanted if name.partition("#")[0] in labels and name not in names)
    return op if tuple(names) == variables(op) else al.Project(op, tuple(names))


def _with_given_names(op: al.Op) -> al.Op:
    """Translation renames the variables that a subquery hides, but ?xLabel finds its ?x by name."""
    stems = {name: name.partition("#")[0] for name in mentioned(op)}
    uses = Counter(stems.values())
    inner = stems.keys() - variables(op)
    return rename(op, {name: stems[name] for name in inner if stems[name] and uses[stems[name]] == 1})


def _with_constant(op: al.Op, bindings: Mapping[str, Term]) -> al.Op:
    if isinstance(op, al.Pattern) and is_command(op) and isinstance(op.object, al.Var):
        return replace(op, object=substitute(op, bindings).object)
    return op


def _in_dataset(op: al.Op, dataset: al.Dataset) -> al.Op:
    """FROM and FROM NAMED, said with GRAPH."""

    def only_named(node: al.Op) -> al.Op:
        if not isinstance(node, al.Graph) or dataset.named is None:
            return node
        if isinstance(node.name, al.Var):
            return join(al.Values((node.name.name,), tuple((each,) for each in set(dataset.named))), node)
        return node if node.name in dataset.named else al.NOTHING

    return _in_default_graph(rewrite(op, only_named), tuple(dict.fromkeys(dataset.default)))


def _in_default_graph(op: al.Op, graphs: tuple[Term, ...]) -> al.Op:
    if isinstance(op, al.Graph | al.Service) or is_command(op):
        return op
    if len(graphs) == 1 and not isinstance(op, _MODIFIERS | al.Extend):
        return al.Graph(op, graphs[0])  # in one piece, so that a command stays beside its patterns
    if isinstance(op, al.Pattern):
        return al.Distinct(union(*(replace(op, graph=each) for each in graphs))) if graphs else al.NOTHING
    if isinstance(op, al.Path):
        raise QueryError("beside an endpoint's own words, a path can read only one FROM graph")
    return map_children(op, lambda child: _in_default_graph(child, graphs))
