"""Primary items (Definition 4.10): pruning by subtree utility, su (Definition 4.6, Theorem 4.7)."""

import numpy as np

from toit_spark.search.bundles.shelves import keep_paying_for_shelf
from toit_spark.search.compiling.jit import inlined, loop, span, step
from toit_spark.search.data.model import Columns, Database, Floats, Ints, Node, Rules, Threshold
from toit_spark.search.data.ranks import FIRST_RANK, Remaining, withdraw
from toit_spark.search.data.rules import required_support
from toit_spark.search.data.scratch import PrimaryScratch
from toit_spark.search.pruning.deficit import deficits_are_covered

_FEW_ROWS = 64  # in which the best transaction is likely to have the partners that a minimum support needs


@step
def order_items(columns: Columns, rank: Ints, weight: Floats, keep_order: bool) -> Ints:
    """The order ≻ (Definition 3.10): by ascending lu, which is TWU at the root, with the losing items last.

    Among equals the best earner comes first, and of the losing items the least harmful, so that the subsets
    of one large basket are met best first. Any order is correct, so the keys may be rounded to share
    one integer with the item's number.
    """
    earnings = np.zeros(len(rank), np.float64)
    most_weight = most_earnings = 1e-300
    for item in range(len(rank)):
        if rank[item] >= FIRST_RANK:
            gains = 0
            for cell in span(columns.start, item):
                gains += max(columns.utility[cell], 0) * columns.bound[cell]
            earnings[item] = gains
            most_weight, most_earnings = max(most_weight, weight[item]), max(most_earnings, earnings[item])
    item_bits = 1
    while len(rank) >> item_bits:
        item_bits += 1
    levels = 1 << ((61 - item_bits) // 2)
    order = np.empty(len(rank), np.int64)
    count = 0
    for item in range(len(rank)):
        if rank[item] >= FIRST_RANK:
            key = int(weight[item] / most_weight * (levels - 1))
            if earnings[item] == 0:
                key = 2 * levels - 1 - key
            key = key * levels + int((1 - earnings[item] / most_earnings) * (levels - 1))
            order[count] = (rank[item] if keep_order else key) << item_bits | item
            count += 1
    order = order[:count]
    order.sort()
    for place in range(count):
        order[place] &= (1 << item_bits) - 1
        rank[order[place]] = FIRST_RANK + place
    return order


@inlined
def _count_witnesses(
    item: int, rows: Database, columns: Columns, remaining: Remaining, threshold: Threshold
) -> int:
    """Set the item's cells to their terms of su(β, item, h), and count the periods h where it suffices.

    Only gains remain in the bound, and a row counts as 0 at worst, since a longer set may not occur in it.
    """
    witnesses = 0
    period, subtree_utility = -1, 0
    for cell in span(columns.start, item):
        row = columns.row[cell]
        gains = min(remaining.witness_gains[row], remaining.most_but_one[row])
        bound = max(rows.prefix_utility[row] + columns.utility[cell] + gains, 0) * columns.bound[cell]
        columns.bound[cell] = bound
        before = subtree_utility * int(rows.period[row] == period)
        period, subtree_utility = int(rows.period[row]), before + bound
        needed = threshold.needed[rows.period[row]]
        witnesses += (before < needed) & (subtree_utility >= needed)
    return witnesses


@loop
def _select_primary(
    node: Node, remaining: Remaining, order: Ints, rules: Rules, threshold: Threshold, scratch: PrimaryScratch
) -> int:
    """List Primary(β) in scratch.items, in order, and count it. An item must also cover its deficits."""
    rows, columns, bounds, certain = node.rows, node.columns, scratch.deficit.bound, scratch.deficit.certain
    count = longest_row = 0
    for items in remaining.items:
        longest_row = max(longest_row, items)
    for position in range(len(order)):
        item, later = order[position], len(order) - position - 1
        withdraw(item, columns, remaining)
        witnesses = _count_witnesses(item, rows, columns, remaining, threshold)
        if witnesses == 0:
            continue
        # No deficit is due while no row holds all later items and the witnesses are enough for the rules.
        if later < longest_row or witnesses < required_support(rules):
            holders = columns.row[columns.start[item] : columns.start[item + 1]]
            utilities = columns.utility[columns.start[item] : columns.start[item + 1]]
            for place in range(len(holders)):
                row = holders[place]
                gains = min(remaining.gains[row], remaining.most_but_one[row])
                bounds[place] = rows.prefix_utility[row] + utilities[place] + gains
                certain[place] = remaining.items[row] == later
            if not deficits_are_covered(rows, holders, rules, threshold, scratch.deficit):
                continue
        scratch.items[count] = item
        count += 1
    return count


@step
def _best_first(primary: Ints, rows: Database, columns: Columns, rules: Rules) -> Ints:
    """The Primary items by the falling ratio that they promise, which raises the threshold soonest.

    That is the ratio of the item's own set, or of its best transaction, whose many subsets may fill the
    ranking at once. Few of those are closed, and the other transactions that they need may each add a period.
    The items of all rows come last in the order, so one of them promises the gains of those after it too.
    """
    row_weight = (not rules.closed) / (1 if len(rows.period) <= _FEW_ROWS else required_support(rules))
    ratios = np.empty(len(primary), np.float64)
    best = 1e-300
    for place in range(len(primary)):
        utility = shelf_utility = later = 0
        period, best_row = -1, 0.0
        for cell in span(columns.start, primary[place]):
            row = columns.row[cell]
            total = rules.period_totals[rows.period[row]]
            earned = rows.prefix_utility[row] + columns.utility[cell]
            utility, later = utility + earned, later + max(columns.bound[cell] - earned, 0)
            shelf_utility += total * (rows.period[row] != period)
            period = int(rows.period[row])
            best_row = max(best_row, columns.bound[cell] / (float(max(total, 1)) * rows.support[row]))
        if columns.start[primary[place] + 1] - columns.start[primary[place]] == len(rows.period):
            utility += later
        ratios[place] = max(utility / max(shelf_utility, 1), best_row * row_weight)
        best = max(best, ratios[place])
    children = np.empty(len(primary), np.int64)
    for place in range(len(primary)):
        children[place] = int((1 - ratios[place] / best) * 2**30) << 32 | place
    children.sort()
    for place in range(len(primary)):
        children[place] = primary[children[place] & 0xFFFFFFFF]
    return children


@step
def primary_items(
    node: Node, remaining: Remaining, order: Ints, rules: Rules, threshold: Threshold, scratch: PrimaryScratch
) -> Ints:
    """Primary(β), in the order in which they are to be searched."""
    primary = scratch.items[: _select_primary(node, remaining, order, rules, threshold, scratch)]
    count = keep_paying_for_shelf(primary, order, node, remaining, rules, threshold, scratch.shelf)
    return _best_first(primary[:count], node.rows, node.columns, rules)
