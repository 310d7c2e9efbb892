"""CSV and its dialects."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from toit_spark.ingest.arrays import Ints, Mask, mask, matches, plain, text_of
from toit_spark.ingest.chunk import Chunk
from toit_spark.ingest.columns.request import Request, Selection
from toit_spark.ingest.formats.header import (
    HEADER_ROWS,
    Header,
    find_header,
    header_of,
    is_ruling,
    is_ruling_line,
)
from toit_spark.ingest.formats.text.blocks import NOT_CLOSED, Block, Quotes, line_ends
from toit_spark.ingest.formats.text.encoding import GARBLED, has_unreadable, is_garbled
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Example, Place, Tally
from toit_spark.text import counted

_DELIMITERS = ",;\t|"
_GAPS = [("\t", b"  +"), ("\t", b" +")]  # between columns that are aligned, or parted by spaces
_FIRST_ROWS = 8  # that are looked at if the very first is the header
_MAX_HEADER = 2**22
_TELLING_NAMES = 10
_QUOTED = rb'"[^"]*(?:""[^"]*)*"(?!")'


@dataclass(frozen=True)
class Delimited:
    delimiter: str
    skip: int  # lines down to the header's last
    width: int
    selection: Selection
    header: Header
    quote_row: Callable[[str], str]
    gap: bytes = b""  # the pattern of spaces that stands for the delimiter
    block_size: int = 4 * 2**20

    def parse(self, block: Block, tally: Tally) -> Chunk:
        block = block._replace(data=_tabbed(block.data, self.gap)) if self.gap else block
        records = _Records(block, self.delimiter, tally, self.quote_row)
        wanted = sorted(set(self.selection.positions.values())) or [0]
        table, misshapen = self._read(records, wanted)
        records.warn_of_line_breaks(self.width)
        rows = np.arange(len(table) + len(misshapen))  # the record of each row
        if misshapen:
            rows, faulty = np.delete(rows, list(misshapen)), np.array(list(misshapen))
            faulty = faulty[~records.blank(faulty)]
            records.reject(
                faulty[~records.are_no_data(faulty, self.header)],
                lambda record: f"has {counted(misshapen[record], 'field')} where {self.width} are expected",
            )
        columns = {each: plain(table[str(position)]) for each, position in self.selection.positions.items()}
        kept = np.ones(len(rows), bool)
        if columns and len(suspects := self.header.suspects(columns)):
            kept[suspects] = ~records.are_no_data(rows[suspects], self.header)
        if has_unreadable(records.data):
            garbled = kept & np.any([is_garbled(plain(column)) for column in table.columns], axis=0)
            records.reject(rows[garbled], lambda _: GARBLED)
            kept &= ~garbled
        if not kept.all():
            rows, columns = rows[kept], {each: cells.filter(kept) for each, cells in columns.items()}
        return Chunk(
            columns=columns,
            size=len(rows),
            place=lambda row: records.place(int(rows[row])),
            blank=lambda chosen: records.blank(rows[chosen]),
            dialect=self.delimiter,
        )

    def _read(self, records: "_Records", wanted: Sequence[int]) -> tuple[pa.Table, dict[int, int]]:
        """The rows, and the number of fields of each record that has too few or too many."""
        data, misshapen = records.data, {}

        def skip(row: Any) -> str:
            misshapen[row.number - 1] = row.actual_columns
            return "skip"

        names = [str(position) for position in wanted]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data or b"\n"),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 2, column_names=[str(n) for n in range(self.width)]
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                ignore_empty_lines=False,
                newlines_in_values=records.quoted is not None,
                invalid_row_handler=skip,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string()), include_columns=names
            ),
        )
        return table, misshapen


class _Records:
    """Where a block's records are. Most blocks never need to know."""

    def __init__(self, block: Block, delimiter: str, tally: Tally, quote_row: Callable[[str], str]) -> None:
        self.block, self.delimiter, self.tally, self.quote_row = block, delimiter, tally, quote_row
        self.data = block.data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
        self.quoted: Mask | None = None  # which line ends are inside quotes, if any are
        if b'"' in self.data:
            self._follow_quotes()

    def _follow_quotes(self) -> None:
        border = re.escape(self.delimiter.encode()) + rb"\r\n"
        if b"\\" in self.data and b'\\"' in self.data:
            self.data = _with_doubled_quotes(self.data, border)
        quotes = Quotes(self.data, self.delimiter)
        if quotes.padded():
            self.data = re.sub(rb"(?<![^%b]) *(%b)" % (border, _QUOTED), rb"\1", self.data)
            quotes = Quotes(self.data, self.delimiter)
        ends = np.flatnonzero(line_ends(self.data))
        inside = quotes.inside(ends)
        opening = quotes.runaway(ends[inside])
        opening = quotes.unclosed() if opening is None else opening
        if opening is not None:
            text = self.data[opening : opening + 200].splitlines()[0].decode(errors="replace")
            place = self.block.place(int(np.searchsorted(ends, opening)))
            self.tally.stop_inside_quotes(place, f"the quote that opens {self.quote_row(text)} {NOT_CLOSED}")
            self.data = b""
            return
        if quotes.closed_early():
            self.data = _with_inner_quotes(self.data, border)
        if inside.any():
            self.quoted = inside

    def warn_of_line_breaks(self, width: int) -> None:
        """Two stray quotes make one sound field of all the lines between them."""
        if self.quoted is None or width < 3:
            return
        delimiters = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord(self.delimiter))
        borders = np.concatenate([[0], np.flatnonzero(line_ends(self.data)), [len(self.data)]])
        is_whole = np.diff(np.searchsorted(delimiters, borders)) == width - 1
        if (self.quoted & is_whole[:-1] & is_whole[1:]).any():
            warning = "{}: a quoted value spans lines that look like whole rows. Check for stray quotes."
            self.tally.warn(warning, self.block.start.file)

    @cached_property
    def texts(self) -> pa.Array:
        ends = np.flatnonzero(line_ends(self.data))
        ends = ends if self.quoted is None else ends[~self.quoted]
        return text_of(self.data, np.concatenate([[0], ends + 1, [len(self.data)]]))

    def place(self, record: int) -> Place:
        if self.quoted is not None and record:
            return self.block.place(np.flatnonzero(~self.quoted)[record - 1] + 1)
        return self.block.place(record)

    def blank(self, records: Ints) -> Mask:
        return matches(self.texts.take(records), rf'(?:[\s\p{{Zs}}\x{{{ord(self.delimiter):x}}}]|" *")*')

    def are_no_data(self, records: Ints, header: Header) -> Mask:
        texts = self.texts.take(records)
        found, named = is_ruling(texts), np.arange(len(texts))
        for name in header.names()[:_TELLING_NAMES]:
            spelled = name.replace('"', '""')
            named = named[mask(pc.match_substring(texts.take(named), spelled, ignore_case=True))]
        for index in named.tolist() if header.positions else ():
            cells, _ = _record([texts[index].as_py()], 0, self.delimiter)
            found[index] = header.passes_over(cells, self.place(int(records[index])), self.tally)
        return found

    def reject(self, records: Ints, complaint: Callable[[int], str]) -> None:
        def describe(record: int) -> Example:
            text = self.quote_row(self.texts[record].as_py().strip())
            return Example(self.place(record), f"{text} {complaint(record)}")

        self.tally.reject(records.tolist(), describe)


