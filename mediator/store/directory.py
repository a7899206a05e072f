"""Where each term's pairs start in a sorted array, so that a large join needs no binary search.

Terms are numbered as they are read, so those that stand first in one relation mostly lie close together.
"""

import numpy as np

from mediator.store.dictionary import Ids

_FEWEST_SOUGHT = 2_000
_ENTRIES_FOR_A_SEARCH = 24  # that can be built in the time of one
_MOST_ENTRIES = 4_000_000
_MOST_ENTRIES_FOR_A_PAIR = 8


class Directory:
    def __init__(self, pairs: Ids) -> None:
        # With an entry without pairs at each end, for all terms beyond it.
        self._before = int(pairs[0] >> 32) - 1
        counts = np.bincount((pairs >> 32) - self._before)
        self._starts = np.concatenate([[0], counts.cumsum(), [len(pairs)]]).astype(np.int32)

    @staticmethod
    def pays(pairs: Ids, sought: int) -> bool:
        """Whether building it takes less time than this many searches, and little memory beside the pairs."""
        if sought < _FEWEST_SOUGHT or not len(pairs):
            return False
        entries = int((pairs[-1] >> 32) - (pairs[0] >> 32))
        is_small = entries <= _MOST_ENTRIES_FOR_A_PAIR * len(pairs)
        return is_small and max(entries, len(pairs)) <= min(_MOST_ENTRIES, sought * _ENTRIES_FOR_A_SEARCH)

    def ranges(self, terms: Ids) -> tuple[Ids, Ids]:
        places = terms - self._before
        starts = self._starts[:-1].take(places, mode="clip").astype(np.int64)
        return starts, self._starts[1:].take(places, mode="clip") - starts
