"""Numbering the names of items, periods and transactions."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from toit_spark.search.data.grouping import number_integers
from toit_spark.search.data.model import Ids

_BITS_A_LINE, _MOST_BITS = 128, 2**28  # of the bitmap for integers that lie close, as product numbers do


def tie_order(names: pa.Array) -> NDArray[np.int64]:
    """The positions of distinct names in the order that settles ties: integers by value, then code points."""
    if pa.types.is_integer(names.type) or len(names) == 0:
        return np.argsort(names.to_numpy(zero_copy_only=False))
    is_integer = pc.match_substring_regex(names, r"^-?[0-9]+$").to_numpy(zero_copy_only=False)
    value = np.full(len(names), len(names) + 1)
    if is_integer.any():
        # Integers of any size compare as their digits do: first by number, then in turn.
        integers = names.filter(pa.array(is_integer))
        digits = pc.ascii_ltrim(integers, "-0")
        sizes = pc.binary_length(digits).to_numpy()
        by_digits = pc.rank(digits, tiebreaker="dense").to_numpy().astype(np.int64)
        magnitude = np.unique(sizes.astype(np.int64) << 32 | by_digits, return_inverse=True)[1] + 1
        sign = np.where(pc.starts_with(integers, "-").to_numpy(zero_copy_only=False), -1, 1)
        value[is_integer] = magnitude * sign * (sizes > 0)
    by_text = pc.sort_indices(names).to_numpy().astype(np.int64)
    return np.asarray(by_text[np.argsort(value[by_text], kind="stable")])


def _used_values(column: pa.Array) -> tuple[pa.Array, NDArray[np.int32], NDArray[np.bool_]]:
    encoded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)
    indices, used = encoded.indices.to_numpy(), np.ones(len(encoded.dictionary), np.bool_)
    if pa.types.is_dictionary(column.type):
        used[:] = False
        used[indices] = True
    return encoded.dictionary.filter(pa.array(used)), indices, used


def number_values(columns: Sequence[pa.Array], pool: Executor, in_tie_order: bool) -> tuple[pa.Array, Ids]:
    """The distinct values of some columns of Lines, and each value's number, with the columns end to end."""
    if in_tie_order and all(len(column) and pa.types.is_integer(column.type) for column in columns):
        integers = [column.to_numpy() for column in columns]
        low, high = min(int(part.min()) for part in integers), max(int(part.max()) for part in integers)
        if high - low <= min(_BITS_A_LINE * sum(map(len, columns)), _MOST_BITS):
            used, codes = number_integers(integers, low, high, pool.map)
            return pa.array(used), codes
    parts = list(pool.map(_used_values, columns))
    values = [part.cast(pa.int64()) if pa.types.is_integer(part.type) else part for part, _, _ in parts]
    if len({part.type for part in values}) > 1:
        values = [part.cast(pa.string()) for part in values]
    united = pc.dictionary_encode(pa.concat_arrays(values))
    distinct, numbers = united.dictionary, united.indices.to_numpy()
    if in_tie_order:
        order = tie_order(distinct)
        place = np.empty(len(order), np.uint32)
        place[order] = np.arange(len(order))
        distinct, numbers = distinct.take(order), place[numbers]
    codes = np.empty(sum(map(len, columns)), np.uint32)
    value_start, line_start = (np.cumsum([0, *map(len, arrays)]) for arrays in (values, columns))

    def renumber(part: int) -> None:
        _, indices, used = parts[part]
        number_of = np.zeros(len(used), np.uint32)
        number_of[used] = numbers[value_start[part] : value_start[part + 1]]
        number_of.take(indices, out=codes[line_start[part] : line_start[part + 1]], mode="clip")

    list(pool.map(renumber, range(len(parts))))
    return distinct, codes
