"""Measuring projected databases where their rows lie, before any is put together."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toit_spark.engines.protocol import T
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.search.branches import ENTRY_BYTES, ROW_BYTES
from toit_spark.search.data.database import holding_all, places_of
from toit_spark.search.data.model import MARGIN, Database, Floats, Ints, Rules
from toit_spark.search.driver.first_items import measure_first_items

_MOST_CELLS = 500_000  # of subtree utilities from one block


class ProjectionSize(NamedTuple):
    """A prefix's projected database, by position in the item order."""

    rows: int
    holders: Ints  # the rows that hold the item
    support: Ints
    size: Ints  # in bytes, of what the item needs as a first item
    # Subtree utility / pto by period and position. Where that table would be large several periods share a
    # line of it, and their sum still bounds each.
    subtree_share: Floats

    def is_primary(self, rules: Rules, threshold: float) -> NDArray[np.bool_]:
        best: Floats = self.subtree_share.max(axis=0)
        return (best > 0) & (best >= threshold * (1 - MARGIN)) & (self.support >= rules.min_support)

    def too_large(self, firsts: Ints, task_memory: int) -> Ints:
        """The largest first."""
        by_size = firsts[np.argsort(-self.size[firsts], kind="stable")]
        return np.compress(self.size[by_size] > task_memory, by_size)


def measure(log: Blocks, prefixes: list[Ints], order: Ints, rules: Rules) -> list[ProjectionSize]:
    prefixes = [np.setdiff1d(prefix, log.prefix) for prefix in prefixes]
    at_once = max(1, 2 * _MOST_CELLS // max(len(order), 1))  # prefixes, so that the partial sums stay small
    lines = max(1, min(len(log.legend.period_names), _MOST_CELLS // max(len(prefixes) * len(order), 1)))
    size_of = partial(_size_of, order, rules.period_totals, rules.closed, lines)
    batches = (prefixes[first : first + at_once] for first in range(0, len(prefixes), at_once))
    return [size for some in batches for size in log.total(partial(_sizes, size_of, some), _add)]


def _sizes(size_of: Callable[[Database], T], prefixes: list[Ints], block: Database) -> list[T]:
    return [size_of(holding_all(block, prefix)) for prefix in prefixes]


def _size_of(order: Ints, period_totals: Ints, closed: bool, lines: int, rows: Database) -> ProjectionSize:
    counts, shares = np.zeros((3, len(order)), np.int64), np.zeros((lines, len(order)))
    measure_first_items(rows, places_of(order, rows), period_totals, closed, counts, shares)
    holders, entries, support = counts
    size = ENTRY_BYTES * entries + ROW_BYTES * holders
    return ProjectionSize(len(rows.period), holders, support, size, shares)


def _add(parts: list[list[ProjectionSize]]) -> list[ProjectionSize]:
    return [ProjectionSize._make(map(sum, zip(*same, strict=True))) for same in zip(*parts, strict=True)]
