"""Database projection (Definition 4.2), and the projected rows by item."""

import numpy as np

from toit_spark.search.compiling.jit import as_index, inlined, loop, span, step
from toit_spark.search.data.database import empty_rows, first_rows
from toit_spark.search.data.indexing import start_columns
from toit_spark.search.data.merging import end_row, merge_duplicate
from toit_spark.search.data.model import Columns, Database, Floats, Ints, Node, Rules
from toit_spark.search.data.prefetch import entries_of, fetch_ahead
from toit_spark.search.data.ranks import (
    ABSENT,
    ADDABLE,
    CLOSURE_ONLY,
    FIRST_RANK,
    PASSED_OVER,
    Remaining,
    length_with,
)
from toit_spark.search.data.scratch import ProjectionScratch, SecondaryItems


@step
def renumber(
    secondary: SecondaryItems, count: int, old_log_item: Ints, old_rank: Ints
) -> tuple[Ints, Ints, Floats]:
    """Sort and number the Secondary items for β."""
    items = secondary.items[:count]
    items.sort()
    log_item, rank, weight = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.float64)
    for number in range(count):
        item = items[number]
        log_item[number], weight[number] = old_log_item[item], secondary.weight[item]
        rank[number] = old_rank[item] if secondary.is_addable[item] else PASSED_OVER
        secondary.weight[item] = 0
    return log_item, rank, weight


@loop
def _copy_rows(
    parent: Node, child: int, rules: Rules, scratch: ProjectionScratch, rows: Database, table: Ints
) -> int:
    missing, closed = rules.min_length - length_with(parent, child), rules.closed
    source, columns, role, renumbered = parent.rows, parent.columns, scratch.role, scratch.renumbered
    count = rows.start[0] = 0
    for cell in span(columns.start, child):
        fetch_ahead(source, columns, cell, closed)
        row = columns.row[cell]
        row_from, row_to = entries_of(source, columns, cell, closed)
        end, addable = rows.start[as_index(count)], 0
        for entry in range(as_index(row_from), as_index(row_to)):
            item = source.item[entry]
            item_role = int(role[item])
            rows.item[as_index(end)] = renumbered[item]
            rows.item_utility[as_index(end)] = source.item_utility[entry]
            end += item_role != ABSENT
            addable += item_role == ADDABLE
        if addable >= missing:  # else it holds no set of the minimum length
            end_row(source, row, rows, count, end, source.prefix_utility[row] + columns.utility[cell])
            count += not merge_duplicate(rows, count, table)
    return count


@loop
def count_entries(node: Node, item: int, closed: bool) -> int:
    """The size of an item's projection before anything is dropped, a row counting as one entry more."""
    entries = 0
    for cell in span(node.columns.start, item):
        row_from, row_to = entries_of(node.rows, node.columns, cell, closed)
        entries += row_to - row_from + 1
    return entries


@step
def project(
    parent: Node, child: int, secondary: Ints, rank: Ints, rules: Rules, scratch: ProjectionScratch
) -> Database:
    """β-D: the rows that hold `child`, cut down to the Secondary items, and merged.

    Rows of periods that can be no witness stay, since they count in a set's figures.
    """
    for number in range(len(secondary)):
        scratch.renumbered[secondary[number]] = number
        scratch.role[secondary[number]] = ADDABLE if rank[number] >= FIRST_RANK else CLOSURE_ONLY
    count = parent.columns.start[child + 1] - parent.columns.start[child]
    entries = min(count_entries(parent, child, rules.closed), count * len(secondary)) + 1
    rows = empty_rows(count, entries, rules.min_customers > 1)
    slots = 4
    while slots < 2 * count:
        slots *= 2
    count = _copy_rows(parent, child, rules, scratch, rows, np.full(slots, -1, np.int64))
    for item in secondary:
        scratch.role[item] = ABSENT
    return first_rows(rows, count)


@loop
def transpose(node: Node, remaining: Remaining, found: SecondaryItems, scratch: ProjectionScratch) -> None:
    """Fill the columns. For now a cell's bound is 1 where the item is Secondary in the period, else 0."""
    rows, columns, rank, secondary_in = node.rows, node.columns, node.rank, scratch.secondary_in
    secondary_in[: len(rank)].fill(-1)
    free_cell = columns.start[1:]
    for row in range(len(rows.period)):
        period = rows.period[row]
        if row == 0 or period != rows.period[row - 1]:
            for item in found.period_items[found.period_from[period] : found.period_to[period]]:
                secondary_in[scratch.renumbered[item]] = period
        addable = gains = witness_gains = 0
        for entry in span(rows.start, row):
            item, utility = rows.item[entry], rows.item_utility[entry]
            adds, witnesses = int(rank[item] >= FIRST_RANK), int(secondary_in[item] == period)
            cell = as_index(free_cell[item])
            free_cell[item] += 1
            columns.row[cell], columns.utility[cell], columns.bound[cell] = row, utility, witnesses
            gain = max(utility, 0) * adds
            addable += adds
            gains += gain
            witness_gains += gain * witnesses
        remaining.items[row] = addable
        remaining.gains[row] = remaining.most[row] = remaining.most_but_one[row] = gains
        remaining.witness_gains[row] = witness_gains


@step
def room_by_item(rows: Database, items: int) -> tuple[Columns, Remaining]:
    """For `transpose`. A row's figures lie side by side, since a column's rows lie far apart."""
    start, cells = np.zeros(items + 2, np.int64), len(rows.item)
    start_columns(rows.item, start)
    row, tail = np.empty(cells, np.uint32), np.empty(cells, np.uint32)
    columns = Columns(start, row, np.empty(cells, np.int64), np.empty(cells, np.int64), tail)
    by_row = np.empty((len(rows.period), 5), np.int64)
    return columns, Remaining(by_row[:, 0], by_row[:, 1], by_row[:, 2], by_row[:, 3], by_row[:, 4])


@inlined
def _append_column(item: int, rows: Database, columns: Columns, free_entry: Ints) -> None:
    for cell in span(columns.start, item):
        row = columns.row[cell]
        entry = free_entry[row]
        rows.item[as_index(entry)], rows.item_utility[as_index(entry)] = item, columns.utility[cell]
        free_entry[row] = entry + 1
        columns.tail[cell] = rows.start[as_index(row + 1)] - entry - 1


@loop
def sort_rows(rows: Database, columns: Columns, rank: Ints, order: Ints, scratch: ProjectionScratch) -> None:
    """Rewrite the rows from the columns in the order of the ranks, and set the cells' tails."""
    free_entry = scratch.free_entry
    for row in range(len(rows.period)):
        free_entry[row] = rows.start[row]
    for item in range(len(rank)):
        if rank[item] < FIRST_RANK:
            _append_column(item, rows, columns, free_entry)
    for item in order:
        _append_column(item, rows, columns, free_entry)
