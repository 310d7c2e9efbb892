"""Logs built against one bound each. A missing bound shows as more nodes than can ever be visited."""

import random
import threading
import time
from fractions import Fraction
from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.logs import dense_log, table_of
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.ingest import read_log
from toit_spark.options.declarations import Options
from toit_spark.progress import Progress
from toit_spark.search.compiling.jit import entry
from toit_spark.search.data.exact import compare_ratios
from toit_spark.search.data.model import NONE, Rules
from toit_spark.search.data.rules import with_limits
from toit_spark.search.driver import guesses, threads
from toit_spark.search.driver.task import whole_search
from toit_spark.search.toit.kernel import ABANDON
from toit_spark.search.toit.ranking import Ranking, cutoff_at


def mined(lines, **question):
    result = toit_spark.mine(table_of(lines), time_limit=60, **question)
    assert result.run.complete
    return [[int(item) for item in pattern.items] for pattern in result.patterns]


def compare(a, b, c, d):
    return compare_ratios(a, b, c, d)


compiled_compare = entry(compare)
NUMBERS = st.integers(1, 2**63 - 1) | st.integers(2**63 - 4, 2**63 - 1) | st.integers(1, 4)


@given(NUMBERS, NUMBERS, NUMBERS, NUMBERS)
def test_ratios_compare_as_fractions_do(a, b, c, d):
    difference = Fraction(a, b) - Fraction(c, d)
    assert compiled_compare(a, b, c, d) == (difference > 0) - (difference < 0)


def test_a_weak_period_still_counts_towards_the_threshold():
    lines = [(1, 1, 80, 0), (2, 2, 20, 0), (3, 1, 30, 1), (4, 3, 35, 1), (5, 4, 35, 1)]
    assert mined(lines, min_ratio=0.5, min_periods=2) == [[1]]


def test_items_worth_nothing_tie_by_length_and_then_by_name():
    lines = [(1, 0, 5, 0), *((1, item, 0, 0) for item in range(1, 101))]
    expected = [[0], *([0, item] for item in range(1, 101)), *([0, 1, item] for item in range(2, 51))]
    assert mined(lines, k=150) == expected


def test_equal_items_under_a_maximum_length_tie_by_name():
    lines = [(1, item, 1, 0) for item in range(300)]
    assert mined(lines, k=40, max_length=12) == [
        list(items) for items in islice(combinations(range(300), 12), 40)
    ]


def test_equal_items_of_a_huge_basket_are_left_out_from_the_end():
    lines = [(1, item, 1, 0) for item in range(1100)]
    assert mined(lines, k=3) == [list(range(1100)), list(range(1099)), [*range(1098), 1099]]


def test_a_basket_that_recurs_in_a_large_period_is_not_searched_subset_by_subset():
    basket = [(item, 10 + item) for item in range(80)]
    lines = [(period, item, utility, period) for item, utility in basket for period in (0, 1)]
    lines += [(2 + item, 100 + item, 100_000 + item, 1) for item in range(5)]
    assert mined(lines, k=5) == [[104], [103], [102], [101], [100]]


def test_a_minimum_length_that_forces_losses_takes_the_smallest():
    lines = [(1, 0, 100_000, 0), *((1, item, -item, 0) for item in range(1, 121))]
    assert mined(lines, k=2, min_length=31) == [list(range(31)), [*range(30), 31]]


@pytest.mark.parametrize(
    "question", [{}, {"closed": True, "min_support": 3}, {"min_periods": 3, "max_length": 4}]
)
def test_slices_of_one_node_shared_by_many_threads_lose_nothing(monkeypatch, question):
    monkeypatch.setattr(threads, "_SLICE_WORK", 1)
    lines = dense_log(40, 11)
    result = toit_spark.mine(table_of(lines), k=300, threads=5, **question)
    assert naive.patterns_of(result) == naive.mine(lines, k=300, **question)


@pytest.mark.parametrize("bold_work", [0, 30])
@pytest.mark.parametrize("question", [{}, {"min_length": 2}, {"min_support": 2}, {"closed": True}])
def test_a_sparse_log_is_right_whether_or_not_bold_guesses_are_given_up(monkeypatch, bold_work, question):
    monkeypatch.setattr(guesses, "_WORK_LIMIT", bold_work)
    rng = random.Random(7)
    lines = [
        (key, int(600 * rng.random() ** 3), rng.randint(-20, 90), key % 7)
        for key in range(500)
        for _ in range(rng.randint(1, 7))
    ]
    result = toit_spark.mine(table_of(lines), k=60, **question)
    assert naive.patterns_of(result) == naive.mine(lines, k=60, **question)


def changed(rules):
    return with_limits(rules, 20, 40)


def test_changing_the_limits_keeps_every_other_rule():
    numbers = {
        name: 100 + place
        for place, name in enumerate(Rules._fields)
        if name not in ("period_totals", "bundles")
    }
    rules = entry(changed)(Rules(np.ones(1, np.int64), **numbers))
    assert {name: getattr(rules, name) for name in numbers} == numbers | {"min_support": 20, "min_length": 40}


@pytest.mark.parametrize("rules", [{}, {"min_support": 2}])
def test_a_round_that_is_over_leaves_its_top_node_unbuilt(rules):
    rows, legend, *_ = build_baskets(read_log(table_of(dense_log(20, 6)), Options(), Progress())[0])
    rules = Rules(np.full(len(legend.period_names), 10**6), **rules)
    opening, built = whole_search(rows, NONE, 6).opening, []
    searcher = threads.Searcher(rules, Ranking(5, cutoff_at(Fraction(0))), threads=1)

    def begin():
        built.append(len(searcher.advance(opening, 0.0, 0)))
        is_stopped.set()
        while searcher._interrupt[0] != ABANDON:
            time.sleep(0.01)
        built.append(len(nodes := searcher.advance(opening, 0.0, 0)))
        return nodes

    is_stopped = threading.Event()
    assert not searcher.run(begin, 0.0, lambda: not is_stopped.is_set())
    assert built == [1, 0]
