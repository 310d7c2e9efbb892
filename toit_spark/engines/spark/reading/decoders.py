"""What runs on the executors. A decoder turns the batches of one kind of DataFrame into chunks."""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby, pairwise
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.engines.spark.reading.file_names import FileNames, key_of_path
from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Coded, coded, plain
from toit_spark.ingest.chunk import Chunk, Field, Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.convert import Converter
from toit_spark.ingest.formats.batched.chunking import gathered_rows
from toit_spark.ingest.formats.column_types import Meaning, as_meant
from toit_spark.ingest.formats.dispatch import file_chunks, stream_chunks
from toit_spark.ingest.formats.nested import picked
from toit_spark.ingest.formats.text.files import TextFile
from toit_spark.ingest.lines import Lines
from toit_spark.ingest.sources import in_memory, partition_of
from toit_spark.ingest.spellings import respelled
from toit_spark.ingest.steps.filling import Above, Turns
from toit_spark.ingest.streams import Joined
from toit_spark.ingest.tally import Place, Tally

Batches = Iterable[pa.RecordBatch]
Split = tuple[tuple[int, ...], int]  # a file's number, and the byte at which a part of it starts


@dataclass(frozen=True)
class TypedRows:
    """Rows from Spark's own reader: the needed columns as c0, c1, ..., and perhaps `row` and `path`.

    A `place` is those two as one text, or null.
    """

    name: str
    fields: tuple[Field, ...]
    nanoseconds: dict[Field, pa.DataType] = field(default_factory=dict)  # which Spark hands over as integers
    files: FileNames | None = None
    folders: dict[Field, str] = field(default_factory=dict)  # the keys of Hive folders
    meanings: dict[Field, Meaning] = field(default_factory=dict)

    def chunks(self, batches: Batches, request: Request, tally: Tally, settled: Settled) -> Iterator[Chunk]:
        return (self._chunk(table, request) for table in gathered_rows(batches))

    def _chunk(self, table: pa.Table, request: Request) -> Chunk:
        def read(each: Field, values: pa.Array) -> pa.Array:
            array = as_meant(each, self.meanings.get(each), self.name, request.options, values)
            if pa.types.is_timestamp(array.type) and array.type.tz:  # labelled with the session's zone
                array = array.view(pa.timestamp(array.type.unit, "UTC"))
            return array.view(self.nanoseconds[each]) if each in self.nanoseconds else array

        columns = {f: picked(table[f"c{n}"], (), partial(read, f)) for n, f in enumerate(self.fields)}

        def place(row: int) -> Place:
            names = {"row", "path", "place"}.intersection(table.column_names)
            cells = {name: table[name][row].as_py() for name in names}
            if cells.get("place"):
                cells["row"], cells["path"] = cells["place"].split(" ", 1)
            name = self.files.name(cells["path"]) if self.files and "path" in cells else self.name
            return Place(name, int(cells.get("row", -1)) + 1, "row")

        # The other columns were not read. The driver looks at them if any such row turns up.
        chunk = Chunk(columns, len(table), place, blank=lambda rows: np.ones(len(rows), bool))
        return replace(chunk, partition=self._partition(table)) if self.folders else chunk

    def _partition(self, table: pa.Table) -> dict[Field, pa.Array]:
        paths, codes = coded(plain(table["path"]))
        partitions = [partition_of(unquote(path)) for path in paths.to_pylist()]
        return {
            each: Coded(pa.array([values[key] for values in partitions], pa.string()), codes).to_arrow()
            for each, key in self.folders.items()
        }


@dataclass(frozen=True)
class TextSplits:
    """Rows of `path`, `split` and `piece`: the lines of each split of a large text file, in order."""

    text_files: dict[str, TextFile]

    def chunks(self, batches: Batches, request: Request, tally: Tally, settled: Settled) -> Iterator[Chunk]:
        for (path, split), runs in _grouped(batches, "path", "split"):
            lines = Joined(_joined(run["piece"], b"\n") + b"\n" for run in runs)
            for parse in self.text_files[key_of_path(path)].chunks(lines, tally, split):
                yield parse(tally, settled)


