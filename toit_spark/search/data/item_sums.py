"""Sums by item: TWU (Definition 3.8), utility, support and periods."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import as_index, entry, span
from toit_spark.search.data.bitmaps import count_ones, lowest_one
from toit_spark.search.data.database import holding_all, row_gains
from toit_spark.search.data.model import MARGIN, NONE, Database, Floats, Ints, Rules, as_int


class ItemTotals(NamedTuple):
    """By item number. The rows' prefix counts as part of the item."""

    utility: Ints
    support: Ints
    weight: Floats  # TWU / pto, summed over the periods
    reach: Floats  # no lower than TWU / pto of any period, and so than the ratio of any set with the item
    shelves: Ints  # a row for each item, with period h as bit h % 64 of its word h // 64
    # These two follow from the shelves, in `add_item_totals`.
    periods: Ints
    shelf_utility: Ints

    def frequent(self, rules: Rules) -> NDArray[np.bool_]:
        return (self.support >= rules.min_support) & (self.periods >= rules.min_periods)

    def secondary(self, rules: Rules, threshold: float) -> Ints:
        """The items that a set at the threshold can hold, by ascending TWU with the losing ones last.

        An item that shows such a set not to be closed occurs wherever the set does, and so is among them.
        """
        items = np.flatnonzero(self.frequent(rules) & (self.reach > threshold * (1 - MARGIN)))
        return items[np.lexsort((self.weight[items], self.utility[items] < 0))]


@entry
def _add_rows(rows: Database, totals: ItemTotals) -> None:
    for row in range(len(rows.period)):
        word, bit = rows.period[row] >> 6, as_int(1) << (as_int(rows.period[row]) & 63)
        for place in span(rows.start, row):
            item = rows.item[place]
            totals.shelves[item, as_index(word)] |= bit
            totals.utility[item] += rows.prefix_utility[row] + rows.item_utility[place]
            totals.support[item] += rows.support[row]


@entry
def _add_twu(rows: Database, row_gains: Ints, period_totals: Ints, totals: ItemTotals) -> None:
    twu, period_of = np.zeros(len(totals.weight), np.int64), np.zeros(len(totals.weight), np.uint32)
    for row in range(len(rows.period)):
        period, gains = rows.period[row], max(row_gains[row], 0)
        scale = 1 / max(period_totals[period], 1)
        for item in rows.item[rows.start[row] : rows.start[row + 1]]:
            twu[item], period_of[item] = twu[item] * (period_of[item] == period) + gains, period
            totals.weight[item] += gains * scale
            totals.reach[item] = max(totals.reach[item], twu[item] * scale)


def item_totals(items: int, period_totals: Ints, prefix: Ints, with_twu: bool, block: Database) -> ItemTotals:
    """Of the block's rows that hold the prefix. Without TWU, `weight` and `reach` are empty."""
    rows, shelves = holding_all(block, prefix), np.zeros((items, len(period_totals) // 64 + 1), np.int64)
    sums, shares = np.zeros((2, items), np.int64), np.zeros((2, items * with_twu))
    _add_rows(rows, totals := ItemTotals._make([*sums, *shares, shelves, NONE, NONE]))
    if with_twu:
        _add_twu(rows, row_gains(rows), period_totals, totals)
    return totals


@entry
def _sum_shelves(period_totals: Ints, totals: ItemTotals) -> None:
    for item in range(len(totals.shelves)):
        for word in range(totals.shelves.shape[1]):
            bits = int(totals.shelves[item, word])
            for _ in range(count_ones(bits)):
                totals.periods[item] += 1
                totals.shelf_utility[item] += period_totals[64 * word + lowest_one(bits)]
                bits &= bits - 1


def add_item_totals(period_totals: Ints, parts: list[ItemTotals]) -> ItemTotals:
    *sums, shelves, _, _ = zip(*parts, strict=True)
    figures = [reduce(np.add, each) for each in sums] + [reduce(np.bitwise_or, shelves)]
    totals = ItemTotals(*figures, *np.zeros((2, len(shelves[0])), np.int64))
    _sum_shelves(period_totals, totals)
    return totals
