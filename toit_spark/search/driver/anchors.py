"""--each-item in compiled code: for each anchor, what `rounds.py` and `Ranking` do for a whole search.

The anchors are the children of one node, which holds whole rows. The anchor that is being searched takes the
rank ANCHOR, so the kernel lets every other item follow it.
"""

from heapq import heappushpop
from typing import NamedTuple

import numpy as np

from toit_spark.search.bundles.neighbours import mark_neighbours, may_join
from toit_spark.search.compiling.jit import as_index, loop, span, step
from toit_spark.search.data.exact import beats
from toit_spark.search.data.model import (
    MARGIN,
    Cutoff,
    Ints,
    Node,
    Rules,
    as_bool,
    as_int,
)
from toit_spark.search.data.prefetch import fetch_ahead
from toit_spark.search.data.ranks import ANCHOR, FIRST_RANK, PASSED_OVER
from toit_spark.search.data.rules import required_support, with_limits
from toit_spark.search.data.scratch import Scratch
from toit_spark.search.driver.near_subsets import near_subsets_ratio
from toit_spark.search.toit.kernel import (
    EACH_CHILD_DISJOINT,
    Finds,
    Slice,
    explore,
    room_for_finds,
    with_children,
)

_FALL = 0.6
_LOWEST = 0.02  # of an anchor's first guess; below that a round makes none
_SLICE_WORK = 3_000_000


class _Partners(NamedTuple):
    """An anchor's pairs, by the other item. `support` is all zeros between anchors."""

    support: Ints
    utility: Ints
    shelf_utility: Ints
    last_period: Ints
    met: Ints


class _Workspace(NamedTuple):
    """What all anchors of a slice share."""

    floor: Cutoff
    limits: Slice
    scratch: Scratch
    finds: Finds
    partners: _Partners
    tally: Ints  # the nodes and the work so far


@loop
def _count_partners(top: Node, anchor: int, period_totals: Ints, partners: _Partners) -> int:
    """Sum the anchor's pairs, and return their number."""
    rows, columns, count = top.rows, top.columns, 0
    for cell in span(columns.start, anchor):
        fetch_ahead(rows, columns, cell, as_bool(False))
        row = columns.row[cell]
        period, earned = as_int(rows.period[row]), rows.prefix_utility[row] + columns.utility[cell]
        for place in span(rows.start, row):
            item = rows.item[place]
            is_old = partners.support[item] > 0
            is_counted = is_old & (partners.last_period[item] == period)
            added_shelf = period_totals[period] * (not is_counted)
            partners.met[as_index(count)], partners.last_period[item] = item, period
            count += not is_old
            partners.support[item] += rows.support[row]
            partners.utility[item] = partners.utility[item] * is_old + earned + rows.item_utility[place]
            partners.shelf_utility[item] = partners.shelf_utility[item] * is_old + added_shelf
    return count


@step
def _ratio_of_pairs(top: Node, k: int, rules: Rules, partners: _Partners, neighbour_of: Ints) -> float:
    """That of the anchor's k-th best pair, or 0. The pairs may yet break a rule."""
    anchor = top.children[0]
    met = _count_partners(top, anchor, rules.period_totals, partners)
    mark_neighbours(anchor, rules.bundles, neighbour_of)
    best = [0.0] * min(k, met + 1)
    for item in partners.met[:met]:
        support, partners.support[item] = partners.support[item], 0
        may_count = top.rank[item] >= FIRST_RANK and support >= required_support(rules)
        if may_count and may_join(item, anchor, support, rules.bundles, neighbour_of):
            heappushpop(best, partners.utility[item] / max(partners.shelf_utility[item], 1))
    return best[0]


@step
def _rank_finds(finds: Finds, k: int, best: list[Cutoff]) -> None:
    """Enter the finds among the k best sets, which are in order."""
    end = 0
    for number in range(finds.counts[0]):
        figures = finds.figures[3 * number :]
        utility, shelf_utility, length = figures[0], figures[1], figures[2]
        items, end = finds.items[end : end + length], end + length
        place, after = 0, len(best)
        while place < after:
            middle = (place + after) // 2
            is_ahead = beats(utility, shelf_utility, items, best[middle])
            place, after = (place, middle) if is_ahead else (middle + 1, after)
        if place < k:
            best.insert(place, Cutoff(utility, shelf_utility, length, items.copy()))
            if len(best) > k:
                best.pop()


