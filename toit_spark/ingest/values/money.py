"""Numbers as people write them."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from toit_spark.ingest import arrays
from toit_spark.ingest.arrays import Coded, Mask, coded, expanded, filled, mask, matches, narrowed
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.conventions import Detector
from toit_spark.ingest.values.currencies import is_currency

_EXPONENT = r"(?:[eE][-+]?[0-9]{1,4})?"
_UNSIGNED = rf"[.,]?[0-9](?:[0-9.,' ]*[0-9.,])?{_EXPONENT}"


class Numbers(NamedTuple):
    nearest: NDArray[np.float64]  # NaN or infinite where there is no number
    exact: pa.Array  # prints as the exact values

    def bad(self) -> Mask | None:
        good = np.isfinite(self.nearest)
        return None if good.all() else ~good


def read_numbers(array: pa.Array, detector: Detector) -> Numbers:
    kind = arrays.value_type(array)
    if pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_decimal(kind):
        array = expanded(array)
        return Numbers(filled(array.cast(pa.float64(), safe=False), np.nan), array)
    if numbers := _bare_numbers(array, detector):
        return numbers
    column = coded(array)
    # A 32-bit float goes through text too, to count as the decimal that it prints as.
    text = column.values.cast(pa.string())
    if not pa.types.is_float32(kind):
        text = _canonical(Coded(text, column.codes), detector)
    nearest = filled(text.cast(pa.float64()), np.nan)
    return Numbers(nearest.take(column.codes), Coded(text, column.codes).to_arrow())


def _bare_numbers(text: pa.Array, detector: Detector) -> Numbers | None:
    """The short way for a column of digits, minus signs and one kind of mark, which has shown its meaning."""
    if (parts := arrays.octets_of(text)) is None:
        return None
    octets, offsets = parts
    if octets.min() < ord(",") or octets.max() > ord("9"):
        return None
    commas, points = octets == ord(","), octets == ord(".")
    mark, other, marks = (",", ".", commas) if commas.any() else (".", ",", points)
    if mark == "," and points.any():
        return None
    to_point = np.uint8(ord(".") - ord(","))
    pointed = arrays.text_of(octets + commas * to_point, offsets) if mark == "," else text
    try:
        nearest = pointed.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if marks.any():
        # One or two digits after a mark are no group of thousands.
        ends, starts = offsets[1:], offsets[:-1]
        proofs = marks.take(np.maximum(ends - 3, starts)) | marks.take(np.maximum(ends - 2, starts))
        fits = {mark: np.ones(len(text), bool), other: ~proofs}
        rows = Coded(text, np.arange(len(text), dtype=np.int32))
        ambiguous = marks.take(np.maximum(ends - 4, starts)) & ~proofs
        if not proofs.any() or detector.choose(rows, fits, ambiguous) != mark:
            return None
    return Numbers(nearest, pointed)


def _canonical(column: Coded, detector: Detector) -> pa.Array:
    """Each value as -1200.5 would be written, or null if it is no number."""
    text = column.values
    if not matches(text, r"-?[0-9][0-9.,]*").all():
        text = _undecorated(text, detector)
    fits = {".": matches(text, _grammar(".", ",")), ",": matches(text, _grammar(",", "."))}
    ambiguous = fits["."] & fits[","]
    if ambiguous.any():
        ambiguous[ambiguous] = matches(text.filter(pa.array(ambiguous)), ".*[.,].*")
    mark = detector.choose(column, fits, ambiguous)
    if not fits[mark].all():
        text = pc.if_else(fits[mark], text, None)
    for grouping in " '.,".replace(mark, ""):
        text = pc.replace_substring(text, grouping, "")
    return pc.replace_substring(text, ",", ".")


def _grammar(mark: str, grouping: str) -> str:
    thousands = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{each}][0-9]{{3}})+" for each in (grouping, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if grouping == "," else ""
    ungrouped = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    return rf"-?(?:{ungrouped}|(?:{thousands}{lakhs})(?:[{mark}][0-9]*)?)"


def _undecorated(text: pa.Array, detector: Detector) -> pa.Array:
    """Without spaces around and currency, and with any form of minus as a leading hyphen."""
    if not mask(pc.string_is_ascii(text)).all():
        text = narrowed(text)
        for pattern, plain in ((r"\p{Zs}", " "), ("[−–‐‑‒﹣－▲△]", "-"), ("’", "'"), (r"\p{Cf}", "")):
            text = pc.replace_substring_regex(text, pattern, plain)
    text = pc.utf8_trim_whitespace(text)
    # The dash of 12,- stands for no cents, and is no trailing minus.
    text = pc.replace_substring_regex(text, r"([0-9][.,])[-—]{1,2}($|[^-0-9.,])", r"\100\2")
    text = pc.replace_substring_regex(text, r"([0-9]) ?/[-=]$", r"\1")  # as does that of Rs 500/-
    text = _without_currency(text, detector.tally)
    digits = pc.utf8_trim(text, "+-() ")
    negative = matches(text, rf"- *{_UNSIGNED}|\( *{_UNSIGNED} *\)|{_UNSIGNED} *-")
    positive = matches(text, rf"\+? *{_UNSIGNED}")
    unsigned = pc.if_else(positive, digits, None)
    return pc.if_else(negative, pc.binary_join_element_wise("-", digits, ""), unsigned)


def _without_currency(text: pa.Array, tally: Tally) -> pa.Array:
    before, after, alone = set(), set(), set()
    for shape in pc.replace_substring_regex(text, "[0-9](?:.*[0-9])?", "0").unique().drop_null().to_pylist():
        first, number, last = (part.strip(" +-().,") for part in shape.partition("0"))
        before |= {first} if number and is_currency(first, follows=False) else set()
        after |= {last} if is_currency(last, follows=True) else set()
        alone |= set() if first and last else {first, last}
    tally.currencies |= alone & (before | after)
    for sign in sorted(before, key=len, reverse=True):
        dot = "" if unicodedata.category(sign[-1]) == "Sc" else r"\.?"  # Rs.50 is 50, but $.50 is 0.5
        # P100 is a code, unlike P 100 and P1.00. The rand alone is written so.
        amount = " .*|.*[.,].*" if re.fullmatch("[A-QS-Z]", sign) else ".*"
        text = pc.replace_substring_regex(text, rf"^([-+( ]*)\Q{sign}\E{dot}({amount})$", r"\1\2")
    for sign in sorted(after, key=len, reverse=True):
        text = pc.replace_substring_regex(text, rf" *\Q{sign}\E\.?([-) ]*)$", r"\1")
    return pc.utf8_trim_whitespace(text)
