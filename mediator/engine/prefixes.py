"""The prefixes that the sources' files declare, for queries and views that do not declare them."""

from collections.abc import Mapping

from mediator.errors import MediatorError
from mediator.rdf.prefixes import WELL_KNOWN_PREFIXES, Declarations
from mediator.sail.blame import blaming
from mediator.sail.contract import Sail


def declarations(sails: Mapping[str, Sail]) -> Declarations:
    """Hidden sources count too, since the views over them need their prefixes."""
    by_place: dict[str, Mapping[str, str]] = {}
    failure = None
    for name, sail in sails.items():
        try:
            with blaming(name):
                by_place |= {
                    place or f"source '{name}'": own for place, own in sail.declared_prefixes().items()
                }
        except MediatorError as error:  # which matters only to a query that needs this source
            failure = failure or error
    return Declarations(by_place, failure)


def usable(configured: Mapping[str, str], sails: Mapping[str, Sail], with_well_known: bool) -> dict[str, str]:
    """Every prefix that a query may use as it is, those that should be preferred for showing a term first."""
    declared = declarations(sails)
    found = dict(configured)
    found |= {name: base for name, base in declared.undisputed().items() if name not in found}
    if with_well_known:
        taken = {*found, *declared.names()}
        found |= {name: base for name, base in WELL_KNOWN_PREFIXES.items() if name not in taken}
    return found
