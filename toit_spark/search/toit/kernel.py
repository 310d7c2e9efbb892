"""Algorithm 2 (Search), a slice of work at a time: `explore` is its loop, and `_visit` the loop's body.

Throughout the steps, `parent` is the node of α, `child` the item i, and the node being built that of β.
"""

from heapq import heappushpop
from typing import NamedTuple

import numpy as np

from toit_spark.search.bundles.rules import apply_pair_rule, with_confidence
from toit_spark.search.bundles.shelves import shelf_totals
from toit_spark.search.compiling.jit import loop, step
from toit_spark.search.data.exact import beats, threshold_at
from toit_spark.search.data.model import Cutoff, Floats, Ints, Node, Rules, Threshold, as_int
from toit_spark.search.data.ranks import FIRST_RANK, OPENING
from toit_spark.search.data.rules import admits, required_support
from toit_spark.search.data.scratch import Scratch
from toit_spark.search.pruning.customers import has_customers
from toit_spark.search.pruning.frequent import frequent_part
from toit_spark.search.pruning.narrowing import absorb, can_be_closed
from toit_spark.search.pruning.steps import count_first, counts_first, may_improve
from toit_spark.search.toit.primary import order_items, primary_items
from toit_spark.search.toit.projection import (
    count_entries,
    project,
    renumber,
    room_by_item,
    sort_rows,
    transpose,
)
from toit_spark.search.toit.secondary import select_secondary

_NODE_WORK = 200  # what a node costs beside its entries, counted in entries
_LEAST_WORK = 30_000  # done before a call heeds a request to return

# What a slice does with its top node. KEEP_ORDER opens it without re-ordering its items or reporting its own
# set. In the last two its children are anchors (see `anchors.py`), whose sets may have to be disjoint.
SEARCH, KEEP_ORDER, EACH_CHILD, EACH_CHILD_DISJOINT = range(4)
RETURN_SOON, ABANDON = 1, 2  # the second leaves even a node half built, so that its round proves nothing


class Slice(NamedTuple):
    """One call's task and limits. Work is counted in database entries visited."""

    guess: float  # sets below this ratio are not looked for
    work: int
    sets: int
    k: int
    mode: int
    interrupt: Ints  # another thread sets its one value to RETURN_SOON or ABANDON
    reached: Floats  # its one value is a ratio that k sets reach, which every thread may raise


class Finds(NamedTuple):
    """Sets that beat the cutoff: their items end to end, and (utility, shelf utility, length) of each."""

    items: Ints
    figures: Ints
    counts: Ints  # of sets and of items


@loop
def _offer(node: Node, items_shelf: int, rules: Rules, cutoff: Cutoff, ratio: float, finds: Finds) -> None:
    """Add β to the finds if it counts and ru(β) = u(β) / to(β) beats the cutoff (Definition 3.6)."""
    prefix, rows = node.prefix, node.rows
    utility = shelf_utility = support = periods = 0
    for row in range(len(rows.period)):
        utility += rows.prefix_utility[row]
        support += rows.support[row]
        if row == 0 or rows.period[row] != rows.period[row - 1]:
            shelf_utility += rules.period_totals[rows.period[row]]
            periods += 1
    shelf_utility = max(shelf_utility, items_shelf)
    if utility <= 0 or utility < ratio * shelf_utility:
        return
    if not admits(rules, len(prefix), support, periods):
        return
    if beats(utility, shelf_utility, prefix, cutoff):
        figures = finds.figures[3 * finds.counts[0] :]
        figures[0], figures[1], figures[2] = utility, shelf_utility, len(prefix)
        for place in range(len(prefix)):
            finds.items[finds.counts[1] + place] = prefix[place]
        finds.counts[0] += 1
        finds.counts[1] += len(prefix)


