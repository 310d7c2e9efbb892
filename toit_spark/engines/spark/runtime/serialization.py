"""Python values as rows of a DataFrame. Equal values give equal rows.

Turning Arrow columns into Spark's rows and back costs more than the whole search, so lines travel in bulk:
as pickled arrays, cut into parts small enough that a batch of rows never strains the JVM. Spark compares the
rows of a retried task with those of its first attempt, and gives up if they differ.
"""

import hashlib
import io
import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import is_dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from toit_spark.ingest.arrays import text_bytes, text_of
from toit_spark.search.data.spans import starts_of

SCHEMA = "route int, key long, digest long, size long, part long, data binary"
_PART_BYTES = 2**15
_PARTS_A_BATCH = 64
_PAGE = 2**13
_SAMPLED = 256
_NARROW_TYPES = tuple(map(np.dtype, ("u1", "i1", "u2", "i2", "u4", "i4")))


class _CanonicalPickler(pickle.Pickler):
    """Writes what a value holds, and nothing of how it came to be: sharing, strides, padding, or hashing."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, protocol=4)
        self.fast = True  # without the memo, which tells one object used twice from two equal ones

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray:
            return _array, (*_narrowed(value.ravel()), value.dtype.str, value.shape)
        if isinstance(value, pa.Table):
            return pa.table, ({name: value[name].combine_chunks() for name in value.column_names},)
        if isinstance(value, pa.Int64Array) and not value.null_count:
            return _integers, (value.to_numpy(),)
        if isinstance(value, pa.StringArray) and not value.null_count:
            data, start = text_bytes(value)
            return _texts, (data.tobytes(), np.diff(start))
        if is_dataclass(value) and not isinstance(value, type):
            return _dataclass, (type(value), [(name, *_ordered(held)) for name, held in vars(value).items()])
        return NotImplemented


def _narrowed(values: NDArray[Any]) -> tuple[bytes, str, NDArray[Any] | None, bytes]:
    """Whole numbers in the smallest type that holds nearly all, and the places and values of the others."""
    if values.dtype in (np.int64, np.int32, np.uint32) and len(values) > _SAMPLED:
        sample = values[:: len(values) // _SAMPLED]
        for kind in _NARROW_TYPES:
            if kind.itemsize < values.itemsize and (sample.astype(kind) != sample).sum() < len(sample) // 16:
                narrow = values.astype(kind)
                others = np.flatnonzero(narrow != values)
                return narrow.tobytes(), kind.str, others if len(others) else None, values[others].tobytes()
    return values.tobytes(), values.dtype.str, None, b""


def _array(
    data: bytes, narrow: str, places: NDArray[Any] | None, others: bytes, wide: str, shape: tuple[int, ...]
) -> NDArray[Any]:
    values = np.frombuffer(data, narrow).astype(wide)
    if places is not None:
        values[places] = np.frombuffer(others, wide)
    return values.reshape(shape)


def _integers(values: NDArray[np.int64]) -> pa.Array:
    return pa.array(values)


def _texts(data: bytes, lengths: NDArray[np.int32]) -> pa.Array:
    return text_of(data, starts_of(lengths))


def _ordered(held: Any) -> tuple[type | None, Any]:
    if isinstance(held, dict):
        return type(held), dict(sorted(held.items(), key=lambda entry: repr(entry[0])))
    return (set, sorted(held, key=repr)) if isinstance(held, set) else (None, held)


def _dataclass(kind: type, fields: list[tuple[str, type | None, Any]]) -> Any:
    return kind(**{name: container(held) if container else held for name, container, held in fields})


def pack(key: int, value: object, partitions: int) -> Iterator[pa.RecordBatch]:
    """The rows of one value. Repartitioning by `route` takes them to partition key % partitions."""
    stream = io.BytesIO()
    _CanonicalPickler(stream).dump(value)
    data = stream.getbuffer()
    # A hash of the pages' checksums is several times as quick as one of the pages.
    checksums = np.array([zlib.crc32(data[at : at + _PAGE]) for at in range(0, len(data), _PAGE)], "<u4")
    digest = int.from_bytes(hashlib.sha256(checksums.tobytes()).digest()[:8], "big", signed=True)
    route = _routes(partitions)[key % partitions]
    for first in range(0, len(data), _PARTS_A_BATCH * _PART_BYTES):
        chunk = data[first : first + _PARTS_A_BATCH * _PART_BYTES]
        starts = np.arange(0, len(chunk), _PART_BYTES, dtype=np.int64)
        yield pa.RecordBatch.from_pydict(
            {
                "route": np.full(len(starts), route, np.int32),
                "key": np.full(len(starts), key, np.int64),
                "digest": np.full(len(starts), digest, np.int64),
                "size": np.full(len(starts), len(data), np.int64),
                "part": (first + starts) // _PART_BYTES,
                "data": text_of(chunk, np.append(starts, len(chunk))).view(pa.binary()),
            }
        )


def packed_size(value: object) -> int:
    return sum(batch.nbytes for batch in pack(0, value, 1))


def _assembled(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[int, int, bytes]]:
    """Each value's key, digest and bytes, as soon as all its parts are there. Equal values share a digest."""
    waiting: dict[tuple[int, int], dict[int, list[bytes]]] = defaultdict(lambda: defaultdict(list))
    for _, key, digest, size, part, data in rows:
        parts = waiting[key, digest]
        parts[part].append(data)
        if len(parts) * _PART_BYTES >= size:
            whole = b"".join(parts[number].pop() for number in range(len(parts)))
            for number in [number for number, copies in parts.items() if not copies]:
                del parts[number]
            yield key, digest, whole
    if any(waiting.values()):
        raise RuntimeError("Some parts of a stored or shuffled value are missing.")


def unpack_each(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[int, Any]]:
    """Each value with its key, as it arrives."""
    return ((key, pickle.loads(data)) for key, _, data in _assembled(rows))


def unpack(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[int, list[Any]]]:
    """Each key in ascending order with its values, in an order that their arrival has no part in."""
    found: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
    for key, digest, data in _assembled(rows):
        found[key].append((digest, data))
    for key in sorted(found):
        left = found.pop(key)
        left.sort()
        yield key, [pickle.loads(left.pop()[1]) for _ in range(len(left))]


def rows_of(batches: Iterable[pa.RecordBatch]) -> Iterator[Sequence[Any]]:
    for batch in batches:
        yield from zip(*batch.to_pydict().values(), strict=True)


@cache
def _routes(partitions: int) -> NDArray[np.int64]:
    """For each partition a number that Spark's hash (Murmur3, seed 42) sends there.

    Hashing n keys into n partitions would leave a third of them empty. Only the balance rests on this.
    """

    def rotated(words: NDArray[np.uint32], bits: int) -> NDArray[np.uint32]:
        return (words << bits | words >> (32 - bits)).astype(np.uint32)

    code = rotated(np.arange(32 * partitions, dtype=np.uint32) * np.uint32(0xCC9E2D51), 15)
    code = rotated(code * np.uint32(0x1B873593) ^ np.uint32(42), 13)
    code = (code * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        code = (code ^ code >> np.uint32(shift)) * np.uint32(factor)
    routes = np.zeros(partitions, np.int64)
    routes[code.view(np.int32) % partitions] = np.arange(len(code))
    return routes
