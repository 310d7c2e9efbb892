"""The top k so far (Definition 3.7), and the cutoff that they set: interutil."""

import threading
from bisect import bisect_right
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from toit_spark.search.data.model import NONE, UNLIMITED, Cutoff, Ints

_ITEM = np.dtype(">u4")  # big-endian, so that the bytes of two sets compare as their items do
# Two different ratios of 63-bit numbers lie more than 2 ** -126 apart, so this scale keeps their order.
_SCALE_BITS = 128


class Found(NamedTuple):
    """A set with its exact figures. Sorting these gives the order of the result."""

    negated_ratio: int
    length: int
    packed_items: bytes
    utility: int
    shelf_utility: int

    @property
    def items(self) -> Ints:
        return np.frombuffer(self.packed_items, _ITEM).astype(np.int64)


def found_sets(items: Ints, lengths: Ints, utilities: Ints, shelf_utilities: Ints) -> list[Found]:
    """Sets from their sorted items, laid end to end, and their figures."""
    packed = items.astype(_ITEM).tobytes()
    ends = (np.cumsum(lengths) * _ITEM.itemsize).tolist()
    figures = zip(ends, lengths.tolist(), utilities.tolist(), shelf_utilities.tolist(), strict=True)
    return [
        Found(-((utility << _SCALE_BITS) // shelf), length, packed[end - 4 * length : end], utility, shelf)
        for end, length, utility, shelf in figures
    ]


def items_of(sets: list[Found]) -> Ints:
    """End to end."""
    return np.frombuffer(b"".join(found.packed_items for found in sets), _ITEM).astype(np.int64)


def cutoff_at(ratio: Fraction) -> Cutoff:
    """A cutoff that any set of this ratio or more beats."""
    return Cutoff(ratio.numerator, ratio.denominator, UNLIMITED, NONE)


class Ranking:
    """The k best sets that were offered. Threads share one; a set offered twice counts once."""

    def __init__(self, k: int, floor: Cutoff) -> None:
        self.k = k
        self.cutoff = floor
        self.sets: list[Found] = []
        self._held: set[bytes] = set()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        """A task gets the cutoff without the sets."""
        return Ranking, (self.k, self.cutoff)

    def emptied(self) -> "Ranking":
        return Ranking(self.k, self.cutoff)

    @property
    def threshold(self) -> float:
        """The cutoff as a ratio. It only rises, and no set below it belongs in the answer."""
        cutoff = self.cutoff
        return cutoff.utility / cutoff.shelf_utility

    @property
    def is_full(self) -> bool:
        return len(self.sets) == self.k

    def offer(self, candidates: Iterable[Found]) -> None:
        with self._lock:
            cutoff = self.cutoff
            fresh = {
                found.packed_items: found
                for found in candidates
                if found.packed_items not in self._held
                and found.utility * cutoff.shelf_utility >= cutoff.utility * found.shelf_utility
            }
            merged = sorted([*self.sets, *fresh.values()])
            self._held.update(fresh)
            self._held.difference_update(found.packed_items for found in merged[self.k :])
            self.sets = merged[: self.k]
            if self.is_full:
                last = self.sets[-1]
                self.cutoff = Cutoff(last.utility, last.shelf_utility, last.length, last.items)

    def count_reaching(self, ratio: float) -> int:
        """How many of the sets have this ratio or more."""
        return bisect_right(self.sets, -ratio, key=lambda found: -found.utility / found.shelf_utility)

    def settle(self, proven_ratio: float) -> tuple[list[Found], bool, int]:
        """The sets, whether they are the whole answer, and how many lead it for certain.

        `proven_ratio` is the ratio from which the search has missed nothing.
        """
        complete = proven_ratio <= self.threshold
        return self.sets, complete, len(self.sets) if complete else self.count_reaching(proven_ratio)
