"""--layout baskets and matrix: a row is a transaction, and each of its filled cells a line."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Coded, Ints, blanks, coded, expanded, filled, mask, matches, value_type
from toit_spark.ingest.chunk import Field, row_keys
from toit_spark.ingest.columns.names import loose
from toit_spark.ingest.columns.request import ROW_KEY
from toit_spark.ingest.formats.cells import as_text
from toit_spark.ingest.rows import Fault, Rows
from toit_spark.ingest.steps.unnesting import spread
from toit_spark.text import quote

_CELL = Field("utility", "number")
_CELLS_AT_ONCE = 2**20
_ZERO = r"-?(?:0+[.,]?0*|[.,]0+)(?:[eE][-+]?[0-9]+)?"
_INDEX = re.compile(r"|Unnamed: 0|__index_level_\d+__")  # as pandas and R save the numbers of the rows
_KEY_LIKE = re.compile(r"index|t?id|(transaction|order|basket|receipt|invoice|customer)(id|no|nr|number)")


def with_row_keys(rows: Rows, fields: Sequence[Field]) -> Rows:
    """A key for each row, unless the file has its own."""
    wanted = [each for each in fields if loose(each.name) == ROW_KEY and each not in rows.columns]
    if not wanted:
        return rows
    numbers = np.arange(rows.size) if rows.origins is None else rows.origins
    keys = row_keys(rows.chunk.source, rows.chunk.place(0), numbers)
    return replace(rows, columns=rows.columns | dict.fromkeys(wanted, keys))


def line_for_each_cell(rows: Rows, layout: str, fields: Sequence[Field]) -> Rows:
    """The lines have the column `item` and, from a matrix, `utility`, under each of the names in `fields`."""
    is_matrix = layout == "matrix"
    names: list[str] = []
    found = [(np.zeros(0, np.int64), np.zeros(0, np.int64), pa.array([], pa.string()))]
    for bunch, values in _bunches(rows, is_matrix):
        places, texts = _filled_cells(rows, bunch[0], values, is_matrix)
        column, parent = np.divmod(places, rows.size)
        found.append((parent, column + len(names), texts))
        names += [each.name for each in bunch]
    parents, columns = (np.concatenate([each[part] for each in found]) for part in (0, 1))
    order = np.argsort(parents, kind="stable")
    items = cells = pa.concat_arrays([each[2] for each in found]).take(order)
    if is_matrix:
        items = Coded(pa.array(names, pa.string()), columns[order].astype(np.int32)).to_arrow()
    own = {each: items for each in fields if loose(each.name) == "item"}
    own |= {each: cells for each in (*fields, _CELL) if is_matrix and loose(each.name) == _CELL.name}
    lines = spread(rows, parents[order], own)
    return _checked(lines, items) if is_matrix and lines.size else lines


def _bunches(rows: Rows, is_matrix: bool) -> Iterator[tuple[list[Field], pa.Array]]:
    """Columns of one type, end to end: one by one they would be slow, and all at once too large."""
    origins = rows.origins
    later = ((each, cells if origins is None else cells.take(origins)) for each, cells in rows.chunk.cells())
    waiting: dict[pa.DataType, dict[Field, pa.Array]] = defaultdict(dict)
    for each, array in chain(rows.columns.items(), later):
        if each.is_cell and (not is_matrix or _is_item(each, array, rows)):
            bunch = waiting[value_type(array)]
            bunch[each] = expanded(array)
            if len(bunch) * rows.size >= _CELLS_AT_ONCE:
                yield list(bunch), pa.concat_arrays(list(waiting.pop(value_type(array)).values()))
    for bunch in waiting.values():
        yield list(bunch), pa.concat_arrays(list(bunch.values()))


def _is_item(column: Field, cells: pa.Array, rows: Rows) -> bool:
    if _INDEX.fullmatch(column.name):
        if not blanks(cells).all():
            rows.note("{}: a column without a name was taken for the numbers of the rows, not for an item.")
        return False
    if _KEY_LIKE.fullmatch(loose(column.name)):
        rows.note(
            f"{{}}: column {quote(column.name)} was counted as an item. "
            "If it is the key, name it with --transaction."
        )
    return True


def _filled_cells(rows: Rows, first: Field, values: pa.Array, is_matrix: bool) -> tuple[Ints, pa.Array]:
    """Their places among the values, and their text."""
    kind, places = values.type, None
    if pa.types.is_list(kind) and not is_matrix:
        values, places = expanded(values.flatten()), filled(pc.list_parent_indices(values), 0)
    if pa.types.is_nested(values.type) or (is_matrix and pa.types.is_temporal(kind)):
        raise DataError(
            f"Column {quote(first.name)} of {rows.place(0).file} has the type {kind}, "
            "which --layout cannot read as an item. Leave it out, or name it with another option."
        )
    at = np.flatnonzero(_may_be_present(values) if is_matrix else ~blanks(values))
    distinct, codes = coded(values.take(at))
    text = as_text(distinct, first, rows.notation)
    if is_matrix:
        present = ~(blanks(text) | matches(text, rf"\s*(?:(?i:false)|{_ZERO})\s*"))[codes]
        at, codes = at[present], codes[present]
        text = pc.if_else(matches(text, r"\s*(?i:true)\s*"), "1", text)
    return at if places is None else places[at].astype(np.int64), text.take(codes)


def _may_be_present(values: pa.Array) -> np.ndarray:
    """A quick way past most of a matrix."""
    if pa.types.is_string(values.type):
        return mask(pc.not_equal(values, "0")) & mask(pc.not_equal(values, ""))
    if pa.types.is_decimal(values.type):
        return mask(values.is_valid())
    is_boolean = pa.types.is_boolean(values.type)
    return mask(values if is_boolean else pc.not_equal(values, pa.scalar(0, values.type)))


def _checked(lines: Rows, items: pa.Array) -> Rows:
    """Whatever the utility is taken from, a cell must be a number. One such as $0.00 is absent too."""
    numbers = lines.numbers(_CELL)

    def explain(row: int) -> str:
        cell = f"{quote(lines.value(_CELL, row))} in column {quote(items[row].as_py())}"
        return f"{cell} {lines.complaint(_CELL)}, nor true or false"

    zero = numbers.nearest == 0
    zero[zero] = matches(expanded(numbers.exact.filter(pa.array(zero))), _ZERO)
    bad = numbers.bad()
    checked = lines if bad is None else replace(lines, faults=(*lines.faults, Fault(bad, explain)))
    return checked.filter(~zero) if zero.any() else checked
