"""From --min-lift, --min-confidence and --shelf to the tables that the search applies them by."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from toit_spark.engines.protocol import Transactions
from toit_spark.engines.question import Question
from toit_spark.engines.searching.reducing import SELECTIVE_SUPPORT
from toit_spark.errors import DataError
from toit_spark.options.declarations import Constraints
from toit_spark.search.bundles.lift import Presence, add_presences, lifts_of, presence_of, reach_lift
from toit_spark.search.bundles.neighbours import graph_of
from toit_spark.search.bundles.pairs import Pairs, pair_keys
from toit_spark.search.data.model import NONE, Ids, Ints
from toit_spark.search.reduction.filters import LineFilter, line_filter

MOST_PAIRS = 50_000_000  # that pass, at 8 bytes each in the graph
_LINES_TO_A_PAIR = 8  # with more pairs than that passing, most lines would stay


@dataclass(frozen=True)
class Bundles:
    log: Transactions
    options: Constraints
    items: Ints  # the ascending items that can still count, which alone are looked at

    @cached_property
    def _presence(self) -> Presence:
        periods = len(self.log.legend.period_names)
        return self.log.total(partial(presence_of, items=self.items, periods=periods), add_presences)

    def with_item_rules(self, question: Question) -> Question:
        """With each item's shelf, and the support that the minimum confidence asks of a set that holds it."""
        tables, confidence = {}, self.options.min_confidence
        if self.options.shelf == "items":
            tables["shelves"] = self._by_log_item(self._presence.shelves())
        if confidence:
            distinct, place = np.unique(self._presence.item_support, return_inverse=True)
            needed = np.array([math.ceil(confidence * support) for support in distinct.tolist()], np.int64)
            tables["item_min_support"] = self._by_log_item(needed[place])
        return question.with_bundles(**tables)

    def with_pair_rule(self, question: Question, items: Ints) -> tuple[Question, list[LineFilter]]:
        """With the graph of the pairs that pass among these items. If few do, filters keep their lines."""
        rules, items = question.rules, self.items[np.isin(self.items, np.append(items, question.required))]
        # An item that shows a set not to be closed need not pass, but is frequent beside each of its items.
        wants_frequent = rules.closed and rules.min_support >= SELECTIVE_SUPPORT
        needed = np.full(len(items), rules.min_support)
        if len(rules.bundles.item_min_support):
            needed = np.maximum(needed, rules.bundles.item_min_support[items])
        presence = self._presence.of_items(np.searchsorted(self.items, items))
        test = _PairTest(items.astype(np.uint32), presence, needed, self.options.min_lift, wants_frequent)
        passing, frequent, count = [], [NONE], 0
        listed = np.full(len(items), rules.min_support) if wants_frequent else needed
        for pairs, keys in self.log.map_pairs(items, listed, test.sort_out):
            _refuse_too_many(count := count + len(pairs[0]))
            passing.append(pairs)
            frequent.append(keys)
        start, neighbours = graph_of(passing, item_count := len(self.log.legend.item_names))
        question = question.with_bundles(neighbour_start=start, neighbours=neighbours)
        if len(question.required) or count * _LINES_TO_A_PAIR > self.log.legend.lines:
            return question, []
        kept = line_filter(item_count, np.concatenate([NONE, *starmap(pair_keys, passing)]), NONE)
        closing = line_filter(item_count, np.concatenate(frequent), NONE if wants_frequent else items)
        return question, [kept, closing] if rules.closed else [kept]

    def highest(self, question: Question) -> tuple[float, float]:
        """The highest lift and confidence among the pairs of the minimum support. No set has a higher one."""
        work = partial(_highest, self._presence, np.searchsorted(self.items, question.required))
        found = self.log.map_pairs(self.items, np.full(len(self.items), question.rules.min_support), work)
        lift, confidence = np.max([(0.0, 0.0), *found], axis=0).tolist()
        return lift, confidence

    def _by_log_item(self, values: Ints) -> Ints:
        spread = np.zeros((len(self.log.legend.item_names), *values.shape[1:]), np.int64)
        spread[self.items] = values
        return spread


class _PairTest(NamedTuple):
    log_item: Ids  # of the items, which are numbered as in `presence`
    presence: Presence
    item_min_support: Ints  # of a set that holds the item
    min_lift: Fraction | None
    wants_frequent: bool

    def sort_out(self, pairs: Pairs) -> tuple[tuple[Ids, Ids], Ints]:
        """In the log's numbers: the items of the pairs that pass, and the keys of all if they are wanted."""
        keys = NONE
        if self.wants_frequent:
            keys, pairs = pair_keys(*self._items_of(pairs)), pairs.frequent(self.item_min_support)
        if self.min_lift:
            pairs = pairs.take(reach_lift(pairs, self.presence, self.min_lift))
        _refuse_too_many(len(pairs.first))
        return self._items_of(pairs), keys

    def _items_of(self, pairs: Pairs) -> tuple[Ids, Ids]:
        return self.log_item.take(pairs.first, mode="clip"), self.log_item.take(pairs.second, mode="clip")


def _highest(presence: Presence, required: Ints, pairs: Pairs) -> tuple[float, float]:
    if len(required):
        pairs = pairs.take(np.isin(pairs.first, required) | np.isin(pairs.second, required))
    commoner = np.maximum(presence.item_support[pairs.first], presence.item_support[pairs.second])
    return lifts_of(pairs, presence).max(initial=0), (pairs.support / commoner).max(initial=0)


def _refuse_too_many(pairs: int) -> None:
    if pairs > MOST_PAIRS:
        raise DataError(
            f"More than {MOST_PAIRS:,} pairs of items pass --min-lift or --min-confidence, the limit.\n"
            "Rare items that met once pass almost any such rule, so raise --min-support."
        )
