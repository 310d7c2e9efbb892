"""The two places where the kernel leaves Algorithm 2 to prune: before it builds β's node, and after."""

from toit_spark.search.compiling.jit import inlined, step
from toit_spark.search.data.model import Cutoff, Node, Rules, Threshold
from toit_spark.search.data.ranks import FIRST_RANK, Remaining, length_with
from toit_spark.search.data.rules import has_pair_rule, required_support
from toit_spark.search.data.scratch import DeficitScratch, NarrowingScratch, Scratch
from toit_spark.search.pruning.customers import drop_unshared
from toit_spark.search.pruning.frequent import frequent_part, keep_closing, keep_frequent
from toit_spark.search.pruning.lookahead import may_hold_a_set
from toit_spark.search.pruning.narrowing import cap_gains, drop_unaffordable
from toit_spark.search.pruning.ties import compare_best, room_to_win_a_tie


@inlined
def counts_first(rules: Rules) -> bool:
    return required_support(rules) > 1 or has_pair_rule(rules)


@step
def count_first(parent: Node, child: int, rules: Rules, threshold: Threshold, scratch: Scratch) -> int:
    """Copy β's rows with the items that are frequent there, and look ahead below them.

    Returns the number of rows for `frequent_part`, or 0 if no set at or below β can qualify.
    """
    frequent, lookahead, deficit = scratch.frequent, scratch.lookahead, scratch.primary.deficit
    length = length_with(parent, child)
    count = keep_frequent(parent, child, length, rules, frequent)
    if count and required_support(rules) > 1:
        part, addable = frequent_part(parent, count, frequent), frequent.addable[: frequent.counts[0]]
        if not may_hold_a_set(part, child, addable, length, rules, threshold, lookahead, deficit):
            return 0
    if count and rules.closed:
        keep_closing(parent, child, length, rules, frequent)
    return count


@step
def may_improve(
    node: Node,
    remaining: Remaining,
    least_shelf: int,
    rules: Rules,
    cutoff: Cutoff,
    threshold: Threshold,
    scratch: NarrowingScratch,
    deficit: DeficitScratch,
) -> bool:
    """Narrow E(β) by the limits on customers, length and support. Can a longer set beat the cutoff?

    It may do so by its ratio, or else by the tie order. No such set has a shelf below `least_shelf`.
    """
    missing, room = rules.min_length - len(node.prefix), rules.max_length - len(node.prefix)
    if room <= 0:
        return False
    drop_unshared(node, remaining, rules.min_customers, scratch)
    cap_gains(node, remaining, room, rules, scratch)
    if required_support(rules) > 1:
        drop_unaffordable(node, remaining, rules, threshold, deficit)
    addable = 0
    for rank in node.rank:
        addable += rank >= FIRST_RANK
    if addable < max(missing, 1):
        return False
    sign = compare_best(node.rows, remaining, addable, least_shelf, rules, cutoff)
    if sign != 0:
        return sign > 0
    room = min(room, room_to_win_a_tie(node, rules.bundles.groups, cutoff, scratch.group_mark))
    if room < max(missing, 1):
        return False
    cap_gains(node, remaining, room, rules, scratch)
    return compare_best(node.rows, remaining, addable, least_shelf, rules, cutoff) >= 0