@dataclass(frozen=True)
class FileBytes:
    """Rows of `path`, `size` and `piece`: all the bytes of each file, in order, in one piece or many."""

    files: FileNames
    separator: bytes = b""  # at which Spark has cut the pieces
    is_unpacked: bool = False  # by Spark, so that the size no longer tells where the bytes end

    def chunks(self, batches: Batches, request: Request, tally: Tally, settled: Settled) -> Iterator[Chunk]:
        for (path, size), runs in _grouped(batches, "path", "size"):
            first = next(runs)
            head = first["piece"][0].as_buffer()
            source = in_memory(self.files.name(path), head, unquote(path), self.files.number(path))
            if source.size == size and not self.is_unpacked:
                lazy = file_chunks([source], request, tally)
            else:
                stream = Joined(self._blocks(chain([first], runs), size))
                lazy = stream_chunks(stream, replace(source, size=size), request, tally)
            yield from (parse(tally, settled) for parse in lazy)

    def _blocks(self, runs: Batches, size: int) -> Iterator[bytes]:
        block, count = b"", 0
        for number, run in enumerate(runs):
            yield (block := (self.separator if number else b"") + _joined(run["piece"], self.separator))
            count += len(block)
        # Spark does not say if a line feed ended the file. Text needs it only as half of a character.
        if (count % 2 and block.endswith(b"\0")) if self.is_unpacked else count < size:
            yield self.separator


Decoder = TypedRows | TextSplits | FileBytes


@dataclass(frozen=True)
class Reader:
    """The callable for `mapInArrow`. It yields Lines, then one Tally, and never raises for bad data."""

    converter: Converter
    decoders: tuple[Decoder, ...] = ()
    settled: Settled = field(default_factory=dict)
    above: dict[Split, Above | None] = field(default_factory=dict)  # for --fill-down, once it is known
    spellings: dict[str, str] = field(default_factory=dict)

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[Lines | Tally]:
        tally = Tally()
        yield from (respelled(lines, self.spellings) for lines in self._lines(batches, tally))
        if unknown := [name for at, (name, _) in tally.last_rows.items() if at[1] and at not in self.above]:
            tally.fault = (
                f"Spark split {unknown[0]} differently in two passes, which --fill-down cannot follow. "
                "Set spark.sql.files.minPartitionNum, and run again."
            )
        yield replace(tally, assumed=set(), spellings=Counter(), last_rows={})

    def survey(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tally = Tally()
        for _ in self._lines(batches, tally):
            pass
        yield pa.RecordBatch.from_pydict({"tally": pa.array([pickle.dumps(tally)], pa.binary())})

    def _lines(self, batches: Iterator[pa.RecordBatch], tally: Tally) -> Iterator[Lines]:
        request = self.converter.request
        try:
            for decoder, own in self._by_decoder(batches):
                chunks = decoder.chunks(own, request, tally, self.settled)
                for split, group in groupby(chunks, lambda chunk: (chunk.source, chunk.split)):
                    turns = Turns(self.above.get(split))
                    for chunk in group:
                        if lines := self.converter.convert(chunk, tally, self.settled, turns.next()):
                            yield lines
                        if request.roles.filled and isinstance(decoder, TextSplits):
                            tally.last_rows[split] = chunk.file, turns.last.result()
        except DataError as error:
            tally.fault = str(error)
            for _ in batches:  # Spark takes unread input for a broken worker
                pass

    def _by_decoder(self, batches: Batches) -> Iterator[tuple[Decoder, Batches]]:
        if len(self.decoders) == 1:
            yield self.decoders[0], batches
            return
        for (number,), runs in _grouped(batches, "decoder"):
            yield self.decoders[number], (pa.RecordBatch.from_struct_array(run[str(number)]) for run in runs)


def _joined(values: pa.Array, separator: bytes) -> bytes:
    together = pa.ListArray.from_arrays([0, len(values)], values.cast(pa.binary()))
    return bytes(pc.binary_join(together, separator)[0].as_py())


def _grouped(batches: Batches, *columns: str) -> Iterator[tuple[list[Any], Iterator[pa.RecordBatch]]]:
    """Each stretch of rows over which these columns keep their values, with those values."""
    runs = (run for batch in batches if len(batch) for run in _runs(batch, columns))
    return groupby(runs, lambda run: [run[name][0].as_py() for name in columns])


def _runs(batch: pa.RecordBatch, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    changes = np.zeros(len(batch) - 1, bool)
    for name in columns:
        changes |= pc.not_equal(batch[name][1:], batch[name][:-1]).to_numpy(zero_copy_only=False)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(batch)]
    return (batch[start:end] for start, end in pairwise(edges))
