"""The bound that adds periods together, which the paper does not have.

X reaches the threshold exactly when u(X, h) - threshold * pto(h), summed over the periods in which X occurs,
is 0 or more. So a period with a deficit must be paid for by the surplus of others. It cannot be avoided when
one of its rows holds every item that may still be added, or when X needs it for its minimum support or
periods. These bounds count every row and every item that is Secondary anywhere.
"""

import numpy as np

from toit_spark.search.compiling.jit import as_index, inlined, loop
from toit_spark.search.data.bitmaps import RowHeads
from toit_spark.search.data.model import Database, Floats, Ids, Ints, Rules, Threshold, as_bool
from toit_spark.search.data.scratch import DeficitScratch

_Rows = Database | RowHeads


@loop
def least_cost(
    count: int, missing: int, surplus: float, precise: bool, deficit: Floats, worth: Ints
) -> float:
    """What periods cost that are worth `missing` together, as if a period could be divided.

    The cheapest are found as in quickselect, with the mean price for a pivot. Unless `precise`, that stops
    with a lower figure once it is plain whether the surplus is enough.
    """
    first, end, spent = 0, count, 0.0
    while True:
        cost, offered = 0.0, 0
        for place in range(as_index(first), as_index(end)):
            cost += deficit[place]
            offered += worth[place]
        if offered < missing:
            return np.inf
        price = cost / offered
        if spent + price * missing <= surplus and not precise:
            return spent
        cheap_end, cost, offered = first, 0.0, 0
        for place in range(as_index(first), as_index(end)):
            own_deficit, own_worth = deficit[place], worth[place]
            deficit[place], worth[place] = deficit[as_index(cheap_end)], worth[as_index(cheap_end)]
            deficit[as_index(cheap_end)], worth[as_index(cheap_end)] = own_deficit, own_worth
            is_cheap = own_deficit < price * own_worth
            cheap_end += is_cheap
            cost += own_deficit * is_cheap
            offered += own_worth * is_cheap
        if cheap_end in (first, end):  # all have the mean price
            return spent + price * missing
        if offered >= missing:
            end = cheap_end
        else:
            first, missing, spent = cheap_end, missing - offered, spent + cost
            if spent + price * missing > surplus and not precise:
                return spent + price * missing


@inlined
def least_deficit(
    rows: _Rows, holders: Ids, rules: Rules, threshold: Threshold, precise: bool, scratch: DeficitScratch
) -> float:
    """What a set lacks at least if it occurs only in the rows `holders`, and earns at most scratch.bound.

    It can qualify only if that is 0 or less. Unless `precise`, no more than the sign is worked out.
    """
    bounds, certain, deficits, supports = scratch.bound, scratch.certain, scratch.deficit, scratch.support
    # Where a period ends cannot be foreseen, so its sums are overwritten until then, without a branch.
    last = period = -1
    bound = support = unavoidable = 0
    for place in range(as_index(len(holders))):
        row = holders[place]
        goes_on = int(rows.period[row] == period)
        period = int(rows.period[row])
        last += 1 - goes_on
        bound = bound * goes_on + (bounds[place] if certain[place] else max(bounds[place], 0))
        support = support * goes_on + rows.support[row]
        unavoidable = unavoidable * goes_on | certain[place]
        deficits[as_index(last)] = threshold.share[as_index(period)] - bound
        supports[as_index(last)] = support
        scratch.unavoidable[as_index(last)] = unavoidable
    surplus = 0.0
    missing_support, missing_periods = rules.min_support, rules.min_periods
    count = most_support = 0
    for place in range(as_index(last + 1)):
        deficit, support = deficits[place], supports[place]
        is_taken = scratch.unavoidable[place] | (deficit <= 0)
        surplus -= deficit * is_taken
        missing_support -= support * is_taken
        missing_periods -= is_taken
        deficits[as_index(count)], supports[as_index(count)] = deficit, support
        most_support = max(most_support, support * (1 - is_taken))
        count += 1 - is_taken
    if surplus < 0 and not precise:
        return -surplus
    cost = 0.0
    if missing_support > 0:
        cost = least_cost(count, missing_support, surplus, precise, deficits, supports)
        if cost > surplus and (cost == np.inf or not precise):
            return cost - surplus
        missing_periods = max(missing_periods, (missing_support + most_support - 1) // most_support)
    if missing_periods > 0:
        supports[:count].fill(1)
        cost = max(cost, least_cost(count, missing_periods, surplus, precise, deficits, supports))
    return cost - surplus


@inlined
def deficits_are_covered(
    rows: _Rows, holders: Ids, rules: Rules, threshold: Threshold, scratch: DeficitScratch
) -> bool:
    return least_deficit(rows, holders, rules, threshold, as_bool(False), scratch) <= 0
