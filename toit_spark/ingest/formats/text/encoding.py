"""Text in any encoding, turned into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import Mask, mask, text_of
from toit_spark.ingest.chunk import Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats.text.blocks import Block
from toit_spark.ingest.streams import Stream
from toit_spark.ingest.tally import Example, Tally, Topic
from toit_spark.ingest.values.conventions import ENCODING

# Stands for bytes that the encoding cannot read. Unicode reserves it, so no real text holds it.
UNREADABLE = "\uffff"
GARBLED = "has bytes that its encoding cannot read (see --encoding)"
_MARK_UNREADABLE = "toit_spark.mark"
codecs.register_error(_MARK_UNREADABLE, lambda error: (UNREADABLE, getattr(error, "end", 0)))

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)),
    *("gb18030", "euc_jp", "koi8_r", "cp850", "cp866", "mac_roman", "iso8859_2"),
]
_NEAR_TIE = 0.1  # in charset-normalizer's measure of mess, from 0 to 1


def transcoded(stream: Stream, encoding: str, name: str) -> Iterator[bytes]:
    """A stream in an encoding whose line ends are not single bytes, as UTF-8."""
    blocks = iter(partial(stream.read, 2**20), b"")
    try:
        yield from map(str.encode, codecs.iterdecode(blocks, encoding, _MARK_UNREADABLE))
    except UnicodeError:
        raise DataError(f"{name} is not in {encoding}. Check --encoding.") from None


def declared_encoding(head: bytes, option: str | None) -> str | None:
    """The encoding by the file's own mark, by --encoding, or by the zero bytes of UTF-16."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    unmarked = None
    for name, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) > len(high_bytes) / 4 > 10 * low_bytes.count(0):
            unmarked = name
    named = codecs.lookup(option).name.removesuffix("-sig") if option else None
    return unmarked if unmarked and named in (None, "utf-16") else named


def is_wide(encoding: str) -> bool:
    return b'\n",'.decode(encoding, "replace") != '\n",' or encoding.startswith(("iso2022", "utf-7", "hz"))


def guess_encoding(data: bytes, request: Request | None = None) -> str | None:
    """None if the text is ASCII, which leaves the question open."""
    if _is_ascii(data):
        return None
    if _is_utf8(data):
        return "utf-8"
    text = decode(data, "utf-8")
    broken = text.count(UNREADABLE)
    if len(text) - len(text.encode("ascii", "ignore")) - broken >= 2 * broken:
        return "utf-8"  # with some damage, which makes bad lines
    guess = _code_page(data)
    if request is None or all(name.isascii() for name in request.names):
        return guess
    # The code page under which the wanted columns are found wins.
    cells = re.compile(r'[,;|\t\r\n"]')
    head = data[: 2**13]
    return max([guess, *_CODE_PAGES], key=lambda page: request.score(cells.split(decode(head, page))))


def decode(data: bytes, encoding: str | None) -> str:
    return data.decode(encoding or "utf-8", _MARK_UNREADABLE)


def as_utf8(block: Block, encoding: str | None, tally: Tally, settled: Settled) -> bytes:
    """The block's text. If the file began in ASCII, its encoding is decided by what follows."""
    if _is_ascii(block.data):
        return block.data
    if encoding is None:
        topic = Topic(ENCODING, "", "", block.start.file)
        encoding = settled.get(topic) or guess_encoding(block.data) or "utf-8"
        tally.evidence[topic, encoding] = Example(block.start, "")
        tally.assumed.add((topic, encoding))
    is_sound = encoding == "utf-8" and _is_utf8(block.data)
    return block.data if is_sound else decode(block.data, encoding).encode()


def has_unreadable(data: bytes) -> bool:
    mark = UNREADABLE.encode()
    return mark[:1] in data and mark in data  # the search for one byte is many times faster


def is_garbled(text: pa.Array) -> Mask:
    return mask(pc.match_substring(text, UNREADABLE))


def assumed_note(encoding: str) -> str:
    return f"{{}}: not UTF-8, so {encoding} was assumed. If names look garbled, pass --encoding NAME."


def _is_ascii(data: bytes) -> bool:
    return bool(np.frombuffer(data, np.uint8).max(initial=0) < 128)


def _is_utf8(data: bytes) -> bool:
    try:
        text_of(data, np.array([0, len(data)])).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _code_page(data: bytes) -> str:
    # Only the fields with other bytes than ASCII tell code pages apart.
    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    fields = dict.fromkeys(f for line in lines for f in re.split(rb'[,;\t"]', line) if not f.isascii())
    sample = b"\n".join(fields)
    sample = sample[: 2**15].rpartition(b"\n")[0] if len(sample) > 2**15 else sample
    western = decode(sample, "cp1252")
    if _looks_western(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    found = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5, preemptive_behaviour=False)
    best = found.best()
    if best is None:
        return "cp1252"
    ties = [each for each in found if each.chaos <= best.chaos + _NEAR_TIE]
    if _sparse_accents(western) and any("cp1252" in each.could_be_from_charset for each in ties):
        return "cp1252"
    return codecs.lookup(best.encoding).name


def _sparse_accents(text: str) -> bool:
    """Another alphabet, read as cp1252, gives whole words of accented letters."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    return sum(len(run) for run in runs if len(run) > 3) * 2 < sum(map(len, runs))


def _looks_western(text: str) -> bool:
    """Whether cp1252 gives a few accents, and no sign in the middle of a word."""
    odd = re.search(
        rf"{UNREADABLE}|[A-Za-z][\xa1-\xb3\xb5-\xbf‚„†‡ˆ‰‹›ƒ˜][A-Za-z]|[a-z][À-ÖØ-ÞŠŽŸ][a-z]", text
    )
    return not odd and _sparse_accents(text)
