"""The rules on bundles, inside a node. The paper has none of them.

Each only refuses sets, so every other bound holds under them. An item that a rule bars from a set is passed
over, not dropped, wherever it may still show that the set is not closed.
"""

from toit_spark.search.bundles.neighbours import mark_neighbours, may_pair
from toit_spark.search.compiling.jit import loop, step
from toit_spark.search.data.model import Ints, Node, Rules
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK, PASSED_OVER, Remaining, withdraw
from toit_spark.search.data.rules import has_pair_rule, with_limits


@step
def with_confidence(rules: Rules, prefix: Ints, item: int) -> Rules:
    """The rules below the prefix and `item` (or -1), where a minimum confidence is a minimum support."""
    item_min_support, support = rules.bundles.item_min_support, rules.min_support
    if len(item_min_support):
        for member in prefix:
            support = max(support, item_min_support[member])
        if item >= 0:
            support = max(support, item_min_support[item])
    return with_limits(rules, support, rules.min_length)


@loop
def _keep_neighbours(member: int, node: Node, remaining: Remaining, rules: Rules, neighbour_of: Ints) -> bool:
    """Bar the items that fail beside one member of the node's set. False if another member is among them."""
    bundles = rules.bundles
    mark_neighbours(member, bundles, neighbour_of)
    for other in node.prefix:
        if other != member and not may_pair(other, member, bundles, neighbour_of):
            return False
    for item in range(len(node.rank)):
        if node.rank[item] >= FIRST_RANK and not may_pair(node.log_item[item], member, bundles, neighbour_of):
            withdraw(item, node.columns, remaining)
            node.rank[item] = PASSED_OVER if rules.closed else DROPPED
    return True


@loop
def apply_pair_rule(
    node: Node, absorbed: Ints, given: Ints, remaining: Remaining, rules: Rules, neighbour_of: Ints
) -> bool:
    """Whether all pairs of β pass. Also bars from E(β) the items that would make a pair fail.

    `keep_frequent` has done both for the child. That leaves the items that were `absorbed`, in β's numbers,
    and those that a top node was `given`, in the log's. `neighbour_of` is for `mark_neighbours`.
    """
    for place in range(len(absorbed) + len(given) if has_pair_rule(rules) else 0):
        member = node.log_item[absorbed[place]] if place < len(absorbed) else given[place - len(absorbed)]
        if not _keep_neighbours(member, node, remaining, rules, neighbour_of):
            return False
    return True
