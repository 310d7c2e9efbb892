"""The rows of delimited text or a sheet that are no data: titles, the header, its repeats, and ruling."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Ints, Mask, matches
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.names import fold
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.tally import Place, Tally
from toit_spark.text import counted

HEADER_ROWS = 100  # how far down a header is looked for
_FIGURE = re.compile(r"[\W]*(?:[A-Za-z]{1,3}\.? )?\d[-+\d\s.,:/TZ']*(?:[AP]M|\W*)\s*")  # a number or a date
MOVED_COLUMNS = "a second header puts the columns in another order. Give each file by itself."
# Between commas, single dashes are missing values. Between bars they are Markdown's shortest rule.
_RULE = r"[-=+|:,;\s]*(?:---|===)[-=+|:,;\s]*|\s*\|?(?: *:?-+:? *\|)+(?: *:?-+:?)?\s*"
_ROW_COUNT = r"\s*(?:\(\d+ rows?(?:\(s\))?(?: affected)?\)|\d+ rows? (?:in set|selected)[^|\t]*)\s*"


def find_header(rows: Sequence[Sequence[str]], request: Request) -> tuple[tuple[int, int], int]:
    """How well the likeliest header fits, and its index, which is -1 with --header.

    It is the first row with the most of the wanted names. If none has any, it is the first that is as
    full as the rows mostly are, so that the error can list the real columns.
    """
    scores = [request.score(row) for row in rows]
    widths = [_filled(row) for row in rows]
    # The rows of a matrix may be nearly empty, and its first column may have no name.
    if request.layout == "matrix" and not request.header:
        first = next((index for index, width in enumerate(widths) if width > 1), 0)
        index = max(range(len(rows)), key=lambda each: (scores[each] * (widths[each] > 1), each == first))
        length = len(rows[index])
        return (scores[index], sum(len(row) == length > 1 for row in rows) * 2**20 + length), index
    # A wrong delimiter cuts through quoted fields, and so leaves their quotes in the cells.
    sound = [row for row, width in zip(rows, widths, strict=True) if width > 1 and not _is_cut(row)]
    agreeing = max(Counter(map(len, sound)).values(), default=0)
    usual = max(Counter(width for width in widths if width > 1).most_common(1), default=(1, 0))[0]
    if request.header:
        return (0, sum(_filled(row) <= len(request.header) <= len(row) for row in sound)), -1
    # One name alone in a row of a wider table is a title.
    scores = [score if width > 1 or usual == 1 else 0 for score, width in zip(scores, widths, strict=True)]
    if best := max(scores, default=0):
        return (best, agreeing), scores.index(best)
    # pandas and R give no name to the column that numbers the rows.
    unnamed = [
        len(row) == width + 1 > 2 and not row[0].strip() for row, width in zip(rows, widths, strict=True)
    ]
    return (0, agreeing), next((at for at, width in enumerate(widths) if width + unnamed[at] >= usual), 0)


def header_of(
    rows: Sequence[Sequence[str]], index: int, file: str, request: Request, tally: Tally
) -> list[str]:
    """The names in this row, or else those of --header. Warns if sales may be lost in or above the row."""
    below = [row for row in rows[index + 1 :] if _filled(row)]
    if index < 0:
        names = list(request.header)
        if below and not any(_filled(row[len(names) :]) == 0 and len(row) >= len(names) for row in below):
            raise DataError(
                f"--header names {counted(len(names), 'column')}, but {file} has {len(below[0])}."
            )
        return names
    names = list(rows[index])
    if any(_filled(row) >= max(_filled(names), 3) for row in rows[:index]):
        tally.warn("{}: rows above the header were taken for titles, though they are as wide as data.", file)
    if request.layout == "lines" and _looks_like_a_sale(names, below):
        remedy = "Add a header to it" if request.key else "Name the columns with --header NAME,NAME..."
        tally.warn(f"{{}}: the header looks like a line of data, and was not counted. {remedy}", file)
        tally.unnamed_columns.add(len(names))
    return names


def _looks_like_a_sale(header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """A header is text above numbers or dates. Above text, its names do not come again as values."""
    rows = [row for row in below[:20] if len(row) >= len(header) and [*row[: len(header)]] != [*header]]
    has_figures, again = False, 0
    for name, *cells in zip(header, *rows, strict=False):
        if name.strip() and (values := [cell for cell in cells if cell.strip()]):
            again += name in values
            if all(map(_FIGURE.fullmatch, values)):
                if not _FIGURE.fullmatch(name):
                    return False
                has_figures = True
    is_numbered = [name.strip() for name in header] == [*map(str, range(len(header)))]  # by pandas
    return not is_numbered and (has_figures or again > 1)


def _is_cut(row: Sequence[str]) -> bool:
    return sum(cell.count('"') % 2 for cell in row) > 1


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, map(str.strip, row)))


def is_ruling(lines: pa.Array) -> Mask:
    """Which lines are a rule, a code fence, or the count of rows with which a SQL client ends a table."""
    return matches(lines, rf"{_RULE}|{_ROW_COUNT}|```\w*\s*")


def is_ruling_line(line: str) -> bool:
    """Spares nearly every line the pattern, which Arrow compiles at each call."""
    may_be = " row" in line or "```" in line or not any(map(str.isalnum, line))
    return may_be and bool(is_ruling(pa.array([line]))[0])


@dataclass(frozen=True)
class Header:
    """A file's header, to know it by when it comes again, as it does in files that were pasted together."""

    cells: tuple[str, ...]
    positions: Mapping[Field, int]  # of the needed columns

    def suspects(self, columns: Mapping[Field, pa.Array]) -> Ints:
        """The rows that may be a header or a rule, by a look at two bytes of one column of text."""
        field = min(columns, key=lambda each: ("number", "time", "name").index(each.kind))
        text = columns[field]
        if not len(text) or not text.buffers()[2]:
            return np.zeros(0, np.int64)
        offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset : text.offset + len(text) + 1]
        octets = np.frombuffer(text.buffers()[2], np.uint8)
        starts = np.zeros(256, bool)
        starts[list(b" =:\xef")] = True
        starts[ord("A") :] |= field.kind != "name"
        for name in filter(None, map(str.strip, self.cells)):
            starts[[name.lower().encode()[0], name.upper().encode()[0]]] = True
        starts[ord("-")] = True
        firsts = octets.take(offsets[:-1], mode="clip")
        rows = np.flatnonzero(starts.take(firsts))
        ends = np.ones(256, bool)
        ends[ord("0") : ord("9") + 1] = False
        ends[[name.strip().encode()[-1] for name in self.cells if name.strip()]] = True
        # A last digit clears a loss, or a key such as T17. Where money belongs, any word is suspect.
        is_word = (firsts[rows] >= ord("A")) & (field.kind != "name")
        return np.compress(is_word | ends.take(octets.take(offsets[rows + 1] - 1, mode="clip")), rows)

    def names(self) -> list[str]:
        return [self.cells[position].strip() for position in self.positions.values()]

    def passes_over(self, cells: Sequence[str], place: Place, tally: Tally) -> bool:
        """Whether the row is a header. If its columns have moved, every line after it would be misread."""
        found = [fold(fold(cell).strip('"')) for cell in cells]
        wanted = {position: fold(self.cells[position]) for position in self.positions.values()}
        if all(found[position : position + 1] == [name] for position, name in wanted.items()):
            tally.warn("{}: the header is repeated further down, and was skipped there.", place.file)
            return True
        if len(wanted) > 1 and set(wanted.values()) <= set(found):
            tally.stop(place, MOVED_COLUMNS)
            return True
        return False
