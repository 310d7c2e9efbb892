"""What is settled on the whole log before a search: the rules on bundles, and the lines that are left."""

from functools import partial

import numpy as np

from toit_spark.engines.protocol import SearchRows, Transactions
from toit_spark.engines.question import Question
from toit_spark.engines.searching.bundle_rules import Bundles
from toit_spark.engines.searching.reducing import is_worth_reducing, reach_threshold
from toit_spark.options.declarations import Constraints
from toit_spark.search.data.item_sums import add_item_totals, item_totals
from toit_spark.search.data.model import NONE
from toit_spark.search.data.rules import required_support
from toit_spark.search.data.spans import distinct
from toit_spark.search.reduction.filters import Reduction, line_filter


class Preparation:
    def __init__(self, log: Transactions, question: Question, options: Constraints) -> None:
        self.log, self.options, rules = log, options, question.rules
        count, required = len(log.legend.item_names), question.required
        counting = partial(item_totals, count, rules.period_totals, required, log.ships_rows)
        self.totals = log.total(counting, partial(add_item_totals, rules.period_totals))
        self.frequent = np.flatnonzero(self.totals.frequent(rules))  # which the rules on support leave
        self.bundles = Bundles(log, options, distinct(np.append(self.frequent, required)))
        # Without a threshold, these would pair nearly all items, or read the whole log once for each set.
        pays_early = options.asks_for_bundles or (options.disjoint and required_support(rules) == 1)
        has_room = len(required) < rules.max_length
        self.uses_threshold = has_room and not options.each_item and is_worth_reducing(log, pays_early)

    def rows_for(self, question: Question) -> tuple[Question, SearchRows]:
        """The question with its rule on pairs, and the rows that a set at its threshold can use."""
        rules, items, count = question.rules, self.frequent, len(self.totals.support)
        missing = rules.min_length - len(question.required)
        reduction = Reduction(question.required, missing, keeps_customers=rules.min_customers > 1)
        if self.uses_threshold and question.ranking.threshold > 0:
            reduction = reduction.then(reach_threshold(self.log, question, items))
            items = np.flatnonzero(reduction.items(count))
        if self.options.asks_for_bundles:
            question, filters = self.bundles.with_pair_rule(question, items)
            reduction = reduction.then(*filters) if filters else reduction
        is_repeated = self.options.each_item or self.options.disjoint  # each search would skip the rare items
        if is_repeated and not reduction.filters and len(items) < count:
            reduction = reduction.then(line_filter(count, NONE, items))
        return question, self.log.search_rows(reduction, self.totals)
