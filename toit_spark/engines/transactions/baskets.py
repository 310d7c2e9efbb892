"""From lines to transactions."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from toit_spark.engines.transactions.customers import customer_of_rows, with_customers
from toit_spark.engines.transactions.labels import count_labels, item_groups
from toit_spark.engines.transactions.legend import Legend
from toit_spark.engines.transactions.numbering import number_values
from toit_spark.engines.transactions.totals import Volume, check_fits, volume_of
from toit_spark.errors import DataError
from toit_spark.ingest.lines import Lines
from toit_spark.search.data.grouping import lay_out, place_lines, sum_lines
from toit_spark.search.data.model import Database, Ids, Ints
from toit_spark.search.driver.threads import executor

LARGEST_BASKET = 100_000
_LINES_FOR_A_THREAD = 20_000  # handing over a smaller batch takes longer than its work


class Baskets(NamedTuple):
    rows: Database  # one row a transaction
    legend: Legend
    volume: Volume
    recurrences: int  # transactions whose key was already used in another period
    label_counts: list[pa.Table]  # item, label, count


@dataclass(frozen=True, kw_only=True)
class Runs(Lines):
    """Lines packed for keeping, with whole numbers in 32 bits where they fit.

    `transaction`, `period` and `customer` have one value for each run of neighbouring lines that share them.
    """

    run_length: NDArray[np.int32]


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    fits = values.min(initial=0) >= -(2**31) and values.max(initial=0) < 2**31
    return values.astype(np.int32) if fits else values


def runs_of(lines: Lines) -> Runs:
    if isinstance(lines, Runs):
        return lines
    keys = lines.transaction.indices if pa.types.is_dictionary(lines.transaction.type) else lines.transaction
    key, period = keys.to_numpy(), lines.period.indices.to_numpy()
    changes = (key[1:] != key[:-1]) | (period[1:] != period[:-1])
    if lines.customer is not None:
        changes |= np.diff(lines.customer.indices.to_numpy()) != 0
    starts = np.flatnonzero(np.append(len(key) > 0, changes))
    packed = {
        "transaction": lines.transaction.take(starts),
        "period": lines.period.take(starts),
        "customer": None if lines.customer is None else lines.customer.take(starts),
        "item": pa.array(_narrowed(lines.item.to_numpy())) if lines.item.type == pa.int64() else lines.item,
        "utility": _narrowed(lines.utility),
    }
    return Runs(**vars(lines) | packed, run_length=np.diff(starts, append=len(key)).astype(np.int32))


class NumberedLines(NamedTuple):
    """The runs of some batches, end to end."""

    periods: pa.Array  # in the tie order
    items: pa.Array  # likewise
    run_length: NDArray[np.int32]
    run_period: Ids
    item: Ids

    @property
    def period_lines(self) -> Ints:
        return np.bincount(self.run_period, self.run_length).astype(np.int64)


def number_lines(batches: Sequence[Runs], pool: Executor) -> NumberedLines:
    """Number batches, none of them empty."""
    periods, run_period = number_values([runs.period for runs in batches], pool, in_tie_order=True)
    items, item = number_values([runs.item for runs in batches], pool, in_tie_order=True)
    run_length = np.concatenate([runs.run_length for runs in batches])
    return NumberedLines(periods, items, run_length, run_period, item)


def utility_at(lines: Lines, places: int) -> Ints:
    return np.asarray(np.multiply(lines.utility, 10 ** (places - lines.places), dtype=np.int64))


def _run_keys(batches: Sequence[Runs], pool: Executor) -> Ints:
    keys = [runs.transaction for runs in batches]
    if all(pa.types.is_integer(part.type) for part in keys):
        return np.concatenate([part.to_numpy() for part in keys])
    return number_values(keys, pool, in_tie_order=False)[1].astype(np.int64)


def end_to_end(keys: Sequence[pa.Array]) -> pa.Array:
    are_integers = all(pa.types.is_integer(part.type) for part in keys)
    return pa.concat_arrays([part if are_integers else part.cast(pa.string()) for part in keys])


def _with_customers(rows: Database, run_place: Ints, batches: Sequence[Runs], pool: Executor) -> Database:
    """While the rows still have room for all their lines."""
    names, customer = number_values([runs.customer for runs in batches], pool, in_tie_order=False)
    row = np.searchsorted(rows.start, run_place, side="right") - 1
    keys = [runs.transaction for runs in batches]
    customer = customer_of_rows(row, customer, names, lambda runs: end_to_end(keys).take(runs))
    return with_customers(rows, customer, names)


def check_basket_sizes(rows: Database) -> None:
    if (largest := int(np.diff(rows.start).max())) > LARGEST_BASKET:
        raise DataError(
            f"A transaction holds {largest:,} different items, and the limit is {LARGEST_BASKET:,}.\n"
            "Its key probably joins many receipts: name all columns of the key, "
            "as in --transaction store,date,receipt."
        )


def build_baskets(read: list[Lines], threads: int = 1) -> Baskets:
    """Group batches, which hold at least one line and all lines of their transactions.

    It empties the list, and lets go of each batch once its lines are in their rows.
    """
    batches = [runs_of(lines) for lines in read if len(lines.utility)]
    read.clear()
    count = sum(len(runs.utility) for runs in batches)
    with executor(1 if count < _LINES_FOR_A_THREAD * len(batches) else threads) as pool:
        volume = Volume.total(pool.map(lambda runs: volume_of(runs.utility, runs.places), batches))
        check_fits(volume)
        lines = number_lines(batches, pool)
        counting = pool.submit(count_labels, [*batches], "label", lines.items, lines.item)
        grouping = pool.submit(count_labels, [*batches], "group", lines.items, lines.item)
        rows, run_place, keys = lay_out(lines.run_length, lines.run_period, _run_keys(batches, pool))
        if batches[0].customer is not None:
            rows = _with_customers(rows, run_place, batches, pool)
        line_ends, run_ends = np.cumsum([(len(runs.utility), len(runs.run_length)) for runs in batches], 0).T
        waiting = dict(enumerate(batches))
        del batches

        def place(number: int, places: Ints, item: Ids) -> None:
            runs = waiting.pop(number)
            place_lines(runs.run_length.astype(np.int64), places, item, utility_at(runs, volume.places), rows)

        by_batch = np.split(run_place, run_ends), np.split(lines.item, line_ends)
        list(pool.map(place, range(len(line_ends)), *by_batch))
    with executor(threads if count > _LINES_FOR_A_THREAD else 1) as pool:
        summed = sum_lines(rows, len(lines.items), 4 * threads - 3, pool.map)
    check_basket_sizes(summed)
    item_names = lines.items.cast(pa.string())
    groups, period_names = item_groups(grouping.result(), item_names), lines.periods.to_pylist()
    legend = Legend(item_names, groups, period_names, lines.period_lines, volume.places)
    return Baskets(summed, legend, volume, len(rows.period) - keys, counting.result())
