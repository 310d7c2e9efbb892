"""JSON records, perhaps with lists and objects within: one on each line, or all in one array."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import filled, plain
from toit_spark.ingest.chunk import Chunk, Field
from toit_spark.ingest.columns.names import fold
from toit_spark.ingest.columns.request import Request, Selection
from toit_spark.ingest.formats.cells import cells_array, is_blank
from toit_spark.ingest.formats.nested import Path, elements_of, listed, member, paths_in, picked
from toit_spark.ingest.formats.text.blocks import Block, line_ends
from toit_spark.ingest.formats.text.encoding import UNREADABLE, has_unreadable
from toit_spark.ingest.sources import Source
from toit_spark.ingest.streams import Stream
from toit_spark.ingest.tally import Tally
from toit_spark.options.declarations import Notation
from toit_spark.text import quote, some

_KEY = re.compile(rb'"([^"]*)"\s*:')
_MOST_KINDS = 1000
_PIECE = 2**20
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_MATTERS = _STEP != 0
_MATTERS[list(b'",\r\n')] = True


@dataclass(frozen=True)
class JsonLines:
    keys: dict[Field, Path]
    leads: tuple[Field, ...]  # a list in one of these makes lines; without that, a list is no value
    types: dict[str, pa.DataType]  # as the first lines have them
    selection: Selection
    options: Notation
    quote_row: Callable[[str], str]
    delimiter: None = None
    skip: int = 0
    block_size: int = 8 * 2**20

    def parse(self, block: Block, tally: Tally) -> Chunk:
        columns = self._regular(block.data)
        if columns is None:
            lines, columns = self._irregular(block, tally)
        else:
            lines = np.arange(len(next(iter(columns.values()))))
        return Chunk(columns, len(lines), lambda row: block.place(lines[row]), dialect="json")

    def _regular(self, data: bytes) -> dict[Field, pa.Array] | None:
        """Arrow's reading, if every line has every value in the expected type."""
        import pyarrow.json

        if not self.keys or has_unreadable(data) or not data.lstrip().startswith(b"{"):
            return None
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                pyarrow.json.ParseOptions(
                    explicit_schema=pa.schema(self.types), unexpected_field_behavior="ignore"
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != np.count_nonzero(line_ends(data.rstrip())) + 1:
            return None
        columns = {each: picked(table[path[0]], path[1:], plain) for each, path in self.keys.items()}
        lists = {each for each, array in columns.items() if pa.types.is_list(array.type)}
        is_regular = all(map(_is_regular, columns.values())) and (not lists or lists & {*self.leads})
        return columns if is_regular else None

    def _irregular(self, block: Block, tally: Tally) -> tuple[Any, dict[Field, pa.Array]]:
        texts = [line.decode() for line in block.data.splitlines()]
        lines, records, broken = [], [], []
        for line, text in enumerate(texts):
            record = _record(text) if text.strip() else {}
            if record is None:
                broken.append(line)
            elif not all(map(is_blank, record.values())):
                lines.append(line)
                records.append(record)
        tally.reject(
            broken, lambda n: block.example(f"{self.quote_row(texts[n].strip())} is not a JSON object", n)
        )
        cells = {each: [member(record, path) for record in records] for each, path in self.keys.items()}
        has_lists = any(isinstance(cell, list) for each in self.leads for cell in cells[each])
        columns = {}
        for each, values in cells.items():
            as_text = partial(_as_text, each, self.options)
            columns[each] = listed(values, as_text) if has_lists else as_text(values)
        return np.array(lines, np.int64), columns


def sniff_json(
    lines: list[str], later: Callable[[], bytes], source: Source, request: Request, tally: Tally
) -> JsonLines | None:
    """`later` gives more of the file, in which keys are looked for that the first lines lack."""
    file, partition = source.name, source.partition
    opening = list(islice(filter(None, map(str.strip, lines)), 3))
    if opening and re.match(r"[\[{]$", opening[0]):
        raise DataError(
            f"{file} is one JSON document, not an array of records. "
            "Save its records as an array, or as JSON Lines with one on each line."
        )
    if not any(line.startswith("{") and _record(line) for line in opening):
        return None
    if request.layout != "lines":
        raise DataError(
            f"{file} holds JSON records, which have no --layout. Name their list of items with --item."
        )
    records = list(filter(None, map(_record, lines)))
    paths = _paths(records)
    if request.missing([*map(".".join, paths), *partition]):
        # In a log of events, each kind has its own keys, and purchases may be rare.
        kinds = {frozenset(_KEY.findall(line)): line for line in later().splitlines()[::-1]}
        records += filter(None, (_record(line.decode()) for line in [*kinds.values()][:_MOST_KINDS]))
        paths = _paths(records)
    names = [".".join(path) for path in paths]
    absent = [] if request.sample_rows or request.key else request.missing([*names, *partition])
    tested = {each.name for each in (*request.roles.tested, request.roles.label) if each}
    if absent and request.roles.condition and not any(each.name in tested for each in absent):
        # They may come later still, or this file may have no line that --where keeps.
        tally.lacking.add(str(request.lacks(absent, [*names, *partition], file)))
        paths += [tuple(each.name.split(".")) for each in absent]
    selection = request.select([".".join(path) for path in paths], file, partition)
    keys = {each: paths[position] for each, position in selection.positions.items()}
    for each, path in () if request.sample_rows else keys.items():
        if {type(cell) for cell in elements_of(member(records, path))} - {type(None)} == {dict}:
            fields = some((".".join(other) for other in paths if other[:-1] == path), 20)
            raise DataError(
                f"Column {quote(each.name)} of {file} holds records. Name one of their fields: {fields}."
            )
    leading = keys if request.sample_rows else (request.roles.item, *(offer.key for offer in request.offers))
    leads = tuple(each for each in leading if each in keys)
    types = {each.name: each.type for each in _type(records, list(keys.items()))} if keys else {}
    return JsonLines(keys, leads, types, selection, request.options, request.quote_row)


def _paths(records: list[dict[str, Any]]) -> list[Path]:
    """A key may change its letter case from record to record. A key with a dot in it wins over a path."""
    found = paths_in(records)
    chosen = set({fold(".".join(path)): path for path in sorted(found, key=len)[::-1]}.values())
    return [path for path in found if path in chosen or (len(path) == 1 and path[0] in records[0])]


def _type(cells: list[Any], wanted: list[tuple[Field, Path]]) -> pa.DataType:
    """For Arrow to read the ends of these paths, going by some values."""
    if any(isinstance(cell, list) for cell in cells):
        return pa.list_(_type(list(elements_of(cells)), wanted))
    if all(path for _, path in wanted):
        onward = {head: [(f, rest[1:]) for f, rest in wanted if rest[0] == head] for _, (head, *_) in wanted}
        return pa.struct({key: _type([member(c, (key,)) for c in cells], on) for key, on in onward.items()})
    kinds = set(map(type, cells))
    fractional = Decimal in kinds or any(each.kind == "number" for each, _ in wanted)
    return pa.string() if str in kinds else pa.float64() if fractional else pa.int64()


def _is_regular(column: pa.Array) -> bool:
    if pa.types.is_list(column.type):
        return not column.null_count and _is_regular(column.flatten())
    # Up to here a float holds a number's digits down to the places that count.
    is_exact = column.type != pa.float64() or np.abs(filled(column, 0)).max(initial=0) < 1e9
    return not column.null_count and is_exact


def _record(text: str) -> dict[str, Any] | None:
    try:
        record = json.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError):
        return None
    return record if isinstance(record, dict) and UNREADABLE not in text else None


