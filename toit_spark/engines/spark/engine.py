"""A run on Spark, in outline."""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from toit_spark.engines.answer import build_result
from toit_spark.engines.outcome import LogSummary, Outcome
from toit_spark.engines.question import Question, deadline_of, pose
from toit_spark.engines.spark.blocks import Log, read_blocks
from toit_spark.engines.spark.counting import count_sets, find_labels
from toit_spark.engines.spark.items import Items, survey_items
from toit_spark.engines.spark.jobs import Jobs
from toit_spark.engines.spark.planning import plan_groups
from toit_spark.engines.spark.reading import open_log
from toit_spark.engines.spark.scouting import scout
from toit_spark.engines.spark.waves import Waves
from toit_spark.engines.stages import Stages
from toit_spark.options import Options
from toit_spark.progress import Progress
from toit_spark.result import Result
from toit_spark.search.ranking import items_of
from toit_spark.search.riu import best_single_items

_USUAL_LOADING_SECONDS = 15
_SECONDS_TO_REPORT = 4  # tasks stop at the time limit by themselves; a shuffle has to be cancelled
_LEAST_SCOUTING_SECONDS = 2  # so that a limit spent on reading still leaves some sets to show


@dataclass
class _Search:
    proven_ratio: float = math.inf
    nodes: int = 0
    waves: list[dict[str, Any]] = field(default_factory=list)


def run(spark: SparkSession, data: Any, options: Options, progress: Progress) -> Result:
    stage = Stages(progress)
    deadline = deadline_of(options) - time.monotonic() + time.time()  # on a clock that executors have too
    progress.stage("opening the log")
    with Jobs(spark) as jobs, open_log(spark, data, options) as source:
        with stage("loading"):
            _load_kernel(jobs, progress)
        deadline += stage.seconds["loading"]
        with stage("reading"):
            blocks = read_blocks(jobs, source, options)
        with stage("counting"):
            items = survey_items(blocks, options.containing)
        log, scale = Log(blocks, items.names), blocks.scale
        question = pose(options, items.names, scale.period_totals, blocks.transactions)
        with stage("searching"):
            search = _search(log, items, question, options.task_memory, deadline, progress)
            question.refuse_overflow()
            sets, complete, proven = question.ranking.settle(search.proven_ratio)
        with stage("breakdowns"):
            jobs.name("break the answer down by item and period")
            members, start = items_of(sets)
            breakdown = count_sets(log, members, start)
            labels = find_labels(blocks, items.names.take(np.unique(members))) if options.label else None
    summary = LogSummary(
        items.names,
        scale.period_names,
        scale.places,
        blocks.lines,
        blocks.transactions,
        blocks.recurrences,
        blocks.facts,
    )
    outcome = Outcome(
        engine="spark",
        log=summary,
        question=question,
        sets=sets,
        breakdown=breakdown,
        labels=labels,
        complete=complete,
        proven=proven,
        nodes=search.nodes,
        seconds=stage.seconds,
        waves=search.waves,
        warnings=_oversize_warnings(search.waves, options.task_memory),
    )
    return build_result(outcome, options)


def _load_kernel(jobs: Jobs, progress: Progress) -> None:
    word = "Waiting for the executors. A machine compiles the search once, in about half a minute."
    timer = threading.Timer(_USUAL_LOADING_SECONDS, progress.note, [word])
    timer.start()
    try:
        jobs.load_kernel()
    finally:
        timer.cancel()


def _search(
    log: Log, items: Items, question: Question, task_memory: int, deadline: float, progress: Progress
) -> _Search:
    """Fill the question's ranking."""
    if question.is_hopeless:
        return _Search(proven_ratio=0.0)
    rules, ranking, search = question.rules, question.ranking, _Search()
    ranking.offer(best_single_items(items.totals, question.required, rules, ranking.k))
    if not question.wants_all:
        progress.update("mining a sample for a first threshold")
        search.nodes = scout(
            log, question, len(items.names), max(deadline, time.time() + _LEAST_SCOUTING_SECONDS)
        )
    if time.time() >= deadline or question.overflows:
        return search
    with log.jobs.until(deadline + _SECONDS_TO_REPORT):
        progress.update(*question.describe(ranking.threshold, 0))
        plan = plan_groups(log, question, items.secondary(rules, ranking.threshold), task_memory)
        waves = Waves(log, question, plan)
        search.proven_ratio = waves.proven
        while waves.proven > ranking.threshold and time.time() < deadline and not question.overflows:
            search.waves.append(waves.advance(deadline))
            search.proven_ratio = waves.proven
            progress.update(*question.describe(ranking.threshold, ranking.count_reaching(waves.proven)))
    search.nodes += sum(wave["nodes"] for wave in search.waves)
    return search


def _oversize_warnings(waves: list[dict[str, Any]], task_memory: int) -> list[str]:
    largest = max((wave["largest_task_bytes"] for wave in waves), default=0)
    warning = (
        f"A task took {largest:,} bytes of rows, more than --task-memory ({task_memory:,}), since splitting "
        "it further would have multiplied the shuffle. That does not change the answer."
    )
    return [warning] if largest > task_memory else []
