"""Keeping only the lines whose item has a partner in the same row.

Pairs are looked up in a Bloom filter. It may take a pair for a listed one, which only keeps more lines.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import as_index, entry, inlined, loop
from toit_spark.search.data.database import empty_rows, first_rows, holding_all
from toit_spark.search.data.merging import end_row, merge_duplicate, merge_table
from toit_spark.search.data.model import NONE, Database, Flags, Ids, Ints, as_int

_NO_PAIR, _IN_A_PAIR, _WHOLE = 0, 1, 2
_SCATTER = 0x2545F491  # odd, and small enough that no product leaves 64 bits


class LineFilter(NamedTuple):
    role: Flags  # by item
    words: Ints  # each pair sets three bits in one of these; their number is a power of two


@inlined
def _code(item: int) -> int:
    code = (as_int(item) + 1) * _SCATTER & 0xFFFFFFFF
    return (code ^ code >> 15) * _SCATTER >> 31 & 0x7FFFFFFF


@inlined
def _place(code: int, other: int, words: Ints) -> tuple[int, int]:
    """The word and the bits of the pair of two items' codes."""
    mixed = (code | 1) * (other | 1)
    low, middle, high = mixed >> 8 & 31, (mixed >> 18 & 31) + 16, (mixed >> 13 & 31) + 31
    bits = as_int(1) << low | as_int(1) << middle | as_int(1) << high
    return as_index(mixed >> 26 & len(words) - 1), bits


@inlined
def _is_listed(code: int, other: int, words: Ints) -> bool:
    word, bits = _place(code, other, words)
    return bool(words[word] & bits == bits)


@entry
def _enter_pairs(keys: Ints, kept: LineFilter) -> None:
    for key in keys:
        first, second = key >> 32, key & 0xFFFFFFFF
        word, bits = _place(_code(first), _code(second), kept.words)
        kept.words[word] |= bits
        kept.role[first] = kept.role[second] = _IN_A_PAIR


def line_filter(items: int, keys: Ints, whole: Ints) -> LineFilter:
    """One that keeps the lines of these pairs where they meet, and all lines of the `whole` items."""
    kept = LineFilter(np.zeros(items, np.uint8), np.zeros(1 << len(keys).bit_length(), np.int64))
    _enter_pairs(keys, kept)
    kept.role[whole] = _WHOLE
    return kept


@loop
def _mark_lines(items: Ids, kept: LineFilter, closing: LineFilter, is_kept: Flags, scratch: Ints) -> int:
    """Mark a row's lines that stay, and count those that a set can hold."""
    places, codes, count, usable = scratch[0], scratch[1], 0, 0
    for place in range(len(items)):
        role = kept.role[items[place]]
        is_kept[place] = role == _WHOLE
        places[as_index(count)] = place
        codes[as_index(count)] = _code(items[place])
        count += role != _NO_PAIR
    for one in range(as_index(count)):
        for other in range(one):
            if _is_listed(codes[one], codes[other], kept.words):
                is_kept[as_index(places[one])] = is_kept[as_index(places[other])] = 1
    for one in range(as_index(count)):
        codes[as_index(usable)] = codes[one]
        usable += is_kept[as_index(places[one])]
    for place in range(len(items) if usable and len(closing.role) else 0):
        role = closing.role[items[place]]
        if role and not is_kept[place]:
            partners, code = 2 * (role == _WHOLE), _code(items[place])
            for one in range(as_index(usable)):
                partners += _is_listed(code, codes[one], closing.words)
            is_kept[place] = partners >= 2
    return usable


@entry
def _filter_rows(
    source: Database, kept: LineFilter, closing: LineFilter, missing: int, table: Ints
) -> Database:
    rows = empty_rows(len(source.period), len(source.item) + 1, len(source.customer) > 0)
    is_kept, scratch = np.empty(len(kept.role) + 1, np.uint8), np.empty((2, len(kept.role) + 1), np.int64)
    count = rows.start[0] = 0
    for row in range(len(source.period)):
        first, end = source.start[row], rows.start[count]
        items = source.item[first : source.start[row + 1]]
        if _mark_lines(items, kept, closing, is_kept, scratch) >= missing:
            for place in range(len(items)):
                rows.item[as_index(end)] = items[place]
                rows.item_utility[as_index(end)] = source.item_utility[first + place]
                end += is_kept[place]
            end_row(source, row, rows, count, end, source.prefix_utility[row])
            count += not merge_duplicate(rows, count, table)
    return first_rows(rows, count)


class Reduction(NamedTuple):
    """What is done to each block of rows before the search."""

    required: Ints = NONE  # the --containing items, on which the rows are projected
    missing: int = 0  # the fewest items that a set adds to those
    keeps_customers: bool = False
    # Filters in turn. The second of each also keeps, for closed sets, the lines that have two partners among
    # those that stay. It has no roles where that is not wanted.
    filters: tuple[tuple[LineFilter, LineFilter], ...] = ()

    def then(self, kept: LineFilter, closing: LineFilter | None = None) -> "Reduction":
        return self._replace(filters=(*self.filters, (kept, closing or kept._replace(role=kept.role[:0]))))

    @property
    def cuts(self) -> bool:
        return len(self.required) + len(self.filters) > 0

    def items(self, count: int) -> NDArray[np.bool_]:
        """Which of the log's items may keep a line."""
        stays = np.ones(count, np.bool_)
        for kept, closing in self.filters:
            stays &= (kept.role | closing.role if len(closing.role) else kept.role) > 0
        return stays

    def apply(self, rows: Database) -> Database:
        rows = holding_all(rows if self.keeps_customers else rows._replace(customer=NONE), self.required)
        for kept, closing in self.filters:
            rows = _filter_rows(rows, kept, closing, self.missing, merge_table(rows))
        return rows
