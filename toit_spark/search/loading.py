"""Compiling the kernel, or loading it from the cache, ahead of its first use."""

from collections.abc import Callable

import numpy as np

from toit_spark.search.breakdown import break_down
from toit_spark.search.bundles.lift import lifts_of
from toit_spark.search.bundles.neighbours import graph_of
from toit_spark.search.bundles.pairs import least_over_pairs
from toit_spark.search.compiling.code_cache import compiling_in_turn, only_loading
from toit_spark.search.data.grouping import group_lines, number_integers
from toit_spark.search.data.indexing import index_sets
from toit_spark.search.data.item_sums import add_item_totals, item_totals
from toit_spark.search.data.model import NONE, Rules
from toit_spark.search.driver.first_items import measure_first_items, needs_of
from toit_spark.search.driver.near_subsets import near_subsets_guess
from toit_spark.search.driver.task import whole_search
from toit_spark.search.driver.top_nodes import anchors_node
from toit_spark.search.reduction.filters import Reduction, line_filter
from toit_spark.search.reduction.partners import survivors_of

_is_loaded = False


def load_kernel(on_compile: Callable[[], None] = lambda: None) -> None:
    """Make the compiled functions ready. Where processes share a cache, one compiles and the rest wait."""
    global _is_loaded
    if not _is_loaded:
        with compiling_in_turn(on_compile):
            _mine_one_line()
        _is_loaded = True


def load_cached_kernel() -> None:
    """The same as far as the cache goes, which takes a moment at most."""
    global _is_loaded
    if not _is_loaded:
        with only_loading():
            _mine_one_line()
            _is_loaded = True


def _mine_one_line() -> None:
    zero, one = np.zeros(1, np.int64), np.ones(1, np.int64)
    rows, rules = group_lines(zero, zero.astype(np.uint32), zero, zero.astype(np.uint32), one, 1), Rules(one)
    add_item_totals(one, [item_totals(1, one, zero, True, rows)])
    number_integers([zero], 0, 0)
    measure_first_items(rows, zero, one, False, np.zeros((3, 1), np.int64), np.zeros((1, 1)))
    needs_of(rows, zero, zero, 1)
    near_subsets_guess(whole_search(rows, NONE, 1).opening, 1, rules)
    Reduction().then(line_filter(1, *survivors_of(rows, NONE, rules, zero, 0.0)[::-1])).apply(rows)
    anchors_node(rows, NONE, zero, 1)
    counted = break_down(rows, zero, np.arange(2), 1)
    least_over_pairs(index_sets(zero, np.arange(2)), counted.pairs, lifts_of(counted.pairs, counted.presence))
    graph_of([(counted.pairs.first, counted.pairs.second)], 1)