@step
def _best_sets(node: Node, k: int, rules: Rules, workspace: _Workspace) -> list[Cutoff]:
    """The k best sets of the node's one child."""
    floor, limits, scratch, finds, partners, tally = workspace
    guess = of_pairs = _ratio_of_pairs(node, k, rules, partners, scratch.frequent.neighbour_of)
    if required_support(rules) == 1 and rules.max_length > len(node.prefix) + 2:
        guess = max(guess, near_subsets_ratio(node, k, rules, scratch.narrowing))
    lowest, best = max(_LOWEST * (of_pairs or guess), floor.utility / floor.shelf_utility), [floor]
    while True:
        best.clear()
        limits.reached[0], stack = 0.0, [node]
        own = Slice(guess, _SLICE_WORK, limits.sets, k, limits.mode, limits.interrupt, limits.reached)
        while len(stack) and not limits.interrupt[0]:
            cutoff = best[-1] if len(best) == k else floor
            left, done, nodes, work = explore(stack.pop(), rules, cutoff, own, scratch, finds)
            for place in range(len(left)):
                stack.append(with_children(left[place], left[place].children[done[place] :]))
            tally[0], tally[1] = tally[0] + nodes, tally[1] + work
            _rank_finds(finds, k, best)
        # A set just below the guess is within the kernel's margin, and others there may have been missed.
        is_proven = len(best) == k and best[-1].utility / best[-1].shelf_utility >= guess * (1 - MARGIN / 2)
        if is_proven or guess == 0 or limits.interrupt[0]:
            return best
        guess = max(guess * _FALL, of_pairs) if guess > of_pairs else guess * _FALL**2
        guess *= guess > lowest


@step
def _disjoint_sets(node: Node, rules: Rules, workspace: _Workspace) -> list[Cutoff]:
    """The best set, again and again, with the items of those before barred."""
    listed = [workspace.floor][:0]
    while len(listed) < workspace.limits.k:
        best = _best_sets(node, as_int(1), rules, workspace)
        if len(best) == 0:
            break
        listed.append(best[0])
        for item in best[0].items:
            node.rank[item] = PASSED_OVER if node.rank[item] == FIRST_RANK else node.rank[item]
        if best[0].length == len(node.prefix) + 1:  # it bars nothing, and must not be found again
            rules = with_limits(rules, rules.min_support, best[0].length + 1)
    for one in listed:
        for item in one.items:
            node.rank[item] = FIRST_RANK
    return listed


@step
def search_anchors(
    top: Node, rules: Rules, floor: Cutoff, limits: Slice, scratch: Scratch
) -> tuple[list[int], Finds, int, int]:
    """Search whole anchors until the slice is used up or interrupted.

    Returns how many sets each finished anchor has, those sets in order, and the numbers of nodes and work.
    """
    sums, tally = np.zeros((5, len(top.rank) + 1), np.int64), np.zeros(2, np.int64)
    partners = _Partners(sums[0], sums[1], sums[2], sums[3], sums[4])
    workspace = _Workspace(floor, limits, scratch, room_for_finds(top, limits.sets), partners, tally)
    counts, items, figures = [0][:0], [0][:0], [0][:0]
    while len(counts) < len(top.children) and tally[1] < limits.work:
        node = with_children(top, top.children[len(counts) : len(counts) + 1])
        top.rank[node.children[0]] = ANCHOR
        if limits.mode == EACH_CHILD_DISJOINT:
            best = _disjoint_sets(node, rules, workspace)
        else:
            best = _best_sets(node, limits.k, rules, workspace)
        top.rank[node.children[0]] = FIRST_RANK
        if limits.interrupt[0]:
            break
        counts.append(len(best))
        for one in best:
            for figure in (one.utility, one.shelf_utility, one.length):
                figures.append(figure)
            for item in one.items:
                items.append(item)
    sizes = np.array([len(figures) // 3, len(items)])
    found = Finds(np.array(items, np.int64), np.array(figures, np.int64), sizes)
    return counts, found, tally[0], tally[1]
