"""--shelf items, inside a node. It only lowers ratios, so every other bound holds under it."""

from toit_spark.search.compiling.jit import inlined, loop, span
from toit_spark.search.data.model import BundleRules, Ints, Node, Rules, Threshold
from toit_spark.search.data.ranks import FIRST_RANK, Remaining
from toit_spark.search.data.scratch import ShelfScratch


@inlined
def narrow_shelf(shelf: Ints, item: int, bundles: BundleRules) -> None:
    for word in range(len(shelf)):
        shelf[word] &= bundles.shelves[item, word]


@loop
def shelf_total(shelf: Ints, period_totals: Ints) -> int:
    total = 0
    for period in range(len(period_totals)):
        total += period_totals[period] * (shelf[period >> 6] >> (period & 63) & 1)
    return total


@loop
def shelf_totals(node: Node, rules: Rules, scratch: ShelfScratch) -> tuple[int, int]:
    """to(β), and the lowest to(X) of a set below it, which holds all of E(β). Zeros without --shelf items."""
    if len(rules.bundles.shelves) == 0:
        return 0, 0
    scratch.own.fill(-1)
    scratch.narrowest.fill(-1)
    for member in node.prefix:
        narrow_shelf(scratch.own, member, rules.bundles)
        narrow_shelf(scratch.narrowest, member, rules.bundles)
    for item in range(len(node.rank)):
        if node.rank[item] >= FIRST_RANK:
            narrow_shelf(scratch.narrowest, node.log_item[item], rules.bundles)
    return shelf_total(scratch.own, rules.period_totals), shelf_total(scratch.narrowest, rules.period_totals)


@loop
def keep_paying_for_shelf(
    primary: Ints,
    order: Ints,
    node: Node,
    remaining: Remaining,
    rules: Rules,
    threshold: Threshold,
    scratch: ShelfScratch,
) -> int:
    """Keep the Primary items whose subtree, in all periods together, can pay for its narrowest shelf.

    Follows `shelf_totals`. Leaves them at the front of `primary`, and returns how many they are.
    """
    if len(rules.bundles.shelves) == 0:
        return len(primary)
    rows, columns, later_gains, shelf = node.rows, node.columns, scratch.later_gains, scratch.own
    later_gains[: len(rows.period)].fill(0)
    due = len(primary) - 1
    for item in order[::-1]:
        narrow_shelf(shelf, node.log_item[item], rules.bundles)
        bound = 0
        for cell in span(columns.start, item):
            row, utility = columns.row[cell], columns.utility[cell]
            later = min(later_gains[row], remaining.most_but_one[row])
            bound += max(rows.prefix_utility[row] + utility + later, 0)
            later_gains[row] += max(utility, 0)
        if due >= 0 and primary[due] == item:
            if bound < threshold.ratio * shelf_total(shelf, rules.period_totals):
                primary[due] = -1
            due -= 1
    count = 0
    for item in primary:
        primary[count] = item
        count += item >= 0
    return count
