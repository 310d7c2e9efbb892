"""Python values on the cluster, each under a number: mapping, shuffling and adding them up."""

import gc
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from toit_spark.engines.protocol import Adder, T
from toit_spark.engines.spark.runtime.serialization import SCHEMA, pack, rows_of, unpack, unpack_each
from toit_spark.errors import ToitError
from toit_spark.search.loading import load_kernel

Keyed = Iterable[tuple[int, Any]]
_Work = Callable[[int, Any], Keyed]

_FAULT = -1  # the key of a ToitError on its way to the driver
_KIND = 2**32
_FAN_IN = 16  # partial sums that one task, or the driver, adds up
_MOST_PIECES = 2**18  # of a shuffle in one step


def key_of(kind: int, number: int) -> int:
    """A key by which values of several kinds can be stored together. Plain numbers are of kind 0."""
    return kind * _KIND + number


@cache
def prepare_executor() -> None:
    load_kernel()
    gc.freeze()  # Spark collects garbage after every task, and would walk all the modules' objects each time


@dataclass(frozen=True)
class KeyedValues:
    """All that `work` yields must follow from its arguments alone, unless it is only collected.

    Where `work` is given a number of partitions, what it yields is shuffled: the values of one key then lie
    in one partition.
    """

    frame: DataFrame
    partitions: int = 0  # of the last shuffle

    @staticmethod
    def start(frame: DataFrame, work: Callable[[Iterator[pa.RecordBatch]], Keyed]) -> "KeyedValues":
        """What `work` makes of each partition of any DataFrame."""
        return KeyedValues(frame)._apply(work, 0)

    def _apply(self, work: Callable[[Iterator[pa.RecordBatch]], Keyed], partitions: int) -> "KeyedValues":
        routes = partitions or self.partitions

        def toit_spark(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            prepare_executor()  # which may have joined since the run began
            try:
                for key, value in work(batches):
                    yield from pack(key, value, routes or 1)
            except ToitError as fault:  # raised here, it would be retried and arrive as a stack trace
                yield from pack(_FAULT, fault, routes or 1)

        made = self.frame.mapInArrow(toit_spark, SCHEMA)
        return KeyedValues(made.repartition(partitions, "route") if partitions else made, routes)

    def map(self, work: Callable[[int, list[Any]], Keyed], partitions: int = 0) -> "KeyedValues":
        """What `work` makes of each key's values."""
        return self._apply(partial(_work_on_keys, work), partitions)

    def each(self, work: _Work, partitions: int = 0) -> "KeyedValues":
        """What `work` makes of each value. A task holds only one at a time."""
        return self._apply(partial(_work_on_values, work), partitions)

    def together(self, tasks: int, work: Callable[[list[Any]], Iterable[Any]]) -> "KeyedValues":
        """What `work` makes of all values of each of so many tasks, under the first of that task's keys."""
        return self.in_at_most(tasks)._apply(partial(_work_on_all, work), 0)

    def exchange(self, work: _Work, count: int, partitions: int, join: Adder[Any]) -> "KeyedValues":
        """As `each`, where so many values each make a piece for every partition, in ascending order of keys.

        If that would be very many pieces they go in two steps: in bundles to relays, which `join` the pieces
        of each key.
        """
        width = math.isqrt(partitions)  # keys in a bundle, and relays for these keys
        if count * partitions <= _MOST_PIECES or count < 4 * width or width < 2:
            return self.each(work, partitions)
        bundles = self.each(partial(_bundle, work, width), -(-partitions // width) * width)
        return bundles.map(partial(_relay, join), partitions)

    def only(self, keys: Collection[int]) -> "KeyedValues":
        return replace(self, frame=self.frame.where(self.frame["key"].isin([_FAULT, *keys])))

    def of_kind(self, kind: int) -> "KeyedValues":
        key = self.frame["key"]
        chosen = (key >= key_of(kind, 0)) & (key < key_of(kind + 1, 0))
        return replace(self, frame=self.frame.where(chosen | (key == _FAULT)))

    def in_at_most(self, tasks: int) -> "KeyedValues":
        return replace(self, frame=self.frame.coalesce(tasks))

    def union(self, other: "KeyedValues") -> "KeyedValues":
        return KeyedValues(self.frame.union(other.frame))

    def collect(self) -> Iterator[Any]:
        """Run the job. The values come in the order of their keys."""
        return iter(_work_on_rows(lambda _, values: values, self.frame.collect()))

    def total(
        self, add: Adder[T], count: int, work: Callable[[Any], T] | None = None, whole: bool = False
    ) -> T:
        """The sum of about so many values, or of what `work` makes of them.

        The driver adds a few terms itself, unless they are large and it asks for the `whole` sum.
        """
        if count <= (1 if whole else _FAN_IN):
            return add(list((self.each(partial(_term, work, count or 1)) if work else self).collect()))
        count = -(-count // _FAN_IN)
        terms = self.each(partial(_term, work, count), count)
        while count > 1:
            count = -(-count // _FAN_IN)
            terms = terms.map(partial(_subtotal, add, count), count)
        return add(list(terms.map(partial(_subtotal, add, count)).collect()))


def _work_on_rows(work: Callable[[int, list[Any]], Iterable[T]], rows: Iterable[Any]) -> Iterator[T]:
    for key, values in unpack(rows):
        if key == _FAULT:
            raise min(values, key=str)  # the same one whichever task was first
        yield from work(key, values)


def _work_on_keys(work: Callable[[int, list[Any]], Keyed], batches: Iterator[pa.RecordBatch]) -> Keyed:
    return _work_on_rows(work, rows_of(batches))


def _work_on_all(work: Callable[[list[Any]], Iterable[Any]], batches: Iterator[pa.RecordBatch]) -> Keyed:
    if held := [*_work_on_keys(lambda key, values: ((key, value) for value in values), batches)]:
        yield from ((held[0][0], result) for result in work([value for _, value in held]))


def _work_on_values(work: _Work, batches: Iterator[pa.RecordBatch]) -> Keyed:
    for key, value in unpack_each(rows_of(batches)):
        try:
            yield from [(key, value)] if key == _FAULT else work(key, value)
        except ToitError as fault:  # stopping here would make the output depend on the order of arrival
            yield _FAULT, fault


def _bundle(work: _Work, width: int, key: int, value: Any) -> Keyed:
    for stretch, pieces in groupby(work(key, value), lambda piece: piece[0] // width):
        yield stretch * width + key % width, list(pieces)


def _relay(join: Adder[Any], _: int, bundles: list[list[tuple[int, Any]]]) -> Keyed:
    pieces = defaultdict(list)
    for bundle in bundles:
        for key, piece in bundle:
            pieces[key].append(piece)
    return ((key, join(same)) for key, same in pieces.items())


def _term(work: Callable[[Any], Any] | None, count: int, key: int, value: Any) -> Keyed:
    yield key % count, work(value) if work else value


def _subtotal(add: Adder[T], count: int, key: int, terms: list[T]) -> Keyed:
    yield key % count, add(terms)
