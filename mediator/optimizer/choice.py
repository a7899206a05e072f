"""The sources that were chosen for one pattern."""

from dataclasses import dataclass, field

from mediator import algebra as al


@dataclass
class Choice:
    """`eligible` sources were allowed to answer; those without a route have no match.

    `reasons` says, for `explain`, why each source was chosen or dropped.
    """

    eligible: frozenset[str]
    routes: list[al.Route] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    required: frozenset[str] = frozenset()
