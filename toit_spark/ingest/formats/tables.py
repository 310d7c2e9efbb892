"""Tables in memory: pyarrow, pandas, Polars, and whatever else offers an Arrow stream."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from toit_spark.errors import DataError, OptionError
from toit_spark.ingest.arrays import Ints, Mask, blanks, mask, plain
from toit_spark.ingest.chunk import Chunk, Field, LazyChunk, Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats import column_types
from toit_spark.ingest.formats.cells import cells_array
from toit_spark.ingest.formats.column_types import Meaning, as_meant, meaning_of
from toit_spark.ingest.formats.nested import Path, elements_of, leaves_of, listed, member, paths_in, picked
from toit_spark.ingest.tally import Place, Tally
from toit_spark.text import quote

BATCH_ROWS = 2**18
TABLE = "the table"
_SAMPLE = 1000  # the cells in which the fields of records are looked for


class _Table(NamedTuple):
    size: int
    fields: list[Field]
    read: Callable[[Field, int], pa.Array]  # a batch of a column, from its first row
    blank: Callable[[Ints], Mask]


def table_chunks(data: Any, request: Request) -> Callable[[Request, Tally], Iterator[LazyChunk]]:
    """Gives the table's chunks, as often as it is called."""
    table = _of_pandas(data, request) if is_pandas(data) else _of_arrow(data, request)

    def chunk(start: int, tally: Tally, settled: Settled) -> Chunk:
        return Chunk(
            columns={each: table.read(each, start) for each in table.fields if not each.is_cell},
            size=min(BATCH_ROWS, table.size - start),
            place=lambda row: Place(TABLE, start + row + 1, "row"),
            blank=lambda rows: table.blank(rows + start),
            cells=lambda: ((each, table.read(each, start)) for each in table.fields if each.is_cell),
        )

    return lambda request, tally: (partial(chunk, start) for start in range(0, table.size, BATCH_ROWS))


def in_arrow(data: Any) -> Any:
    """A DataFrame as it is, a stream as its reader, and anything else as an Arrow table."""
    if type(data).__module__.startswith("polars") or is_pandas(data) or isinstance(data, pa.Table):
        return data
    if hasattr(data, "__arrow_c_stream__") and hasattr(pa.RecordBatchReader, "from_stream"):  # pyarrow 15
        data = data if isinstance(data, pa.RecordBatchReader) else pa.RecordBatchReader.from_stream(data)
    # What pandas says of its index holds only for the whole table.
    is_stream = isinstance(data, pa.RecordBatchReader) and b"pandas" not in (data.schema.metadata or {})
    return data if is_stream else _as_arrow(data)


def is_pandas(data: Any) -> bool:
    modules = (kind.__module__ for kind in type(data).__mro__)
    return any(module.startswith("pandas") for module in modules) and hasattr(data, "columns")


def _of_arrow(data: Any, request: Request) -> _Table:
    whole = table = _as_arrow(data)
    if index := column_types.range_index(table.schema, len(table)):
        table = table.append_column(index[0], range_array(index[1]))
    schema = table.schema
    leaves = leaves_of(schema, request.layout == "lines")
    positions = request.select([leaf.name for leaf in leaves], TABLE, {}).positions
    positions = column_types.without_index_cells(positions, whole.schema)

    def read(field: Field, start: int) -> pa.Array:
        leaf = leaves[positions[field]]
        as_read = partial(as_meant, field, meaning_of(leaf.field, schema), TABLE, request.options)
        return picked(table.column(leaf.column).slice(start, BATCH_ROWS), leaf.path, as_read)

    return _Table(len(table), list(positions), read, partial(blank_in_table, whole))


def _of_pandas(frame: Any, request: Request) -> _Table:
    names = [str(name) for name in frame.columns]
    levels = [n for n, name in enumerate(frame.index.names) if name is not None and str(name) not in names]
    places: list[tuple[int, Path]] = [(at, ()) for at in range(len(names) + len(levels))]
    has_paths = request.sample_rows or any("." in each.name for each in request.fields)
    for at in range(len(names)) if has_paths and request.layout == "lines" else ():
        paths = _paths_in_pandas(frame.iloc[:, at])
        places += [(at, path) for path in paths if ".".join((names[at], *path)) not in names]
    names += [str(frame.index.names[n]) for n in levels]
    positions = request.select([".".join((names[at], *path)) for at, path in places], TABLE, {}).positions
    width = len(frame.columns)
    positions = {each: at for each, at in positions.items() if at < width or not each.is_cell}

    def converted(field: Field, rows: slice) -> tuple[pa.Array, Meaning | None]:
        at, path = places[positions[field]]
        level = None if at < width else frame.index.names[levels[at - width]]
        series = frame.iloc[rows, at] if at < width else frame.index.get_level_values(level)
        array = _from_pandas(series, path, field, request)
        return array, meaning_of(leaves_of(pa.schema({field.name: array.type}))[0].field)

    # The cells of a layout are converted when they are needed, as they may be sparse.
    columns = {each: converted(each, slice(None)) for each in positions if not each.is_cell}

    def read(field: Field, start: int) -> pa.Array:
        rows = slice(start, start + BATCH_ROWS)
        array, meaning = converted(field, rows) if field.is_cell else columns[field]
        as_read = partial(as_meant, field, meaning, TABLE, request.options)
        return picked(array if field.is_cell else array[rows], (), as_read)

    return _Table(len(frame), list(positions), read, partial(_blank_in_pandas, frame, levels))


