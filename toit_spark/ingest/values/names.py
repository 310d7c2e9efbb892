"""Keys, items, periods and labels: text that is trimmed and never retyped."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest import arrays
from toit_spark.ingest.arrays import Coded, Mask, coded, either, expanded, filled, matches
from toit_spark.ingest.values.placeholders import is_faulty
from toit_spark.ingest.values.times import timestamp_text

KEY_SEPARATOR = "\x1f"


class Names(NamedTuple):
    array: pa.Array  # int64 or coded text, without nulls
    missing: Mask | None

    def as_text(self) -> Coded:
        values, codes = coded(self.array)
        return Coded(values.cast(pa.string()), codes)

    def texts(self) -> list[str]:
        """Empty where there is no value."""
        text = expanded(self.array).cast(pa.string())
        return list((text if self.missing is None else pc.if_else(self.missing, "", text)).to_pylist())

    def look_shortened(self) -> bool:
        """Whether some are long codes as a spreadsheet saves them, with an exponent for the last digits."""
        if not pa.types.is_dictionary(self.array.type):
            return False
        values = self.array.dictionary
        may_be = b"+" in bytes(values.buffers()[2] or b"")
        return may_be and bool(matches(values, r"[1-9][.,][0-9]+E\+[12][0-9]").any())


def read_names(array: pa.Array, zone: str) -> Names:
    if _spells_integers(array):
        return Names(array.cast(pa.int64()), None)
    if pa.types.is_integer(array.type) and not pa.types.is_uint64(array.type):
        whole = array.cast(pa.int64())
        return Names(whole.fill_null(0) if whole.null_count else whole, arrays.nulls(array))
    values, codes = coded(array)
    text = _text(values, zone)
    column = Coded(text.fill_null("") if text.null_count else text, codes)
    return Names(column.to_arrow(), column.rows_where(filled(pc.binary_length(text), 0) < 1))


def fold_key(parts: Sequence[Names]) -> Names:
    """One key from several columns."""
    key = parts[0]
    for part in parts[1:]:
        left, right, codes = arrays.paired(key.as_text(), part.as_text())
        # With the separator doubled on one side and a space after it, no two pairs fold alike.
        escaped = pc.replace_substring(left, KEY_SEPARATOR, KEY_SEPARATOR * 2)
        text = pc.binary_join_element_wise(escaped, right, KEY_SEPARATOR + " ")
        key = Names(Coded(text, codes).to_arrow(), either(key.missing, part.missing))
    return key


def float_text(value: float) -> str:
    """A float as it prints, and a whole one without its fraction."""
    return np.format_float_positional(value + 0, trim="-")


def decimal_text(value: Decimal) -> str:
    """A decimal without the zeros that only its column's scale gives it."""
    text = f"{value:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def duration_text(nanoseconds: int) -> str:
    """As pandas prints it, whatever the unit that it was stored in."""
    days, rest = divmod(nanoseconds, 86400 * 10**9)
    seconds, fraction = divmod(rest, 10**9)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    digits = f".{fraction:09}".removesuffix("000") if fraction else ""
    return f"{days} days {'+' * (days < 0)}{clock}{digits}"


def _spells_integers(text: pa.Array) -> bool:
    """Whether int64, which is faster to group by, would lose nothing, not even a leading zero."""
    if (parts := arrays.octets_of(text)) is None:
        return False
    octets, offsets = parts
    if octets.max() > ord("9") or octets.min() < ord("0"):
        return False
    lengths = np.diff(offsets)
    return bool(lengths.max() <= 18 and not ((octets.take(offsets[:-1]) == ord("0")) & (lengths > 1)).any())


def _text(values: pa.Array, zone: str) -> pa.Array:
    if pa.types.is_floating(values.type):
        return _floats_text(values)
    if pa.types.is_timestamp(values.type):
        return timestamp_text(values, zone)
    if pa.types.is_decimal(values.type) and values.type.scale:
        return expanded(arrays.spelled(values, decimal_text))
    text = pc.utf8_trim_whitespace(values.cast(pa.string()))
    data = bytes(text.buffers()[2] or b"")
    # The padding of fixed-width exports, and the byte-order marks of files that were joined end to end.
    if b"\0" in data or "\ufeff".encode() in data:
        text = pc.utf8_trim(text, "\0\ufeff ")
    if b"<" in data:
        text = pc.if_else(is_faulty(text), None, text)
    if b"\r" in data:
        # A name that spans lines is the same name whichever system saved the file.
        text = pc.replace_substring_regex(text, r"\r\n?", "\n")
    return text


def _floats_text(values: pa.Array) -> pa.Array:
    numbers = filled(values, np.nan)
    finite = np.isfinite(numbers)
    whole = finite & (np.abs(numbers) <= 2**53) & (np.trunc(numbers) == numbers)
    text = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(pa.string())
    others = finite & ~whole
    printed = pa.array(map(float_text, numbers[others]), pa.string())
    return pc.replace_with_mask(text, pa.array(others), printed)
