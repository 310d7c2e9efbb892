"""A part of the search space, with the rows that it needs."""

from dataclasses import dataclass

import numpy as np

from toit_spark.search.data.database import places_of, row_gains
from toit_spark.search.data.model import NONE, Columns, Database, Floats, Ints, Node
from toit_spark.search.data.ranks import FIRST_RANK, OPENING, PASSED_OVER


@dataclass(frozen=True)
class Task:
    """The sets below an opening node.

    Without `first_items` that is the prefix and all its extensions. With them it is only the extensions whose
    first added item, in the order of the node's ranks, is one of these (in the log's numbers).
    """

    opening: Node
    first_items: Ints | None = None
    top: Node | None = None  # if it is built already, and serves every round
    reach: Floats | float = 0.0  # the most that a set below each child of `top` reaches


def opening_node(rows: Database, prefix: Ints, log_item: Ints, rank: Ints) -> Node:
    """A node whose only child adds nothing, so that the kernel narrows and orders it like any other.

    For the empty set, visiting that child is lines 3-17 of Algorithm 1. `log_item` must ascend.
    """
    count, items = len(rows.period), len(rank)
    start = np.zeros(items + 2, np.int64)
    start[-1] = count
    bound = np.maximum(row_gains(rows), 0)
    tail = np.diff(rows.start).astype(np.uint32)
    columns = Columns(start, np.arange(count, dtype=np.uint32), np.zeros(count, np.int64), bound, tail)
    return Node(prefix, rows, columns, np.append(log_item, -1), np.append(rank, OPENING), np.array([items]))


def whole_search(rows: Database, prefix: Ints, items: int, barred: Ints = NONE) -> Task:
    """All sets that hold the prefix and no barred item, given the rows projected on the prefix."""
    rank = np.full(items, FIRST_RANK)
    rank[barred] = PASSED_OVER
    return Task(opening_node(without_money(rows, barred), prefix, np.arange(items), rank))


def without_money(rows: Database, barred: Ints) -> Database:
    """Barred items may still show that a set is not closed, and must not loosen a bound."""
    if len(barred) == 0:
        return rows
    return rows._replace(item_utility=rows.item_utility * (places_of(barred, rows) < 0)[rows.item])
