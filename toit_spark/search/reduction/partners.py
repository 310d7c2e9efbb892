"""Which items can reach the threshold, and beside which partners: the search's first level, period by period.

A set that reaches the threshold does so in some period. If a period's rows are cut into n pieces, the set
earns an n-th of that period's share in one of them. So each piece is judged alone, while it is in the
processor's cache, and only what survives is put together. Losses count as 0 here. A set that is ruled out
therefore stays below the threshold in any part of its rows, and the search may see it with lines missing.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from toit_spark.search.bundles.pairs import pair_keys
from toit_spark.search.compiling.jit import entry, loop, span
from toit_spark.search.data.exact import threshold_at
from toit_spark.search.data.model import MARGIN, NONE, Database, Flags, Ints, Node, Rules, Threshold
from toit_spark.search.data.ranks import DROPPED, FIRST_RANK
from toit_spark.search.data.scratch import secondary_scratch
from toit_spark.search.data.spans import distinct
from toit_spark.search.driver.rounds import open_task
from toit_spark.search.driver.task import Task, opening_node
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.toit.ranking import Ranking, cutoff_at
from toit_spark.search.toit.secondary import select_secondary

_LINES_TO_A_PAIR = 4  # an item whose partners no longer fit that many keeps all its lines, and theirs


class Survivors(NamedTuple):
    """The lines that may count: all those of the `whole` items, and those of two partners that meet."""

    whole: Ints
    pairs: Ints  # as `pair_keys` gives them


def add_survivors(parts: list[Survivors]) -> Survivors:
    columns = zip(Survivors(NONE, NONE), *parts, strict=True)
    return Survivors._make(distinct(np.concatenate(column)) for column in columns)


@loop
def _reaches_alone(top: Node, child: int, threshold: Threshold) -> bool:
    earned = 0
    for cell in span(top.columns.start, child):
        earned += top.rows.prefix_utility[top.columns.row[cell]] + top.columns.utility[cell]
    return bool(earned >= threshold.needed[0])


@entry
def _list_partners(top: Node, rules: Rules, ratio: float, is_whole: Flags, first: Ints, second: Ints) -> int:
    """Pair each Primary item with the items that are Secondary below it. Returns the number of pairs."""
    threshold, scratch = threshold_at(ratio, rules.period_totals), secondary_scratch(top, rules)
    may_be_alone, found, count = len(top.prefix) + 1 >= rules.min_length, scratch.found, 0
    for child in top.children:
        partners = found.items[: max(select_secondary(top, child, rules, threshold, scratch), 0)]
        has_room = count + len(partners) <= len(first)
        is_whole[child] |= not has_room or (may_be_alone and _reaches_alone(top, child, threshold))
        for partner in partners:
            found.weight[partner] = 0
            if has_room:
                first[count], second[count] = top.log_item[child], top.log_item[partner]
                count += 1
            else:
                is_whole[partner] = 1
    return count


def survivors_of(rows: Database, prefix: Ints, rules: Rules, may_count: Ints, ratio: float) -> Survivors:
    """Of one piece of one period, in which a set must earn this ratio of the period's total.

    The rows are projected on the prefix. `may_count` lists the items that the rules on support leave.
    """
    total = rules.period_totals[rows.period[:1]]
    # Only the rules that hold in every piece of a set's rows apply. An item that shows a set not to be closed
    # survives as part of that set with the item added, which earns no less here.
    rules = Rules(total, min_length=rules.min_length, max_length=rules.max_length + rules.closed)
    rows = rows._replace(
        period=np.zeros_like(rows.period),
        prefix_utility=np.maximum(rows.prefix_utility, 0),
        item_utility=np.maximum(rows.item_utility, 0),
        customer=NONE,
    )
    counts = np.bincount(rows.item, minlength=int(may_count.max(initial=0)) + 1)
    rank = np.full(len(counts), DROPPED)
    rank[may_count] = FIRST_RANK + counts[may_count]  # rare items first, as in the order of TWU
    task = Task(opening_node(rows, prefix, np.arange(len(rank)), rank), may_count)
    ratio *= 1 - MARGIN  # the search has a margin of its own, and must find nothing within it
    searcher = Searcher(rules, Ranking(1, cutoff_at(Fraction(0))), 1)
    for top in open_task(task, searcher, ratio):
        is_whole = np.zeros(len(top.rank), np.uint8)
        first, second = np.empty((2, len(rows.item) // _LINES_TO_A_PAIR), np.int64)
        count = _list_partners(top, rules, ratio, is_whole, first, second)
        return Survivors(top.log_item[is_whole > 0], pair_keys(first[:count], second[:count]))
    return add_survivors([])
