"""The figures of given sets, counted straight from the rows: by item, by pair and by period.

A set is looked for only in the rows of one of its items, the pivot. The sets of one pivot share a table with
a bit for each of some of those rows, so that one AND for each item finds the rows that hold a set.

The pivot is the set's rarest item. The rows that lack only that item are found in a second turn, in which
the pivot is the second rarest.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.bundles.lift import Presence, add_presences, presence_of
from toit_spark.search.bundles.pairs import Pairs, count_pairs, index_pairs, list_pairs
from toit_spark.search.compiling.jit import as_index, entry, inlined, loop, span, step
from toit_spark.search.data.bitmaps import lowest_one
from toit_spark.search.data.database import blocks_of_rows, places_of, row_sums, sum_periods, take_rows
from toit_spark.search.data.indexing import IndexedRows, index_rows, sets_as_rows
from toit_spark.search.data.model import NONE, UNLIMITED, Database, Ids, Ints, as_int
from toit_spark.search.data.spans import spans, starts_of, sum_by_key, sum_spans
from toit_spark.search.driver.threads import executor

_PART_CELLS = 2**20  # sets times periods counted in one call
_TABLE_ROWS = 62  # so that their bits make a positive number


class Breakdown(NamedTuple):
    # Beside the sets' items.
    item_utility: Ints
    near_misses: Ints  # transactions that hold all the set's other items and not this one; 0 for one item
    # By set.
    basket_utility: Ints
    customers: Ints  # 0 where the rows have none
    # Set n has the records start[n]:start[n + 1], one for each period in which it occurs, in order.
    start: Ints
    period: Ints
    utility: Ints
    support: Ints
    # Of the items and pairs in the sets, with each item numbered by its place among those.
    presence: Presence
    pairs: Pairs

    @property
    def set(self) -> Ints:
        """Of each record."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


class _Sets(NamedTuple):
    items: Ids
    start: Ints
    rarest: Ints
    last_customer: Ints  # a pivot's rows come customer by customer
    item_utility: Ints
    near_misses: Ints
    basket_utility: Ints
    customers: Ints


class _Table(NamedTuple):
    """Some rows of a pivot, by the items of its sets."""

    column_of: Ints  # by item; 0 is for all items that are in none of the sets
    held: Ints  # [columns] a bit for each row that holds the item
    utility: Ints  # [rows, columns] where it does


@loop
def _fill_table(holders: Ids, rows: Database, table: _Table) -> None:
    table.held.fill(0)
    for bit in range(len(holders)):
        for place in span(rows.start, holders[bit]):
            column = as_index(table.column_of[rows.item[place]])
            table.held[column] |= 1 << bit
            table.utility[as_index(bit), column] = rows.item_utility[place]


@inlined
def _add_near_misses(
    number: int, bits: int, pivot: int, holders: Ids, sets: _Sets, rows: Database, table: _Table
) -> None:
    """Of the rows that lack one item of the set."""
    for place in span(sets.start, number):
        if sets.rarest[number] in (pivot, as_int(sets.items[place])):
            lacking = bits & ~table.held[as_index(table.column_of[sets.items[place]])]
            while lacking:
                sets.near_misses[place] += rows.support[holders[as_index(lowest_one(int(lacking)))]]
                lacking &= lacking - 1


@inlined
def _add_holder(number: int, row: int, bit: int, sets: _Sets, rows: Database, table: _Table) -> int:
    """Add a row that holds the set, and return what the set earns in it."""
    earned = 0
    for place in span(sets.start, number):
        utility = table.utility[as_index(bit), as_index(table.column_of[sets.items[place]])]
        sets.item_utility[place] += utility
        earned += utility
    sets.basket_utility[number] += rows.prefix_utility[row]
    if len(rows.customer):
        sets.customers[number] += rows.customer[row] != sets.last_customer[number]
        sets.last_customer[number] = rows.customer[row]
    return earned


