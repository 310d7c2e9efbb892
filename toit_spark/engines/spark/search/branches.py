"""Segments of the search space, described without their rows, and the rows that each needs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from toit_spark.engines.spark.grouping.partitioning import members_of
from toit_spark.search.data.database import holding_all, places_of, take_rows
from toit_spark.search.data.model import Database, Ints, Node
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK, PASSED_OVER
from toit_spark.search.driver.first_items import needs_of
from toit_spark.search.driver.task import Task, opening_node

ENTRY_BYTES = 12
ROW_BYTES = 28


class Branch(NamedTuple):
    """The sets made of the prefix, one of the first items, and any items that follow that one in `order`.

    All are in the log's numbers. The items before the first ones matter only to closed sets.
    """

    prefix: Ints
    order: Ints
    first_items: Ints


def bytes_of(rows: Database) -> int:
    return ENTRY_BYTES * len(rows.item) + ROW_BYTES * len(rows.period)


def branch_of(node: Node) -> Branch:
    """What is left to search below a node."""
    kept = np.flatnonzero(node.rank != DROPPED)
    order = kept[np.argsort(node.rank[kept], kind="stable")]
    return Branch(node.prefix, node.log_item[order], node.log_item[node.children])


def cut(rows: Database, order: Ints, groups: Sequence[Ints], closed: bool) -> Iterator[tuple[int, Database]]:
    """For each group of first items, the rows that hold one: each row once, from its earliest such item on.

    Groups do not overlap, and one that has no rows is left out. For closed sets the rows keep all of `order`.
    """
    position = places_of(order, rows)
    group_of = np.full(len(position), -1, np.int64)
    group_of[np.concatenate(groups)] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    needing, row, earliest = needs_of(rows, position, group_of, len(groups)).T
    for group, members in members_of(needing, len(groups)):
        yield group, take_rows(rows, row[members], position, earliest[members] * (not closed))


class Projector:
    """Projects rows on longer prefixes. Those of one path of the search start from each other's result."""

    def __init__(self, rows: Database, prefix: Ints) -> None:
        self._root = self._last = (prefix, rows)

    def on(self, prefix: Ints) -> Database:
        known, rows = self._last if np.isin(self._last[0], prefix).all() else self._root
        self._last = (prefix, holding_all(rows, np.setdiff1d(prefix, known)))
        return self._last[1]


def task_of(branch: Branch, rows: Database) -> Task:
    """A branch as the kernel takes it, given rows that are projected on its prefix and cut."""
    held = np.zeros(int(rows.item.max()) + 1, np.bool_)
    held[rows.item] = True
    log_item = np.flatnonzero(held)
    positions = places_of(branch.order, rows)
    position = positions[log_item]
    rank = FIRST_RANK + np.argsort(np.argsort(position))
    rank[position < positions[branch.first_items].min()] = PASSED_OVER
    rows = rows._replace(item=(np.cumsum(held) - 1).astype(np.uint32).take(rows.item))
    return Task(opening_node(rows, branch.prefix, log_item, rank), branch.first_items)
