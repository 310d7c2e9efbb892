"""The question answered by plain enumeration with fractions, to hold every faster way against."""

import re
from collections import defaultdict
from fractions import Fraction
from itertools import combinations


def name_order(name):
    return (0, int(name), name) if re.fullmatch(r"-?[0-9]+", name) else (1, 0, name)


def baskets_of(lines, exclude=()):
    """{(key, period): {item: utility}} from (key, item, utility, period) lines."""
    baskets = defaultdict(lambda: defaultdict(Fraction))
    for key, item, utility, period in lines:
        if str(item) not in exclude:
            baskets[str(key), str(period)][str(item)] += Fraction(utility)
    return baskets


def period_totals(baskets, period_total="net"):
    totals = defaultdict(Fraction)
    for (_, period), basket in baskets.items():
        totals[period] += sum(max(u, 0) if period_total == "positive" else u for u in basket.values())
    return {period: abs(total) if period_total == "absolute" else total for period, total in totals.items()}


def is_minable(lines, period_total="net", exclude=(), **_):
    totals = period_totals(baskets_of(lines, exclude), period_total)
    return bool(totals) and (period_total == "positive" or min(totals.values()) > 0)


def mine(
    lines,
    k=20,
    *,
    period_total="net",
    min_support=1,
    min_periods=1,
    min_length=1,
    max_length=None,
    closed=False,
    containing=(),
    exclude=(),
    min_ratio=None,
):
    """The ranked patterns, as dicts with the fields of a result."""
    baskets = baskets_of(lines, exclude)
    totals = period_totals(baskets, period_total)
    holders = defaultdict(list)
    for (_, period), basket in baskets.items():
        for length in range(min_length, min(len(basket), max_length or len(basket)) + 1):
            for items in combinations(sorted(basket, key=name_order), length):
                holders[items].append((period, basket))
    patterns = []
    for items, held in holders.items():
        periods = sorted({period for period, _ in held}, key=name_order)
        utility = sum(basket[item] for _, basket in held for item in items)
        shelf_utility = sum(totals[period] for period in periods)
        if utility <= 0 or len(held) < min_support or len(periods) < min_periods:
            continue
        if not set(containing) <= set(items) or utility / shelf_utility < (min_ratio or 0):
            continue
        if closed and set.intersection(*(set(basket) for _, basket in held)) != set(items):
            continue
        in_period = {period: [basket for when, basket in held if when == period] for period in periods}
        patterns.append(
            {
                "items": list(items),
                "utility": utility,
                "shelf_utility": shelf_utility,
                "support": len(held),
                "periods": len(periods),
                "item_utilities": [sum(basket[item] for _, basket in held) for item in items],
                "by_period": [
                    (period, sum(basket[item] for basket in these for item in items), len(these))
                    for period, these in in_period.items()
                ],
            }
        )
    patterns.sort(
        key=lambda p: (
            -p["utility"] / p["shelf_utility"],
            len(p["items"]),
            [name_order(i) for i in p["items"]],
        )
    )
    return patterns[:k]


def patterns_of(result):
    """A Result's patterns in the form that `mine` gives."""
    return [
        {
            "items": p.items,
            "utility": Fraction(p.utility),
            "shelf_utility": Fraction(p.shelf_utility),
            "support": p.support,
            "periods": p.periods,
            "item_utilities": [Fraction(utility) for utility in p.item_utilities],
            "by_period": [(one.period, Fraction(one.utility), one.support) for one in p.by_period],
        }
        for p in result.patterns
    ]
