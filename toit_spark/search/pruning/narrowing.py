"""What a freshly projected node can settle before it branches. The paper has none of these steps."""

from toit_spark.search.compiling.jit import inlined, loop, span
from toit_spark.search.data.exact import largest
from toit_spark.search.data.model import Ints, Node, Rules, Threshold
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK, PASSED_OVER, Remaining, withdraw
from toit_spark.search.data.scratch import DeficitScratch, NarrowingScratch
from toit_spark.search.pruning.deficit import deficits_are_covered

_GREATEST_LOSS = -(2**63 - 1)


@inlined
def _is_indispensable(item: int, node: Node, remaining: Remaining, threshold: Threshold) -> bool:
    """Whether no period is a witness without this item, which every row holds."""
    rows, columns = node.rows, node.columns
    first, bound = columns.start[item], 0
    for row in range(len(rows.period)):
        if row > 0 and rows.period[row] != rows.period[row - 1]:
            bound = 0
        gain = max(columns.utility[first + row], 0) * columns.bound[first + row]
        bound += max(rows.prefix_utility[row] + remaining.witness_gains[row] - gain, 0)
        if bound >= threshold.needed[rows.period[row]]:
            return False
    return True


@loop
def absorb(node: Node, remaining: Remaining, closed: bool, threshold: Threshold, absorbed: Ints) -> int:
    """Move into the prefix the items of all rows that every qualifying set below holds. Returns how many."""
    rows, columns, rank, count = node.rows, node.columns, node.rank, 0
    for item in range(len(rank)):
        first = columns.start[item]
        if rank[item] < FIRST_RANK or columns.start[item + 1] - first < len(rows.period):
            continue
        if closed or _is_indispensable(item, node, remaining, threshold):
            withdraw(item, columns, remaining)
            for row in range(len(rows.period)):
                rows.prefix_utility[row] += columns.utility[first + row]
            rank[item] = DROPPED
            absorbed[count] = item
            count += 1
    return count


@inlined
def list_addable(node: Node, row: int, groups: Ints, scratch: NarrowingScratch) -> tuple[int, int, int]:
    """List what a row's addable items earn; under --across, only the best of each group.

    Returns how many they are, how many of them gain, and their gains.
    """
    rows, utilities, count = node.rows, scratch.addable_utility, 0
    for entry in span(rows.start, row):
        item, utility = rows.item[entry], rows.item_utility[entry]
        if node.rank[item] >= FIRST_RANK:
            if len(groups):
                group = groups[node.log_item[item]]
                mark = scratch.group_mark[group]
                if mark:
                    utilities[mark - 1] = max(utilities[mark - 1], utility)
                    continue
                scratch.group_mark[group] = count + 1
            utilities[count] = utility
            count += 1
    if len(groups):
        for entry in span(rows.start, row):
            scratch.group_mark[groups[node.log_item[rows.item[entry]]]] = 0
    gainful = gains = 0
    for utility in utilities[:count]:
        gainful, gains = gainful + (utility > 0), gains + max(utility, 0)
    return count, gainful, gains


@loop
def cap_gains(node: Node, remaining: Remaining, room: int, rules: Rules, scratch: NarrowingScratch) -> None:
    """Bound each row by its best items, of which a set adds at most `room`, and enough for its length."""
    missing, groups = rules.min_length - len(node.prefix), rules.bundles.groups
    for row in range(len(node.rows.period)):
        if len(groups) or remaining.items[row] >= room or remaining.items[row] >= missing > 1:
            count, gainful, others = list_addable(node, row, groups, scratch)
            utilities, last = scratch.addable_utility[:count], 0
            if gainful < missing <= count:  # the set must take some losses too
                others, last = largest(utilities, missing, _GREATEST_LOSS, scratch.heap)
            elif count >= room:
                others, last = largest(utilities, room, 0, scratch.heap)
            remaining.most_but_one[row], remaining.most[row] = others, others + last


@loop
def drop_unaffordable(
    node: Node, remaining: Remaining, rules: Rules, threshold: Threshold, scratch: DeficitScratch
) -> None:
    """Drop the items whose rows cannot give a set its minimum support and periods at the threshold.

    The bound depends on the rows alone, so an item that would show a qualifying set not to be closed stays.
    """
    rows, columns, rank, bounds = node.rows, node.columns, node.rank, scratch.bound
    scratch.certain[: len(rows.period)].fill(0)
    while True:
        kept = dropped = 0
        for item in range(len(rank)):
            if rank[item] == DROPPED:
                continue
            holders = columns.row[columns.start[item] : columns.start[item + 1]]
            for place in range(len(holders)):
                row = holders[place]
                bounds[place] = rows.prefix_utility[row] + min(remaining.gains[row], remaining.most[row])
            if deficits_are_covered(rows, holders, rules, threshold, scratch):
                kept += len(holders)
                continue
            if rank[item] >= FIRST_RANK:
                withdraw(item, columns, remaining)
                dropped += len(holders)
            rank[item] = DROPPED
        if 16 * dropped <= kept:  # too few cells went for another pass to pay
            return


@loop
def can_be_closed(node: Node, remaining: Remaining, threshold: Threshold, scratch: NarrowingScratch) -> bool:
    """Whether a set here can occur, for each item passed over, in some row without that item.

    If all such rows lie in periods with a deficit, the set must pay at least the smallest of them.
    """
    rows, columns, rank, affordable = node.rows, node.columns, node.rank, scratch.affordable
    row_count, surplus, first = len(rows.period), 0.0, 0
    while first < row_count:
        period, end, bound = rows.period[first], first, 0
        while end < row_count and rows.period[end] == period:
            bound += max(rows.prefix_utility[end] + min(remaining.gains[end], remaining.most[end]), 0)
            end += 1
        balance = bound - threshold.share[period]
        if balance >= 0:
            surplus += balance
        scratch.period_deficit[period] = -balance
        first = end
    affordable_rows = 0
    for row in range(row_count):
        affordable[row] = scratch.period_deficit[rows.period[row]] <= surplus
        affordable_rows += affordable[row]
    for item in range(len(rank)):
        if rank[item] == PASSED_OVER and columns.start[item + 1] - columns.start[item] >= affordable_rows:
            held = 0
            for row in columns.row[columns.start[item] : columns.start[item + 1]]:
                held += affordable[row]
            if held == affordable_rows:
                return False
    return True