@step
def with_children(node: Node, children: Ints) -> Node:
    return Node(node.prefix, node.rows, node.columns, node.log_item, node.rank, children)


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
def _visit(
    parent: Node,
    child: int,
    limits: Slice,
    all_rules: Rules,
    cutoff: Cutoff,
    threshold: Threshold,
    scratch: Scratch,
    finds: Finds,
    stack: list[Node],
) -> None:
    """Lines 2 to 17 of Algorithm 2, for β = α ∪ {child}. `threshold` and `cutoff` are both interutil.

    Losing items are children like any other, so lines 8 and 9 (Algorithm 3) have no code of their own.
    """
    keep_order, interrupt = limits.mode == KEEP_ORDER and parent.rank[child] == OPENING, limits.interrupt
    narrowing, secondary, primary = scratch.narrowing, scratch.secondary.found, scratch.primary
    rules = with_confidence(all_rules, parent.prefix, parent.log_item[child])
    if counts_first(rules):
        kept = count_first(parent, child, rules, threshold, scratch)
        if kept == 0 or interrupt[0] == ABANDON:
            return
        parent = frequent_part(parent, kept, scratch.frequent)
    # Lines 10-14 and 16: lu and Secondary(β). They come first, so that the projection copies no other item.
    count = select_secondary(parent, child, rules, threshold, scratch.secondary)
    if count < 0:
        return
    log_item, rank, weight = renumber(secondary, count, parent.log_item, parent.rank)
    # Lines 2 and 3: β-D, and β, which also takes in the items that every qualifying set below it holds.
    rows = project(parent, child, secondary.items[:count], rank, rules, scratch.projection)
    if len(rows.period) == 0 or interrupt[0] == ABANDON:
        return
    columns, remaining = room_by_item(rows, count)
    node = Node(parent.prefix, rows, columns, log_item, rank, rank[:0])
    transpose(node, remaining, secondary, scratch.projection)
    if interrupt[0] == ABANDON or (rules.closed and not can_be_closed(node, remaining, threshold, narrowing)):
        return
    taken = 0 if keep_order else absorb(node, remaining, rules.closed, threshold, narrowing.absorbed)
    absorbed = narrowing.absorbed[:taken]
    node = Node(_extend(parent, child, absorbed, log_item), rows, columns, log_item, rank, rank[:0])
    given = parent.prefix if parent.rank[child] < FIRST_RANK else parent.prefix[:0]  # no visit has tested it
    if not apply_pair_rule(node, absorbed, given, remaining, rules, scratch.frequent.neighbour_of):
        return
    rules = with_confidence(rules, node.prefix, as_int(-1))
    # Lines 4-7: u(β), ru(β) and the top k.
    own_shelf, least_shelf = shelf_totals(node, rules, primary.shelf)
    if not keep_order and has_customers(rows, rules.min_customers, narrowing):
        _offer(node, own_shelf, rules, cutoff, threshold.ratio, finds)
    # Lines 10-15: su and Primary(β). Line 17: the recursive call is a node on the stack.
    if may_improve(node, remaining, least_shelf, rules, cutoff, threshold, narrowing, primary.deficit):
        order = order_items(columns, rank, weight, keep_order)
        children = primary_items(node, remaining, order, rules, threshold, primary)
        if len(children) and interrupt[0] != ABANDON:
            sort_rows(rows, columns, rank, order, scratch.projection)
            # Were the node returned, numba would compile the whole search again for an optional α.
            stack.append(with_children(node, children))


@step
def room_for_finds(top: Node, sets: int) -> Finds:
    items = 128 * sets + 2 * (len(top.prefix) + len(top.rank))
    return Finds(np.empty(items, np.int64), np.empty(3 * sets, np.int64), np.zeros(2, np.int64))


@step
def explore(
    top: Node, rules: Rules, cutoff: Cutoff, limits: Slice, scratch: Scratch, finds: Finds
) -> tuple[list[Node], list[int], int, int]:
    """Line 1 of Algorithm 2: visit the Primary items from `top` down, until the slice is used up.

    Fills `finds` anew. Returns the unfinished nodes from the top down, how many children of each are done,
    and the numbers of nodes visited and of work done.
    """
    finds.counts.fill(0)
    ratio = max(limits.guess, cutoff.utility / cutoff.shelf_utility)
    threshold = threshold_at(ratio, rules.period_totals)
    longest = len(top.prefix) + len(top.rank)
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
        work += _NODE_WORK + count_entries(parent, child, rules.closed and required_support(rules) == 1)
        _visit(parent, child, limits, rules, cutoff, threshold, scratch, finds, stack)
        work += scratch.lookahead.work[0]
        scratch.lookahead.work[0] = 0
        if len(stack) > len(done):
            done.append(0)
        if counted < finds.counts[0]:
            heappushpop(best_ratios, finds.figures[3 * counted] / finds.figures[3 * counted + 1])
            counted += 1
            if best_ratios[0] > limits.reached[0]:  # a race can only leave it lower, which is safe
                limits.reached[0] = best_ratios[0]
        if limits.reached[0] > ratio:
            ratio = limits.reached[0]
            threshold = threshold_at(ratio, rules.period_totals)
        is_full = finds.counts[0] == limits.sets or finds.counts[1] + longest > len(finds.items)
        if is_full or work >= limits.work or (limits.interrupt[0] and work >= _LEAST_WORK):
            break
    return stack, done, nodes, work
