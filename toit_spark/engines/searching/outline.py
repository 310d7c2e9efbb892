"""The paper's Algorithm 1: a first threshold, the lines that can reach it, and then the search."""

from dataclasses import replace
from functools import partial

from toit_spark.engines.protocol import SearchSummary
from toit_spark.engines.question import Deadline, Question
from toit_spark.engines.searching.disjoint import list_disjoint
from toit_spark.engines.searching.each_item import find_partners
from toit_spark.engines.searching.preparing import Preparation
from toit_spark.engines.searching.samples import offer_samples
from toit_spark.search.data.model import Ints
from toit_spark.search.toit.ranking import Ranking
from toit_spark.search.toit.riu import best_single_items


def find_sets(preparation: Preparation, question: Question, deadline: Deadline) -> SearchSummary:
    """Fill the question's ranking, or under --each-item the summary's sets."""
    options, ranking = preparation.options, question.ranking
    if question.is_hopeless(preparation.totals):
        return SearchSummary(proven_ratio=0.0)
    question = preparation.bundles.with_item_rules(question)
    if options.each_item:
        search_one = partial(_containing, preparation, question, deadline)
        summary = find_partners(preparation, question, search_one, deadline)
    else:
        summary = _find_best(preparation, question, deadline)
    has_enough = len(summary.anchor_sets.anchor) or ranking.is_full or (ranking.sets and question.wants_all)
    if options.asks_for_bundles and not has_enough and summary.proven_ratio <= ranking.threshold:
        with preparation.log.until(deadline):
            summary.highest = preparation.bundles.highest(question)
    return summary


def _find_best(preparation: Preparation, question: Question, deadline: Deadline) -> SearchSummary:
    log, totals, summary = preparation.log, preparation.totals, SearchSummary()
    # No list of k disjoint sets proves a threshold, so there the first one is only a hint.
    first = question.for_best(min(question.ranking.k, 100)) if question.disjoint else question
    if not preparation.options.asks_for_bundles:  # RIU, the paper's Algorithm 4
        first.ranking.offer(best_single_items(totals, first.required, first.rules, first.ranking.k))
    if preparation.uses_threshold or (log.ships_rows and not question.disjoint):
        summary.nodes += offer_samples(log, first, preparation.bundles, deadline)
    with log.until(deadline):
        if question.disjoint:
            list_disjoint(preparation, question, first.ranking.threshold, deadline, summary)
        else:
            question, rows = preparation.rows_for(question)
            rows.search(question, deadline, summary)
    return summary


def _containing(
    whole: Preparation, question: Question, deadline: Deadline, required: Ints
) -> tuple[Ranking, SearchSummary]:
    """A whole search for the sets that hold these items."""
    question = replace(question, required=required, ranking=question.ranking.emptied())
    preparation = Preparation(whole.log, question, replace(whole.options, each_item=False))
    return question.ranking, find_sets(preparation, question, deadline)
