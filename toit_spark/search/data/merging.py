"""Transaction merging (Definitions 4.3 and 4.4)."""

import numpy as np

from toit_spark.search.compiling.jit import as_index, inlined, span
from toit_spark.search.data.model import Database, Ints, as_int

_SALTS = np.array([hash((salt, salt * salt)) % 2**40 for salt in range(1024)], np.int64)


@inlined
def _are_alike(rows: Database, row: int, other: int) -> bool:
    shift = rows.start[as_index(other)] - rows.start[as_index(row)]
    is_as_long = rows.start[as_index(other + 1)] - rows.start[as_index(row + 1)] == shift
    if rows.period[as_index(row)] != rows.period[as_index(other)] or not is_as_long:
        return False
    for entry in span(rows.start, row):
        if rows.item[entry] != rows.item[as_index(as_int(entry) + shift)]:
            return False
    return len(rows.customer) == 0 or bool(rows.customer[as_index(row)] == rows.customer[as_index(other)])


@inlined
def merge_duplicate(rows: Database, row: int, table: Ints) -> bool:
    """Add a row to an earlier one of the same period, customer and items, or else enter it in `table`."""
    code = int(rows.period[as_index(row)]) * 40503
    if len(rows.customer):
        code += (rows.customer[as_index(row)] % 2**31) * 7919
    for entry in span(rows.start, row):
        code += _SALTS[as_index(rows.item[entry] & 1023)] + (int(rows.item[entry]) >> 10)
    slot = code & (len(table) - 1)
    while table[as_index(slot)] >= 0 and not _are_alike(rows, row, table[as_index(slot)]):
        slot = (slot + 1) & (len(table) - 1)
    equal = table[as_index(slot)]
    if equal < 0:
        table[as_index(slot)] = row
        return False
    rows.support[as_index(equal)] += rows.support[as_index(row)]
    rows.prefix_utility[as_index(equal)] += rows.prefix_utility[as_index(row)]
    shift = rows.start[as_index(equal)] - rows.start[as_index(row)]
    for entry in span(rows.start, row):
        rows.item_utility[as_index(as_int(entry) + shift)] += rows.item_utility[entry]
    return True


def merge_table(rows: Database) -> Ints:
    """An empty one, with room for these rows."""
    return np.full(2 << len(rows.period).bit_length(), -1)


@inlined
def end_row(source: Database, row: int, rows: Database, place: int, end: int, earned: int) -> None:
    """Finish the copy of a row, whose entries are written up to `end`. Its prefix earns so much."""
    rows.period[as_index(place)], rows.support[as_index(place)] = source.period[row], source.support[row]
    rows.prefix_utility[as_index(place)], rows.start[as_index(place + 1)] = earned, end
    if len(rows.customer):
        rows.customer[as_index(place)] = source.customer[row]
