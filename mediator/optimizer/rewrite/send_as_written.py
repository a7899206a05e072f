"""A query in an endpoint's own words is not taken apart."""

from mediator import algebra as al
from mediator.algebra.own_words import has_own_words, is_built_in_service
from mediator.algebra.walk import rewrite, walk
from mediator.optimizer.place import PINNED, Place
from mediator.optimizer.planning import Planning
from mediator.optimizer.rewrite import verbatim


def send_as_written(op: al.Op, planning: Planning) -> al.Op:
    """Send the whole query to the only endpoint that it reads, if it has words that only that server knows.

    This is sound because no other source, view or rule has a part in the answer. Later passes leave a fetch's words alone.

    >>> show(send_as_written, "SELECT ?s { ?s :p ?o . ?o <bif:contains> 'moon' }", a=":x :p 1 .")
    fetch from a: SELECT ?s WHERE { ?s :p ?o . ?o <bif:contains> "moon" . }
    """
    if planning.sole_endpoint is None or not _is_for_one_server(op, planning.place):
        return op
    fetch = verbatim.whole_query(planning.query, planning.bindings, planning.sole_endpoint)
    planning.bindings = {}  # they are in the request
    return fetch


def _is_for_one_server(op: al.Op, place: Place) -> bool:
    """Whether it has a server's own words outside SERVICE, and calls only what that server may."""
    called = [each for each in walk(op) if isinstance(each, al.Service) and not is_built_in_service(each)]
    outside = rewrite(op, lambda each: al.UNIT if each in called else each) if called else op
    # The endpoint will make these calls itself, which is no way around allow_service.
    return has_own_words(outside) and all(
        isinstance(each.endpoint, str)
        and not each.endpoint.startswith(PINNED)
        and place.source_at(each.endpoint)
        for each in called
    )
