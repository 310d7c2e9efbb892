"""The sets' figures, as the columns of a result."""

from functools import partial

import numpy as np
import pyarrow as pa

from toit_spark.engines.protocol import Transactions
from toit_spark.ingest.arrays import lists_of
from toit_spark.results.fields import money_type, pattern_table
from toit_spark.search.breakdown import Breakdown, no_breakdown, shelves_in_parts
from toit_spark.search.bundles.lift import lifts_of
from toit_spark.search.bundles.pairs import least_over_pairs
from toit_spark.search.data.indexing import IndexedRows, index_sets
from toit_spark.search.data.model import Floats, Ints
from toit_spark.search.data.spans import starts_of, sum_spans
from toit_spark.search.driver.sets import Sets

_LIFT_DIGITS = 14
_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])  # those that are exact


def patterns_of(sets: Sets, log: Transactions, has_anchors: bool) -> pa.Table:
    """Many sets are counted some at a time, which bounds the memory and what reaches Spark's driver."""
    numbers, tables = np.arange(len(sets.anchor)), []
    ranks = numbers + 1 - np.searchsorted(sets.anchor, sets.anchor)
    for chosen in np.split(numbers, numbers[log.most_sets_at_once :: log.most_sets_at_once]):
        part, none = sets.take(chosen), no_breakdown(len(log.legend.period_names))
        breakdown = log.break_down(part.items, starts_of(part.length)) if len(chosen) else none
        tables.append(pattern_table({"rank": ranks[chosen]} | _columns(part, breakdown, log, has_anchors)))
    return pa.concat_tables(tables)


def _columns(sets: Sets, counted: Breakdown, log: Transactions, has_anchors: bool) -> dict[str, pa.Array]:
    """The values of the fields in `results.fields`."""
    item_names, decimals = log.legend.item_names, partial(_decimals, places=log.legend.places)
    period_names, start = pa.array(log.legend.period_names, pa.string()), starts_of(sets.length)
    members = index_sets(sets.items, start)  # with the items numbered as in the presence and the pairs
    support, is_single = sum_spans(counted.support, counted.start), sets.length == 1
    item_supports = counted.presence.item_support[members.rows.item]
    shelves = shelves_in_parts(counted, members)
    shelf_periods = [lists_of(each.sum(1), period_names.take(each.nonzero()[1])) for each in shelves]
    figures = [period_names.take(counted.period), decimals(counted.utility), pa.array(counted.support)]
    by_period = pa.StructArray.from_arrays(figures, ["period", "utility", "support"])
    hits = np.repeat(support, sets.length)
    shares = (hits / (hits + counted.near_misses))[np.repeat(~is_single, sets.length)]
    columns = {
        "items": lists_of(sets.length, item_names.take(sets.items)),
        "utility": decimals(sets.utility),
        "shelf_utility": decimals(sets.shelf_utility),
        "relative_utility": _ratios(sets.utility, sets.shelf_utility),
        "support": support,
        "periods": np.diff(counted.start),
        "item_utilities": lists_of(sets.length, decimals(counted.item_utility)),
        "by_period": lists_of(np.diff(counted.start), by_period),
        "item_supports": lists_of(sets.length, pa.array(item_supports)),
        "confidence": pa.array(support / np.maximum.reduceat(item_supports, start[:-1]), mask=is_single),
        "lift": pa.array(_lifts(members, counted), mask=is_single),
        "shelf_periods": pa.chunked_array(shelf_periods),
        "rule_confidences": lists_of(sets.length - is_single, pa.array(shares), pa.array(is_single)),
        "basket_utility": decimals(counted.basket_utility),
    }
    if has_anchors:
        anchor_support = item_supports[sets.items == np.repeat(sets.anchor, sets.length)]
        columns |= {"anchor": item_names.take(sets.anchor), "attach_rate": support / anchor_support}
    return columns | {"customers": counted.customers} if log.sums.with_customers else columns


def _lifts(sets: IndexedRows, counted: Breakdown) -> Floats:
    """Infinite for a set of one item."""
    lifts = least_over_pairs(sets, counted.pairs, lifts_of(counted.pairs, counted.presence))
    # Without the float sum's last digits, a set exactly at --min-lift does not show just below it.
    whole_digits = np.searchsorted(_POWERS_OF_TEN / 1e8, lifts, side="right") - 8
    scale = _POWERS_OF_TEN.take(_LIFT_DIGITS - whole_digits, mode="clip")
    return np.asarray(np.rint(lifts * scale) / scale)


def _ratios(utility: Ints, shelf_utility: Ints) -> Floats:
    ratios = utility / shelf_utility
    large = np.maximum(utility, shelf_utility) > 2**53  # as floats they would be rounded before the division
    ratios[large] = utility[large].astype(object) / shelf_utility[large].astype(object)
    return ratios


def _decimals(units: Ints, places: int) -> pa.Array:
    # A decimal128 is its units as a 128-bit integer, so the low word and its sign are all there is to write.
    words = np.column_stack([units, units >> 63])
    return pa.Array.from_buffers(money_type(places), len(units), [None, pa.py_buffer(words)])
