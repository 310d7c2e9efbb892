"""The whole search against plain enumeration."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.logs import logs, questions, table_of
from toit_spark.engines.local import LocalTransactions
from toit_spark.engines.question import question_of
from toit_spark.engines.searching.bundle_rules import Bundles
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.ingest import read_log
from toit_spark.options.declarations import Constraints, Options
from toit_spark.progress import Progress
from toit_spark.search.data.model import Cutoff
from toit_spark.search.driver.task import whole_search
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.toit.ranking import Ranking, cutoff_at

JIT_IS_OFF = os.environ.get("NUMBA_DISABLE_JIT") == "1"
EXAMPLES = int(os.environ.get("TOIT_EXAMPLES", 60 if JIT_IS_OFF else 250))


def check(lines, question, threads):
    assume(naive.is_minable(lines, **question))
    result = toit_spark.mine(table_of(lines), threads=threads, **question)
    assert naive.patterns_of(result) == naive.mine(lines, **question)
    assert result.run.complete
    assert result.run.proven == len(result.patterns)


@settings(max_examples=EXAMPLES)
@given(logs(), questions(constrained=False), st.integers(1, 3))
def test_the_papers_question_equals_enumeration(lines, question, threads):
    check(lines, question, threads)


@settings(max_examples=2 * EXAMPLES)
@given(logs(), questions(), st.integers(1, 3))
def test_any_mix_of_constraints_equals_enumeration(lines, question, threads):
    check(lines, question, threads)


@settings(max_examples=2 * EXAMPLES)
@given(logs(), questions(), st.sampled_from(["lift", "confidence"]), st.integers(0, 99), st.booleans())
def test_a_threshold_exactly_on_a_sets_figure_equals_enumeration(lines, question, figure, place, just_above):
    assume(naive.is_minable(lines, **question))
    figures = [pattern[figure] for pattern in naive.mine(lines, **question, exact=True) if pattern[figure]]
    assume(figures)
    least = figures[place % len(figures)] + Fraction(just_above, 10**18)
    check(lines, question | {f"min_{figure}": min(least, 1) if figure == "confidence" else least}, 1)


def ranked_by_enumeration(lines, question):
    """The rules, the opening node, and every set that counts as (items, utility, shelf utility), in order."""
    limits = {
        name: question[name]
        for name in question.keys() - {"k", "period_total", "containing", "exclude", "min_ratio"}
    }
    ranked = naive.mine(lines, None, period_total="positive", **limits)
    if not ranked:
        reject()
    baskets = build_baskets(read_log(table_of(lines), Options(), Progress())[0])
    log, options = LocalTransactions(baskets.rows, baskets.legend), Constraints(**limits)
    names, (_, gains, _) = log.legend.item_names.to_pylist(), log.sums.by_period
    posed = question_of(options, log.legend, gains, log.sums.transactions)
    bundles = Bundles(log, options, np.arange(len(names)))
    posed = bundles.with_item_rules(posed)
    rules = (bundles.with_pair_rule(posed, bundles.items)[0] if options.asks_for_bundles else posed).rules
    sets = [
        ([names.index(item) for item in one["items"]], int(one["utility"]), int(one["shelf_utility"]))
        for one in ranked
    ]
    return rules, whole_search(baskets.rows, np.empty(0, np.int64), len(names)).opening, sets


def search_without_guess(opening, rules, ranking):
    searcher, stack = Searcher(rules, ranking, threads=1), [opening]
    while stack:
        stack += searcher.advance(stack.pop(), guess=0.0, work=10**9)
    return [(found.items.tolist(), found.utility, found.shelf_utility) for found in ranking.sets]


@settings(max_examples=4 * EXAMPLES)
@given(logs(), questions())
def test_with_the_cutoff_exactly_at_a_set_no_bound_cuts_what_enumeration_ranks_above_it(lines, question):
    """Bounds are tightest when the threshold is final from the start, which a run rarely arranges."""
    rules, opening, expected = ranked_by_enumeration(lines, question)
    for rank in {int(1.6**power) % len(expected) for power in range(3 if JIT_IS_OFF else 12)}:
        items, *figures = expected[rank]
        ranking = Ranking(1000, Cutoff(*figures, len(items), np.array(items)))
        assert search_without_guess(opening, rules, ranking) == expected[:rank]


@settings(max_examples=EXAMPLES)
@given(logs(), questions(), st.integers(1, 8))
def test_a_slice_that_raises_its_own_threshold_from_nothing_equals_enumeration(lines, question, k):
    rules, opening, expected = ranked_by_enumeration(lines, question)
    assert search_without_guess(opening, rules, Ranking(k, cutoff_at(Fraction(0)))) == expected[:k]


def test_the_same_holds_without_the_compiler():
    """Interpreted, the kernel has its array bounds checked and its integer overflows reported."""
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-W",
        "error::RuntimeWarning",
        __file__,
        *(str(Path(__file__).parents[1] / f"engines/test_{name}.py") for name in ("actionable", "reduction")),
        "-k",
        "enumeration and not executors",
    ]
    ran = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-4000:]
    assert "8 passed" in ran.stdout