@loop
def _count_in_table(
    numbers: Ints, pivot: int, holders: Ids, sets: _Sets, rows: Database, table: _Table, figures: Ints
) -> None:
    for member in range(len(numbers)):
        number, holding, lacking_one = numbers[member], (1 << len(holders)) - 1, 0
        for place in span(sets.start, number):
            held = table.held[as_index(table.column_of[sets.items[place]])]
            holding, lacking_one = holding & held, lacking_one & held | holding & ~held
        if lacking_one and sets.start[number + 1] - sets.start[number] > 2:
            _add_near_misses(number, lacking_one, pivot, holders, sets, rows, table)
        while holding and pivot == sets.rarest[number]:
            bit = lowest_one(int(holding))
            row = holders[as_index(bit)]
            figures[member, 0, rows.period[row]] += _add_holder(number, row, bit, sets, rows, table)
            figures[member, 1, rows.period[row]] += rows.support[row]
            holding &= holding - 1


@step
def _count_at_pivot(
    numbers: Ints, pivot: int, sets: _Sets, indexed: IndexedRows, column_of: Ints, figures: Ints
) -> None:
    columns = 1
    for number in numbers:
        for place in span(sets.start, number):
            if not column_of[sets.items[place]]:
                column_of[sets.items[place]] = columns
                columns += 1
    table = _Table(column_of, np.empty(columns, np.int64), np.empty((_TABLE_ROWS, columns), np.int64))
    end = indexed.start[pivot + 1]
    for first in range(indexed.start[pivot], end, _TABLE_ROWS):
        holders = indexed.holder[first : min(first + _TABLE_ROWS, end)]
        _fill_table(holders, indexed.rows, table)
        _count_in_table(numbers, pivot, holders, sets, indexed.rows, table, figures)
    for number in numbers:
        for place in span(sets.start, number):
            column_of[sets.items[place]] = 0


@entry
def _count_sets(numbers: Ints, pivots: Ints, sets: _Sets, indexed: IndexedRows, figures: Ints) -> None:
    """Count sets that are sorted by pivot into `sets` and figures[set, utility or support, period]."""
    column_of, first = np.zeros(len(indexed.start), np.int64), 0
    for end in range(1, len(numbers) + 1):
        if end == len(numbers) or pivots[end] != pivots[first]:
            _count_at_pivot(numbers[first:end], pivots[first], sets, indexed, column_of, figures[first:end])
            first = end


def _by_customer(indexed: IndexedRows) -> IndexedRows:
    """With the rows of each customer together, so that counting the changes counts the customers."""
    rows, items = indexed.rows, np.arange(len(indexed.start) - 1)
    return index_rows(take_rows(rows, np.argsort(rows.customer)), items) if len(rows.customer) else indexed


def _turns(items: Ids, start: Ints, holders: Ints) -> tuple[Ints, Ints, Ints]:
    """Each set's rarest item; and the set and the pivot of each turn, by pivot."""
    rarity, lengths = holders[items] << 32 | items, np.diff(start)
    rarest = np.minimum.reduceat(rarity, start[:-1])
    rarity[rarity == np.repeat(rarest, lengths)] = UNLIMITED
    again = np.flatnonzero(lengths > 2)  # the near misses of a pair follow from its items' supports
    pivots = np.append(rarest, np.minimum.reduceat(rarity, start[:-1])[again]) & 0xFFFFFFFF
    turns = np.sort(pivots << 32 | np.append(np.arange(len(lengths)), again))
    return rarest & 0xFFFFFFFF, turns & 0xFFFFFFFF, turns >> 32


