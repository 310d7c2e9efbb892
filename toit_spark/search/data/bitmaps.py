"""Sets of transactions as bitmaps, and the arrays in which the look ahead keeps them."""

from typing import NamedTuple

import numpy as np

from toit_spark.search.compiling.jit import as_index, inlined, instruction, step
from toit_spark.search.data.model import Flags, Floats, Ids, Ints, as_int

# Beyond these, looking ahead gives up.
MOST_BITS, _CANDIDATES, _DEPTHS = 2048, 16384, 48


class RowHeads(NamedTuple):
    """As much of a Database as the bound on deficits reads."""

    period: Ids
    support: Ints  # all 1


class Candidates(NamedTuple):
    """The items that may be added at each level of the look ahead, level after level and the rarest first."""

    number: Ints  # the item's in the walk
    first_word: Ints  # of its bitmap
    gains: Ints  # in all those transactions
    best_gain: Ints  # in one
    is_primary: Flags


class Levels(NamedTuple):
    """By depth."""

    next: Ints  # the candidate that is due
    end: Ints  # of the level's candidates
    length: Ints  # the most items that its set has
    words: Ints  # in each of its bitmaps
    free_word: Ints  # where those end


class LookaheadScratch(NamedTuple):
    """The node's transactions are numbered once. Each level gives those of its set a bit."""

    number: Ints  # [items] the item's in the walk, by α's
    log_item: Ints  # [items] by that number
    rows: RowHeads
    utility: Ints  # [numbers, transactions] u(z, T), where T holds z
    candidates: Candidates
    levels: Levels
    bitmap: Ints  # the candidates', end to end
    transaction: Ids  # [depths, bits]
    earned: Ints  # [depths, bits] the most that the level's set earns
    shelf: Ints  # [depths, words] the narrowest that it may have
    # These serve the level that is being built.
    bit_below: Ints  # [bits] its bit, by that of the level above
    frequent: Ints  # [items] candidates of the level above
    together: Ints  # [items] the support of each
    frequent_gains: Floats  # [items] the most that each adds
    shares: Floats  # [bits] of those gains, see `forgone_gains`
    order: Ints  # [items] the same, the rarest first
    tally: Ints  # [bits] for that sort
    later_gains: Ints  # [bits] of the candidates made so far
    later_best: Ints  # [bits] the largest of those gains
    holders: Ids  # [bits] the transactions of one candidate
    work: Ints  # its one value counts the cells read since `explore` last took it


@step
def lookahead_scratch(items: int, words: int) -> LookaheadScratch:
    return LookaheadScratch(
        number=np.empty(items, np.int64),
        log_item=np.empty(items, np.int64),
        rows=RowHeads(np.empty(MOST_BITS, np.uint32), np.full(MOST_BITS, 1, np.int64)),
        utility=np.empty(64 * _CANDIDATES, np.int64),
        candidates=Candidates(
            number=np.empty(_CANDIDATES, np.int64),
            first_word=np.empty(_CANDIDATES, np.int64),
            gains=np.empty(_CANDIDATES, np.int64),
            best_gain=np.empty(_CANDIDATES, np.int64),
            is_primary=np.empty(_CANDIDATES, np.uint8),
        ),
        levels=Levels(
            next=np.empty(_DEPTHS, np.int64),
            end=np.empty(_DEPTHS, np.int64),
            length=np.empty(_DEPTHS, np.int64),
            words=np.empty(_DEPTHS, np.int64),
            free_word=np.empty(_DEPTHS, np.int64),
        ),
        bitmap=np.empty(4 * _CANDIDATES, np.int64),
        transaction=np.empty(_DEPTHS * MOST_BITS, np.uint32),
        earned=np.empty(_DEPTHS * MOST_BITS, np.int64),
        shelf=np.empty(_DEPTHS * words, np.int64),
        bit_below=np.empty(MOST_BITS, np.int64),
        frequent=np.empty(items, np.int64),
        together=np.empty(items, np.int64),
        frequent_gains=np.empty(items, np.float64),
        shares=np.empty(MOST_BITS, np.float64),
        order=np.empty(items, np.int64),
        tally=np.empty(MOST_BITS + 2, np.int64),
        later_gains=np.empty(MOST_BITS, np.int64),
        later_best=np.empty(MOST_BITS, np.int64),
        holders=np.empty(MOST_BITS, np.uint32),
        work=np.zeros(1, np.int64),
    )


@instruction
def count_ones(word: int) -> int:
    return (int(word) % 2**64).bit_count()


@instruction
def lowest_one(word: int) -> int:
    """Its place, in a word that is not 0."""
    return (word & -word).bit_length() - 1


@inlined
def words_for(bits: int) -> int:
    return (bits + 63) >> 6


@inlined
def set_bit(bitmap: Ints, first_word: int, bit: int) -> None:
    bitmap[as_index(first_word + (bit >> 6))] |= as_int(1) << (bit & 63)


@inlined
def count_common(bitmap: Ints, one: int, other: int, words: int) -> int:
    """Of the bitmaps that begin at these two words."""
    count = 0
    for word in range(words):
        count += count_ones(bitmap[as_index(one + word)] & bitmap[as_index(other + word)])
    return count
