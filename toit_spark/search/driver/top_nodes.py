"""Top nodes that are built outside the kernel: row by row, block by block, and with nothing narrowed.

The kernel builds a node on one thread, in passes that jump from row to row. On many rows that is slow, and it
finds little to leave out where the reduction has done so already.
"""

from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

from toit_spark.search.compiling.jit import as_index, entry, span
from toit_spark.search.data.database import blocks_of_rows, places_of, row_gains
from toit_spark.search.data.grouping import sum_lines
from toit_spark.search.data.item_sums import add_item_totals, item_totals
from toit_spark.search.data.model import NONE, Columns, Database, Ints, Mapper, Node, Rules, as_int
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK
from toit_spark.search.data.spans import starts_of
from toit_spark.search.driver.task import Task, whole_search

_BLOCK_LINES = 2**20


@entry
def _fill_columns(rows: Database, gains: Ints, first: int, whole: bool, free: Ints, columns: Columns) -> None:
    """Of a block that begins at the row `first`. `free` has each item's next cell, or -1 for no column."""
    for row in range(len(rows.period)):
        most, end = gains[row], rows.start[row + 1]
        for place in span(rows.start, row):
            item, utility = rows.item[place], rows.item_utility[place]
            if free[item] >= 0:
                cell = as_index(free[item])
                free[item] += 1
                columns.row[cell], columns.utility[cell] = first + row, utility
                columns.bound[cell] = max(most + min(utility, 0), 0)
                columns.tail[cell] = end - (rows.start[row] if whole else as_int(place) + 1)
            most -= 0 if whole else max(utility, 0)


def _node(rows: Database, prefix: Ints, rank: Ints, children: Ints, whole: bool, mapping: Mapper) -> Node:
    """With columns for these children only. The `whole` row may follow a child, or else the later entries."""
    blocks, is_child = _blocks(rows), np.zeros(len(rank), np.bool_)
    is_child[children] = True
    counts = np.array([*mapping(lambda rows: np.bincount(rows.item, minlength=len(rank)) * is_child, blocks)])
    start = starts_of(counts.sum(0))
    row, tail = np.empty((2, start[-1]), np.uint32)
    columns = Columns(start, row, np.empty(len(row), np.int64), np.empty(len(row), np.int64), tail)

    def fill(block: Database, first_row: int, free: Ints) -> None:
        _fill_columns(block, row_gains(block), first_row, whole, free, columns)

    first_rows = accumulate([len(block.period) for block in blocks[:-1]], initial=0)
    list(mapping(fill, blocks, first_rows, np.where(is_child, start[:-1] + counts.cumsum(0) - counts, -1)))
    return Node(prefix, rows, columns, np.arange(len(rank)), rank, children)


def _blocks(rows: Database) -> list[Database]:
    return blocks_of_rows(rows, len(rows.item) // _BLOCK_LINES + 1)


def anchors_node(rows: Database, prefix: Ints, anchors: Ints, items: int) -> Node:
    return _node(rows, prefix, np.full(items, FIRST_RANK), anchors, True, map)


def wide_search(rows: Database, items: int, rules: Rules, mapping: Mapper) -> Task:
    """All sets, from one top node for every round. It sorts the rows' entries by TWU, in place."""
    counting = partial(item_totals, items, rules.period_totals, NONE, True)
    totals = add_item_totals(rules.period_totals, [*mapping(counting, _blocks(rows))])
    secondary, rank = totals.secondary(rules, 0.0), np.full(items, DROPPED)
    rank[secondary] = FIRST_RANK + np.arange(len(secondary))
    order = np.argsort(rank)
    position = places_of(order)

    def sort(block: Database) -> None:
        block.item[:] = position[block.item]
        block.item[:] = order[sum_lines(block, items).item]

    list(mapping(sort, _blocks(rows)))
    children = secondary[np.argsort(-(totals.utility / np.maximum(totals.shelf_utility, 1))[secondary])]
    top = _node(rows, NONE, rank, children, False, mapping)
    return replace(whole_search(rows, NONE, items), top=top, reach=totals.reach[children])