def break_down(source: Database, items: Ints, start: Ints, periods: int, threads: int = 1) -> Breakdown:
    """Count the sets items[start[n]:start[n + 1]], none empty, in rows that are not projected."""
    count, distinct = len(start) - 1, np.flatnonzero(np.bincount(items))
    own_items = places_of(distinct)[items].astype(np.uint32)
    by_period = index_rows(source, distinct)
    rows = by_period.rows
    rows.prefix_utility[:] += row_sums(rows)[0]  # so that it carries the whole transactions' utility

    def count_items_and_pairs() -> tuple[Presence, Pairs]:
        pairs = Pairs.concatenate(list(list_pairs(index_pairs([sets_as_rows(items, start)], distinct))))
        copies = rows.support * (np.diff(rows.start) > 1)  # pairs are counted in rows that are not merged
        unmerged = take_rows(rows, np.repeat(np.arange(len(copies)), copies))
        count_pairs(index_pairs([unmerged], np.arange(len(distinct))), pairs)
        presence = presence_of(rows, np.arange(len(distinct)), periods)
        return presence._replace(transactions=sum_periods(source, source.support, periods)), pairs

    def count_part(numbers: Ints, pivots: Ints) -> tuple[Ints, Ints, Ints]:
        """The sets that occur, how many records each has, and the records."""
        figures = np.zeros((len(numbers), 2, periods), np.int64)
        _count_sets(numbers, pivots, sets, indexed, figures)
        member, period = np.nonzero(figures[:, 1])
        members, lengths = np.unique(member, return_counts=True)
        return numbers[members], lengths, np.stack([period, *figures[member, :, period].T])

    with executor(threads) as pool:
        counted = pool.submit(count_items_and_pairs)
        indexed = _by_customer(by_period)
        rarest, *turns = _turns(own_items, start, np.diff(indexed.start))
        sums = (np.zeros(size, np.int64) for size in (len(items), len(items), count, count))
        sets = _Sets(own_items, start, rarest, np.full(count, -1), *sums)
        parts = max(2 * threads - 1, len(turns[0]) * periods // _PART_CELLS)
        records = _in_order([*pool.map(count_part, *(np.array_split(each, parts) for each in turns))], count)
    by_set = sets.basket_utility, sets.customers
    breakdown = Breakdown(sets.item_utility, sets.near_misses, *by_set, *records, *counted.result())
    pair = np.flatnonzero(np.diff(start) == 2)
    support, supports = sum_spans(breakdown.support, breakdown.start)[pair], breakdown.presence.item_support
    for one in (0, 1):
        sets.near_misses[start[pair] + one] = supports[own_items[start[pair] + 1 - one]] - support
    return breakdown


def _in_order(parts: list[tuple[Ints, Ints, Ints]], count: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Where each of so many sets' records start, and their periods, utilities and supports."""
    start = np.zeros(count + 1, np.int64)
    for numbers, lengths, _ in parts:
        start[numbers + 1] = lengths
    start = np.cumsum(start)
    period, utility, support = (np.empty(start[-1], np.int64) for _ in range(3))
    while parts:
        numbers, lengths, records = parts.pop()
        places = spans(start[numbers], lengths)
        period[places], utility[places], support[places] = records
    return start, period, utility, support


def add_breakdowns(parts: Sequence[Breakdown]) -> Breakdown:
    """Of the same sets in the transactions of different customers."""
    cells = (part.set << 32 | part.period for part in parts)
    cell, utility, support = sum_by_key(cells, (p.utility for p in parts), (p.support for p in parts))
    return Breakdown(
        item_utility=reduce(np.add, (part.item_utility for part in parts)),
        near_misses=reduce(np.add, (part.near_misses for part in parts)),
        basket_utility=reduce(np.add, (part.basket_utility for part in parts)),
        customers=reduce(np.add, (part.customers for part in parts)),
        start=np.searchsorted(cell >> 32, np.arange(len(parts[0].start))),
        period=cell & 0xFFFFFFFF,
        utility=utility,
        support=support,
        presence=add_presences([part.presence for part in parts]),
        pairs=parts[0].pairs._replace(support=reduce(np.add, (part.pairs.support for part in parts))),
    )


def no_breakdown(periods: int) -> Breakdown:
    """Of no sets."""
    none, start = NONE, starts_of(NONE)
    presence = Presence(start, none, none, np.zeros(periods, np.int64), none)
    return Breakdown(none, none, none, none, start, none, none, none, presence, Pairs.concatenate([]))


def shelves_in_parts(breakdown: Breakdown, sets: IndexedRows) -> Iterator[NDArray[np.bool_]]:
    """By set and period, whether each of the set's items is in some transaction then. Some sets at a time."""
    shelves, periods = breakdown.presence.shelves(), len(breakdown.presence.transactions)
    for part in blocks_of_rows(sets.rows, len(sets.rows.item) * periods // _PART_CELLS + 1):
        words = np.bitwise_and.reduceat(shelves[part.item], part.start[:-1])
        yield np.unpackbits(words.astype("<i8").view(np.uint8), 1, periods, "little").astype(np.bool_)


def shelves_of(breakdown: Breakdown, sets: IndexedRows) -> NDArray[np.bool_]:
    return np.concatenate([*shelves_in_parts(breakdown, sets)])