def range_array(numbers: range) -> pa.Array:
    return pa.array(np.arange(numbers.start, numbers.stop, numbers.step, dtype=np.int64))


def blank_in_table(table: pa.Table, rows: Ints) -> Mask:
    empty = np.ones(len(rows), bool)
    for column in table.columns:
        start = 0
        for chunk in column.chunks:  # one by one, as their dictionaries may not combine
            inside = empty & (rows >= start) & (rows < start + len(chunk))
            if inside.any():
                empty[inside] = _blank_cells(chunk, rows[inside] - start)
            start += len(chunk)
    return empty


def _blank_cells(array: pa.Array, rows: Ints) -> Mask:
    try:
        return blanks(plain(array[rows.min() : rows.max() + 1]).take(rows - rows.min()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes that are no text, or nested views
        return mask(array.is_null())[rows]


def _as_arrow(data: Any) -> pa.Table:
    if type(data).__module__.startswith("polars"):
        frame = data.lazy().collect()
        # Arrow has no such integers.
        wide = [name for name, kind in frame.schema.items() if str(kind).endswith("Int128")]
        # And of Python objects it would get the addresses.
        objects = [name for name, kind in frame.schema.items() if str(kind) == "Object"]
        table = frame.cast(dict.fromkeys(wide, str)).to_arrow()
        for name in objects:
            texts = pa.array([None if cell is None else str(cell) for cell in frame[name]], pa.string())
            table = table.set_column(frame.columns.index(name), name, texts)
        return table
    if isinstance(data, pa.Table):
        return data
    try:
        return pa.table(data)
    except (TypeError, ValueError, pa.ArrowException):
        raise OptionError(
            f"Cannot mine a {type(data).__name__}. Give a path, or a pyarrow, pandas, Polars or Spark table."
        ) from None


def _paths_in_pandas(series: Any) -> list[Path]:
    if series.dtype == object:
        return paths_in(series.dropna().iloc[:_SAMPLE].tolist())
    kind = getattr(series.dtype, "pyarrow_dtype", pa.null())
    return [leaf.path for leaf in leaves_of(pa.schema({"": kind}))[1:]]


def _from_pandas(series: Any, path: Path, field: Field, request: Request) -> pa.Array:
    import pandas

    if path and series.dtype != object:
        return picked(pa.array(series), path, plain)
    if isinstance(series.dtype, pandas.SparseDtype):
        series = pandas.Series(series.array.to_dense())
    if isinstance(series.dtype, pandas.CategoricalDtype) and series.dtype.categories.dtype.kind == "M":
        series = series.astype(series.dtype.categories.dtype)  # Arrow would lose the zone of the categories
    if series.dtype == object and pandas.api.types.infer_dtype(series) in ("period", "interval"):
        series = pandas.Series(list(series))  # typed, if they are all of one kind
    try:
        # Left to infer a type for objects, Arrow would turn one kind of cell into another.
        return pa.array(series, pa.large_string() if series.dtype == object else None, from_pandas=True)
    except (pa.ArrowException, UnicodeError, TypeError):
        cells = [None if na else member(cell, path) for cell, na in zip(series, series.isna(), strict=True)]
        if not request.sample_rows and {*map(type, elements_of(cells))} - {type(None)} == {dict}:
            raise DataError(
                f"Column {quote(field.name)} of {TABLE} holds records. Name a field, as COL.FIELD."
            ) from None
        as_text = partial(cells_array, field=field, options=request.options)
        # A tuple is as good a key as any, and only the others can be lists.
        is_key = field in request.roles.of_the_transaction and not path
        return as_text(cells) if is_key else listed(cells, as_text)


def _blank_in_pandas(frame: Any, levels: list[int], rows: Ints) -> Mask:
    cells = frame.iloc[rows]
    spaces = cells.astype(str).apply(lambda column: column.str.strip() == "")
    empty = np.asarray((cells.isna().to_numpy() | spaces.to_numpy()).all(axis=1), bool)
    if type(frame.index).__name__ != "RangeIndex":  # which numbers empty rows too
        for level in levels:
            empty &= cells.index.get_level_values(frame.index.names[level]).isna()
    return empty
