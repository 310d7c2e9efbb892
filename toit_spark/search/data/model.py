"""The values that the kernel works on: named tuples of flat arrays."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Ids = NDArray[np.uint32]  # unsigned, so that indexing with one needs no test for a negative index
Flags = NDArray[np.uint8]
Mapper = Callable[..., Iterable[Any]]  # `map`, or its like on several threads

# numba compiles a function anew for each type of argument, a literal included, unless it is converted.
as_int = cast(Callable[[int], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)

NONE: Ints = np.empty(0, np.int64)
UNLIMITED = 2**62

# Floats prune only below threshold * (1 - MARGIN), far beyond any rounding of their sums.
MARGIN = 1e-9


class Database(NamedTuple):
    """D or α-D (Definitions 3.1, 4.2), sorted by period. A row T is a transaction, or several merged ones.

    Row r's entries are item[start[r]:start[r + 1]], with their item_utility. All rows list their items
    in one and the same order.
    """

    period: Ids
    support: Ints
    prefix_utility: Ints  # u(α, T): what the items already projected away earn in the row
    start: Ints
    item: Ids
    item_utility: Ints
    customer: Ints = NONE  # of each row, or empty. Only rows of one customer are merged


class Columns(NamedTuple):
    """A database by item: item i's cells are start[i]:start[i + 1], in the order of their rows."""

    start: Ints
    row: Ids
    utility: Ints
    # The row's term of su(α, i, h), or 0 in a period where i is not Secondary. See also `transpose`.
    bound: Ints
    # Rows are in the order of the ranks, so this many of the last entries hold the items that may follow.
    tail: Ids


class Node(NamedTuple):
    """The arguments of Algorithm 2: α, α-D, Secondary(α) numbered afresh from 0, and Primary(α)."""

    prefix: Ints  # α, in ascending order of the log's item numbers
    rows: Database
    columns: Columns
    log_item: Ints  # the log's number of each item here
    rank: Ints  # the order ≻; the items from FIRST_RANK on are E(α)
    children: Ints  # the Primary items that are still to be searched


class BundleRules(NamedTuple):
    """Tables by the log's item numbers. Each is empty unless its rule applies."""

    # An item may share a set only with neighbours[neighbour_start[i]:neighbour_start[i + 1]].
    neighbour_start: Ints = NONE
    neighbours: Ids = np.empty(0, np.uint32)
    item_min_support: Ints = NONE  # that gives a set with this item the minimum confidence
    shelves: Ints = np.empty((0, 0), np.int64)  # as `lift.Presence.shelves` gives them
    groups: Ints = NONE  # numbered from 0; a set holds at most one item of each


class Rules(NamedTuple):
    """Which sets count."""

    period_totals: Ints  # pto(h), Definition 3.9
    min_support: int = 1
    min_periods: int = 1
    min_length: int = 1
    max_length: int = UNLIMITED
    closed: bool = False
    bundles: BundleRules = BundleRules()
    min_customers: int = 1  # which `min_support` is no lower than


class Cutoff(NamedTuple):
    """interutil, exactly: the k-th best set, or a minimum ratio with an UNLIMITED length and no items."""

    utility: int
    shelf_utility: int
    length: int
    items: Ints


class Threshold(NamedTuple):
    """interutil or a higher guess, as a ratio and as money. Both prune, and are rounded to the safe side."""

    ratio: float
    share: Floats  # ratio * pto(h)
    needed: Ints  # the least positive whole utility that reaches the share
