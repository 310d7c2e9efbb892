"""Pruning by the tie order. Items worth nothing, or all worth the same, make exponentially many ties."""

import numpy as np

from toit_spark.search.compiling.jit import loop, step
from toit_spark.search.data.exact import comes_first, compare_ratios
from toit_spark.search.data.model import UNLIMITED, Cutoff, Database, Ints, Node, Rules
from toit_spark.search.data.ranks import FIRST_RANK, Remaining


@loop
def compare_best(
    rows: Database, remaining: Remaining, addable: int, least_shelf: int, rules: Rules, cutoff: Cutoff
) -> int:
    """The sign of the best ratio that a set here could have, less the cutoff's; exactly.

    The best case occurs in the periods that it cannot avoid, and in those that alone reach the cutoff. Nor
    can a set earn more than all periods offer, or have a shelf below `least_shelf`.
    """
    utility = shelf_utility = earnings = row = 0
    while row < len(rows.period):
        period = rows.period[row]
        bound, unavoidable = 0, False
        while row < len(rows.period) and rows.period[row] == period:
            row_bound = rows.prefix_utility[row] + min(remaining.gains[row], remaining.most[row])
            certain = remaining.items[row] == addable
            bound += row_bound if certain else max(row_bound, 0)
            unavoidable |= certain
            row += 1
        total = rules.period_totals[period]
        earnings += bound if unavoidable else max(bound, 0)
        if unavoidable or (
            bound > 0 and compare_ratios(bound, total, cutoff.utility, cutoff.shelf_utility) >= 0
        ):
            utility += bound
            shelf_utility += total
    if utility <= 0:
        return -1
    sign = compare_ratios(utility, shelf_utility, cutoff.utility, cutoff.shelf_utility)
    if least_shelf:
        return min(sign, compare_ratios(earnings, least_shelf, cutoff.utility, cutoff.shelf_utility))
    return sign


@step
def room_to_win_a_tie(node: Node, groups: Ints, cutoff: Cutoff, is_taken: Ints) -> int:
    """How many items may be added to the node's set if it is to win a tie. `is_taken` is zeros, by group."""
    length = len(node.prefix)
    room = cutoff.length - length
    if cutoff.length == UNLIMITED or room <= 0:
        return room
    earliest = np.empty(cutoff.length, np.int64)
    for place in range(length):
        earliest[place] = node.prefix[place]
    for item in range(len(node.rank)):
        if node.rank[item] >= FIRST_RANK and length < cutoff.length:
            earliest[length] = node.log_item[item]
            if len(groups):
                if is_taken[groups[earliest[length]]]:
                    continue
                is_taken[groups[earliest[length]]] = 1
            length += 1
    for place in range(length if len(groups) else 0):
        is_taken[groups[earliest[place]]] = 0
    if length < cutoff.length:
        return room
    earliest.sort()
    return room if comes_first(earliest, cutoff.items) else room - 1
