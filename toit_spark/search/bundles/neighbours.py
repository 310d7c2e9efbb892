"""The graph of the pairs that pass --min-lift and --min-confidence. A set passes only if all its pairs do."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import as_index, entry, inlined, span
from toit_spark.search.data.model import BundleRules, Ids, Ints


@entry
def _link(first: Ids, second: Ids, free: Ints, neighbours: Ids) -> None:
    """Enter each pair with both its items. Without room for that, only count them."""
    for pair in range(len(first)):
        for one, other in ((first[pair], second[pair]), (second[pair], first[pair])):
            if len(neighbours):
                neighbours[as_index(free[one])] = other
            free[one] += 1


def graph_of(parts: Sequence[tuple[Ids, Ids]], items: int) -> tuple[Ints, Ids]:
    """`BundleRules.neighbour_start` and `.neighbours`, from the first and second items of each pair once."""
    degrees = np.zeros(items + 1, np.int64)
    for first, second in parts:
        _link(first, second, degrees[1:], np.empty(0, np.uint32))
    start = np.cumsum(degrees)
    free, neighbours = start.copy(), np.empty(start[-1], np.uint32)
    for first, second in parts:
        _link(first, second, free, neighbours)
    return start, neighbours


@inlined
def mark_neighbours(item: int, bundles: BundleRules, neighbour_of: Ints) -> None:
    """Afterwards neighbour_of[other] == item exactly for its neighbours. An older mark is never false."""
    if len(bundles.neighbour_start):
        for place in span(bundles.neighbour_start, item):
            neighbour_of[bundles.neighbours[place]] = item


@inlined
def may_pair(item: int, marked: int, bundles: BundleRules, neighbour_of: Ints) -> bool:
    """--across is one more test on pairs. Nearly all pass it, so it is kept by item and not in the graph."""
    if len(bundles.groups) and bundles.groups[item] == bundles.groups[marked]:
        return False
    return len(bundles.neighbour_start) == 0 or bool(neighbour_of[item] == marked)


@inlined
def may_join(item: int, newest: int, support: int, bundles: BundleRules, neighbour_of: Ints) -> bool:
    """Whether an item may be added, given its support there, to a set whose newest item (or -1) is marked."""
    if len(bundles.item_min_support) and support < bundles.item_min_support[item]:
        return False
    if newest >= 0:
        return may_pair(item, newest, bundles, neighbour_of)
    start = bundles.neighbour_start
    return len(start) == 0 or bool(start[item + 1] > start[item])


def may_all_pair(first: Ints, second: Ints, bundles: BundleRules) -> NDArray[np.bool_]:
    """As `may_pair`, for pairs in ascending order of `first`."""
    groups = bundles.groups
    found = groups[first] != groups[second] if len(groups) else np.ones(len(first), np.bool_)
    if len(bundles.neighbour_start) == 0:
        return found
    for begin, end in pairwise(np.flatnonzero(np.diff(first, prepend=-1, append=-1)).tolist()):
        neighbours = bundles.neighbours[slice(*bundles.neighbour_start[first[begin] : first[begin] + 2])]
        found[begin:end] &= np.isin(second[begin:end], neighbours)
    return found
