"""From a file to its chunks, through any compression or archive."""

import lzma
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import permutations

import pyarrow as pa

from toit_spark.databases.access import driver_for
from toit_spark.errors import DataError
from toit_spark.faults import exhausted
from toit_spark.ingest.chunk import LazyChunk
from toit_spark.ingest.columns.names import fold
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats import archives
from toit_spark.ingest.formats.batched.databases import database_chunks, snapshot_chunks
from toit_spark.ingest.formats.parquet import ParquetSource
from toit_spark.ingest.formats.text.files import sniff_text
from toit_spark.ingest.sources import Source, spooled
from toit_spark.ingest.streams import Replayed, Stream
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.dates import NO_TIME, read_date

MAGIC_LENGTH = 256
_OLE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(
    rb"(?i)(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<(?:\?xml|!doctype|!--|"
    rb"(?:html|head|meta|link|title|style|script|body|div|p|br|h\d|center|table|(?:ss:)?workbook)[\s/>])"
)
_FEW_FILES = 8
_MAX_DEPTH = 3
_UNPACKING_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def file_chunks(sources: Sequence[Source], request: Request, tally: Tally) -> Iterator[LazyChunk]:
    for source in sources:
        if source.database:
            yield from database_chunks(source.database, source, request)
        elif source.snapshot:
            yield from snapshot_chunks(source.snapshot, source, request, tally)
        elif in_window(source, request):
            with reading(source.name):
                yield from _chunks(source, request, tally, 0)


def note_typed_copies(sources: Sequence[Source], tally: Tally) -> None:
    """Spark may read Parquet unseen, so copies are looked for here, among the files of equal size."""
    groups: dict[object, list[Source]] = defaultdict(list)
    for source in sources:
        if source.url and source.name.lower().endswith((".parquet", ".pq", ".orc")):
            groups[source.size, str(source.partition)].append(source)
    # Many files are too many to open, but a copy is mostly named after its original: "export (1)".
    pairs = (pair for group in groups.values() for pair in permutations(group[:_FEW_FILES], 2))
    is_few = len(sources) <= _FEW_FILES
    alike = [(a, b) for a, b in pairs if is_few or b.name.startswith(a.name.rpartition(".")[0] + " ")]
    for source in {each.name: each for pair in alike for each in pair}.values():
        with reading(source.name), source.open() as file:
            head = file.read(2**16)
            file.seek(max(source.size - 2**16, 0))
            tally.fingerprint((head, file.read(2**16), source.partition), source.name)


def stream_chunks(stream: Stream, source: Source, request: Request, tally: Tally) -> Iterator[LazyChunk]:
    """Of a file whose bytes come only once, in place of `source.open`."""
    with reading(source.name):
        yield from _unpacked_chunks(stream, source, request, tally, -1)


def kind_of(magic: bytes) -> str:
    """ "parquet", "orc", "database", "zip", "xls", "markup", the name of a compression, or "text"."""
    if _MARKUP.match(magic.replace(b"\0", b"")):  # UTF-16 too
        return "markup"
    if re.match(rb"(?s)ORC.{0,6}[\0-\x08\x0e-\x1f]", magic):  # and not a header such as ORC_ID
        return "orc"
    if driver_for(magic):
        return "database"
    kinds = {b"PAR1\x15": "parquet", archives.ZIP: "zip", b"PK\x05\x06": "zip", _OLE: "xls"}
    found = next((kind for mark, kind in kinds.items() if magic.startswith(mark)), None)
    return found or archives.codec_of(magic) or "text"


def in_window(source: Source, request: Request) -> bool:
    """False if the --time column is one of the file's Hive folders, and that date is outside the window."""
    window, time = request.window_to_read, request.roles.time
    if window is None or time is None or request.options.date_format:
        return True
    for key, value in source.partition.items():
        if value and fold(key) == fold(time.name) and value[:4].isdigit():
            midnight = read_date(value).day_first
            return midnight == NO_TIME or window[0] <= midnight <= window[1]
    return True


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the faults of a damaged or unreachable file into a DataError."""
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise DataError(f"Cannot read {name}: {error}") from None
    except (OSError, EOFError, NotImplementedError, pa.ArrowException, *_UNPACKING_FAULTS) as error:
        if exhausted(error):
            raise
        raise DataError(
            f"Cannot read {name}, which may be cut off or damaged: {str(error).strip()}"
        ) from None


def _chunks(source: Source, request: Request, tally: Tally, depth: int) -> Iterator[LazyChunk]:
    if depth > _MAX_DEPTH:
        raise DataError(
            f"{source.name} is packed more than {_MAX_DEPTH} times over, the limit. Unpack it first."
        )
    with source.open() as file:
        kind = kind_of(file.read(MAGIC_LENGTH))
        file.seek(0)
        archive = archives.opened(file, source.size, source.name) if kind == "zip" else None
        if kind == "text":
            yield from _text_chunks(file, source, request, tally)
        elif kind == "orc":
            from toit_spark.ingest.formats.batched.orc import orc_chunks

            yield from orc_chunks(source, request)
        elif kind == "database":
            raise DataError(
                f"{source.name} is a database, which is read only from this machine's disk, unpacked.\n"
                "Give the file's own path as INPUT, with --engine local."
            )
        elif kind == "parquet":
            yield from ParquetSource(source, request).chunks(tally)
        elif kind in ("xls", "markup") or (archive and archives.is_workbook(archive, source.name)):
            from toit_spark.ingest.formats.workbooks.excel import workbook_chunks

            file.seek(0)
            yield from workbook_chunks(file.read(), kind == "markup", source, request, tally)
        elif archive:
            for index, (path, stream) in enumerate(archives.members(archive), start=1):
                name, url = f"{source.name}/{path}", f"{source.url or ''}/{path}"
                member = replace(source, name=name, url=url, number=(*source.number, index))
                yield from _unpacked_chunks(stream, member, request, tally, depth)
        else:
            stream = archives.decompressed(file, kind, source.name)
            yield from _unpacked_chunks(stream, source, request, tally, depth)


def _unpacked_chunks(
    stream: Stream, source: Source, request: Request, tally: Tally, depth: int
) -> Iterator[LazyChunk]:
    # Unpacking past the allowance at once refuses a bomb before any time goes into parsing it.
    head = stream.read(archives.ALLOWANCE + 1)
    stream, kind = Replayed(head, stream), kind_of(head[:MAGIC_LENGTH])
    del head
    if kind == "text":
        yield from _text_chunks(stream, source, request, tally)
    else:
        copy = spooled(source.name, stream)
        source = replace(source, open=copy.open, size=min(source.size, copy.size))
        yield from _chunks(source, request, tally, depth + 1)


def _text_chunks(stream: Stream, source: Source, request: Request, tally: Tally) -> Iterator[LazyChunk]:
    if sniffed := sniff_text(stream, source, request, tally):
        file, stream = sniffed
        yield from file.chunks(stream, tally)
