"""Looking ahead below a node of few transactions. The paper has no such step.

Most such subtrees hold many frequent sets and none that pays. Walking those sets on bitmaps costs a fraction
of building their nodes. The walk is Algorithm 2 in small, but it only ever rules a subtree out. So it may
ignore ties, closedness and the pairs' rules, and may give up at any point.
"""

from typing import NamedTuple

from toit_spark.search.bundles.shelves import narrow_shelf, shelf_total
from toit_spark.search.compiling.jit import as_index, inlined, loop
from toit_spark.search.data.bitmaps import LookaheadScratch, words_for
from toit_spark.search.data.model import MARGIN, Ids, Ints, Node, Rules, Threshold, as_bool, as_int
from toit_spark.search.data.rules import required_support
from toit_spark.search.data.scratch import DeficitScratch
from toit_spark.search.pruning.deficit import deficits_are_covered, least_deficit
from toit_spark.search.pruning.lookahead_candidates import (
    add_candidate,
    fill_first_level,
    find_frequent,
    forgone_gains,
    order_by_support,
    project_bits,
)

_EFFORT = 50  # times the node's entries
_NOTHING, _DEEPER, _FOUND = 0, 1, 2  # the last also where there is no room to go on


class _Place(NamedTuple):
    """Where the walk stands."""

    newest: int  # the candidate that the set ends in
    depth: int
    width: int  # the number of the node's transactions
    room: int  # for so many more items, or -1 for any number
    support: int


@inlined
def _least_shelf(
    newest: int, depth: int, count: int, support: int, rules: Rules, scratch: LookaheadScratch
) -> int:
    """Under --shelf items: the total of the narrowest shelf below a candidate. Keeps the next level's own."""
    words, numbers = rules.bundles.shelves.shape[1], scratch.candidates.number
    own = scratch.shelf[(depth + 1) * words :][:words]
    narrowest = scratch.shelf[(depth + 2) * words :][:words]
    for word in range(words):
        own[word] = narrowest[word] = scratch.shelf[depth * words + word]
    for place in range(-1, count):
        item = scratch.log_item[numbers[scratch.frequent[place] if place >= 0 else newest]]
        if item >= 0:
            narrow_shelf(narrowest, item, rules.bundles)
            if place < 0 or scratch.together[place] == support:
                narrow_shelf(own, item, rules.bundles)
    return shelf_total(narrowest, rules.period_totals)


@inlined
def _pays(transactions: Ids, earned: Ints, needed: float, threshold: Threshold, period: Ids) -> bool:
    """Whether a set that occurs in all these transactions reaches the threshold."""
    utility, share = 0, 0.0
    for place in range(len(transactions)):
        utility += earned[place]
        if place == 0 or period[transactions[place]] != period[transactions[place - 1]]:
            share += threshold.share[period[transactions[place]]]
    return utility > 0 and utility >= max(share, needed)


@inlined
def _earnings(
    transactions: Ids, earned: Ints, threshold: Threshold, period: Ids, bounds: Ints
) -> tuple[int, float]:
    """The most that the set itself earns, and its cheapest period's share. Leaves the terms in `bounds`."""
    most, least_share = 0, 1e300
    for bit in range(as_index(len(transactions))):
        bounds[bit] = earned[bit]
        most += max(earned[bit], 0)
        least_share = min(least_share, threshold.share[period[transactions[bit]]])
    return most, least_share


@inlined
def _absorb(others: Ints, transactions: Ids, earned: Ints, width: int, scratch: LookaheadScratch) -> int:
    """A candidate in all the set's transactions would double the sets, so it joins with its gains alone."""
    added = 0
    for other in others:
        column = scratch.candidates.number[other] * width
        for bit in range(as_index(len(transactions))):
            gain = max(scratch.utility[as_index(column + transactions[bit])], 0)
            earned[bit] += gain
            added += gain
    return added


@inlined
def _descend(
    place: _Place,
    count: int,
    length: int,
    needed: float,
    lacking: float,
    rules: Rules,
    threshold: Threshold,
    scratch: LookaheadScratch,
    deficit: DeficitScratch,
) -> int:
    """Make the next level of `count` candidates, and mark those as Primary whose su suffices."""
    newest, depth, width, room, support = place
    candidates, levels = scratch.candidates, scratch.levels
    first, words, first_word = levels.end[depth], words_for(support), levels.free_word[depth]
    if first + count > len(candidates.number) or first_word + count * words > len(scratch.bitmap):
        return _FOUND
    scratch.bitmap[first_word : first_word + count * words].fill(0)
    for bit in range(as_index(support)):
        scratch.later_gains[bit] = scratch.later_best[bit] = 0
    for turn in range(count - 1, -1, -1):  # the last comes first, so that each knows the gains after it
        candidate = first + turn
        candidates.first_word[as_index(candidate)] = first_word + turn * words
        held, added, most = add_candidate(
            newest, scratch.order[as_index(turn)], candidate, depth, width, room - 1, scratch, deficit.bound
        )
        scratch.work[0] += held
        candidates.is_primary[as_index(candidate)] = (
            most >= needed
            and added * (1 + MARGIN) >= lacking
            and length + count - turn >= rules.min_length
            and deficits_are_covered(scratch.rows, scratch.holders[:held], rules, threshold, deficit)
        )
    depth += 1
    levels.next[depth], levels.end[depth], levels.length[depth] = first, first + count, length
    levels.words[depth], levels.free_word[depth] = words, first_word + count * words
    return _DEEPER


