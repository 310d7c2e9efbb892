"""The one outline of a run, on either engine.

files or DataFrame -> lines -> transactions -> period totals, RIU -> search -> figures -> result
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.engines.local import LocalEngine, cores
from toit_spark.engines.outcome.columns import patterns_of
from toit_spark.engines.outcome.warnings import Findings, Outcome, answer_warnings, findings_of
from toit_spark.engines.protocol import Engine, SearchSummary, Transactions
from toit_spark.engines.question import Deadline, question_of, refuse_overflow
from toit_spark.engines.reading_warnings import log_warnings
from toit_spark.engines.searching.each_item import refuse_too_many
from toit_spark.engines.searching.outline import find_sets
from toit_spark.engines.searching.preparing import Preparation
from toit_spark.engines.searching.segments import add_period_totals, answer_each, segments_of
from toit_spark.engines.transactions.labels import commonest_labels, label_lists
from toit_spark.engines.transactions.totals import money, period_totals
from toit_spark.ingest.spellings import as_spelled_in
from toit_spark.options.declarations import Constraints, ReadOptions
from toit_spark.options.resolution import Job
from toit_spark.options.settings import run_date
from toit_spark.output.destination import Destination
from toit_spark.output.publishing import DatabasePublisher, Publisher
from toit_spark.progress import Progress, Stages
from toit_spark.results.data import ResultData
from toit_spark.results.fields import with_columns
from toit_spark.results.records import Run, Segment
from toit_spark.search.driver.sets import Sets
from toit_spark.storage.credentials import redact
from toit_spark.storage.locations import Guard, Location, unguarded
from toit_spark.version import __version__


def run(job: Job, progress: Progress) -> ResultData:
    """Mine the job's log, write any --output, and then --publish."""
    options = job.options
    destination = Destination(options.output, run_date(options), job.cluster) if options.output else None
    publisher = _publisher(job) if options.publish else None
    targets = [each for each in (destination, publisher) if each]

    def guard(source: Location) -> None:
        for target in targets:
            target.guard(source)

    for target in targets:
        target.check()
    if job.config_location:
        guard(job.config_location)
    result = _mine(job, guard if targets else unguarded, progress)
    warnings = [*options.warnings, *result.run.warnings, *(destination.warnings() if destination else [])]
    shown = {"inputs": job.inputs, "options": result.run.options, "warnings": warnings}
    result.run = replace(result.run, **_redacted(shown))
    if destination:
        with Stages(progress)("writing"):
            result = destination.write(result)
    if publisher:
        with Stages(progress)("publishing"):
            result.run.warnings.extend(publisher.publish(result))
    return result


def _publisher(job: Job) -> Publisher:
    if job.options.publish_to or job.cluster is None:
        return DatabasePublisher(job, job.options.publish_to or "")
    _ = job.cluster.session  # first, since it says what to do if pyspark is missing
    from toit_spark.output.catalogue import CataloguePublisher

    return CataloguePublisher(job, job.cluster)


