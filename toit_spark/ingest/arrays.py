"""Moves between Arrow and numpy. Text is worked on once per distinct value, never once per line."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

# By name, since pyarrow 14 has no view types.
_AS_TEXT = ("large_string", "string_view", "binary", "large_binary", "binary_view", "null")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("￡￥￦٫٬", "£¥₩.,")
_NARROW |= {zero + digit: ord("0") + digit for zero in (0x660, 0x6F0) for digit in range(10)}


class Coded(NamedTuple):
    """A column as its distinct values, which may hold a null, and each row's index into them."""

    values: pa.Array
    codes: NDArray[np.int32]

    def rows_where(self, chosen: Mask) -> Mask | None:
        """The rows that hold one of the chosen values, or None if no value is chosen."""
        return chosen[self.codes] if chosen.any() else None

    def to_arrow(self) -> pa.DictionaryArray:
        return pa.DictionaryArray.from_arrays(self.codes, self.values, safe=False)


def coded(array: pa.Array) -> Coded:
    if not pa.types.is_dictionary(array.type):
        array = pc.dictionary_encode(array)
    values, indices = array.dictionary, array.indices.cast(pa.int32())
    if indices.null_count:
        indices = indices.fill_null(len(values))
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    return Coded(values, indices.to_numpy())


def spelled(array: pa.Array, spell: Callable[[Any], str]) -> pa.DictionaryArray:
    """Each value as text. A null stays one."""
    values, codes = coded(array)
    texts = [None if value is None else spell(value) for value in values.to_pylist()]
    return Coded(pa.array(texts, pa.string()), codes).to_arrow()


def paired(left: Coded, right: Coded) -> tuple[pa.Array, pa.Array, NDArray[np.int32]]:
    """The two sides of each distinct pair of values, and each row's index into them."""
    pairs, codes = coded(pa.array(left.codes.astype(np.int64) * len(right.values) + right.codes))
    first, second = np.divmod(pairs.to_numpy(), len(right.values))
    return left.values.take(first), right.values.take(second), codes


def lists_of(sizes: Any, values: pa.Array, absent: pa.Array | None = None) -> pa.Array:
    return pa.ListArray.from_arrays(np.append(0, np.cumsum(sizes)).astype(np.int32), values, mask=absent)


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array, with every spelling of text turned into `string`."""
    array = _combined(column) if isinstance(column, pa.ChunkedArray) else column
    kind = array.type
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(array.indices, expanded(plain(array.dictionary)), safe=False)
    if pa.types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(array))
    if isinstance(kind, pa.BaseExtensionType):
        return plain(array.storage)
    if pa.types.is_fixed_size_binary(kind):  # UUIDs and hashes
        return spelled(array, bytes.hex)
    if pa.types.is_float16(kind):
        halves = array.to_numpy(zero_copy_only=False)
        return pa.array(halves.astype(str).astype(np.float64), from_pandas=True)
    try:
        return array.cast(pa.string()) if str(kind) in _AS_TEXT else array
    except pa.ArrowInvalid:
        # Hashes all have one length. Other bytes are more likely to be text in some other encoding.
        lengths = {len(value) for value in array.drop_null().to_pylist()}
        if len(lengths) > 1 or min(lengths) < 8 or min(lengths) % 4:
            raise
        return spelled(array.cast(pa.binary()), _hash_text)


def _hash_text(value: bytes) -> str:
    """One that happens to be UTF-8 is text, as it would be in a batch of its own."""
    return value.hex() if "\ufffd" in (text := value.decode(errors="replace")) else text


def _combined(column: pa.ChunkedArray) -> pa.Array:
    if column.num_chunks == 1:
        return column.chunk(0)
    if not pa.types.is_dictionary(column.type) or not column.num_chunks:
        return column.combine_chunks()
    # Arrow's own way fails if the dictionaries hold a null, or together outgrow the type of the indices.
    chunks = [plain(chunk) for chunk in column.chunks]
    values, codes = coded(pa.concat_arrays([expanded(chunk.dictionary) for chunk in chunks]))
    indices, start = [], 0
    for chunk in chunks:
        indices.append(pa.array(codes[start : start + len(chunk.dictionary)]).take(chunk.indices))
        start += len(chunk.dictionary)
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(indices), values, safe=False)


def value_type(array: pa.Array) -> pa.DataType:
    return array.type.value_type if pa.types.is_dictionary(array.type) else array.type


def expanded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def filled(array: pa.Array, filler: object) -> NDArray[Any]:
    """The array in numpy, with `filler` for its nulls."""
    whole = array.fill_null(filler) if array.null_count else array
    return np.asarray(whole.to_numpy(zero_copy_only=False))


def mask(flags: pa.Array) -> Mask:
    return filled(flags, False)


def nulls(array: pa.Array) -> Mask | None:
    return mask(array.is_null()) if array.null_count else None


def matches(text: pa.Array, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def narrowed(text: pa.Array) -> pa.Array:
    """With full-width and Arabic digits and signs in ASCII. NFKC would also make 2 of ²."""
    is_wide = matches(text, r"(?s).*[！-～￡￥￦٠-٬۰-۹].*")
    narrow = [value.translate(_NARROW) for value in text.filter(pa.array(is_wide)).to_pylist()]
    return pc.replace_with_mask(text, pa.array(is_wide), pa.array(narrow, pa.string()))


def text_bytes(names: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The bytes of some names end to end, and where each starts."""
    if len(names) == 0:
        return np.empty(0, np.uint8), np.zeros(1, np.int32)
    _, offsets, data = names.buffers()
    start = np.frombuffer(offsets, np.int32, len(names) + 1, 4 * names.offset)
    return np.frombuffer(data or b"", np.uint8)[start[0] : start[-1]], start - start[0]


def octets_of(text: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]] | None:
    """The same of plain text, unless some value is null or empty."""
    if not pa.types.is_string(text.type) or text.null_count or not len(text):
        return None
    octets, offsets = text_bytes(text)
    return None if (offsets[1:] == offsets[:-1]).any() else (octets, offsets)


def text_of(octets: object, offsets: NDArray[np.integer[Any]]) -> pa.Array:
    """The reverse of `text_bytes`, without a copy of the bytes."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(octets)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def blanks(array: pa.Array) -> Mask:
    """Where there is no value: a null, a NaN, or nothing but spaces."""
    array = expanded(array)
    if pa.types.is_string(array.type):
        return filled(pc.binary_length(pc.utf8_trim_whitespace(array)), 0) < 1
    return mask(pc.is_null(array, nan_is_null=True))


def either(*masks: Mask | None) -> Mask | None:
    """The union of masks, where None stands for one that is false throughout."""
    given = [each for each in masks if each is not None]
    return reduce(np.logical_or, given) if given else None


def repeated(value: str | None, size: int) -> pa.DictionaryArray:
    return Coded(pa.array([value], pa.string()), np.zeros(size, np.int32)).to_arrow()


def pairs_within(codes: Ints) -> Ints:
    """Two arrays: each row, and the next that has the same code."""
    order = np.argsort(codes, kind="stable")
    same = codes[order[1:]] == codes[order[:-1]]
    return np.array([order[:-1][same], order[1:][same]])


def share(flags: Mask) -> float:
    return float(flags.mean()) if len(flags) else 0.0
