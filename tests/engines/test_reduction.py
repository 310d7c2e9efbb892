"""Reducing the log before the search, against plain enumeration. Blocks hold a few rows each."""

import os
import time
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.engines.spark import stand_in
from tests.logs import logs, questions, table_of
from toit_spark.engines import local, local_search
from toit_spark.engines import question as posing
from toit_spark.engines.searching import bundle_rules, reducing, samples
from toit_spark.engines.spark.grouping import from_lines
from toit_spark.engines.spark.search import pairs
from toit_spark.search.driver import top_nodes
from toit_spark.search.reduction import partners
from toit_spark.search.reduction.filters import Reduction

EXAMPLES = int(os.environ.get("TOIT_EXAMPLES", 25 if os.environ.get("NUMBA_DISABLE_JIT") == "1" else 180))


@contextmanager
def as_on_a_large_log(block_lines=6, lines_to_a_pair=1):
    """Yields the lines before and after each block is reduced."""
    always = {"_FEW_LINES": 0, "LARGE_LOG": 0, "is_sparse": lambda *_: True}
    limits = [
        (reducing, always | {"_SMALLEST_PERIOD": 0, "SELECTIVE_SUPPORT": 2, "_GROUP_LINES": 3 * block_lines}),
        (samples, {"_FEWEST_BEST_ROWS": 3, "_SHORTEST_STRIDE": 2, "_SPREAD_SUPPORT": 1}),
        (bundle_rules, {"SELECTIVE_SUPPORT": 2, "_LINES_TO_A_PAIR": 0}),
        (partners, {"_LINES_TO_A_PAIR": lines_to_a_pair}),
        (local, {"BLOCK_LINES": block_lines}),
        (local_search, {"_WIDE_LINES": block_lines}),
        (top_nodes, {"_BLOCK_LINES": block_lines}),
        (from_lines, {"_LEAST_BLOCK_LINES": 1}),
        (pairs, {"_SELECTIVE_SHARE": 1, "_LOWEST_SHARE": 1}),
    ]
    lines, apply = [], Reduction.apply

    def counted(reduction, rows):
        lines.append((len(rows.item), len((rows := apply(reduction, rows)).item)))
        return rows

    with ExitStack() as stack:
        for module, values in [*limits, (Reduction, {"apply": counted})]:
            stack.enter_context(mock.patch.multiple(module, **values))
        yield lines


def exactly_at_a_set(lines, question, place):
    """The question with a threshold from the start, at which every bound is tightest."""
    assume(naive.is_minable(lines, **question))
    if ranked := naive.mine(lines, **question | {"k": 30}):
        chosen = ranked[place % len(ranked)]
        return question | {"min_ratio": chosen["utility"] / chosen["shelf_utility"]}
    return question


@settings(max_examples=2 * EXAMPLES)
@given(
    logs(),
    questions(),
    st.integers(0, 29),
    st.sampled_from([4, 12, 1000]),
    st.integers(1, 3),
    st.integers(1, 4),
)
def test_on_threads_it_equals_enumeration(lines, question, place, block_lines, threads, lines_to_a_pair):
    assume(naive.is_minable(lines, **question))
    question = exactly_at_a_set(lines, question, place) if place % 3 else question
    with as_on_a_large_log(block_lines, lines_to_a_pair):
        result = toit_spark.mine(table_of(lines), threads=threads, **question)
    assert naive.patterns_of(result) == naive.mine(lines, **question)


@settings(max_examples=EXAMPLES // 2)
@given(logs(), questions(), st.integers(0, 29), st.sampled_from([1, 2, 5]), st.sampled_from([2**28, 400]))
def test_on_executors_it_equals_enumeration(lines, question, place, slots, task_memory):
    question = exactly_at_a_set(lines, question, place)
    with as_on_a_large_log():
        result = stand_in.mine(stand_in.Session(slots), table_of(lines), question, task_memory=task_memory)
    assert naive.patterns_of(result) == naive.mine(lines, **question)


def test_a_line_that_cannot_reach_the_threshold_in_its_own_period_still_counts():
    lines = [(1, "a", 80, 1), (1, "b", 1, 1), (2, "f", 19, 1), (3, "a", 30, 2), (4, "c", 70, 2)]
    with as_on_a_large_log() as reduced:
        found = toit_spark.mine(table_of(lines), min_ratio=0.5, closed=True, threads=1).patterns
    assert [(one.items, one.support, one.relative_utility) for one in found] == [
        (["a", "b"], 1, 0.81),
        (["c"], 1, 0.7),
        (["a"], 2, 0.55),
    ]
    assert np.sum(reduced, axis=0).tolist() == [5, 4]


@pytest.mark.parametrize("question", [{"min_ratio": Fraction(1, 10)}, {"min_lift": 3, "min_support": 5}])
@pytest.mark.parametrize("engine", ["local", "spark"])
def test_only_the_lines_of_the_bundle_are_searched(question, engine):
    lines = [(key, item, 1, key % 2) for key in range(200) for item in (key % 7, 10 + key % 11)]
    lines += [(1000 + key, item, 30 + key, key % 2) for key in range(6) for item in (100, 101)]
    question = question | {"min_length": 2}
    with as_on_a_large_log(block_lines=1000) as reduced:
        if engine == "local":
            result = toit_spark.mine(table_of(lines), threads=1, **question)
        else:
            result = stand_in.mine(stand_in.Session(2), table_of(lines), question)
    assert [pattern.items for pattern in result.patterns] == [["100", "101"]]
    before, after = np.sum(reduced, axis=0)
    assert before == len(lines) and after <= 12


@pytest.mark.parametrize("question", [{"min_ratio": "0.1"}, {"min_lift": 1, "min_support": 2}])
def test_the_time_limit_stops_the_reduction_and_the_counting_of_pairs(question):
    lines = [(key, item, 1 + item, 0) for key in range(20) for item in range(4)]
    with (
        as_on_a_large_log(),
        mock.patch.object(reducing, "survivors_of", side_effect=AssertionError),
        mock.patch.object(local, "list_pairs", side_effect=AssertionError),
    ):
        run = toit_spark.mine(table_of(lines), time_limit=1e-9, **question).run
    assert (run.complete, run.proven) == (False, 0)


def test_the_time_limit_stops_the_top_node_of_a_reduced_log(monkeypatch):
    lines = [(key, item, 1 + item, 0) for key in range(20) for item in range(key % 5, key % 5 + 4)]
    now, sort = [0.0], top_nodes.sum_lines

    def slow_sort(*block):
        now[0] += 100
        return sort(*block)

    monkeypatch.setattr(posing, "time", SimpleNamespace(time=time.time, monotonic=lambda: now[0]))
    monkeypatch.setattr(top_nodes, "sum_lines", slow_sort)
    with as_on_a_large_log():
        run = toit_spark.mine(table_of(lines), min_ratio=0.05, time_limit=50, threads=1).run
    assert (run.complete, run.proven, now) == (False, 0, [100])
