"""Which block a transaction belongs to."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from toit_spark.ingest.arrays import mask, matches, text_bytes
from toit_spark.search.data.model import Ids, Ints
from toit_spark.search.data.spans import sum_spans

_PLACE_BITS = 31


def _spell_integers(text: pa.Array) -> NDArray[np.bool_]:
    """Which of these are just what a 64-bit integer prints as."""
    digits = pc.ascii_ltrim(text, "-")
    largest = pc.if_else(pc.starts_with(text, "-"), str(2**63), str(2**63 - 1))
    fits = pc.or_(pc.less(pc.binary_length(digits), 19), pc.less_equal(digits, largest))
    return matches(text, r"0|-?[1-9][0-9]{0,18}") & mask(fits)


def plainest(names: pa.Array) -> pa.Array:
    """Integers if all names are, however they were read, and otherwise text."""
    may_be_integers = not pa.types.is_integer(names.type) and _spell_integers(names[:8]).all()
    return names.cast(pa.int64()) if may_be_integers and _spell_integers(names).all() else names


def _hashes(keys: pa.Array) -> NDArray[np.uint64]:
    if pa.types.is_integer(keys.type):
        code = keys.to_numpy()
    else:
        data, start = text_bytes(keys)
        position = np.arange(len(data)) - np.repeat(start[:-1], np.diff(start))
        factors = np.cumprod(np.full(int(position.max(initial=0)) + 1, 1099511628211, np.int64))
        code = sum_spans(data * factors[position], start.astype(np.int64))
        is_integer = _spell_integers(keys)  # so that 7 and "7" meet
        code[is_integer] = keys.filter(pa.array(is_integer)).cast(pa.int64()).to_numpy()
    mixed: NDArray[np.uint64] = code.view(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(6364136223846793005)
    return mixed


def rank_keys(keys: pa.Array) -> tuple[Ids, pa.Array, Ids]:
    """Number keys in the order of their hashes: each one's number, and by number the key and its place.

    A place is the hash's top bits.
    """
    indices: Ints | slice = slice(None)
    if not pa.types.is_integer(keys.type):
        encoded = keys if pa.types.is_dictionary(keys.type) else keys.dictionary_encode()
        keys, indices = plainest(encoded.dictionary), encoded.indices.to_numpy()
    hashes = _hashes(keys)
    order = np.argsort(hashes)
    hashes = hashes[order]
    is_new = np.append(True, hashes[1:] != hashes[:-1])  # two integers never share a hash
    if not pa.types.is_integer(keys.type) and not is_new.all():
        order, is_new[:] = np.lexsort((pc.rank(keys).to_numpy(), _hashes(keys))), True
    number = np.empty(len(order), np.uint32)
    number[order] = np.cumsum(is_new) - 1
    places = (hashes[is_new] >> np.uint64(64 - _PLACE_BITS)).astype(np.uint32)
    return number[indices], keys.take(order[is_new]), places


def spans_of(places: Ids, count: int) -> Ints:
    """Where ascending places pass from each of so many equal ranges to the next, with both ends."""
    edges = (np.arange(count + 1, dtype=np.int64) << _PLACE_BITS) // count
    return np.searchsorted(places, edges.astype(np.uint32))


def members_of(bucket: Ints | Ids, buckets: int) -> Iterator[tuple[int, Ints]]:
    """Each bucket that is not empty, with its positions in ascending order."""
    order = np.argsort(bucket.astype(np.min_scalar_type(buckets)), kind="stable")
    ends = np.cumsum(np.bincount(bucket, minlength=buckets))
    return ((number, members) for number, members in enumerate(np.split(order, ends[:-1])) if len(members))
