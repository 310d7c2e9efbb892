"""Building one level of the look ahead: a set's transactions, and the candidates that may be added to it.

Each level numbers its transactions afresh from 0, so a bitmap near the bottom of the walk is one word.
"""

import numpy as np

from toit_spark.search.compiling.jit import as_index, inlined, span
from toit_spark.search.data.bitmaps import (
    LookaheadScratch,
    count_common,
    count_ones,
    lowest_one,
    set_bit,
    words_for,
)
from toit_spark.search.data.model import MARGIN, Database, Ids, Ints, as_bool
from toit_spark.search.pruning.deficit import least_cost

_MOST_GAPS = 2  # for each cell; a sparser level would pay more for `forgone_gains` than for su


@inlined
def fill_first_level(
    rows: Database, count: int, items: Ids, most_copies: int, width: int, scratch: LookaheadScratch
) -> None:
    """Candidate 0 adds nothing and is in all `width` transactions. The items follow it.

    A merged row becomes up to `most_copies` transactions, the first of which takes all its money.
    """
    words, candidates = words_for(width), scratch.candidates
    scratch.bitmap[: (len(items) + 1) * words].fill(0)
    for number in range(len(items) + 1):
        candidates.number[number], candidates.is_primary[number] = number, number == 0
        candidates.first_word[number] = number * words
        candidates.gains[number] = candidates.best_gain[number] = 2**63 - 1
        if number:
            scratch.number[items[number - 1]] = number
    bit = 0
    for row in range(count):
        for copy in range(min(rows.support[row], most_copies)):
            for entry in span(rows.start, row):
                number = scratch.number[rows.item[entry]]
                set_bit(scratch.bitmap, number * words, bit)
                scratch.utility[as_index(number * width + bit)] = rows.item_utility[entry] * (copy == 0)
            set_bit(scratch.bitmap, 0, bit)
            scratch.utility[bit], scratch.transaction[bit] = 0, bit
            scratch.earned[bit] = rows.prefix_utility[row] * (copy == 0)
            scratch.rows.period[bit] = rows.period[row]
            bit += 1


@inlined
def project_bits(newest: int, depth: int, width: int, scratch: LookaheadScratch) -> int:
    """Number the transactions of a candidate for the next level, with what its set earns. Counts them."""
    above, below = depth * width, (depth + 1) * width
    first_word, column = scratch.candidates.first_word[newest], scratch.candidates.number[newest] * width
    support = 0
    for word in range(scratch.levels.words[depth]):
        bits = int(scratch.bitmap[as_index(first_word + word)])
        for _ in range(count_ones(bits)):
            bit = 64 * word + lowest_one(bits)
            bits &= bits - 1
            transaction = scratch.transaction[as_index(above + bit)]
            scratch.transaction[as_index(below + support)] = transaction
            earned = scratch.earned[as_index(above + bit)] + scratch.utility[as_index(column + transaction)]
            scratch.earned[as_index(below + support)], scratch.bit_below[as_index(bit)] = earned, support
            support += 1
    return support


@inlined
def find_frequent(
    newest: int, depth: int, support: int, least: int, room: int, scratch: LookaheadScratch
) -> tuple[int, int, float]:
    """List the later candidates that are frequent beside `newest`.

    Returns how many they are, how many can be absorbed as they are in all its transactions, and their pooled
    gains: the most that they add to a set which has `room` for so many more items.
    """
    candidates, words = scratch.candidates, scratch.levels.words[depth]
    first_word = candidates.first_word[newest]
    scratch.work[0] += support + (scratch.levels.end[depth] - newest) * words // 4
    count, least = 0, least if room else support + 1
    for other in range(as_index(newest + 1), as_index(scratch.levels.end[depth])):
        together = count_common(scratch.bitmap, first_word, candidates.first_word[other], words)
        scratch.frequent[as_index(count)], scratch.together[as_index(count)] = other, together
        count += together >= least
    everywhere, all_gains, best_gains = 0, 0.0, 0.0
    for place in range(as_index(count)):
        other, together = as_index(scratch.frequent[place]), scratch.together[place]
        gains = min(float(candidates.gains[other]), float(candidates.best_gain[other]) * together)
        scratch.frequent_gains[place] = gains
        all_gains, best_gains = all_gains + gains, max(best_gains, gains)
        everywhere += together == support
    if room >= 0:
        everywhere, all_gains = 0, min(all_gains, room * best_gains)
    return count, everywhere, all_gains * (1 + MARGIN)


