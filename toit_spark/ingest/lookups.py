"""The look-up tables of --join."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Coded, coded, expanded, filled, mask, nulls
from toit_spark.ingest.chunk import Chunk, Field, Settled
from toit_spark.ingest.columns.request import MissingKey, Offer, Request
from toit_spark.ingest.columns.roles import key_pairs
from toit_spark.ingest.formats.cells import stacked
from toit_spark.ingest.formats.dispatch import file_chunks
from toit_spark.ingest.rows import Match, Rows
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Example, Place, Tally
from toit_spark.ingest.validation import bad_lines_report, raise_faults
from toit_spark.ingest.values.conventions import DAY_FIRST, must_read_again, settle
from toit_spark.ingest.values.names import read_names
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote


@dataclass(frozen=True)
class Lookup:
    match: Match  # its file, the log's key column, and the conventions of its values
    keys: pa.Array  # unique, int64 or text
    columns: dict[Field, pa.Array]  # as written: only the values that a line needs must be readable

    @property
    def is_unsettled(self) -> bool:
        """Whether the meaning of a text column may hang on which of its rows the log uses."""
        texts = [each for each, array in self.columns.items() if pa.types.is_string(array.type)]
        return any(each.kind != "name" and each not in self.match.declared for each in texts)

    @cached_property
    def _text_keys(self) -> pa.Array:
        return self.keys.cast(pa.string())

    def joined_to(self, rows: Rows, fields: Sequence[Field]) -> Rows:
        """The rows of the log, with these columns of the table."""
        key = rows.names(ours := self.match.key)
        values, codes = coded(key.array)
        if key.missing is not None:
            codes = np.where(key.missing, np.int32(len(values)), codes)
            values = pa.concat_arrays([values, pa.nulls(1, values.type)])
        keys = self.keys
        if keys.type != values.type:
            keys, values = self._text_keys, values.cast(pa.string())
        # Hashing the chunk's few keys, and not the table's many, keeps a large table cheap.
        used = np.flatnonzero(mask(pc.is_in(keys, values)))
        found = pa.array(used).take(pc.index_in(values, keys.take(used)))
        columns = {each: Coded(self.columns[each].take(found), codes).to_arrow() for each in fields}
        unmatched = None if (absent := nulls(found)) is None else absent[codes]
        rows.tally.joins.add((self.match.file, unmatched is None or not unmatched.all()))
        joined = rows.joined | dict.fromkeys(fields, self.match._replace(unmatched=unmatched))
        shared = rows.shared | (dict.fromkeys(fields, rows.shared[ours]) if ours in rows.shared else {})
        return replace(rows, columns=rows.columns | columns, joined=joined, shared=shared)


def load_lookup(
    name: str, sources: Sequence[Source], key: str, log: Request, tally: Tally
) -> tuple[Lookup, Offer]:
    """KEY is the name of a column if the table has one, and else A=B."""
    *earlier, last = key_pairs(key)
    for pair in earlier:
        with suppress(MissingKey):
            return _load(name, sources, *pair, log, tally)
    return _load(name, sources, *last, log, tally)


def _load(
    name: str, sources: Sequence[Source], ours: Field, field: Field, log: Request, tally: Tally
) -> tuple[Lookup, Offer]:
    options, request = log.options, Request(log.options, key=field)
    chunks, own = _read(sources, request, {})
    if must_read_again(own, settled := settle(own)):
        chunks, own = _read(sources, request, settled)
    raise_faults(own, options)
    tally.notes |= own.notes
    if own.bad_lines:
        tally.warn(bad_lines_report(own, f"Skipped {{}} of the look-up table {name}"))
    if not chunks:
        raise DataError(f"The look-up table {name} has no lines.")
    found = [(chunk.partition | chunk.columns, pa.nulls(chunk.size, pa.string())) for chunk in chunks]
    columns = {
        each: stacked([cells.get(each, absent) for cells, absent in found], each, options)
        for each in request.fields
        if any(each in cells for cells, _ in found)
    }
    names = read_names(columns[field], options.timezone)
    # A row without a key can match no line.
    rows = np.arange(len(names.array)) if names.missing is None else np.flatnonzero(~names.missing)
    keys = expanded(names.array).take(rows)
    firsts = filled(pc.index_in(keys, keys), 0)
    if len(again := np.flatnonzero(firsts != np.arange(len(keys)))):
        first, second = (_place(chunks, int(rows[row])) for row in (firsts[again[0]], again[0]))
        text = f"the key {quote(keys[again[0]])} in column {quote(field.name)} is repeated"
        text += f" from {first.unit} {first.line}"
        raise DataError(
            f"{own.tell(Example(second, text))}.\nA look-up table of --join has one row for each key."
        )
    columns = {each: array.take(rows) for each, array in columns.items()}
    declared = {
        each: choice for each, array in columns.items() if (choice := _convention(each, array, options))
    }
    lookup = Lookup(Match(name, ours, chunks[0].dialect, declared), keys, columns)
    return lookup, Offer(name, ours, field, tuple(sorted(request.seen)))


def _read(sources: Sequence[Source], request: Request, settled: Settled) -> tuple[list[Chunk], Tally]:
    tally = Tally()
    chunks = [parse(tally, settled) for parse in file_chunks(sources, request, tally)]
    return [chunk for chunk in chunks if chunk.size], tally


def _place(chunks: Sequence[Chunk], row: int) -> Place:
    starts = np.cumsum([0, *(chunk.size for chunk in chunks)])
    index = int(np.searchsorted(starts, row, side="right")) - 1
    return chunks[index].place(row - int(starts[index]))


def _convention(field: Field, array: pa.Array, options: ReadOptions) -> str | None:
    """What the whole column proves, since the rows that the log asks for may prove nothing."""
    rows = Rows.of_column(field, array, replace(options, decimal=None))
    if pa.types.is_string(array.type) and len(array) and field.kind != "name":
        (rows.numbers if field.kind == "number" else rows.times)(field)
    choices = [choice for _, choice in rows.tally.evidence]
    if not choices and not rows.tally.ambiguities:  # either reads every value alike
        return "." if field.kind == "number" else DAY_FIRST
    return choices[0] if len(choices) == 1 else None
