"""A first threshold from samples. Their best sets are proposals, which are then counted in the whole log.

Rare sets that win lie in the best baskets. Frequent ones show in any large part of the log. A set that is
closed in a sample is closed in the log, since each other item is missing from one of its rows.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import numpy as np

from toit_spark.engines.protocol import Transactions
from toit_spark.engines.question import Deadline, Question
from toit_spark.engines.searching.bundle_rules import Bundles
from toit_spark.engines.searching.proposals import admitted
from toit_spark.search.data.database import holding_all, row_gains, take_rows
from toit_spark.search.data.model import NONE, UNLIMITED, BundleRules, Database, Ints, Rules
from toit_spark.search.data.rules import required_support
from toit_spark.search.data.spans import largest_places
from toit_spark.search.driver.rounds import Rounds
from toit_spark.search.driver.task import whole_search
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.toit.ranking import Found, Ranking, cutoff_at

_BEST, _SPREAD = range(2)
_LINES_TO_A_BEST_ROW, _FEWEST_BEST_ROWS, _MOST_BEST_ROWS = 20_000, 16, 4096
_SPREAD_LINES, _SHORTEST_STRIDE = 1_000_000, 4
_SPREAD_SUPPORT = 5  # from which a set's figures in a small sample say something about the log
_WORK_A_LINE = 10  # of the log, that a sample's search may do
_MOST_WORK = 200_000_000
_LEAST_SECONDS = 2  # so that a limit spent on reading still leaves some sets to show


@dataclass(frozen=True)
class _Samples:
    question: Question
    kinds: list[int]
    lines: int  # of the log
    items: int
    stop_at: float  # on the clock of time.time()

    @property
    def _stride(self) -> int:
        return max(self.lines // _SPREAD_LINES, _SHORTEST_STRIDE)

    def _best(self, rows: Database) -> Database:
        """Those that earn the largest shares of their periods."""
        count = min(max(self.lines // _LINES_TO_A_BEST_ROW, _FEWEST_BEST_ROWS), _MOST_BEST_ROWS)
        shares = row_gains(rows) / np.maximum(self.question.rules.period_totals, 1)[rows.period]
        return take_rows(rows, largest_places(shares, count))

    def deal(self, _: int, block: Database) -> Iterator[tuple[int, Database]]:
        rows = holding_all(block, self.question.required)
        if _BEST in self.kinds:
            yield _BEST, self._best(rows)
        if _SPREAD in self.kinds:
            yield _SPREAD, take_rows(rows, np.arange(0, len(rows.period), self._stride))

    def best_items(self, _: int, rows: Database) -> Ints:
        return np.unique(self._best(rows).item).astype(np.int64)

    def mine(self, kind: int, rows: Database) -> list[tuple[list[Found], int]]:
        """The sample's best sets, and the number of nodes visited."""
        # A confidence is a support in the whole log, which says nothing of a sample. The graph still applies.
        rules = self.question.with_bundles(item_min_support=NONE).rules
        ranking = self.question.ranking
        if kind == _BEST:
            rows, ranking = self._best(rows), ranking.emptied()
        else:  # as one period, since a sample misses periods of a set, which would inflate its ratio
            rows = rows._replace(period=np.zeros_like(rows.period))
            support = max(-(-required_support(rules) // self._stride), _SPREAD_SUPPORT)
            lengths, groups = (rules.min_length, rules.max_length), BundleRules(groups=rules.bundles.groups)
            rules = Rules(np.ones(1, np.int64), support, 1, *lengths, rules.closed, groups)
            wanted = min(ranking.k * 5 // 4 + 4, UNLIMITED)  # some will fall behind
            ranking = Ranking(wanted, cutoff_at(Fraction(0)))
        searcher, most_work = Searcher(rules, ranking, 1), min(_WORK_A_LINE * self.lines, _MOST_WORK)
        if len(rows.period):
            rounds = Rounds(whole_search(rows, self.question.required, self.items), searcher)
            rounds.run(lambda: searcher.work <= most_work + 10**6 and time.time() < self.stop_at)
        return [(ranking.sets, searcher.nodes)]


def offer_samples(log: Transactions, question: Question, bundles: Bundles, deadline: Deadline) -> int:
    """Raise the threshold where that pays, and return the number of nodes visited."""
    rules, has_pairs = question.rules, bundles.options.asks_for_bundles
    # Closed sets under a rule on pairs are hardly ever those of one basket.
    kinds = [_BEST] * (required_support(rules) == 1 and not (has_pairs and rules.closed))
    kinds += [_SPREAD] * (not has_pairs and not question.ranking.is_full)
    if question.wants_all or not kinds:
        return 0
    stop_at = max(deadline.wall_clock, time.time() + _LEAST_SECONDS)
    samples = _Samples(question, kinds, log.legend.lines, len(log.legend.item_names), stop_at)
    if has_pairs:
        items = log.regroup(samples.deal, 1, samples.best_items, np.concatenate)
        question, _ = bundles.with_pair_rule(question, items)
        samples = replace(samples, question=question)
    reports = log.regroup(samples.deal, 2, samples.mine, lambda parts: [*chain(*parts)])
    distinct = {found.packed_items: found.items for sets, _ in reports for found in sets}
    question.ranking.offer(admitted(log.break_down, [*distinct.values()], question.rules))
    return sum(nodes for _, nodes in reports)
