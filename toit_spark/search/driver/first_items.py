"""Measuring and cutting out the rows that first items need, for a search that is split among machines.

`position` gives each item's place in the order ≻, or -1 for an item that is left out.
"""

import numpy as np

from toit_spark.search.compiling.jit import as_index, entry, span
from toit_spark.search.data.model import Database, Floats, Ints

_SHORT_ROW = 48  # up to which sorting by insertion is quicker


@entry
def measure_first_items(
    rows: Database, position: Ints, period_totals: Ints, whole_rows: bool, counts: Ints, shares: Floats
) -> None:
    """Add to the three lines of `counts` each position's rows, the entries that it needs, and its support.

    su(α, i, h) / pto(h) is added to shares[h % len(shares)].
    """
    held = np.empty(len(position), np.int64)
    for row in range(len(rows.period)):
        count, first = 0, rows.start[row]
        for place in range(first, rows.start[row + 1]):
            held[as_index(count)] = position[rows.item[as_index(place)]] << 32 | place - first
            count += held[as_index(count)] >= 0
        if count > _SHORT_ROW:
            held[:count].sort()
        for end in range(1, count if count <= _SHORT_ROW else 0):
            moved = held[as_index(end)]
            while end > 0 and held[as_index(end - 1)] > moved:
                held[as_index(end)] = held[as_index(end - 1)]
                end -= 1
            held[as_index(end)] = moved
        period = rows.period[row]
        line, total, rest = period % len(shares), max(period_totals[period], 1), rows.prefix_utility[row]
        for turn in range(count - 1, -1, -1):
            own = as_index(held[as_index(turn)] >> 32)
            utility = rows.item_utility[as_index(first + (held[as_index(turn)] & 0xFFFFFFFF))]
            counts[0, own] += 1
            counts[2, own] += rows.support[row]
            counts[1, own] += count if whole_rows else count - turn
            shares[line, own] += max(rest + utility, 0) / total
            rest += max(utility, 0)


@entry
def _find_needs(rows: Database, position: Ints, group_of: Ints, groups: int, needs: Ints) -> int:
    need_of, count = np.full(groups, -1, np.int64), 0
    for row in range(len(rows.period)):
        row_first = count
        for place in span(rows.start, row):
            group, own = group_of[rows.item[place]], position[rows.item[place]]
            if group >= 0:
                if need_of[group] < row_first:
                    need_of[group], needs[count, 0], needs[count, 1], needs[count, 2] = count, group, row, own
                    count += 1
                needs[need_of[group], 2] = min(needs[need_of[group], 2], own)
    return count


def needs_of(rows: Database, position: Ints, group_of: Ints, groups: int) -> Ints:
    """For each row and each group that has an item in it: the group, the row and the earliest position."""
    needs = np.empty((min(len(rows.item), groups * len(rows.period)), 3), np.int64)
    return needs[: _find_needs(rows, position, group_of, groups, needs)]
