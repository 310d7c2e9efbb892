"""Rows cut down to some items, with each item's rows at hand. Given sets are counted in these."""

from typing import NamedTuple

import numpy as np

from toit_spark.search.compiling.jit import as_index, entry, loop, span
from toit_spark.search.data.database import places_of, rows_between
from toit_spark.search.data.merging import end_row, merge_duplicate, merge_table
from toit_spark.search.data.model import Database, Ids, Ints


class IndexedRows(NamedTuple):
    """Item i occurs in rows holder[start[i]:start[i + 1]]."""

    rows: Database
    start: Ints
    holder: Ids


@entry
def _condense(source: Database, renumbered: Ints, table: Ints, indexed: IndexedRows) -> int:
    rows, count = indexed.rows, 0
    for row in range(len(source.period)):
        end, earned = rows.start[count], source.prefix_utility[row]
        for place in span(source.start, row):
            item = renumbered[source.item[place]]
            rows.item[as_index(end)] = max(item, 0)
            rows.item_utility[as_index(end)] = source.item_utility[place]
            end += item >= 0
            earned += source.item_utility[place] * (item < 0)
        if end > rows.start[count]:
            end_row(source, row, rows, count, end, earned)
            count += not merge_duplicate(rows, count, table)
    start_columns(rows.item[: rows.start[count]], indexed.start)
    for row in range(count):
        for place in span(rows.start, row):
            indexed.holder[indexed.start[rows.item[place] + 1]] = row
            indexed.start[rows.item[place] + 1] += 1
    return count


def index_rows(source: Database, items: Ints) -> IndexedRows:
    """Keep these ascending items, each numbered by its place among them, and merge equal rows.

    What the other items earn moves into the prefix.
    """
    rows = Database._make(np.zeros(len(array), array.dtype) for array in source)
    indexed = IndexedRows(rows, np.zeros(len(items) + 2, np.int64), np.empty(len(source.item), np.uint32))
    count = _condense(source, places_of(items, source), merge_table(source), indexed)
    rows = rows_between(rows, 0, count)
    return IndexedRows(rows, indexed.start[:-1], indexed.holder[: len(rows.item)])


def sets_as_rows(items: Ints, start: Ints) -> Database:
    """The sets items[start[n]:start[n + 1]], none empty. Each has its own period, so no two are merged."""
    ones, period = np.ones(len(start) - 1, np.int64), np.arange(len(start) - 1, dtype=np.uint32)
    return Database(period, ones, ones, start, items.astype(np.uint32), np.zeros(len(items), np.int64))


def index_sets(items: Ints, start: Ints) -> IndexedRows:
    return index_rows(sets_as_rows(items, start), np.flatnonzero(np.bincount(items)))


@loop
def start_columns(items: Ids, start: Ints) -> None:
    """Leave each column's start one place to the right, where filling the column moves it to its end."""
    for item in items:
        start[as_index(item + 2)] += 1
    for place in range(2, len(start)):
        start[place] += start[place - 1]