def sniff_delimited(lines: list[str], source: Source, request: Request, tally: Tally) -> Delimited:
    """The dialect and the header, from a file's first lines."""
    lines = [line[:_MAX_HEADER] for line in lines]
    declared = re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines = ["\n", *lines[1:]]
    delimiters = declared[1] if declared else sorted(_DELIMITERS, key=lambda each: each not in lines[0])
    best, is_plain = None, request.layout == "lines" and not (request.offers or request.key or request.header)
    for delimiter, gap in [*((each, b"") for each in delimiters), *(() if declared else _GAPS)]:
        own = [_tabbed(line.encode(), gap).decode() for line in lines] if gap else lines
        first, _ = _record(own, 0, delimiter)
        is_found = is_plain and not request.missing([*first, *source.partition])
        count = min(len(own), _FIRST_ROWS if is_found else HEADER_ROWS)
        rows = [_record(own, index, delimiter) for index in range(count)]
        if is_found and not best and len(first) > 1 and request.score(first):  # the usual case: no weighing
            best = (0, 0), delimiter, gap, 0, rows, own
            break
        fit, index = find_header([cells for cells, _ in rows], request)
        index = 0 if is_found else index
        # Any name may have spaces in it, so they part the columns only if they fit more rows, and nearly all.
        if best and gap and not best[0][1] < fit[1] >= 0.8 * sum(any(row) for row, _ in rows):
            continue
        if best is None or fit > best[0]:
            best = fit, delimiter, gap, index, rows, own
        if is_found and fit[0] and best[1:3] == (delimiter, gap):
            break
    assert best
    _, delimiter, gap, index, rows, lines = best
    header = header_of([cells for cells, _ in rows], index, source.name, request, tally)
    skip = index + rows[index][1] if index >= 0 else int(bool(declared))
    width = _width(header, lines[skip:], delimiter)
    selection = request.select(header[:width], source.name, source.partition)
    names = Header(tuple(header), selection.positions)
    return Delimited(delimiter, skip, width, selection, names, request.quote_row, gap)


