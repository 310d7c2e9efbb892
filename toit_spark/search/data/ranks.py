"""Which items may yet be added below a node, and what they can earn in each row."""

from typing import NamedTuple

from toit_spark.search.compiling.jit import inlined, span
from toit_spark.search.data.model import Columns, Ints, Node

# An item's rank in a node. A set below the node may only add items of rank FIRST_RANK or more, in order.
DROPPED = -1  # in the prefix already, or in no set that can qualify
PASSED_OVER = 0  # may not be added, and is kept only to show that a set is not closed
OPENING = 1  # the stand-in item that every row of an opening node holds
ANCHOR = 2  # the child of an anchors' node that is being searched: every other item may follow it
FIRST_RANK = 3

# An item's role. One that was passed over adds nothing to a set, and matters to closed sets only.
ABSENT, CLOSURE_ONLY, ADDABLE = 0, 1, 2


@inlined
def length_with(parent: Node, child: int) -> int:
    """Of the parent's set with a child added. An opening node's child adds no item."""
    return len(parent.prefix) + int(parent.rank[child] != OPENING)


class Remaining(NamedTuple):
    """What each row still offers to a set, from the items that may yet be added."""

    items: Ints
    gains: Ints  # pre(β, T), Definition 3.10
    witness_gains: Ints  # of the items that are Secondary in the row's own period
    # Within the limits on length: the most that all further items can earn, and all but one of them.
    most: Ints
    most_but_one: Ints


@inlined
def withdraw(item: int, columns: Columns, remaining: Remaining) -> None:
    """Take an item out of what its rows still offer."""
    for cell in span(columns.start, item):
        row, gain = columns.row[cell], max(columns.utility[cell], 0)
        remaining.items[row] -= 1
        remaining.gains[row] -= gain
        remaining.witness_gains[row] -= gain * columns.bound[cell]