@inlined
def _visit(
    place: _Place, rules: Rules, threshold: Threshold, scratch: LookaheadScratch, deficit: DeficitScratch
) -> int:
    """Judge the set that ends in a candidate, and build the level below it."""
    newest, depth, width, room, support = place
    minimum, length, below = required_support(rules), scratch.levels.length[depth] + 1, (depth + 1) * width
    transactions = scratch.transaction[below : below + support]
    earned = scratch.earned[below : below + support]
    count, everywhere, gains = find_frequent(newest, depth, support, minimum, room, scratch)
    if length + count < rules.min_length:
        return _NOTHING

    # Bounds that read no cell of the frequent candidates: their pooled gains, less those that are forgone.
    most, needed = _earnings(transactions, earned, threshold, scratch.rows.period, deficit.bound)
    if len(rules.bundles.shelves):
        needed = max(needed, threshold.ratio * _least_shelf(newest, depth, count, support, rules, scratch))
    if most + gains < needed:
        return _NOTHING
    lacking = least_deficit(scratch.rows, transactions, rules, threshold, as_bool(True), deficit)
    if depth and room < 0 and gains >= lacking:
        gains -= forgone_gains(newest, depth, count, support, minimum, scratch)
    if most + gains < needed or gains < lacking:
        return _NOTHING

    # The set itself, and then su.
    order_by_support(count, minimum, support, scratch)
    count, length = count - everywhere, length + everywhere
    absorbed = scratch.order[count : count + everywhere]
    lacking -= _absorb(absorbed, transactions, earned, width, scratch) * (1 + MARGIN)
    may_count = lacking <= 0 and length >= rules.min_length
    if may_count and _pays(transactions, earned, needed, threshold, scratch.rows.period):
        return _FOUND
    return _descend(place, count, length, needed, lacking, rules, threshold, scratch, deficit)


@loop
def may_hold_a_set(
    part: Node,
    child: int,
    items: Ids,
    length: int,
    rules: Rules,
    threshold: Threshold,
    scratch: LookaheadScratch,
    deficit: DeficitScratch,
) -> bool:
    """False only if β does not qualify, alone or with some of `items`. `part` comes from `frequent_part`."""
    rows, count, levels = part.rows, len(part.columns.row), scratch.levels
    width = as_int(0)
    for row in range(min(count, len(scratch.rows.period) + 1)):
        width += min(rows.support[row], required_support(rules))
    if width > len(scratch.rows.period) or (len(items) + 1) * max(width, 64) > len(scratch.utility):
        return True
    if width < required_support(rules):
        return False
    fill_first_level(rows, count, items, required_support(rules), width, scratch)
    deficit.certain[:width].fill(0)
    levels.next[0], levels.end[0], levels.length[0] = 0, len(items) + 1, length - 1
    levels.words[0], levels.free_word[0] = words_for(width), (len(items) + 1) * words_for(width)
    scratch.log_item[0] = part.log_item[child]
    for number in range(len(items)):
        scratch.log_item[number + 1] = part.log_item[items[number]]
    if len(rules.bundles.shelves):
        shelf = scratch.shelf[: rules.bundles.shelves.shape[1]]
        shelf.fill(-1)
        for member in part.prefix:
            narrow_shelf(shelf, member, rules.bundles)
    room = rules.max_length - length if rules.max_length - length < len(items) else -1
    most_work = scratch.work[0] + _EFFORT * (rows.start[count] + count)
    depth = as_int(0)
    while depth >= 0:
        newest = levels.next[depth]
        levels.next[depth] += 1
        if newest == levels.end[depth]:
            depth -= 1
        elif scratch.candidates.is_primary[as_index(newest)]:
            if depth + 2 == len(levels.end) or scratch.work[0] > most_work:
                return True
            support = project_bits(newest, depth, width, scratch)
            place = _Place(newest, depth, width, max(room - depth, -1), support)
            outcome = _visit(place, rules, threshold, scratch, deficit)
            if outcome == _FOUND:
                return True
            depth += outcome == _DEEPER
    return False
