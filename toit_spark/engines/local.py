"""The embedded engine: pyarrow, and threads that share the threshold."""

import os
import threading
import time
from concurrent.futures import Future
from typing import Any

import numpy as np
import pyarrow as pa

from toit_spark.engines.answer import build_result
from toit_spark.engines.baskets import Baskets, build_baskets
from toit_spark.engines.labels import commonest_labels
from toit_spark.engines.outcome import LogSummary, Outcome
from toit_spark.engines.question import Question, deadline_of, pose
from toit_spark.engines.stages import Stages
from toit_spark.engines.totals import period_sums, period_totals
from toit_spark.ingest import read_log
from toit_spark.options import Options
from toit_spark.progress import Progress
from toit_spark.result import Result
from toit_spark.search.breakdown import break_down
from toit_spark.search.crew import Crew
from toit_spark.search.database import holding_all
from toit_spark.search.loading import load_kernel
from toit_spark.search.ranking import items_of
from toit_spark.search.riu import best_single_items, item_totals
from toit_spark.search.rounds import Rounds
from toit_spark.search.task import whole_search


def run(data: Any, options: Options, progress: Progress) -> Result:
    stage, deadline = Stages(progress), deadline_of(options)
    threads = options.threads or _cores()
    with stage("reading"):
        batches, facts = read_log(data, options, progress)
    with stage("loading"):
        _load_kernel(progress).result()
    deadline += stage.seconds["loading"]  # or a first run would spend its whole limit on compiling
    with stage("grouping"):
        baskets = build_baskets(batches, threads).without_periods(facts.cut_periods)
        del batches
        rows, periods, places = baskets.rows, baskets.period_names, baskets.volume.places
        sums = period_sums(rows, len(periods), options.period_total)
        totals = period_totals(sums, periods, places, options.period_total)
    with stage("searching"):
        question = pose(options, baskets.item_names, totals, len(rows.period))
        crew = Crew(question.rules, question.ranking, threads)
        proven_ratio = _search(baskets, question, crew, deadline, progress)
        question.refuse_overflow()
        sets, complete, proven = question.ranking.settle(proven_ratio)
    with stage("breakdowns"):
        items, start = items_of(sets)
        breakdown = break_down(rows, items, start, len(periods), threads)
    labels = None
    if baskets.label_counts is not None:
        labels = commonest_labels([baskets.label_counts], baskets.item_names.take(pa.array(np.unique(items))))
    lines = int(baskets.period_lines.sum())
    log = LogSummary(baskets.item_names, periods, places, lines, len(rows.period), baskets.recurrences, facts)
    outcome = Outcome(
        "local", log, question, sets, breakdown, labels, complete, proven, crew.nodes, stage.seconds
    )
    return build_result(outcome, options)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _load_kernel(progress: Progress) -> Future[None]:
    """Load on another thread, since the compiler does not hear Ctrl-C."""
    loading: Future[None] = Future()

    def load() -> None:
        try:
            load_kernel(
                lambda: progress.note(
                    "Compiling the search. This happens once and takes about half a minute."
                )
            )
            loading.set_result(None)
        except BaseException as failure:
            loading.set_exception(failure)

    threading.Thread(target=load, daemon=True).start()
    return loading


def _search(baskets: Baskets, question: Question, crew: Crew, deadline: float, progress: Progress) -> float:
    """Fill the question's ranking, and return the ratio from which it is proven."""
    if question.is_hopeless:
        return 0.0
    rules, ranking, items = question.rules, question.ranking, len(baskets.item_names)
    rows = holding_all(baskets.rows, question.required)
    singles = item_totals(rows, items, rules.period_totals)
    ranking.offer(best_single_items(singles, question.required, rules, ranking.k))
    rounds = Rounds(whole_search(rows, question.required, items), crew)

    def may_go_on() -> bool:
        threshold = max(rounds.guess, ranking.threshold)
        progress.update(*question.describe(threshold, ranking.count_reaching(rounds.proven)))
        return time.monotonic() < deadline and not question.overflows

    rounds.run(may_go_on)
    return rounds.proven
