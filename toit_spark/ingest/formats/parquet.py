"""Parquet: only the needed columns, and only the row groups that may hold wanted lines."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Ints, Mask
from toit_spark.ingest.chunk import Chunk, Field, LazyChunk, Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.expressions import pruning
from toit_spark.ingest.formats.column_types import as_meant, meaning_of, range_index, without_index_cells
from toit_spark.ingest.formats.nested import leaves_of, picked
from toit_spark.ingest.formats.tables import BATCH_ROWS, blank_in_table, range_array
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Place, Tally
from toit_spark.storage.managed import refuse_iceberg_data

_CELLS_AT_ONCE = 2**22


class ParquetSource:
    """A file's footer, and what it tells about the columns and the window."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source = source
        try:
            with self._open() as file:
                self.metadata, self.schema = file.metadata, file.schema_arrow
        except (pa.ArrowException, OSError) as error:
            if "more than 64 bits" not in str(error):
                raise
            raise DataError(
                f"{source.name} has a column of 128-bit integers, which only Polars reads.\n"
                "Cast it to String or Int64 before saving, or give mine() the DataFrame."
            ) from None
        refuse_iceberg_data(source.url or "", source.name, self.schema)
        self._stored = {self.metadata.schema.column(n).path: n for n in range(self.metadata.num_columns)}
        self._options, leaves = request.options, leaves_of(self.schema, request.layout == "lines")
        self._batch_rows = request.sample_rows or BATCH_ROWS
        index = range_index(self.schema, self.metadata.num_rows)
        names = [leaf.name for leaf in leaves] + ([index[0]] if index else [])
        self.selection = request.select(names, source.name, source.partition)
        positions = without_index_cells(self.selection.positions, self.schema)
        self.leaves = {each: leaves[at] for each, at in positions.items() if at < len(leaves)}
        self.fields = {each: self.schema.field(leaf.column) for each, leaf in self.leaves.items()}
        self.ranges = {each: index[1] for each in positions if index and each not in self.fields}
        self.meanings = {each: meaning_of(leaf.field, self.schema) for each, leaf in self.leaves.items()}
        columns = map(self.metadata.schema.column, self._stored.values())
        self.int96 = {column.path for column in columns if column.physical_type == "INT96"}
        sizes = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self._starts = np.cumsum([0, *sizes])
        self.groups = [group for group, size in enumerate(sizes) if size and self._may_reach(group, request)]
        has_lists = any(pa.types.is_nested(each.type) for each in self.fields.values())
        may_prune = request.may_drop_unread and not has_lists
        dropped = {group for group in self.groups if may_prune and self._is_dropped(group, request)}
        self.groups = [group for group in self.groups if group not in dropped]
        self.wanted_rows = sum(sizes[group] for group in self.groups)
        unread = sum(sizes[group] for group in dropped)
        self.dropped = Tally(filtered_lines=unread, unread_lines=unread)  # by --where

    def chunks(self, tally: Tally) -> Iterator[LazyChunk]:
        tally.add(self.dropped)
        if not self.groups:
            return
        own = [field for each, field in self.fields.items() if not each.is_cell]
        names = list(dict.fromkeys(field.name for field in own))
        text = [field.name for field in own if field.type in (pa.string(), pa.large_string())]
        with self._open(metadata=self.metadata, read_dictionary=text) as file:
            if len(own) < len(self.fields):
                for group in self.groups:
                    yield partial(self._chunk_with_cells, file.read_row_group(group, names), group)
                return
            for run in np.split(self.groups, np.flatnonzero(np.diff(self.groups) > 1) + 1):
                start = int(self._starts[run[0]])
                for batch in file.iter_batches(self._batch_rows, run.tolist(), names):
                    yield partial(self._chunk, batch, start)
                    start += len(batch)

    def _open(self, **settings: Any) -> Any:
        import pyarrow.parquet

        # In nanoseconds, an INT96 time before 1677 or after 2262 would wrap around.
        return pyarrow.parquet.ParquetFile(self.source.open(), coerce_int96_timestamp_unit="us", **settings)

    def _may_reach(self, group: int, request: Request) -> bool:
        time, window = request.roles.time and self.fields.get(request.roles.time), request.window_to_read
        if time is None or window is None:
            return True
        span = pruning.span_of_times(self._statistics(group, time), time.type)
        return span is None or (span[1] >= window[0] and span[0] <= window[1])

    def _statistics(self, group: int, column: pa.Field) -> Any:
        """None unless they bound every value. An empty cell may be a bad line, and must be seen."""
        if column.name in self.int96 or column.name not in self._stored:
            return None
        found = self.metadata.row_group(group).column(self._stored[column.name]).statistics
        is_whole = found and found.has_min_max and found.has_null_count and not found.null_count
        return found if is_whole else None

    def _is_dropped(self, group: int, request: Request) -> bool:
        def span(field: Field) -> pruning.Span | None:
            if field in self.selection.constants:
                return pruning.span_of_text(self.selection.constants[field], field, self._options)
            if field not in self.fields or self.meanings[field]:
                return None
            statistics = self._statistics(group, column := self.fields[field])
            return pruning.span_of_statistics(statistics, column.type, field, self._options)

        return request.roles.condition is not None and pruning.is_always_false(request.roles.condition, span)

    def _chunk(self, batch: pa.RecordBatch | pa.Table, start: int, tally: Tally, settled: Settled) -> Chunk:
        columns = {each: range_array(whole[start:][: len(batch)]) for each, whole in self.ranges.items()}
        return Chunk(
            columns=columns | {each: self._column(batch, each) for each in self.fields if not each.is_cell},
            size=len(batch),
            place=lambda row: Place(self.source.name, start + row + 1, "row"),
            blank=lambda rows: self._blank(rows + start),
            partition=self.selection.partition(len(batch)),
            source=self.source.number,
        )

    def _chunk_with_cells(self, table: pa.Table, group: int, tally: Tally, settled: Settled) -> Chunk:
        def cells() -> Iterator[tuple[Field, pa.Array]]:
            fields = [each for each in self.fields if each.is_cell]
            step = max(1, _CELLS_AT_ONCE // len(table))
            with self._open(metadata=self.metadata) as file:
                for some in (fields[at : at + step] for at in range(0, len(fields), step)):
                    names = [self.fields[each].name for each in some]
                    read = file.read_row_group(group, names, use_threads=False)
                    yield from ((each, self._column(read, each)) for each in some)

        return replace(self._chunk(table, int(self._starts[group]), tally, settled), cells=cells)

    def _column(self, batch: pa.RecordBatch | pa.Table, field: Field) -> pa.Array:
        name, leaf = self.fields[field].name, self.leaves[field]

        def read(values: pa.Array) -> pa.Array:
            array = as_meant(field, self.meanings[field], self.source.name, self._options, values)
            is_time = pa.types.is_timestamp(array.type)
            is_int96 = is_time and any(f"{path}.".startswith(f"{name}.") for path in self.int96)
            return array.view(pa.timestamp("us", "UTC")) if is_int96 else array

        return picked(batch.column(name), leaf.path, read)

    def _blank(self, rows: Ints) -> Mask:
        groups = np.searchsorted(self._starts, rows, side="right") - 1
        with self._open(metadata=self.metadata) as file:
            table = file.read_row_groups(list(range(groups[0], groups[-1] + 1)))
        return blank_in_table(table, rows - self._starts[groups[0]])
