"""Sums by item: TWU (Definition 3.8), utility, support and periods."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.compiling.jit import entry, span
from toit_spark.search.data.bitmaps import count_ones, lowest_one
from toit_spark.search.data.database import holding_all, row_gains, rows_in
from toit_spark.search.data.model import MARGIN, NONE, Database, Floats, Ints, Rules, as_int
from toit_spark.search.data.spans import sum_by_key


class ItemTotals(NamedTuple):
    """By item number. The rows' prefix counts as part of the item."""

    utility: Ints
    support: Ints
    weight: Floats  # TWU / pto, summed over the periods
    reach: Floats  # no lower than TWU / pto of any period, and so than the ratio of any set with the item
    # Period h is bit h % 64 of an item's word h // 64. Only the words that are not 0 are kept.
    word_keys: Ints  # the word's number and the item's, in one
    words: Ints
    # These two follow from the words, in `add_item_totals`.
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
def _add_rows(rows: Database, words: Ints, totals: ItemTotals) -> None:
    for row in range(len(rows.period)):
        bit = as_int(1) << (as_int(rows.period[row]) & 63)
        for place in span(rows.start, row):
            item = rows.item[place]
            words[item] |= bit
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
    rows, keys, words = holding_all(block, prefix), [NONE], [NONE]
    sums, shares = np.zeros((2, items), np.int64), np.zeros((2, items * with_twu))
    totals = ItemTotals._make([*sums, *shares, NONE, NONE, NONE, NONE])
    for word in np.flatnonzero(np.bincount(rows.period >> 6)):
        _add_rows(rows_in(rows, 64 * word + np.arange(64)), by_item := np.zeros(items, np.int64), totals)
        keys.append(word << 32 | np.flatnonzero(by_item))
        words.append(by_item[by_item != 0])
    if with_twu:
        _add_twu(rows, row_gains(rows), period_totals, totals)
    return totals._replace(word_keys=np.concatenate(keys), words=np.concatenate(words))


@entry
def _sum_shelves(period_totals: Ints, totals: ItemTotals) -> None:
    for place in range(len(totals.words)):
        key, bits = totals.word_keys[place], int(totals.words[place])
        totals.periods[key & 0xFFFFFFFF] += count_ones(bits)
        for _ in range(count_ones(bits)):
            totals.shelf_utility[key & 0xFFFFFFFF] += period_totals[64 * (key >> 32) + lowest_one(bits)]
            bits &= bits - 1


def add_item_totals(period_totals: Ints, parts: list[ItemTotals]) -> ItemTotals:
    *sums, keys, words, _, _ = zip(*parts, strict=True)
    figures = [reduce(np.add, each) for each in sums] + sum_by_key(keys, words, add=np.bitwise_or)
    totals = ItemTotals(*figures, *np.zeros((2, len(figures[0])), np.int64))
    _sum_shelves(period_totals, totals)
    return totals
