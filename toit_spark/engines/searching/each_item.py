"""--each-item: every item's best sets. Each anchor has a threshold of its own, so none is shared."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from toit_spark.engines.protocol import SearchSummary, Transactions
from toit_spark.engines.question import Deadline, Question, refuse_overflow
from toit_spark.engines.searching.preparing import Preparation
from toit_spark.errors import DataError
from toit_spark.options.declarations import Constraints
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.data.rules import has_pair_rule, required_support
from toit_spark.search.data.spans import sum_spans
from toit_spark.search.driver.sets import Sets, add_sets
from toit_spark.search.toit.ranking import Ranking

MOST_PATTERNS = 20_000_000
_WholeSearch = Callable[[Ints], tuple[Ranking, SearchSummary]]


def find_partners(
    preparation: Preparation, question: Question, search_one: _WholeSearch, deadline: Deadline
) -> SearchSummary:
    """The finished anchors' sets. `search_one` finds the sets that hold some items."""
    log, required, summary, count = preparation.log, question.required, SearchSummary(), 0
    parts: list[Sets] = []

    def keep(sets: Sets) -> None:
        nonlocal count
        refuse_too_many(count := count + len(sets.anchor))
        if question.wants_all:  # an anchor that has k sets has too many
            _, first, counts = np.unique(sets.anchor, return_index=True, return_counts=True)
            last = (first + counts - 1)[counts == question.ranking.k]
            if len(last):
                refuse_overflow(float((sets.utility[last] / sets.shelf_utility[last]).max()))
        parts.append(sets)

    if len(preparation.frequent) * question.ranking.k > MOST_PATTERNS and not question.disjoint:
        refuse_too_many(_fewest_patterns(log, question, preparation.options))
    with log.until(deadline):
        paired, rows = preparation.rows_for(question)
        # The --containing items are anchors too, and all have the same sets.
        own_searches = [required] * bool(len(required))
        for found in rows.search_anchors(paired, preparation.frequent, deadline):
            if isinstance(found, Sets):
                keep(found)
            else:
                own_searches.append(np.array([found]))
        is_complete = not any(sets.is_cut_short for sets in parts)
        for anchors in own_searches:
            ranking, own = search_one(np.union1d(required, anchors))
            listed, is_whole, _ = ranking.settle(own.proven_ratio)
            for anchor in anchors if is_whole else ():
                keep(Sets.of(listed, anchor))
            summary.add(own)
            is_complete &= is_whole
        summary.proven_ratio = 0.0 if is_complete else math.inf
    summary.anchor_sets = add_sets(parts)
    summary.nodes += int(summary.anchor_sets.nodes)
    return summary


def refuse_too_many(patterns: int) -> None:
    if patterns > MOST_PATTERNS:
        raise DataError(
            f"--each-item would list more than {MOST_PATTERNS:,} sets, and that is the limit.\n"
            "Ask for a smaller -k, or leave out rare sets with --min-support."
        )


def _fewest_patterns(log: Transactions, question: Question, options: Constraints) -> int:
    """Where every subset of a basket counts, each anchor's largest basket shows that without a search."""
    rules = question.rules
    is_ruled = required_support(rules) > 1 or has_pair_rule(rules) or rules.closed or options.asks_for_bundles
    if is_ruled or len(question.required) or question.ranking.threshold:
        return 0
    loses = log.total(partial(_losing, len(log.legend.item_names)), np.logical_or.reduce)
    partners = log.total(partial(_most_partners, loses), partial(np.max, axis=0))
    sizes, anchors = np.unique(partners[~loses], return_counts=True)

    def subsets(size: int) -> int:
        added = range(rules.min_length - 1, min(rules.max_length, size + 1))
        return min(sum(math.comb(size, count) for count in added[:32]), question.ranking.k)

    return sum(subsets(size) * count for size, count in zip(sizes.tolist(), anchors.tolist(), strict=True))


def _losing(items: int, rows: Database) -> NDArray[np.bool_]:
    return np.asarray(np.bincount(rows.item[rows.item_utility < 0], minlength=items) > 0)


def _most_partners(loses: NDArray[np.bool_], rows: Database) -> Ints:
    """For each item, the most other items that gain beside it in one row, and lose in none."""
    gains, most = (rows.item_utility > 0) & ~loses[rows.item], np.zeros(len(loses), np.int64)
    np.maximum.at(most, rows.item, np.repeat(sum_spans(gains, rows.start), np.diff(rows.start)) - gains)
    return most
