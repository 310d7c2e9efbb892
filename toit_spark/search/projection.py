"""Database projection and transaction merging."""

from typing import NamedTuple

import numpy as np

from .jit import loop, step
from .model import FIRST_RANK, Columns, Database, Ids, Ints, Node, Scratch
from .secondary import ABSENT, ADDABLE, ONLOOKER

_SALTS = np.array([hash((salt, salt * salt)) % 2**40 for salt in range(1024)], np.int64)


class Remaining(NamedTuple):
    """What each row still offers to a set, from the items that may yet be added."""

    items: Ints
    gains: Ints
    witness_gains: Ints  # of the items that are Secondary in the row's own period
    # Under a greatest length: the most that all further items can earn, and all but one of them.
    most: Ints
    most_but_one: Ints


@loop
def _twin(rows: Database, row: int, table: Ints) -> int:
    """An earlier row of the same period with the same items, or else `row`, which is then remembered."""
    items = rows.item[rows.start[row] : rows.start[row + 1]]
    code = int(rows.period[row]) * 40503
    for item in items:
        code += _SALTS[item & 1023] + (int(item) >> 10)
    slot = code & (len(table) - 1)
    while table[slot] >= 0:
        other = int(table[slot])
        others = rows.item[rows.start[other] : rows.start[other + 1]]
        if rows.period[other] == rows.period[row] and len(others) == len(items):
            differs = False
            for place in range(len(items)):
                differs |= items[place] != others[place]
            if not differs:
                return other
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = row
    return row


@loop
def merge_into_twin(rows: Database, row: int, table: Ints) -> bool:
    """Add a row to an earlier one with the same period and items, if `table`, a hash table, knows of one."""
    twin = _twin(rows, row, table)
    if twin == row:
        return False
    rows.support[twin] += rows.support[row]
    rows.prefix_utility[twin] += rows.prefix_utility[row]
    utilities = rows.item_utility[rows.start[row] : rows.start[row + 1]]
    twin_utilities = rows.item_utility[rows.start[twin] : rows.start[twin + 1]]
    for place in range(len(utilities)):
        twin_utilities[place] += utilities[place]
    return True


@loop
def _copy_rows(parent: Node, child: int, missing: int, scratch: Scratch, rows: Database, table: Ints) -> int:
    source, columns, role, renumbered = parent.rows, parent.columns, scratch.role, scratch.renumbered
    count = rows.start[0] = 0
    for cell in range(columns.start[child], columns.start[child + 1]):
        row = columns.row[cell]
        items = source.item[source.start[row] : source.start[row + 1]]
        utilities = source.item_utility[source.start[row] : source.start[row + 1]]
        kept_items, kept_utilities = rows.item[rows.start[count] :], rows.item_utility[rows.start[count] :]
        kept = addable = 0
        for place in range(len(items)):
            item = items[place]
            kept_items[kept] = renumbered[item]
            kept_utilities[kept] = utilities[place]
            kept += role[item] != ABSENT
            addable += role[item] == ADDABLE
        if addable < missing:  # it holds no set of the least length
            continue
        rows.period[count] = source.period[row]
        rows.support[count] = source.support[row]
        rows.prefix_utility[count] = source.prefix_utility[row] + columns.utility[cell]
        rows.start[count + 1] = rows.start[count] + kept
        count += not merge_into_twin(rows, count, table)
    return count


@loop
def count_entries(parent: Node, child: int) -> int:
    """The size of the rows that hold `child`."""
    entries = 0
    for row in parent.columns.row[parent.columns.start[child] : parent.columns.start[child + 1]]:
        entries += parent.rows.start[row + 1] - parent.rows.start[row]
    return entries


@step
def project(
    parent: Node, child: int, secondary: Ints, rank: Ints, missing: int, scratch: Scratch
) -> Database:
    """The rows that hold `child`, cut down to the Secondary items, and merged.

    Rows of periods that can be no witness stay, since they count in a set's figures.
    """
    for number in range(len(secondary)):
        scratch.renumbered[secondary[number]] = number
        scratch.role[secondary[number]] = ADDABLE if rank[number] >= FIRST_RANK else ONLOOKER
    count = parent.columns.start[child + 1] - parent.columns.start[child]
    entries = min(count_entries(parent, child), count * len(secondary)) + 1
    rows = Database(
        np.empty(count, np.uint32),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count + 1, np.int64),
        np.empty(entries, np.uint32),
        np.empty(entries, np.int64),
    )
    slots = 4
    while slots < 2 * count:
        slots *= 2
    count = _copy_rows(parent, child, missing, scratch, rows, np.full(slots, -1, np.int64))
    for item in secondary:
        scratch.role[item] = ABSENT
    entries = rows.start[count]
    return Database(
        rows.period[:count],
        rows.support[:count],
        rows.prefix_utility[:count],
        rows.start[: count + 1],
        rows.item[:entries],
        rows.item_utility[:entries],
    )


@loop
def _start_columns(items: Ids, start: Ints) -> None:
    """Leave each column's start one place to the right, where filling the column moves it to its end."""
    for item in items:
        start[item + 2] += 1
    for place in range(2, len(start)):
        start[place] += start[place - 1]


@loop
def _fill_columns(
    rows: Database, rank: Ints, secondary_in: Ints, scratch: Scratch, columns: Columns, remaining: Remaining
) -> None:
    free_cell = columns.start[1:]
    for row in range(len(rows.period)):
        period = rows.period[row]
        if row == 0 or period != rows.period[row - 1]:
            for item in scratch.period_items[scratch.period_from[period] : scratch.period_to[period]]:
                secondary_in[scratch.renumbered[item]] = period
        items = rows.item[rows.start[row] : rows.start[row + 1]]
        utilities = rows.item_utility[rows.start[row] : rows.start[row + 1]]
        addable = gains = witness_gains = 0
        for place in range(len(items)):
            item = items[place]
            adds, witnesses = int(rank[item] >= FIRST_RANK), int(secondary_in[item] == period)
            cell = np.uint64(free_cell[item])
            free_cell[item] += 1
            columns.row[cell] = row
            columns.utility[cell] = utilities[place]
            columns.bound[cell] = witnesses
            gain = max(utilities[place], 0) * adds
            addable += adds
            gains += gain
            witness_gains += gain * witnesses
        remaining.items[row] = addable
        remaining.gains[row] = remaining.most[row] = remaining.most_but_one[row] = gains
        remaining.witness_gains[row] = witness_gains


@step
def transpose(rows: Database, rank: Ints, scratch: Scratch) -> tuple[Columns, Remaining]:
    """The rows by item. For now a cell's bound is 1 where the item is Secondary in the period, else 0."""
    cells, count = len(rows.item), len(rows.period)
    start = np.zeros(len(rank) + 2, np.int64)
    _start_columns(rows.item, start)
    columns = Columns(start, np.empty(cells, np.uint32), np.empty(cells, np.int64), np.empty(cells, np.int64))
    block = np.empty(5 * count, np.int64)
    remaining = Remaining(
        block[:count],
        block[count : 2 * count],
        block[2 * count : 3 * count],
        block[3 * count : 4 * count],
        block[4 * count :],
    )
    _fill_columns(rows, rank, np.full(len(rank), -1, np.int64), scratch, columns, remaining)
    return columns, remaining