def _mine(job: Job, guard: Guard, progress: Progress) -> ResultData:
    options, stage = job.options, Stages(progress)
    with _engine(job, guard, progress) as engine:
        deadline = Deadline(options.time_limit)
        with stage("reading"):
            engine.read()
        with stage("loading"):
            engine.load_kernel()
        deadline.postpone(stage.seconds["loading"])  # or a first run would spend its whole limit on compiling
        with stage("grouping") as counts:
            log, volume, facts, count_labels, engine_warnings = engine.group()
            counts |= {"line": log.legend.lines, "transaction": log.sums.transactions}
        may_drop_periods = bool(options.time) and not options.period and not options.whole_periods
        constraints = options.part(Constraints)
        if options.merge_names and options.containing:
            containing = as_spelled_in(options.containing, log.legend.item_names)
            constraints = replace(constraints, containing=containing)
        answer = partial(_answer, constraints, may_drop_periods)
        if options.segment:
            with stage("searching") as counts:
                parts, warnings = segments_of(log, options.period_total)
                answers = answer_each(log, parts, answer, deadline)
                counts["segment"] = len(answers)
            if options.each_item:
                refuse_too_many(sum(len(each.patterns) for each in answers.values()))
            patterns = _in_one_table(answers)
        else:
            answers = {"": answer(log, deadline, stage)}
            patterns, warnings = answers[""].patterns, []
        warnings += answer_warnings({name: each.findings for name, each in answers.items()})
        labels = facts.labels
        if options.label:
            names = pc.list_flatten(patterns["items"]).unique()
            labels = labels | commonest_labels(count_labels(names), names)
        if options.label or labels:
            patterns = with_columns(patterns, labels=label_lists(patterns["items"], labels))
        warnings = [*log_warnings(log, facts, options), *engine_warnings, *warnings]
    figures = [each.figures for each in answers.values()]
    run = Run(
        engine=options.engine,
        complete=all(each.complete for each in figures),
        proven=sum(each.proven for each in figures),
        warnings=warnings,
        period_totals=add_period_totals([each.period_totals for each in figures]),
        lines=log.legend.lines,
        transactions=log.sums.transactions,
        items=len(log.legend.item_names),
        skipped_lines=facts.skipped_lines,
        nodes=sum(each.search.nodes for each in answers.values()),
        seconds=stage.seconds,
        waves=[wave for each in answers.values() for wave in each.search.waves],
        options=options.record(),
        version=__version__,
        segments=dict(zip(answers, figures, strict=True)) if options.segment else {},
        filtered_lines=facts.filtered_lines,
        net_total=money(volume.gains - volume.losses, volume.places),
        first_day=facts.first_day,
        last_day=facts.last_day,
        anonymous_transactions=log.sums.guests if options.customer else None,
        anchors=pc.count_distinct(patterns["anchor"]).as_py() if options.each_item else None,
    )
    return ResultData(patterns, run)


def _engine(job: Job, guard: Guard, progress: Progress) -> AbstractContextManager[Engine]:
    options, reading = job.options, job.options.part(ReadOptions)
    if job.cluster is None:
        return nullcontext(LocalEngine(job.data, reading, options.threads or cores(), guard, progress))
    progress.stage("starting Spark")
    session = job.cluster.session  # first, since it says what to do if pyspark is missing
    from toit_spark.engines.spark import SparkEngine

    return SparkEngine(session, job.data, reading, options.task_memory, guard, progress)


class _Answer(NamedTuple):
    """Of a log or of one segment. It is small, since a Spark task may have to send it."""

    patterns: pa.Table
    figures: Segment
    search: SearchSummary
    findings: Findings


def _answer(
    options: Constraints,
    may_drop_periods: bool,
    log: Transactions,
    deadline: Deadline,
    stage: Stages | None = None,
) -> _Answer:
    """The best sets of a log or a segment, with their figures."""
    legend, stage = log.legend, stage or Stages(None)
    with stage("counting") as counts:
        totals = period_totals(log.sums.by_period, legend.period_names, legend.places, options.period_total)
        question = question_of(options, legend, totals, log.sums.transactions)
        preparation = Preparation(log, question, options)
        counts |= {"period": len(totals), "item": len(legend.item_names)}
    with stage("searching") as counts:
        search = find_sets(preparation, question, deadline)
        if question.overflows:
            refuse_overflow(question.ranking.threshold)
        found, complete, proven = question.ranking.settle(search.proven_ratio)
        sets = search.anchor_sets if options.each_item else Sets.of(found)
        counts |= {"node": search.nodes, "pattern": len(sets.anchor)}
    with stage("breakdowns"):
        patterns = patterns_of(sets, log, options.each_item)
    amounts = (money(total, legend.places) for total in totals.tolist())
    figures = Segment(
        complete=complete,
        proven=len(patterns) if options.each_item else proven,
        period_totals=dict(zip(legend.period_names, amounts, strict=True)),
        lines=legend.lines,
        transactions=log.sums.transactions,
        items=len(legend.item_names),
    )
    search.anchor_sets = Sets.of([])
    outcome = Outcome(log, preparation.totals, question, search, figures)
    return _Answer(patterns, figures, search, findings_of(outcome, patterns, options, may_drop_periods))


def _in_one_table(answers: dict[str, _Answer]) -> pa.Table:
    table = pa.concat_tables(answer.patterns for answer in answers.values()).combine_chunks()
    owner = np.repeat(np.arange(len(answers)), [len(answer.patterns) for answer in answers.values()])
    return with_columns(table, segment=pa.array(list(answers), pa.string()).take(owner))


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _redacted(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [*map(_redacted, value)]
    return redact(value) if isinstance(value, str) else value
