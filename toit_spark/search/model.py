"""The values that the kernel works on: named tuples of flat arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Ids = NDArray[np.uint32]  # unsigned, so that indexing with one needs no test for a negative index
Flags = NDArray[np.uint8]

UNLIMITED = 2**62

# Floats prune only below threshold * (1 - MARGIN), far beyond any rounding of their sums.
MARGIN = 1e-9

# An item's rank in a node. A set below the node may only add items of rank FIRST_RANK or more, in order.
DROPPED = -1  # in the prefix already, or in no set that can qualify
PASSED_OVER = 0  # may not be added, and is kept only to show that a set is not closed
OPENING = 1  # the stand-in item that every row of an opening node holds
FIRST_RANK = 2


class Database(NamedTuple):
    """Rows sorted by period. A row is one transaction, or several merged ones that hold the same items.

    Row r's entries are item[start[r]:start[r + 1]], with their item_utility. All rows list their items
    in one and the same order.
    """

    period: Ids
    support: Ints
    prefix_utility: Ints  # what the items already projected away earn in the row
    start: Ints
    item: Ids
    item_utility: Ints


class Columns(NamedTuple):
    """A database by item: item i's cells are start[i]:start[i + 1], in the order of their rows."""

    start: Ints
    row: Ids
    utility: Ints
    # The row's part in the subtree utility of the item, or 0 in a period where the item is not Secondary.
    bound: Ints
    # Rows are in the order of the ranks, so the item's projection needs only this many of the last entries.
    tail: Ids


class Node(NamedTuple):
    """A set of items and its projected database, whose items are numbered afresh from 0."""

    prefix: Ints  # the set, in ascending order of the log's item numbers
    rows: Database
    columns: Columns
    log_item: Ints  # the log's number of each item here
    rank: Ints
    children: Ints  # the Primary items that are still to be searched


class Rules(NamedTuple):
    """Which sets count."""

    period_totals: Ints
    min_support: int = 1
    min_periods: int = 1
    min_length: int = 1
    max_length: int = UNLIMITED
    closed: bool = False


class Bar(NamedTuple):
    """What a set must beat: the k-th best set, or a least ratio with an UNLIMITED length and no items."""

    utility: int
    shelf_utility: int
    length: int
    items: Ints


class Threshold(NamedTuple):
    """The ratio that prunes, as money in each period. Both are rounded to the safe side."""

    ratio: float
    share: Floats  # ratio * pto(h)
    needed: Ints  # the least positive whole utility that reaches the share


class Scratch(NamedTuple):
    """One thread's working space. `local_utility`, `role`, `weight` and `support` are zero between nodes."""

    # by the parent's item
    local_utility: Ints
    role: Flags
    weight: Floats
    candidates: Ids
    secondary: Ints
    renumbered: Ints
    support: Ints  # counted only under a least support
    counted: Ids
    # one period's rows while its Secondary items are narrowed down
    row_from: Ints
    row_to: Ints
    row_utility: Ints
    item: Ids
    item_utility: Ints
    heap: Ints
    # by period: its Secondary items are period_items[period_from[h]:period_to[h]]
    period_from: Ints
    period_to: Ints
    period_items: Ids
    deficit: Floats
    deficit_support: Ints
