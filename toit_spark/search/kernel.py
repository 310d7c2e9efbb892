"""TOIT's depth-first search, a slice of work at a time."""

from heapq import heappushpop
from typing import NamedTuple

import numpy as np

from .exact import comes_first, compare_ratios
from .jit import entry, loop, step
from .model import (
    FIRST_RANK,
    MARGIN,
    OPENING,
    PASSED_OVER,
    Bar,
    Database,
    Floats,
    Ints,
    Node,
    Rules,
    Scratch,
    Threshold,
)
from .narrowing import absorb, can_be_closed, cap_gains, drop_unaffordable
from .primary import best_first, order_items, select_primary
from .projection import Remaining, count_entries, project, sort_rows, transpose
from .secondary import select_secondary
from .ties import compare_best, room_to_win_a_tie

_NODE_WORK = 200  # what a node costs beside its entries, counted in entries
_LEAST_WORK = 30_000  # done before a call heeds a request to return


class Slice(NamedTuple):
    """One call's task and limits. Work is counted in database entries visited."""

    guess: float  # sets below this ratio are not looked for
    work: int
    sets: int
    k: int
    keep_order: bool  # open the node without re-ordering its items or reporting its own set
    recall: Ints  # another thread sets its one value to have the call return soon
    reached: Floats  # its one value is a ratio that k sets reach, which every thread may raise


class Finds(NamedTuple):
    """Sets that beat the bar: their items end to end, and (utility, shelf utility, length) of each."""

    items: Ints
    figures: Ints
    counts: Ints  # of sets and of items


@step
def _scratch_for(node: Node, periods: int) -> Scratch:
    items, rows, entries = len(node.rank) + 1, len(node.rows.period), len(node.rows.item) + 1
    return Scratch(
        np.zeros(items, np.int64),
        np.zeros(items, np.uint8),
        np.zeros(items, np.float64),
        np.empty(items, np.uint32),
        np.empty(items, np.int64),
        np.zeros(items, np.int64),
        np.zeros(items, np.int64),
        np.empty(items, np.uint32),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.empty(entries, np.uint32),
        np.empty(entries, np.int64),
        np.empty(items, np.int64),
        np.empty(periods, np.int64),
        np.empty(periods, np.int64),
        np.empty(entries, np.uint32),
        np.empty(periods, np.float64),
        np.empty(periods, np.int64),
    )


@step
def _threshold_at(ratio: float, period_totals: Ints) -> Threshold:
    ratio *= 1 - MARGIN
    share, needed = np.empty(len(period_totals), np.float64), np.empty(len(period_totals), np.int64)
    for period in range(len(period_totals)):
        share[period] = ratio * period_totals[period]
        needed[period] = max(1, int(np.ceil(min(share[period], 9.2e18))))
    return Threshold(ratio, share, needed)


@loop
def _offer(prefix: Ints, rows: Database, rules: Rules, bar: Bar, threshold: Threshold, finds: Finds) -> None:
    """Add the node's own set to the finds if it counts and beats the bar."""
    utility = shelf_utility = support = periods = 0
    for row in range(len(rows.period)):
        utility += rows.prefix_utility[row]
        support += rows.support[row]
        if row == 0 or rows.period[row] != rows.period[row - 1]:
            shelf_utility += rules.period_totals[rows.period[row]]
            periods += 1
    if utility <= 0 or utility < threshold.ratio * shelf_utility:
        return
    if len(prefix) < rules.min_length or support < rules.min_support or periods < rules.min_periods:
        return
    sign = compare_ratios(utility, shelf_utility, bar.utility, bar.shelf_utility)
    wins_tie = len(prefix) < bar.length or (len(prefix) == bar.length and comes_first(prefix, bar.items))
    if sign > 0 or (sign == 0 and wins_tie):
        figures = finds.figures[3 * finds.counts[0] :]
        figures[0], figures[1], figures[2] = utility, shelf_utility, len(prefix)
        for place in range(len(prefix)):
            finds.items[finds.counts[1] + place] = prefix[place]
        finds.counts[0] += 1
        finds.counts[1] += len(prefix)


@step
def _extend(parent: Node, child: int, absorbed: Ints, log_item: Ints) -> Ints:
    adds_child = int(parent.rank[child] != OPENING)
    prefix = np.empty(len(parent.prefix) + adds_child + len(absorbed), np.int64)
    for place in range(len(parent.prefix)):
        prefix[place] = parent.prefix[place]
    for place in range(len(absorbed)):
        prefix[len(parent.prefix) + place] = log_item[absorbed[place]]
    if adds_child:
        prefix[-1] = parent.log_item[child]
    prefix.sort()
    return prefix


@step
def _may_improve(node: Node, remaining: Remaining, rules: Rules, bar: Bar, scratch: Scratch) -> bool:
    """Whether a longer set than the node's can beat the bar, by its ratio or else by the tie order."""
    addable = 0
    for rank in node.rank:
        addable += rank >= FIRST_RANK
    if addable == 0 or len(node.prefix) >= rules.max_length or len(node.prefix) + addable < rules.min_length:
        return False
    sign = compare_best(node.rows, remaining, addable, rules, bar)
    if sign != 0:
        return sign > 0
    room = min(
        room_to_win_a_tie(node.prefix, node.log_item, node.rank, bar), rules.max_length - len(node.prefix)
    )
    if room <= 0 or len(node.prefix) + room < rules.min_length:
        return False
    cap_gains(node.rows, node.rank, rules.min_length - len(node.prefix), room, remaining, scratch)
    return compare_best(node.rows, remaining, addable, rules, bar) >= 0


