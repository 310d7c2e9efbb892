"""Plain operations on arrays: lists that lie end to end, sums by key, and the largest values."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.data.model import NONE, Floats, Ints


def starts_of(lengths: NDArray[np.integer]) -> Ints:
    """Where each list starts, and then where the last one ends."""
    return np.append(0, np.cumsum(lengths, dtype=np.int64))


def sum_spans(values: NDArray[np.int64 | np.bool_], start: Ints) -> Ints:
    """The sum of each values[start[n]:start[n + 1]]; `start` ends with len(values)."""
    sums = np.zeros(len(start) - 1, np.int64)
    filled = start[1:] > start[:-1]
    sums[filled] = np.add.reduceat(values, start[:-1][filled], dtype=np.int64)
    return sums


def spans(first: Ints, lengths: Ints) -> Ints:
    """The ranges that begin at `first`, end to end."""
    shifts: Ints = np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
    return shifts + np.arange(len(shifts))


def distinct(values: Ints) -> Ints:
    """Like np.unique, whose hashing takes many times as long as this sort."""
    values = np.sort(values)
    return np.asarray(values[np.append(True, values[1:] != values[:-1])[: len(values)]])


def sum_by_key(keys: Iterable[Ints], *columns: Iterable[Ints], add: np.ufunc = np.add) -> list[Ints]:
    """The distinct keys in ascending order, and each column's sum for each. All come in parts."""
    key = np.concatenate([NONE, *keys])
    order = np.argsort(key, kind="stable")  # which merges parts that are sorted already
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    sums = (add.reduceat(np.concatenate([NONE, *parts])[order], first) for parts in columns)
    return [key[order[first]], *sums]


def largest_places(values: Floats, count: int) -> Ints:
    """Where so many of the largest values are, in ascending order. Among equals the first are taken."""
    lowest = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    high = np.flatnonzero(values >= lowest)
    return np.sort(high[np.argsort(-values[high], kind="stable")[:count]])