def _as_text(field: Field, options: Notation, cells: Sequence[object]) -> pa.Array:
    if field.kind != "number":
        cells = [float(cell) if isinstance(cell, Decimal) else cell for cell in cells]
    return cells_array(cells, field, options)


def is_json_array(head: bytes) -> bool:
    """Of records or of lists. With a list on each line, a file begins with a bracket too."""
    return bool(re.match(rb"\s*\[\s*(?:\{\s*[\"}]|\[|\]\s*\Z)", head))


def array_as_lines(stream: Stream, file: str) -> Iterator[bytes]:
    """A file that is one array, as a stream with one of its elements on each line."""
    depth, is_in_text = 0, False
    while piece := stream.read(_PIECE):
        if (len(piece) - len(piece.rstrip(b"\\"))) % 2:
            piece += stream.read(1)  # what the backslash escapes
        unescaped = np.frombuffer(re.sub(rb"(?s)\\.", b"__", piece), np.uint8)
        places = np.flatnonzero(_MATTERS[unescaped])
        marks = unescaped[places]
        in_text = np.logical_xor.accumulate(np.append(is_in_text, marks == ord('"')))
        places, marks = places[~in_text[1:]], marks[~in_text[1:]]
        depths = np.cumsum(np.append(depth, _STEP[marks]))
        is_in_text, depth, depths = bool(in_text[-1]), int(depths[-1]), depths[1:]
        is_space = (marks == ord("\r")) | (marks == ord("\n")) | ((marks == ord("[")) & (depths == 1))
        is_end = ((marks == ord(",")) & (depths == 1)) | ((marks == ord("]")) & (depths == 0))
        octets = np.frombuffer(piece, np.uint8).copy()
        octets[places[is_space]], octets[places[is_end]] = b" \n"
        yield octets.tobytes()
    if depth or is_in_text:
        raise DataError(f"The JSON array in {file} is not closed. Is the file cut off?")
