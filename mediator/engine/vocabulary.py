"""The predicates and classes of a source or view, as far as they are cheap to learn."""

from collections.abc import Iterable
from contextlib import suppress

from mediator import algebra as al
from mediator.catalog.summaries import Summaries
from mediator.engine.merge import ANY, Merge, Solving
from mediator.engine.preparation import Options
from mediator.engine.sources import Sources
from mediator.errors import MediatorError
from mediator.rdf.frames import Frame
from mediator.rdf.terms import RDF, Term, is_iri
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail, Vocabulary, solve

SAMPLE = 5_001  # triples; not a round number, which would look like a server's row cap

_PATIENCE = 5  # seconds, for a sample
_SAMPLES = tuple(
    al.Distinct(al.Project(al.Slice(pattern, 0, SAMPLE), (name,)))
    for pattern, name in ((ANY, "predicate"), (al.Pattern(ANY.subject, RDF.type, ANY.object), "object"))
)


async def at_hand(sources: Sources, summaries: Summaries, name: str) -> Vocabulary | None:
    """From a view's template, a summary of any age, or the source's own index. No request is made."""
    if view := sources.views.get(name):
        heads = view.rule.head
        classes = (each.object for each in heads if each.predicate == RDF.type)
        return Vocabulary(_uncounted(each.predicate for each in heads), _uncounted(classes))
    if (summary := summaries.latest(name)) and summary.predicates:
        return Vocabulary(
            {term: each.triples for term, each in summary.predicates.items()},
            {term: each.triples for term, each in summary.classes.items()},
        )
    if computed := sources.sails[name].computes:
        return Vocabulary(_uncounted(each for each in computed if each.endswith(">")), {})
    with blaming(name):
        return await (await (await sources.started(name)).snapshot(True)).known_vocabulary()


async def inspected(sail: Sail) -> Vocabulary:
    """From the first triples of a source that answers small questions about itself."""
    return _of_samples([await sail.inspect(each) for each in _SAMPLES])


async def vocabulary(engine: Solving, summaries: Summaries, name: str) -> Vocabulary:
    """For a user who asks. A source that fails has none."""
    with suppress(MediatorError):
        if found := await at_hand(engine.sources, summaries, name):
            return found
        merge = Merge(engine, Options(scope=(name,), timeout=_PATIENCE))
        return _of_samples([await solve(merge, each) for each in _SAMPLES])
    return Vocabulary({}, {})


def _of_samples(samples: list[Frame | None]) -> Vocabulary:
    predicates, classes = (() if each is None or not each.width else each.to_series() for each in samples)
    return Vocabulary(_uncounted(predicates), _uncounted(classes), is_sample=True)


def _uncounted(nodes: Iterable[al.Node | None]) -> dict[Term, int | None]:
    return dict.fromkeys(each for each in nodes if isinstance(each, str) and is_iri(each))
