"""The first interutil, from the ru of single items (Algorithm 4, RIU)."""

import numpy as np

from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import Ints, Rules
from toit_spark.search.data.rules import admits, has_pair_rule
from toit_spark.search.data.spans import largest_places
from toit_spark.search.toit.ranking import Found, found_sets


def best_single_items(totals: ItemTotals, prefix: Ints, rules: Rules, k: int) -> list[Found]:
    """The k or so best sets of the prefix and one more item, where their totals show that they count."""
    needs_both_items = len(prefix) and (has_pair_rule(rules) or len(rules.bundles.shelves))
    if rules.closed or rules.min_customers > 1 or needs_both_items:
        return []
    length = len(prefix) + 1
    items = np.flatnonzero((totals.utility > 0) & admits(rules, length, totals.support, totals.periods))
    items = items[largest_places(totals.utility[items] / totals.shelf_utility[items], k)]
    sets = np.sort(np.column_stack([np.tile(prefix, (len(items), 1)), items]), axis=1)
    lengths = np.full(len(items), length)
    return found_sets(sets.ravel(), lengths, totals.utility[items], totals.shelf_utility[items])
