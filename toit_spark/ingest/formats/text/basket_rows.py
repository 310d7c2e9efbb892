"""Text with a basket on each row and no header, as arules, mlxtend and FIMI have it."""

import csv
import io
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Ints, blanks, matches
from toit_spark.ingest.chunk import Chunk
from toit_spark.ingest.columns.request import Request, Selection
from toit_spark.ingest.formats.text.blocks import NOT_CLOSED, Block, lines_in
from toit_spark.ingest.formats.text.encoding import GARBLED, has_unreadable, is_garbled
from toit_spark.ingest.formats.text.spmf import note_labels
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.lists import read_lists
from toit_spark.text import quote

_DELIMITERS = "\t;|,"  # on a tie, the one least likely to be part of a name
_COMMENT = "#%@"
_SPMF = r"[0-9\s]+:[-+.0-9\s]+:[-+.0-9\s:]+|[0-9\s]+ -1 .*-2"  # with utilities, or sequences


@dataclass(frozen=True)
class BasketRows:
    separator: str
    selection: Selection
    form: str  # "cells" as in CSV, "numbers" between SPMF's comments, or "lists" as JSON writes them
    skip: int = 0
    block_size: int = 2**20

    @property
    def delimiter(self) -> str | None:
        """Set where cells may be quoted."""
        return self.separator if self.form == "cells" and len(self.separator.encode()) == 1 else None

    def parse(self, block: Block, tally: Tally) -> Chunk:
        data = block.data.removesuffix(b"\x1a")
        if self.delimiter and b'"' in data:
            lines, baskets = self._quoted(block, data.decode(), tally)
        else:
            text = lines_in(data)
            lines = np.arange(len(text))
            if self.form == "numbers":
                note_labels(text, tally)
                lines = np.flatnonzero(~matches(text, f"[{_COMMENT}].*"))
                text = text.take(lines)
            baskets = self._unquoted(text)
        if has_unreadable(data):
            garbled = is_garbled(pc.binary_join(baskets, ""))
            tally.reject(lines[garbled].tolist(), partial(block.example, GARBLED))
            lines, baskets = lines[~garbled], baskets.filter(pa.array(~garbled))
        columns = dict.fromkeys(self.selection.positions, baskets)
        return Chunk(columns, len(lines), lambda row: block.place(lines[row]))

    def _unquoted(self, text: pa.Array) -> pa.Array:
        if self.form == "lists":
            return read_lists(pc.if_else(blanks(text), "[]", text), self.separator)
        if self.separator == " ":
            return pc.ascii_split_whitespace(text)
        return pc.split_pattern(text, self.separator)

    def _quoted(self, block: Block, text: str, tally: Tally) -> tuple[Ints, pa.Array]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=self.separator, skipinitialspace=True, strict=True
        )
        lines, baskets = [], []
        while True:
            line = reader.line_num
            try:
                baskets.append(next(reader))
                lines.append(line)
            except StopIteration:
                return np.array(lines, np.int64), pa.array(baskets, pa.list_(pa.string()))
            except csv.Error as error:
                if reader.line_num == line + 1 and "end of data" not in str(error):
                    complaint = "a cell goes on after its closing quote"
                    tally.reject([line], partial(block.example, complaint))
                else:
                    tally.stop_inside_quotes(block.place(line), f"a quote {NOT_CLOSED}")


def sniff_baskets(head: str, source: Source, request: Request, tally: Tally) -> BasketRows:
    file, selection = source.name, request.select(["basket"], source.name, source.partition)
    lines = [line for line in map(str.strip, head.splitlines()) if line]
    data = [line for line in lines if line[0] not in _COMMENT]
    separator = request.options.split
    if all(
        line[0] + line[-1] == "[]" and not re.search(r"[\[\]]", re.sub("\"[^\"]*\"|'[^']*'", "", line[1:-1]))
        for line in lines
    ):
        return BasketRows(separator or ",", selection, "lists")
    is_numbers = all(re.fullmatch(r"[0-9\s]+", line) for line in data) if data else "@ITEM=" in head
    if is_numbers and separator in (None, " "):
        return BasketRows(" ", selection, "numbers")
    if data and all(re.fullmatch(_SPMF, line) for line in data):
        raise DataError(
            f"{file} holds more than items: {quote(data[0])}.\nSPMF's utility format needs no --layout."
        )
    if separator is None:
        bare = [re.sub('"[^"]*"', "x", line) for line in lines]
        counts = {each: sum(each in line for line in bare) for each in _DELIMITERS}
        separator = max(counts, key=counts.__getitem__) if any(counts.values()) else " "
        if separator == " " and any(" " in line for line in bare):
            warning = (
                "{}: items were taken to be separated by spaces. If not, name the separator with --split."
            )
            tally.warn(warning, file)
    return BasketRows(separator, selection, "cells")
