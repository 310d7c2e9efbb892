"""Text files: the encoding and the format from their first lines, then blocks for that format's parser."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from toit_spark.errors import DataError
from toit_spark.ingest.chunk import Chunk, LazyChunk, Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats.text import encoding as encodings
from toit_spark.ingest.formats.text.basket_rows import BasketRows, sniff_baskets
from toit_spark.ingest.formats.text.blocks import Block, cut_blocks
from toit_spark.ingest.formats.text.delimited import Delimited, sniff_delimited
from toit_spark.ingest.formats.text.jsonl import JsonLines, array_as_lines, is_json_array, sniff_json
from toit_spark.ingest.formats.text.spmf import Spmf, sniff_spmf
from toit_spark.ingest.sources import Source
from toit_spark.ingest.streams import MAX_LINE, Joined, Replayed, Stream, too_long
from toit_spark.ingest.tally import Place, Tally

EMPTY = "{}: empty, and skipped."

_HEAD = 2**18
_SMALL_FILE = 2**20
_KEYS_WITHIN = 2**24  # bytes of JSON
_SNIFFED_LINES = 120
_CONTENT = re.compile(rb"(?:^|[\r\n])[ \t]*[^#%@\s]")
# Files that are no log, and would otherwise be taken for CSV.
_STATEMENT = (
    rb"(?:CREATE (?:\w+ ){0,3}(?:TABLE|DATABASE)|DROP TABLE|(?:INSERT|REPLACE) (?:\w+ )?INTO|INSERT \[)"
)
_PREAMBLE = rb"--|/\*|#|\\|(?:SET|USE|PRAGMA|BEGIN|START|LOCK)\b[^,]*$"
_EXPORT = "Export the table as CSV."
_OTHER_KINDS = {
    rb"(?im)\s*(?:%b|(?:%b)(?s:.*)^%b)" % (_STATEMENT, _PREAMBLE, _STATEMENT): (
        "an SQL dump. Load it into a database, and mine or export the table from there."
    ),
    rb"PGDMP": "a PostgreSQL dump. Load it with pg_restore, and mine or export the table from there.",
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"\{\\rtf": f"an RTF document. {_EXPORT}",
    rb"(?i)MIME-Version:": "a web archive (MHTML) or an e-mail. Save the table as xlsx or CSV.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"an image. {_EXPORT}",
    rb"Obj\x01": "an Avro file. Save it as Parquet, or give mine() the DataFrame.",
    rb"ARROW1": "an Arrow (Feather) file. Save it as Parquet, or give mine() the table.",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it first.",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it first.",
}


@dataclass(frozen=True)
class TextFile:
    """All that is needed to parse any stretch of a file's lines."""

    name: str
    format: Delimited | Spmf | JsonLines | BasketRows
    encoding: str | None  # None while only ASCII has been seen
    transcoded: bool  # whether the lines are other bytes than the file's
    number: tuple[int, ...]
    unit: str = "line"

    def chunks(self, stream: Stream, tally: Tally, split: int = 0) -> Iterator[LazyChunk]:
        form, start = self.format, Place(self.name, 1, self.unit, split)
        blocks = cut_blocks(stream, start, 0 if split else form.skip, form.block_size, form.delimiter, tally)
        for number, block in enumerate(blocks):
            if number or split or len(block.data) > _SMALL_FILE:
                yield TextChunk(self, block)
            elif second := next(blocks, None):
                yield from (TextChunk(self, block), TextChunk(self, second))
            else:
                yield TextChunk(self, block, is_small_file=True)


@dataclass(frozen=True)
class TextChunk:
    file: TextFile
    block: Block
    is_small_file: bool = False  # and the whole of it

    def __call__(self, tally: Tally, settled: Settled) -> Chunk:
        file, block = self.file, self.block
        text = Block(encodings.as_utf8(block, file.encoding, tally, settled), block.start)
        chunk = file.format.parse(text, tally)
        partition = file.format.selection.partition(chunk.size)
        return replace(chunk, file=file.name, partition=partition, source=file.number, split=text.start.split)