def _tabbed(data: bytes, gap: bytes) -> bytes:
    """With a tab for each gap outside quotes, and no spaces at the ends of lines."""
    data = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", data)
    if b'"' not in data:
        return re.sub(gap, b"\t", data)
    return re.sub(rb'(?<!\S)("[^"\r\n]*")|' + gap, lambda match: match[1] or b"\t", data)


def _record(lines: list[str], index: int, delimiter: str) -> tuple[list[str], int]:
    """The fields of the record that starts on this line, and the number of its lines."""
    reader = csv.reader(lines[index : index + 20], delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return [], 1


def _width(header: list[str], lines: list[str], delimiter: str) -> int:
    """The header's number of fields, unless it and all first rows differ only by delimiters at their ends."""
    data = filterfalse(is_ruling_line, lines)
    try:
        rows = [row for row in islice(csv.reader(data, delimiter=delimiter), 20) if "".join(row).strip()]
    except csv.Error:
        return len(header)
    if len({len(row) for row in rows}) != 1:
        return len(header)
    shared = min(len(header), len(rows[0]))
    return len(header) if any("".join(row[shared:]).strip() for row in [header, *rows]) else len(rows[0])


def _with_doubled_quotes(data: bytes, border: bytes) -> bytes:
    """Spark and MySQL write a quote as \\". A field is read so only if it is not sound as it stands."""
    escaped = rb'"[^"\\\r\n]*(?:\\.[^"\\\r\n]*)*"'
    field = rb"(?<![^%b])(?:%b|(%b))(?![^%b])" % (border, _QUOTED, escaped, border)

    def doubled(match: re.Match[bytes]) -> bytes:
        if match[1] is None:
            return match[0]
        return b"\\".join(part.replace(b'\\"', b'""') for part in match[1].split(b"\\\\"))

    return re.sub(field, doubled, data)


def _with_inner_quotes(data: bytes, border: bytes) -> bytes:
    """Arrow would drop quotes from "12" pizza" and from "Best" pizza. Each field keeps its borders."""

    def kept(match: re.Match[bytes]) -> bytes:
        quoted, rest = match[1], match[2].rstrip()
        if not rest:
            return match[0]
        value = quoted[1:-1].replace(b'""', b'"') + b'"' + rest
        # The outer quotes are the field's own, unless the last one closes a quoted word.
        is_wrapped = rest.endswith(b'"') and not re.fullmatch(rb'(?:[^"]* "[^"]*")+', rest)
        value = value[:-1] if is_wrapped else b'"' + value
        return b'"' + value.replace(b'"', b'""') + b'"'

    return re.sub(rb"(?<![^%b])(%b)([^%b]*)" % (border, _QUOTED, border), kept, data)
