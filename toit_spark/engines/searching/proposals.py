"""Sets that a sample or a plan proposes, judged by their figures in the whole log."""

from collections.abc import Callable, Sequence

import numpy as np

from toit_spark.search.breakdown import Breakdown, shelves_of
from toit_spark.search.bundles.neighbours import may_all_pair
from toit_spark.search.bundles.pairs import least_over_pairs
from toit_spark.search.data.indexing import index_sets
from toit_spark.search.data.model import Ints, Rules
from toit_spark.search.data.rules import admits, has_pair_rule
from toit_spark.search.data.spans import starts_of, sum_spans
from toit_spark.search.toit.ranking import Found, found_sets


def admitted(
    break_down: Callable[[Ints, Ints], Breakdown], sets: Sequence[Ints], rules: Rules
) -> list[Found]:
    """Those of the sets that the rules admit, with their figures. The caller vouches for their closedness."""
    sets = [items for items in sets if len(items) >= rules.min_length]
    if not sets:
        return []
    items, lengths = np.concatenate(sets), np.array([len(items) for items in sets])
    item_start, bundles = starts_of(lengths), rules.bundles
    counted, members = break_down(items, item_start), index_sets(items, item_start)
    start = counted.start
    utility, support = sum_spans(counted.utility, start), sum_spans(counted.support, start)
    shelf_utility = sum_spans(rules.period_totals[counted.period], start)
    kept = (utility > 0) & admits(rules, lengths, support, np.diff(start))
    if rules.min_customers > 1:
        kept &= counted.customers >= rules.min_customers
    if len(bundles.shelves):
        shelf_utility = shelves_of(counted, members) @ rules.period_totals
    if len(bundles.item_min_support):
        kept &= support >= np.maximum.reduceat(bundles.item_min_support[items], item_start[:-1])
    if has_pair_rule(rules):
        log_item, pairs = np.unique(items), counted.pairs
        passes = may_all_pair(log_item[pairs.first], log_item[pairs.second], bundles)
        kept &= least_over_pairs(members, pairs, passes.astype(np.float64)) > 0
    return found_sets(items[np.repeat(kept, lengths)], lengths[kept], utility[kept], shelf_utility[kept])
