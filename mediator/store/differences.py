"""The triples in which two states of a store differ, in time that follows the difference where that is small."""

import numpy as np

from mediator.store.dictionary import Ids
from mediator.store.triples import Patched, Relation, Triples

_NO_PAIRS = np.zeros(0, np.int64)


def in_just_one(one: Triples, other: Triples) -> Triples:
    relations = {}
    for predicate in one.relations.keys() | other.relations.keys():
        old, new = one.relations.get(predicate), other.relations.get(predicate)
        if old is not new and len(pairs := _differing(old, new)):
            relations[predicate] = Relation(pairs)
    return Triples(relations)


def _differing(old: Relation | None, new: Relation | None) -> Ids:
    if old is None or new is None:
        return next(each.by_subject for each in (old, new) if each is not None)
    (old_base, old_patch), (new_base, new_patch) = _parts(old), _parts(new)
    if old_base is new_base:
        return _once(old_patch, new_patch)
    return _once(_once(old_base.by_subject, new_base.by_subject), _once(old_patch, new_patch))


def _parts(relation: Relation) -> tuple[Relation, Ids]:
    """Its base, and the pairs in which it differs from that."""
    if isinstance(relation, Patched):
        return relation.base, _once(relation.gone.by_subject, relation.new.by_subject)
    return relation, _NO_PAIRS


def _once(one: Ids, other: Ids) -> Ids:
    """The values that just one of two sorted sets has. What they start and end with alike is passed over."""
    for step in (1, -1):
        length = min(len(one), len(other))
        differs = one[::step][:length] != other[::step][:length]
        alike = int(differs.argmax()) if differs.any() else length
        one, other = one[::step][alike:][::step], other[::step][alike:][::step]
    return np.setxor1d(one, other, assume_unique=True)
