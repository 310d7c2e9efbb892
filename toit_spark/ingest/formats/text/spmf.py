"""SPMF's utility format: `items:total:utilities[:period]`, one transaction a line."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.arrays import Coded, Ints, coded, filled, mask, matches, octets_of
from toit_spark.ingest.chunk import Chunk, row_keys
from toit_spark.ingest.columns.request import Request, Selection
from toit_spark.ingest.formats.text.blocks import Block, lines_in
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Example, Tally
from toit_spark.text import quote

_TAB = r"\s*\t\s*"
_COLUMNS = ("transaction", "item", "utility", "period")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_TRANSACTION = re.compile(rf"(?:[^:,;|\"]+|[^:\t]*\t[^:]*):\s*{_NUMBER}\s*:[-+.0-9eE\s]*(:[^:,;|]*)?")


@dataclass(frozen=True)
class Spmf:
    fields: int
    selection: Selection
    number: tuple[int, ...]
    has_tabs: bool  # between the items, as PAMI writes them, so that a name may have spaces
    delimiter: None = None
    skip: int = 0
    block_size: int = 2**20

    def parse(self, block: Block, tally: Tally) -> Chunk:
        text = lines_in(block.data)
        lines = np.flatnonzero(matches(pc.utf8_slice_codeunits(text, 0, 1), r"[^#%@\x1a]"))
        if b"@" in block.data:
            note_labels(text, tally)
        fields = pc.split_pattern(text if len(lines) == len(text) else text.take(lines), ":")
        widths = filled(pc.list_value_length(fields), 0)
        if (wrong := widths != self.fields).any():
            form = ":".join(("items", "total", "utilities", "period")[: self.fields])
            complaint = f"is not {form}. Is the file cut off?"
            tally.reject(lines[wrong].tolist(), lambda n: block.example(f"{quote(text[n])} {complaint}", n))
            fields, lines = fields.filter(pa.array(~wrong)), lines[~wrong]
        items, utilities = (pc.ascii_split_whitespace(_field(fields, position)) for position in (0, 2))
        items = pc.split_pattern_regex(_field(fields, 0), _TAB) if self.has_tabs else items
        periods = _field(fields, 3) if self.fields == 4 else None
        amounts = _integers(utilities.flatten())
        if len(faulty := _reject(block, lines, (items, utilities, amounts, periods), tally)):
            kept = np.delete(np.arange(len(lines)), faulty)
            lines, items, amounts = lines[kept], items.take(kept), utilities.take(kept).flatten()
            periods = None if periods is None else periods.take(kept)
        sizes = filled(pc.list_value_length(items), 0)
        owners = np.repeat(lines, sizes)
        keys = row_keys(self.number, block.start, lines).take(np.repeat(np.arange(len(lines)), sizes))
        columns = [keys, items.flatten(), amounts]
        if periods is not None:
            values, codes = coded(periods)
            columns.append(Coded(values, np.repeat(codes, sizes)).to_arrow())
        return Chunk(
            columns={each: columns[position] for each, position in self.selection.positions.items()},
            size=len(owners),
            place=lambda row: block.place(owners[row]),
            blank=lambda rows: np.ones(len(rows), bool),
            declared={each: "." for each in self.selection.positions if each.kind == "number"},
        )


def note_labels(lines: pa.Array, tally: Tally) -> None:
    for line in lines.filter(pc.starts_with(lines, "@ITEM=")).to_pylist():
        item, _, label = line.removeprefix("@ITEM=").partition("=")
        tally.labels |= {item.strip(): label.strip()} if label.strip() else {}


def sniff_spmf(lines: list[str], source: Source, request: Request) -> Spmf | None:
    data = list(islice((line for line in map(str.strip, lines) if line and line[0] not in "#%@"), 10))
    if data:
        # Times of day have colons too, but a table that holds them has a header.
        fitting = [line for line in data if _TRANSACTION.fullmatch(line)]
        has_header = any(re.fullmatch(r"[^:]*[,;|\t][^:]*", line) for line in data)
        if 2 * len(fitting) < len(data) or has_header:
            return None
        fields = max(line.count(":") for line in fitting) + 1
    elif any(line.startswith("@") for line in lines):
        fields = 3
    else:
        return None
    pairs = [line.split(":")[:3:2] for line in lines if _TRANSACTION.fullmatch(line.strip())]
    by_spaces = sum(len(items.split()) == len(amounts.split()) for items, amounts in pairs)
    by_tabs = sum(len(re.split(_TAB, items.strip())) == len(amounts.split()) for items, amounts in pairs)
    has_tabs = by_tabs >= by_spaces and any("\t" in amounts.strip() for _, amounts in pairs)
    return Spmf(
        fields, request.select(_COLUMNS[:fields], source.name, source.partition), source.number, has_tabs
    )


def _field(fields: pa.Array, position: int) -> pa.Array:
    return pc.ascii_trim_whitespace(fields.values.take(filled(fields.offsets, 0)[:-1] + position))


def _integers(words: pa.Array) -> pa.Array:
    """The words as int64 if they all are such, and else as they are."""
    parts = octets_of(words)
    # Arrow would read 0x10 too.
    if parts is None or parts[0].max() > ord("9") or (parts[0] == ord(".")).any():
        return words
    try:
        return words.cast(pa.int64())
    except pa.ArrowInvalid:
        return words


def _reject(block: Block, lines: Ints, fields: tuple[pa.Array, ...], tally: Tally) -> Ints:
    """Tally the transactions that cannot be read, each as one line, and return their indices."""
    items, utilities, amounts, periods = fields
    sizes, counts = (filled(pc.list_value_length(lists), 0) for lists in (items, utilities))
    words: dict[int, str] = {}
    if pa.types.is_string(amounts.type):
        wrong = ~matches(amounts, _NUMBER)
        owners = filled(pc.list_parent_indices(utilities), 0)[wrong]
        words = dict(zip(owners.tolist(), amounts.filter(pa.array(wrong)).to_pylist(), strict=True))
    bad = (sizes != counts) | (filled(pc.binary_length(_field(items, 0)), 0) == 0)
    bad[list(words)] = True
    if periods is not None:
        bad |= mask(pc.equal(periods, ""))

    def describe(index: int) -> Example:
        found = [len([word for word in lists[index].as_py() if word]) for lists in (items, utilities)]
        complaint = "no period"
        if found[0] != found[1] or not found[0]:
            complaint = f"{found[0]} items but {found[1]} utilities. Is the file cut off?"
        elif index in words:
            complaint = f"the utility {quote(words[index])} is not a number"
        return block.example(complaint, lines[index])

    faulty = np.flatnonzero(bad)
    tally.reject(faulty.tolist(), describe)
    return faulty