@inlined
def order_by_support(count: int, least: int, most: int, scratch: LookaheadScratch) -> None:
    """A counting sort of the frequent candidates into scratch.order, the rarest first."""
    free = scratch.tally
    for support in range(as_index(least), as_index(most + 2)):
        free[support] = 0
    for support in scratch.together[:count]:
        free[as_index(support + 1)] += 1
    for support in range(least, most):
        free[as_index(support + 1)] += free[as_index(support)]
    for place in range(as_index(count)):
        support = as_index(scratch.together[place])
        scratch.order[as_index(free[support])] = scratch.frequent[place]
        free[support] += 1


@inlined
def add_candidate(
    newest: int,
    other: int,
    candidate: int,
    depth: int,
    width: int,
    room: int,
    scratch: LookaheadScratch,
    bounds: Ints,
) -> tuple[int, int, int]:
    """Make `other` a candidate of the next level, before those made so far. `room` more items may follow.

    Returns its support, the most that it and those after it add, and its su, whose terms are in `bounds`.
    """
    candidates, bitmap, below = scratch.candidates, scratch.bitmap, (depth + 1) * width
    one, two = candidates.first_word[newest], candidates.first_word[other]
    target = candidates.first_word[candidate]
    candidates.number[candidate] = candidates.number[other]
    column = candidates.number[other] * width
    support = added = most = gains = best_gain = 0
    for word in range(scratch.levels.words[depth]):
        bits = int(bitmap[as_index(one + word)] & bitmap[as_index(two + word)])
        for _ in range(count_ones(bits)):
            bit = scratch.bit_below[as_index(64 * word + lowest_one(bits))]
            bits &= bits - 1
            set_bit(bitmap, target, bit)
            scratch.holders[as_index(support)] = transaction = scratch.transaction[as_index(below + bit)]
            utility = scratch.utility[as_index(column + transaction)]
            later = scratch.later_gains[as_index(bit)]
            gain = max(utility, 0)
            scratch.later_gains[as_index(bit)] = later + gain
            if room >= 0:
                capped = float(scratch.later_best[as_index(bit)]) * room * (1 + MARGIN)
                later = int(capped) if capped < later else later
                scratch.later_best[as_index(bit)] = max(scratch.later_best[as_index(bit)], gain)
            bounds[as_index(support)] = bound = scratch.earned[as_index(below + bit)] + utility + later
            most += max(bound, 0)
            support = support + 1
            added = added + gain + later
            gains = gains + gain
            best_gain = max(best_gain, gain)
    candidates.gains[candidate], candidates.best_gain[candidate] = gains, best_gain
    return support, added, most


@inlined
def forgone_gains(
    newest: int, depth: int, count: int, support: int, least: int, scratch: LookaheadScratch
) -> float:
    """How much of the frequent candidates' gains a set must do without, to keep `least` transactions.

    It holds no item that one of those lacks. So each item's gains go to one transaction that lacks it, the
    poorest so far, and the set forgoes at least the `least` smallest shares. This ties support to length.
    """
    cells = 0
    for together in scratch.together[:count]:
        cells += together
    if count * support - cells > _MOST_GAPS * cells:
        return 0.0
    candidates, bitmap, shares = scratch.candidates, scratch.bitmap, scratch.shares
    shares[:support].fill(0)
    own = candidates.first_word[newest]
    for place in range(as_index(count)):
        other = candidates.first_word[as_index(scratch.frequent[place])]
        poorest, its_share = 0, np.inf
        for word in range(scratch.levels.words[depth]):
            bits = int(bitmap[as_index(own + word)] & ~bitmap[as_index(other + word)])
            for _ in range(count_ones(bits)):
                bit = scratch.bit_below[as_index(64 * word + lowest_one(bits))]
                bits &= bits - 1
                poorest = bit if shares[as_index(bit)] < its_share else poorest
                its_share = min(its_share, shares[as_index(bit)])
        if its_share < np.inf:
            shares[as_index(poorest)] += scratch.frequent_gains[place]
    return least_cost(support, least, 0.0, as_bool(True), shares, scratch.rows.support)
