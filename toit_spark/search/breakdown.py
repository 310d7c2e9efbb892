"""The figures of given sets, counted straight from the rows: by item and by period."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .jit import entry, loop
from .model import Database, Flags, Ids, Ints
from .projection import merge_into_twin

_PART_CELLS = 2**21  # sets times periods counted in one call


class Breakdown(NamedTuple):
    """`item_utility` lies beside the sets' items. The rest are records of a set in a period, in order."""

    item_utility: Ints
    set: Ints
    period: Ints
    utility: Ints
    support: Ints


class _Index(NamedTuple):
    """Where each item occurs, and for each row a word with a bit set for each of its items."""

    start: Ints
    row: Ids
    signature: Ints


@loop
def _bit(item: int) -> int:
    return 1 << (int(item) % 63)


@entry
def _condense(source: Database, renumbered: Ints, rows: Database, table: Ints, index: _Index) -> None:
    """Keep the wanted items, merge equal rows, and index them."""
    count = 0
    for row in range(len(source.period)):
        end = rows.start[count]
        signature = 0
        for place in range(source.start[row], source.start[row + 1]):
            item = renumbered[source.item[place]]
            if item >= 0:
                rows.item[end], rows.item_utility[end] = item, source.item_utility[place]
                signature |= _bit(item)
                end += 1
        if signature:
            rows.period[count], rows.support[count] = source.period[row], source.support[row]
            rows.prefix_utility[count], rows.start[count + 1] = 0, end
            index.signature[count] = signature
            count += not merge_into_twin(rows, count, table)
    for item in rows.item[: rows.start[count]]:
        index.start[item + 2] += 1
    for item in range(2, len(index.start)):
        index.start[item] += index.start[item - 1]
    for row in range(count):
        for item in rows.item[rows.start[row] : rows.start[row + 1]]:
            index.row[index.start[item + 1]] = row
            index.start[item + 1] += 1


@loop
def _count_set(
    items: Ints, rows: Database, index: _Index, member: Flags, earned: Ints, utility: Ints, support: Ints
) -> None:
    rarest, signature = items[0], 0
    for item in items:
        member[item], earned[item] = 1, 0
        signature |= _bit(item)
        if index.start[item + 1] - index.start[item] < index.start[rarest + 1] - index.start[rarest]:
            rarest = item
    for row in index.row[index.start[rarest] : index.start[rarest + 1]]:
        if index.signature[row] & signature != signature:
            continue
        row_items = rows.item[rows.start[row] : rows.start[row + 1]]
        utilities = rows.item_utility[rows.start[row] : rows.start[row + 1]]
        held = total = 0
        for place in range(len(row_items)):
            held += int(member[row_items[place]])
            total += utilities[place] * int(member[row_items[place]])
        if held == len(items):
            utility[rows.period[row]] += total
            support[rows.period[row]] += rows.support[row]
            for place in range(len(row_items)):
                earned[row_items[place]] += utilities[place] * int(member[row_items[place]])
    for item in items:
        member[item] = 0


@entry
def _count_sets(
    items: Ints, start: Ints, rows: Database, index: _Index, item_utility: Ints, figures: Ints
) -> None:
    member, earned = np.zeros(len(index.start), np.uint8), np.zeros(len(index.start), np.int64)
    for number in range(len(start) - 1):
        _count_set(
            items[start[number] : start[number + 1]],
            rows,
            index,
            member,
            earned,
            figures[0, number],
            figures[1, number],
        )
        for place in range(start[number], start[number + 1]):
            item_utility[place] = earned[items[place]]


def break_down(source: Database, items: Ints, start: Ints, periods: int, threads: int = 1) -> Breakdown:
    """Count the sets items[start[n]:start[n + 1]] in a database that is not projected."""
    wanted = np.zeros(int(max(source.item.max(initial=0), items.max(initial=0))) + 1, np.bool_)
    wanted[items] = True
    renumbered = np.where(wanted, np.cumsum(wanted) - 1, -1)
    count, entries = len(source.period), len(source.item)
    rows = Database(*(np.zeros(len(array), array.dtype) for array in source))
    index = _Index(
        np.zeros(wanted.sum() + 2, np.int64), np.empty(entries, np.uint32), np.empty(count, np.int64)
    )
    _condense(source, renumbered, rows, np.full(2 << count.bit_length(), -1, np.int64), index)
    items, item_utility, sets = renumbered[items], np.zeros(len(items), np.int64), len(start) - 1
    part = max(1, min(_PART_CELLS // max(periods, 1), -(-sets // (4 * threads))))

    def count_part(first: int) -> Ints:
        starts = start[first : first + part + 1]
        figures = np.zeros((2, len(starts) - 1, periods), np.int64)
        _count_sets(items, starts, rows, index, item_utility, figures)
        number, period = np.nonzero(figures[1])
        return np.stack([number + first, period, *figures[:, number, period]])

    with ThreadPoolExecutor(threads) as pool:
        return Breakdown(item_utility, *np.hstack(list(pool.map(count_part, range(0, max(sets, 1), part)))))
