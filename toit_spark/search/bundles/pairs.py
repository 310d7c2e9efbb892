"""Counting pairs of items. Each is counted from its first item, in that item's rows, and so only once."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import as_index, entry, loop, span
from toit_spark.search.data.database import places_of
from toit_spark.search.data.indexing import IndexedRows
from toit_spark.search.data.model import Database, Floats, Ids, Ints, Mapper, as_int
from toit_spark.search.data.prefetch import prefetch
from toit_spark.search.data.spans import starts_of, sum_by_key

_PAIRS_AT_ONCE = 2**20
_CELLS_AHEAD = 8
_END = 2**32 - 1


class Pairs(NamedTuple):
    """In ascending order of `first`, which is below `second`. Both are places in some list of items."""

    first: Ids
    second: Ids
    support: Ints

    def take(self, chosen: NDArray[np.bool_]) -> "Pairs":
        places = np.flatnonzero(chosen)  # several times as quick as a mask for each column
        return Pairs._make(column.take(places, mode="clip") for column in self)

    def frequent(self, item_min_support: Ints) -> "Pairs":
        """Those that reach the minimum support of both items. `list_pairs` does the same as it goes."""
        needed = np.maximum(item_min_support[self.first], item_min_support[self.second])
        return self.take(self.support >= needed)

    @staticmethod
    def concatenate(parts: list["Pairs"]) -> "Pairs":
        return Pairs._make(map(np.concatenate, zip(_empty_pairs(0), *parts, strict=True)))


def _empty_pairs(count: int) -> Pairs:
    return Pairs(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.int64))


def add_pairs(parts: list[Pairs]) -> Pairs:
    """Of different transactions."""
    keys, support = sum_by_key((pair_keys(*part[:2]) for part in parts), (part.support for part in parts))
    return pairs_of(keys)._replace(support=support)


class PairIndex(NamedTuple):
    """Transactions cut down to some items, each followed by `_END`, and where to find an item's partners.

    The later items of the transactions that hold item i begin at item[after[start[i]:start[i + 1]]].
    """

    item: Ids
    start: Ints
    after: Ints


@entry
def _count_items(rows: Database, renumbered: Ints, counts: Ints) -> None:
    for item in rows.item:
        counts[as_index(renumbered[item] + 1)] += 1


@entry
def _fill_index(rows: Database, renumbered: Ints, end: int, free: Ints, index: PairIndex) -> None:
    for row in range(len(rows.period)):
        for place in span(rows.start, row):
            item = renumbered[rows.item[place]]
            if item >= 0:
                index.item[as_index(end)], index.after[as_index(free[as_index(item)])] = item, end + 1
                free[as_index(item)] += 1
                end += 1
        index.item[as_index(end)] = _END
        end += 1


def index_pairs(blocks: Sequence[Database], items: Ints, mapping: Mapper = map) -> PairIndex:
    """Of rows that are not merged, with these ascending items numbered by their places."""
    renumbered = places_of(items, *blocks)
    counts = np.zeros((len(blocks), len(items) + 1), np.int64)  # the first column is for all other items
    list(mapping(_count_items, blocks, repeat(renumbered), counts))
    counts = counts[:, 1:]
    start = starts_of(counts.sum(0))
    ends = np.cumsum([0, *(counts.sum(1) + [len(rows.period) for rows in blocks])]).tolist()
    index = PairIndex(np.empty(ends[-1], np.uint32), start, np.empty(start[-1], np.int64))
    free = np.ascontiguousarray(start[:-1] + np.cumsum(counts, 0) - counts)
    list(mapping(_fill_index, blocks, repeat(renumbered), ends, free, repeat(index)))
    return index


@loop
def _count_beside(item: int, index: PairIndex, support: Ids, met: Ids) -> int:
    """Add up the support of each later item beside this one. Lists them in `met`, and returns how many."""
    count, last = 0, len(index.after) - 1
    for cell in span(index.start, item):
        prefetch(index.item, index.after[as_index(min(as_int(cell) + _CELLS_AHEAD, last))])
        place = index.after[cell]
        while index.item[as_index(place)] != _END:
            other = index.item[as_index(place)]
            met[as_index(count)] = other
            count += support[other] == 0
            support[other] += 1
            place += 1
    return count


@entry
def _list_pairs(index: PairIndex, item: int, end: int, needed: Ints, pairs: Pairs) -> tuple[int, int]:
    """List the pairs of the items from `item` on while there is room. Returns the next item and the count."""
    support, met = np.zeros(len(index.start), np.uint32), np.zeros(len(index.start), np.uint32)
    count = 0
    while item < end and count + len(support) <= len(pairs.first):
        for other in met[: _count_beside(item, index, support, met)]:
            pairs.first[count], pairs.second[count], pairs.support[count] = item, other, support[other]
            count += support[other] >= max(needed[item], needed[other])
            support[other] = 0
        item += 1
    return item, count


def list_pairs(index: PairIndex, firsts: range | None = None, needed: Ints | int = 0) -> Iterator[Pairs]:
    """The pairs that begin with these items and reach the support `needed` by both, some at a time."""
    items = len(index.start) - 1
    item, end = (0, items) if firsts is None else (firsts.start, firsts.stop)
    while item < end:
        pairs = _empty_pairs(_PAIRS_AT_ONCE + items + 1)
        item, count = _list_pairs(index, item, end, np.full(items, needed, np.int64), pairs)
        yield Pairs._make(column[:count] for column in pairs)


@entry
def count_pairs(index: PairIndex, pairs: Pairs) -> None:
    """Fill in the support of these pairs."""
    support, met = np.zeros(len(index.start), np.uint32), np.zeros(len(index.start), np.uint32)
    count = 0
    for pair in range(len(pairs.first)):
        if pair == 0 or pairs.first[pair] != pairs.first[pair - 1]:
            for other in met[:count]:
                support[other] = 0
            count = _count_beside(as_int(pairs.first[pair]), index, support, met)
        pairs.support[pair] = support[pairs.second[pair]]


@entry
def _lower_to_pairs(sets: IndexedRows, pairs: Pairs, values: Floats, least: Floats) -> None:
    rows, value_of = sets.rows, np.zeros(len(sets.start), np.float64)
    for pair in range(len(pairs.first)):
        item = pairs.first[pair]
        value_of[pairs.second[pair]] = values[pair]
        if pair + 1 == len(pairs.first) or pairs.first[pair + 1] != item:
            for row in sets.holder[sets.start[item] : sets.start[item + 1]]:
                place, lowest = rows.start[row + 1] - 1, least[row]
                while rows.item[as_index(place)] != item:
                    value = value_of[rows.item[as_index(place)]]
                    lowest = value if value < lowest else lowest
                    place -= 1
                least[row] = lowest


def least_over_pairs(sets: IndexedRows, pairs: Pairs, values: Floats) -> Floats:
    """For each set the least value of its pairs, given all of them. Infinite for a set of one item."""
    least = np.full(len(sets.rows.period), np.inf)
    _lower_to_pairs(sets, pairs, values, least)
    return least


def pairs_of(keys: Ints) -> Pairs:
    """From ascending `pair_keys`, with no support yet."""
    return Pairs((keys >> 32).astype(np.uint32), keys.astype(np.uint32), np.zeros_like(keys))


def supports_of(pairs: Pairs, items: Ints, rows: Database) -> Ints:
    """Of pairs that are numbered by their places among these items, in rows that are not merged."""
    paired = np.flatnonzero(np.bincount(np.concatenate(pairs[:2]), minlength=1))
    first, second = (places_of(paired).astype(np.uint32)[column] for column in pairs[:2])
    count_pairs(index_pairs([rows], items[paired]), own := Pairs(first, second, np.empty_like(pairs.support)))
    return own.support


def pair_keys(first: NDArray[np.integer], second: NDArray[np.integer]) -> Ints:
    """One number for each pair, whichever item is named first."""
    keys: Ints = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    return keys
