"""Exact comparisons, the threshold as money, and the top of a row."""

import numpy as np

from toit_spark.search.compiling.jit import inlined, loop, step
from toit_spark.search.data.model import MARGIN, Cutoff, Ints, Threshold


@loop
def compare_ratios(a: int, b: int, c: int, d: int) -> int:
    """The sign of a/b - c/d, for a, c >= 0 and b, d > 0."""
    left, right = float(a) * float(d), float(c) * float(b)
    if abs(left - right) > MARGIN * right:
        return 1 if left > right else -1
    # Comparing continued fractions term by term is exact, and unlike a * d it stays within 64 bits.
    while True:
        if a // b != c // d:
            return 1 if a // b > c // d else -1
        a, c = a % b, c % d
        if a == 0 or c == 0:
            return int(a > 0) - int(c > 0)
        a, b, c, d = d, c, b, a


@loop
def comes_first(items: Ints, others: Ints) -> bool:
    """Whether one sorted set wins the tie against another of the same length."""
    for place in range(len(items)):
        if items[place] != others[place]:
            return bool(items[place] < others[place])
    return False


@loop
def largest(utilities: Ints, count: int, least: int, heap: Ints) -> tuple[int, int]:
    """The sum of the `count` - 1 largest utilities, and the next one; those below `least` count as that."""
    for place in range(count):
        heap[place] = least
    for utility in utilities:
        if utility > heap[0]:
            place = 0
            while 2 * place + 1 < count:
                child = 2 * place + 1
                if child + 1 < count and heap[child + 1] < heap[child]:
                    child += 1
                if heap[child] >= utility:
                    break
                heap[place] = heap[child]
                place = child
            heap[place] = utility
    total = 0
    for place in range(1, count):
        total += heap[place]
    return total, heap[0]


@step
def threshold_at(ratio: float, period_totals: Ints) -> Threshold:
    ratio *= 1 - MARGIN
    share, needed = np.empty(len(period_totals), np.float64), np.empty(len(period_totals), np.int64)
    for period in range(len(period_totals)):
        share[period] = ratio * period_totals[period]
        needed[period] = max(1, int(np.ceil(min(share[period], 9.2e18))))
    return Threshold(ratio, share, needed)


@inlined
def beats(utility: int, shelf_utility: int, items: Ints, cutoff: Cutoff) -> bool:
    """Whether a set ranks above the cutoff: by its ratio, then by being shorter, then by its items."""
    sign = compare_ratios(utility, shelf_utility, cutoff.utility, cutoff.shelf_utility)
    wins_tie = comes_first(items, cutoff.items) if len(items) == cutoff.length else len(items) < cutoff.length
    return sign > 0 or (sign == 0 and wins_tie)
