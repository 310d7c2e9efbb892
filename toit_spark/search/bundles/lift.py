"""When items sell, and how much more often than by chance two of them meet.

Chance is reckoned within each period: a and b are expected in n(a, h) * n(b, h) / N(h) of its transactions.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.bundles.pairs import Pairs
from toit_spark.search.compiling.jit import entry, span
from toit_spark.search.data.database import places_of, sum_periods
from toit_spark.search.data.model import MARGIN, Database, Floats, Ints, as_int
from toit_spark.search.data.spans import spans, starts_of, sum_by_key, sum_spans

_BEYOND_ANY_LIFT = 1e100


class Presence(NamedTuple):
    """Item i is in support[start[i]:start[i + 1]] transactions, of the ascending periods beside these."""

    start: Ints
    period: Ints
    support: Ints
    transactions: Ints  # N(h)
    item_support: Ints  # n(i)

    @property
    def item(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def of_items(self, items: Ints) -> "Presence":
        """Of some of the items, which are numbered by their places."""
        lengths = np.diff(self.start)[items]
        cells = spans(self.start[items], lengths)
        by_cell = self.period[cells], self.support[cells]
        return Presence(starts_of(lengths), *by_cell, self.transactions, self.item_support[items])

    def shelves(self) -> Ints:
        """A row for each item, with period h as bit h % 64 of its word h // 64."""
        words = np.zeros((len(self.start) - 1, len(self.transactions) // 64 + 1), np.int64)
        np.bitwise_or.at(words, (self.item, self.period // 64), np.int64(1) << self.period % 64)
        return words


@entry
def _count_cells(rows: Database, places: Ints, cells: Ints, support: Ints) -> int:
    """A cell is an item's place and a period, in one number."""
    cell_of, count, period_start = np.full(len(places), -1, np.int64), 0, 0
    for row in range(len(rows.period)):
        if row > 0 and rows.period[row] != rows.period[row - 1]:
            period_start = count
        for item in rows.item[rows.start[row] : rows.start[row + 1]]:
            if places[item] >= 0:
                if cell_of[item] < period_start:
                    cell_of[item], cells[count] = count, places[item] << 32 | rows.period[row]
                    count += 1
                support[cell_of[item]] += rows.support[row]
    return count


def _presence(items: int, cells: list[Ints], supports: list[Ints], transactions: Ints) -> Presence:
    cell, support = sum_by_key(cells, supports)
    start = np.searchsorted(cell >> 32, np.arange(items + 1))
    return Presence(start, cell & 0xFFFFFFFF, support, transactions, sum_spans(support, start))


def presence_of(rows: Database, items: Ints, periods: int) -> Presence:
    """Of these ascending items, which are numbered by their places."""
    cells, support = np.zeros((2, min(len(rows.item), len(items) * periods)), np.int64)
    count = _count_cells(rows, places_of(items, rows), cells, support)
    return _presence(len(items), [cells[:count]], [support[:count]], sum_periods(rows, rows.support, periods))


def add_presences(parts: Sequence[Presence]) -> Presence:
    """Of the same items in different transactions."""
    cells, supports = [part.item << 32 | part.period for part in parts], [part.support for part in parts]
    return _presence(len(parts[0].item_support), cells, supports, np.sum([p.transactions for p in parts], 0))


@entry
def _fill_lifts(pairs: Pairs, presence: Presence, enough: float, lifts: Floats) -> None:
    share = np.zeros(len(presence.transactions), np.float64)  # n(a, h) / N(h) of the first item
    greatest_share = 0.0
    for pair in range(len(lifts)):
        first, second = as_int(pairs.first[pair]), as_int(pairs.second[pair])
        if pair == 0 or first != pairs.first[pair - 1]:
            share.fill(0)
            greatest_share = 0.0
            for cell in span(presence.start, first):
                period = presence.period[cell]
                share[period] = presence.support[cell] / presence.transactions[period]
                greatest_share = max(greatest_share, share[period])
        expected = greatest_share * presence.item_support[second]  # at most
        if pairs.support[pair] < enough * expected:
            expected = 0.0
            for cell in span(presence.start, second):
                expected += share[presence.period[cell]] * presence.support[cell]
        lifts[pair] = pairs.support[pair] / expected if expected else 0.0


def lifts_of(pairs: Pairs, presence: Presence, enough: float = _BEYOND_ANY_LIFT) -> Floats:
    """A lift that is plainly `enough` may be given as less than it is, though still as enough."""
    lifts = np.empty(len(pairs.first))
    _fill_lifts(pairs, presence, enough, lifts)
    return lifts


def reach_lift(pairs: Pairs, presence: Presence, least: Fraction) -> NDArray[np.bool_]:
    """Which pairs have at least this lift, exactly. Floats decide all but those at the very edge."""
    lifts = lifts_of(pairs, presence, float(least))
    reach = lifts >= float(least)

    def supports(item: int) -> dict[int, int]:
        cells = slice(presence.start[item], presence.start[item + 1])
        return dict(zip(presence.period[cells].tolist(), presence.support[cells].tolist(), strict=True))

    for pair in np.flatnonzero((lifts > (1 - MARGIN) * float(least)) & (lifts < (1 + MARGIN) * float(least))):
        one, other = supports(int(pairs.first[pair])), supports(int(pairs.second[pair]))
        expected = sum(Fraction(one[h] * other[h], int(presence.transactions[h])) for h in one.keys() & other)
        reach[pair] = int(pairs.support[pair]) >= least * expected
    return reach
