"""Building a database from lines. Each line is written once, straight to its transaction's place.

A run is neighbouring lines of one transaction. Most logs have far fewer runs than lines.
"""

from collections.abc import Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import as_index, entry
from toit_spark.search.data.bitmaps import count_ones, set_bit
from toit_spark.search.data.database import blocks_of_rows, rows_between
from toit_spark.search.data.model import Database, Ids, Ints, Mapper, as_int
from toit_spark.search.data.spans import starts_of

_SHORT_ROW = 64  # up to which an item's place is found by counting the smaller ones, which takes no branch
_NEARLY_SORTED = 0.01  # the share of keys that are lower than the one before


class Layout(NamedTuple):
    rows: Database  # one for each key and period, with room for their lines
    run_place: Ints  # where each run's lines go
    keys: int  # the number of different ones


def lay_out(run_length: NDArray[np.integer], run_period: Ids, run_key: Ints) -> Layout:
    """Rows are in the order of their periods, and within a period in that of their keys."""
    is_nearly_sorted = np.count_nonzero(run_key[1:] < run_key[:-1]) < _NEARLY_SORTED * len(run_key)
    order = np.argsort(run_key, kind="stable" if is_nearly_sorted else None)
    key = run_key[order]
    keys = len(key) - int(np.count_nonzero(key[1:] == key[:-1]))
    period = run_period[order].astype(np.min_scalar_type(run_period.max(initial=0)))  # for a radix sort
    by_period = np.argsort(period, kind="stable")
    order, key, period = order[by_period], key[by_period], period[by_period]
    is_first = np.ones(len(order) + 1, np.bool_)
    is_first[1:-1] = (key[1:] != key[:-1]) | (period[1:] != period[:-1])
    del key, by_period
    place = starts_of(run_length[order])
    run_place = np.empty(len(order), np.int64)
    run_place[order], period = place[:-1], period[is_first[:-1]].astype(np.uint32)
    by_row = (period, np.ones(len(period), np.int64), np.zeros(len(period), np.int64), place[is_first])
    rows = Database(*by_row, np.empty(place[-1], np.uint32), np.empty(place[-1], np.int64))
    return Layout(rows, run_place, keys)


@entry
def place_lines(run_length: Ints, run_place: Ints, item: Ids, utility: Ints, rows: Database) -> None:
    """Write the lines of some runs, given end to end."""
    line = 0
    for run in range(len(run_length)):
        for place in range(as_index(run_place[run]), as_index(run_place[run] + run_length[run])):
            rows.item[place], rows.item_utility[place] = item[as_index(line)], utility[as_index(line)]
            line += 1


@entry
def _sum_lines(rows: Database, items: int) -> int:
    """Sum the lines of each item in a row, and sort them. The rows close up, and their end is returned."""
    sums, last_row = np.zeros(items, np.int64), np.full(items, -1, np.int64)
    held, end, first = np.zeros(items + 1, np.uint32), 0, 0  # a row's items follow a 0
    for row in range(len(rows.period)):
        count = descents = 0
        for place in range(as_index(first), as_index(rows.start[row + 1])):
            item = rows.item[place]
            if last_row[item] != row:
                last_row[item], sums[item], held[as_index(count + 1)] = row, 0, item
                descents += item < held[as_index(count)]
                count += 1
            sums[item] += rows.item_utility[place]
        own = held[1 : count + 1]
        if descents and count > _SHORT_ROW:
            own.sort()
        for turn in range(count):
            item, smaller = own[as_index(turn)], turn
            if descents and count <= _SHORT_ROW:
                smaller = 0
                for other in own:
                    smaller += other < item
            rows.item[as_index(end + smaller)], rows.item_utility[as_index(end + smaller)] = item, sums[item]
        first, end = rows.start[row + 1], end + count
        rows.start[row + 1] = end
    return end


def sum_lines(rows: Database, items: int, blocks: int = 1, mapping: Mapper = map) -> Database:
    """Once all lines are placed: the rows with each item once, in ascending order. It works in place."""
    parts, start, end = blocks_of_rows(rows, blocks), [np.zeros(1, np.int64)], 0
    for part, length in zip(parts, list(mapping(_sum_lines, parts, repeat(items))), strict=True):
        for whole, own in ((rows.item, part.item), (rows.item_utility, part.item_utility)):
            whole[end : end + length] = own[:length]  # numpy skips a copy onto itself
        start.append(part.start[1:] + end)
        end += length
    return rows_between(rows._replace(start=np.concatenate(start)), 0, len(rows.period))


def group_lines(
    run_start: Ints, run_period: Ids, run_key: Ints, item: Ids, utility: Ints, items: int
) -> Database:
    """All three steps, for lines that lie end to end."""
    run_length = np.diff(run_start, append=len(item))
    rows, run_place, _ = lay_out(run_length, run_period, run_key)
    place_lines(run_length, run_place, item, utility, rows)
    return sum_lines(rows, items)


@entry
def _mark(values: Ints, words: Ints) -> None:
    for value in values:
        set_bit(words, 0, value)


@entry
def _count_before(words: Ints, before: Ids) -> None:
    for word in range(len(words)):
        before[word + 1] = before[word] + count_ones(words[word])


@entry
def _rank(values: Ints, words: Ints, before: Ids, distinct: Ints, numbers: Ids) -> None:
    for place in range(len(values)):
        word, lower_bits = as_index(values[place] >> 6), ~(as_int(-1) << (values[place] & 63))
        numbers[place] = before[word] + count_ones(words[word] & lower_bits)
        distinct[numbers[place]] = values[place]


def number_integers(parts: Sequence[Any], low: int, high: int, mapping: Mapper = map) -> tuple[Ints, Ids]:
    """The distinct values in ascending order, and each value's place among them. It takes a bitmap."""
    words, ends = np.zeros((high - low) // 64 + 1, np.int64), np.cumsum([*map(len, parts)])
    offsets = partial(np.subtract, dtype=np.int64)
    for part in parts:
        _mark(offsets(part, low), words)
    _count_before(words, before := np.zeros(len(words) + 1, np.uint32))
    distinct, numbers = np.empty(before[-1], np.int64), np.empty(ends[-1], np.uint32)

    def rank(part: Any, own: Ids) -> None:
        _rank(offsets(part, low), words, before, distinct, own)

    list(mapping(rank, parts, np.split(numbers, ends[:-1])))
    return distinct + low, numbers
