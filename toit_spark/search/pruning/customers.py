"""--min-customers. Their number only falls as a set grows, and counting stops once it is enough."""

from toit_spark.search.compiling.jit import inlined, loop
from toit_spark.search.data.model import Database, Ids, Node, as_int
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK, Remaining, withdraw
from toit_spark.search.data.scratch import NarrowingScratch


@inlined
def _is_new(customer: int, scratch: NarrowingScratch) -> bool:
    """Whether a customer was not met since the stamp last changed."""
    slots, stamp = len(scratch.customers), scratch.stamps[-1]
    slot = (customer % 2**31 * 40503 + (customer >> 32)) % slots
    while scratch.stamps[slot] == stamp:
        if scratch.customers[slot] == customer:
            return False
        slot = (slot + 1) % slots
    scratch.stamps[slot], scratch.customers[slot] = stamp, customer
    return True


@inlined
def _are_enough(rows: Database, holders: Ids, needed: int, scratch: NarrowingScratch) -> bool:
    """Whether so many different customers bought these rows, or all rows if none is named."""
    scratch.stamps[-1] += 1
    count = 0
    for place in range(len(holders) or len(rows.customer)):
        count += _is_new(rows.customer[as_int(holders[place]) if len(holders) else place], scratch)
        if count == needed:
            return True
    return needed == 1


@loop
def has_customers(rows: Database, needed: int, scratch: NarrowingScratch) -> bool:
    return _are_enough(rows, rows.item[:0], needed, scratch)


@loop
def drop_unshared(node: Node, remaining: Remaining, needed: int, scratch: NarrowingScratch) -> None:
    """Drop the items of too few customers. None of them occurs wherever a qualifying set does."""
    for item in range(len(node.rank) if needed > 1 else 0):
        holders = node.columns.row[node.columns.start[item] : node.columns.start[item + 1]]
        if len(holders) < needed or not _are_enough(node.rows, holders, needed, scratch):
            if node.rank[item] >= FIRST_RANK:
                withdraw(item, node.columns, remaining)
            node.rank[item] = DROPPED