@step
def _visit(
    parent: Node,
    child: int,
    keep_order: bool,
    rules: Rules,
    bar: Bar,
    threshold: Threshold,
    scratch: Scratch,
    finds: Finds,
    stack: list[Node],
) -> None:
    """Add `child` to the parent's set, offer it, and put the new node on the stack if it has Primary items.

    Were the node returned, numba would compile the whole search a second time for an optional parent.
    """
    length = len(parent.prefix) + int(parent.rank[child] != OPENING)
    count = select_secondary(parent, child, length, rules, threshold, scratch)
    if count < 0:
        return
    secondary = scratch.secondary[:count]
    secondary.sort()
    log_item, rank, weight = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.float64)
    for number in range(count):
        item = secondary[number]
        log_item[number], weight[number] = parent.log_item[item], scratch.weight[item]
        addable = parent.rank[item] > parent.rank[child] and length < rules.max_length
        rank[number] = parent.rank[item] if addable else PASSED_OVER
        scratch.weight[item] = 0
    rows = project(parent, child, secondary, rank, rules.min_length - length, scratch)
    if len(rows.period) == 0:
        return
    columns, remaining = transpose(rows, rank, scratch)
    if rules.closed and not can_be_closed(rows, columns, remaining, rank, threshold, scratch):
        return
    count = 0 if keep_order else absorb(rows, columns, remaining, rank, rules.closed, threshold, secondary)
    prefix = _extend(parent, child, secondary[:count], log_item)
    if len(prefix) > rules.max_length:
        return
    if not keep_order:
        _offer(prefix, rows, rules, bar, threshold, finds)
    cap_gains(rows, rank, rules.min_length - len(prefix), rules.max_length - len(prefix), remaining, scratch)
    # Below the empty set whole transactions are the bound, and few items would go.
    if len(prefix) > 0 and (rules.min_support > 1 or rules.min_periods > 1):
        drop_unaffordable(rows, columns, remaining, rank, rules, threshold, scratch)
    if not _may_improve(Node(prefix, rows, columns, log_item, rank, rank), remaining, rules, bar, scratch):
        return
    order = order_items(columns, rank, weight, keep_order)
    count = select_primary(rows, columns, remaining, order, rules, threshold, scratch)
    if count == 0:
        return
    sort_rows(rows, columns, rank, order, rules.closed, scratch)
    children = best_first(scratch.secondary[:count], rows, columns, rules)
    stack.append(Node(prefix, rows, columns, log_item, rank, children))


@entry
def explore(
    top: Node, rules: Rules, bar: Bar, limits: Slice
) -> tuple[list[Node], list[int], Finds, int, int]:
    """Search below the children of `top` until the slice is used up.

    Returns the unfinished nodes from the top down, how many children of each are done, the sets found, and
    the numbers of nodes visited and of work done.
    """
    scratch = _scratch_for(top, len(rules.period_totals))
    ratio = max(limits.guess, bar.utility / bar.shelf_utility)
    threshold = _threshold_at(ratio, rules.period_totals)
    longest = len(top.prefix) + len(top.rank)
    finds = Finds(
        np.empty(128 * limits.sets + 2 * longest, np.int64),
        np.empty(3 * limits.sets, np.int64),
        np.zeros(2, np.int64),
    )
    stack, done = [top], [0]
    # Once the slice has found k sets itself, the least of these is a threshold too.
    best_ratios = [0.0] * min(limits.k, limits.sets + 1)
    nodes = work = counted = 0
    while stack:
        parent = stack[-1]
        child = parent.children[done[-1]]
        done[-1] += 1
        if done[-1] == len(parent.children):  # let go now, so that a long chain of nodes holds no memory
            stack.pop()
            done.pop()
        nodes += 1
        work += _NODE_WORK + count_entries(parent.columns, child)
        keep_order = limits.keep_order and parent.rank[child] == OPENING
        _visit(parent, child, keep_order, rules, bar, threshold, scratch, finds, stack)
        if len(stack) > len(done):
            done.append(0)
        if counted < finds.counts[0]:
            heappushpop(best_ratios, finds.figures[3 * counted] / finds.figures[3 * counted + 1])
            counted += 1
            if best_ratios[0] > limits.reached[0]:  # a race can only leave it lower, which is safe
                limits.reached[0] = best_ratios[0]
        if limits.reached[0] > ratio:
            ratio = limits.reached[0]
            threshold = _threshold_at(ratio, rules.period_totals)
        is_full = finds.counts[0] == limits.sets or finds.counts[1] + longest > len(finds.items)
        if is_full or work >= limits.work or (limits.recall[0] and work >= _LEAST_WORK):
            break
    return stack, done, finds, nodes, work
