"""The step that reduces the log where it lies, on threads or executors. Only sums by item or pair travel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from toit_spark.engines.protocol import Transactions
from toit_spark.engines.question import Question
from toit_spark.search.bundles.pairs import pairs_of, supports_of
from toit_spark.search.data.database import holding_all, is_sparse, rows_in
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.data.rules import required_support
from toit_spark.search.driver.task import without_money
from toit_spark.search.reduction.filters import LineFilter, line_filter
from toit_spark.search.reduction.partners import Survivors, add_survivors, survivors_of

LARGE_LOG = 3_000_000  # lines, from which reducing takes less time than it saves
_FEW_LINES = 20_000  # the same, for a question that gains more from it
SELECTIVE_SUPPORT = 20  # from which few of all pairs are frequent
_LINES_TO_A_PAIR = 1000  # with fewer pairs than that surviving, their supports are not worth counting
_GROUP_LINES = 2**22
_SMALLEST_PERIOD = 500  # lines, on average


@dataclass(frozen=True)
class _Pieces:
    """The periods as groups of rows: a large one in several pieces, and several small ones together."""

    question: Question
    items: Ints
    first_group: Ints  # by period
    pieces: Ints  # likewise

    def deal(self, block: int, rows: Database) -> Iterator[tuple[int, Database]]:
        rows, group = holding_all(rows, self.question.required), self.first_group + block % self.pieces
        for number in np.unique(group[np.flatnonzero(np.bincount(rows.period))]).tolist():
            yield number, rows_in(rows, np.flatnonzero(group == number))

    def survivors(self, _: int, rows: Database) -> Survivors:
        question, found = self.question, []
        for period in np.flatnonzero(np.bincount(rows.period)):
            ratio, piece = question.ranking.threshold / self.pieces[period], rows_in(rows, np.array([period]))
            piece = without_money(piece, question.barred)
            found.append(survivors_of(piece, question.required, question.rules, self.items, ratio))
        return add_survivors(found)


def is_worth_reducing(log: Transactions, pays_early: bool) -> bool:
    """By a threshold. Where rows hold a good part of all items, nearly every pair would survive."""
    legend = log.legend
    fewest = max(_FEW_LINES if pays_early else LARGE_LOG, _SMALLEST_PERIOD * len(legend.period_names))
    return legend.lines >= fewest and is_sparse(legend.lines, log.sums.transactions, len(legend.item_names))


def reach_threshold(log: Transactions, question: Question, items: Ints) -> LineFilter:
    """Which lines of these items a set at the ranking's threshold can use, or can be shown not closed by."""
    items = items if question.rules.closed else items[~np.isin(items, question.barred)]
    lines, item_count = log.legend.period_lines, len(log.legend.item_names)
    most = min(log.most_lines_for_one_core, max(log.legend.lines // (2 * log.cores), 1))
    pieces, together = np.maximum(-(-lines // most), 1), min(most, _GROUP_LINES)
    # A period shares its group with the one before while both are whole and lie in one stretch of the log.
    stretch = np.cumsum(lines) // together
    is_new = np.append(True, (stretch[1:] != stretch[:-1]) | (pieces[1:] + pieces[:-1] > 2))
    ends = np.cumsum(pieces * is_new)
    plan = _Pieces(question, items, ends - pieces, pieces)
    whole, pairs = log.regroup(plan.deal, int(ends[-1]), plan.survivors, add_survivors)
    if required_support(question.rules) >= SELECTIVE_SUPPORT and len(pairs) * _LINES_TO_A_PAIR > lines.sum():
        # Most of so many pairs come from a few large baskets. No piece can tell that they are rare.
        counting = partial(supports_of, pairs_of(pairs), np.arange(item_count))
        pairs = pairs[log.total(counting, partial(np.sum, axis=0)) >= required_support(question.rules)]
    return line_filter(item_count, pairs, whole)
