"""Some stretches of a log's rows, with all their columns. Neighbouring rows show which column groups them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from toit_spark.errors import ToitError
from toit_spark.ingest.arrays import blanks, expanded, plain
from toit_spark.ingest.chunk import LazyChunk
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats.tables import blank_in_table, is_pandas, table_chunks
from toit_spark.ingest.tally import Tally

SAMPLE_ROWS = 10_000
READ_FAULTS = (ToitError, pa.ArrowException, OSError)
_STRETCHES, _CHUNKS, _COLUMNS = 4, 8, 300
ChunkSource = Callable[[Request, Tally], Iterator[LazyChunk]]


def sampled_rows(source: ChunkSource, request: Request, tally: Tally, size: int) -> tuple[pa.Table, bool]:
    """About so many from across the first few files or blocks, and whether these are all of the log's."""
    tables = []
    with suppress(*READ_FAULTS):
        for parse in islice(source(replace(request, sample_rows=size, may_prune=False), tally), _CHUNKS):
            chunk = parse(Tally(), {})
            every = chain(chunk.columns.items(), chunk.cells(), chunk.partition.items())
            tables.append(pa.table({f.name: expanded(cells) for f, cells in every if f.name.isprintable()}))
    if not (tables := [*filter(len, tables)]):
        return pa.table({}), True
    table = pa.concat_tables(each for each in tables if each.schema == tables[0].schema)
    table = table.filter(np.arange(len(table)) * _STRETCHES % len(table) < size)
    table = table.filter(~blank_in_table(table, np.arange(len(table))))
    # A record is no column of its own beside its fields.
    records = {name.rpartition(".")[0] for name in table.column_names if "." in name}
    names = [name for name in table.column_names if name not in records or _has_values(table[name])]
    is_whole = len(table) < 0.9 * size and len(tables) < _CHUNKS
    return table.select(names[:_COLUMNS] if len(table) else []), is_whole


def _has_values(column: pa.ChunkedArray) -> bool:
    return not pa.types.is_nested(column.type) and not blanks(plain(column)).all()


def head_chunks(data: Any, request: Request, tally: Tally) -> Iterator[LazyChunk]:
    """Of a table in memory: only the rows that a sample needs."""
    data = data.head(request.sample_rows).collect() if type(data).__name__ == "LazyFrame" else data
    size = request.sample_rows // _STRETCHES
    for start in range(0, len(data), max(size, -(-len(data) // _STRETCHES))):
        rows = slice(start, start + size)
        yield from table_chunks(data.iloc[rows] if is_pandas(data) else data[rows], request)(request, tally)