def sniff_text(
    stream: Stream, source: Source, request: Request, tally: Tally
) -> tuple[TextFile, Stream] | None:
    """The file's format and its bytes from the start, or None if it is empty."""
    file, head = source.name, stream.read(_HEAD)
    encoding = encodings.declared_encoding(head[:4096], request.options.encoding)
    transcoded = encoding is not None and encodings.is_wide(encoding)
    if encoding and transcoded:
        stream, encoding = Joined(encodings.transcoded(Replayed(head, stream), encoding, file)), "utf-8"
        head = stream.read(_HEAD)
    head = head.removeprefix(codecs.BOM_UTF8)
    if is_array := is_json_array(head):
        stream = Joined(array_as_lines(Replayed(head, stream), file))
        head = stream.read(_HEAD)
    head, whole = _extend(head, stream, file)
    _refuse_other_kinds(whole, file)
    if encoding is None and (encoding := encodings.guess_encoding(whole, request)) not in (None, "utf-8"):
        tally.warn(encodings.assumed_note(encoding or ""), file)
    elif encoding not in (None, "utf-8") and encodings.guess_encoding(whole) == "utf-8":
        tally.warn(f"{{}} looks like UTF-8, but was read with --encoding {encoding}.", file)
    text = encodings.decode(whole, encoding)
    if not text.strip():
        tally.warn(EMPTY, file)
        return None
    lines = past_comments = _first_lines(text)
    if (content := _CONTENT.search(whole)) and content.start():
        past_comments = _first_lines(encodings.decode(whole[content.start() :], encoding))

    def later() -> bytes:
        nonlocal head
        head += stream.read(_KEYS_WITHIN)
        return encodings.decode(head, encoding).encode()

    form: Delimited | Spmf | JsonLines | BasketRows | None
    form = sniff_json(past_comments, later, source, request, tally)
    if request.layout == "baskets":
        form = sniff_baskets(text, source, request, tally)
    elif is_array and not form:
        raise DataError(
            f"{file} is a JSON array, but not of records. For lists of items, pass --layout baskets."
        )
    elif request.layout == "lines" and not request.header:
        form = form or sniff_spmf(past_comments, source, request)
    form = form or sniff_delimited(lines, source, request, tally)
    if content and (first := [*filter(None, map(str.strip, past_comments))])[form.skip :]:
        tally.fingerprint((first, sorted(source.partition.items())), file)
    unit = "record" if is_array else "line"
    return TextFile(file, form, encoding, transcoded or is_array, source.number, unit), Replayed(head, stream)


def _extend(head: bytes, stream: Stream, file: str) -> tuple[bytes, bytes]:
    """The head, read on until it has a whole line that is no comment, and its whole lines alone."""
    while more := stream.read(max(len(head), 1) if len(head) > _HEAD + 1 else 2**12):
        head += more
        whole = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]
        if len(head) - len(whole) > MAX_LINE:
            raise DataError(f"{file}, line {len(whole.splitlines()) + 1}: {too_long()}")
        if len(more) >= 2**12 and _CONTENT.search(whole):
            return head, whole
        if len(head) > 4 * MAX_LINE:
            if whole.isspace():
                raise DataError(
                    f"{file} has no lines in its first {len(head) >> 20} MiB, which is the limit."
                )
            return head, whole
    return head, head


def _first_lines(text: str) -> list[str]:
    return [*islice(io.StringIO(text, newline=""), _SNIFFED_LINES)]


def _refuse_other_kinds(head: bytes, file: str) -> None:
    for pattern, kind in _OTHER_KINDS.items():
        if re.match(pattern, head):
            raise DataError(f"{file} is {kind}")
    if head[:4096].count(0) > 2:
        raise DataError(f"{file} is not a kind of file that can be read: CSV, Parquet, Excel, JSON or SPMF.")
