"""Fetching rows ahead of their use. On a sparse log an item's rows lie far apart, outside the cache."""

from toit_spark.search.compiling.jit import as_index, inlined, instruction
from toit_spark.search.data.model import Columns, Database, Ids, Ints, as_int

_CELLS_AHEAD = 6


@instruction
def prefetch(array: Ints | Ids, place: int) -> None:
    """Have the processor start to fetch array[place], which need not exist."""


@inlined
def entries_of(rows: Database, columns: Columns, cell: int, whole: bool) -> tuple[int, int]:
    """Where the cell's tail begins and ends, or its whole row, as closed sets need it."""
    row = columns.row[as_index(cell)]
    row_to = rows.start[as_index(row + 1)]
    return rows.start[row] if whole else row_to - int(columns.tail[as_index(cell)]), row_to


@inlined
def fetch_ahead(rows: Database, columns: Columns, cell: int, whole: bool) -> None:
    """Ask for the entries of a row that is soon due, and for where those of a later row lie."""
    last = len(columns.row) - 1
    later_row = columns.row[as_index(min(as_int(cell) + 2 * _CELLS_AHEAD, last))]
    prefetch(rows.start, later_row + 1)
    prefetch(rows.support, later_row)
    prefetch(rows.prefix_utility, later_row)
    prefetch(rows.period, later_row)
    row_from, row_to = entries_of(rows, columns, min(as_int(cell) + _CELLS_AHEAD, last), whole)
    prefetch(rows.item, row_from)
    prefetch(rows.item, row_to - 1)
    prefetch(rows.item_utility, row_from)
    prefetch(rows.item_utility, row_from + 8)  # the next cache line
    prefetch(rows.item_utility, row_to - 1)
