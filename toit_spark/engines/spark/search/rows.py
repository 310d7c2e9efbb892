"""The search on rows that lie on the executors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from toit_spark.engines.local_search import LocalRows
from toit_spark.engines.protocol import SearchRows, SearchSummary, T
from toit_spark.engines.question import Deadline, Question
from toit_spark.engines.searching.proposals import admitted
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.runtime.keyed import Keyed
from toit_spark.engines.spark.search.branches import bytes_of
from toit_spark.engines.spark.search.planning import group_anchors, plan_groups, project
from toit_spark.engines.spark.search.waves import Waves
from toit_spark.progress import Progress
from toit_spark.search.data.database import unite
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.driver.sets import Sets, add_sets

_PIECES = 32  # of a task's sets, that fit one job's result
_BYTES_A_SET = 100  # of an anchor's, by a generous guess


@dataclass(frozen=True)
class SparkRows:
    whole: Blocks
    reduced: Blocks
    totals: ItemTotals  # in which an item reaches nothing if the reduction has left it no line
    gathered: int  # the lines that were shuffled to reduce the log
    task_memory: int
    progress: Progress

    def _order(self, question: Question) -> Ints:
        return self.totals.secondary(question.rules, question.ranking.threshold)

    def search(self, question: Question, deadline: Deadline, summary: SearchSummary) -> None:
        if not deadline.has_passed and not question.overflows:
            with self.reduced.jobs.releasing():  # --disjoint searches many times
                self._search_in_waves(question, deadline, summary)

    def _search_in_waves(self, question: Question, deadline: Deadline, summary: SearchSummary) -> None:
        log, ranking, progress = self.reduced, question.ranking, self.progress
        progress.update(*question.describe(ranking.threshold, 0))
        plan = plan_groups(log, question, self._order(question), self.task_memory)
        ranking.offer(admitted(self.whole.break_down, plan.own_sets, question.rules))
        waves = Waves(log, question, plan, self.gathered)
        summary.proven_ratio = waves.proven
        while waves.proven > ranking.threshold and not deadline.has_passed and not question.overflows:
            summary.waves.append(waves.advance(deadline.wall_clock))
            summary.proven_ratio = waves.proven
            summary.nodes += summary.waves[-1]["nodes"]
            progress.update(*question.describe(ranking.threshold, ranking.count_reaching(waves.proven)))
        summary.warnings = _oversize_warnings(summary.waves, self.task_memory)

    def repeatedly(self, work: Callable[[SearchRows], T]) -> T:
        """In one task if the rows fit it, since every search in waves takes several jobs."""
        log = self.reduced
        log.jobs.name("search the reduced log in one task")
        if log.total(bytes_of, lambda sizes: sum(sizes)) > self.task_memory:
            return work(self)
        working = partial(_work_locally, work, len(log.legend.item_names))
        return log.regroup(_all_to_one, 1, working, lambda done: done[0])[0]

    def search_anchors(self, question: Question, anchors: Ints, deadline: Deadline) -> Iterator[Sets | int]:
        """Each task gets the whole rows of many anchors. No threshold is shared, so one job does all."""
        log, jobs, items = self.reduced, self.reduced.jobs, len(self.reduced.legend.item_names)
        jobs.name("search each item's partners")
        groups, too_large = group_anchors(log, question, anchors, self._order(question), self.task_memory)
        anchor_bytes, stop_at = question.ranking.k * _BYTES_A_SET, deadline.wall_clock
        step = max(jobs.most_result_bytes // _PIECES // anchor_bytes, 1)
        shared, asked = jobs.share(groups), jobs.share(question)

        def search_group(group: int, parts: list[Database]) -> Keyed:
            """The sets go under the numbers of a few anchors each, so that any attempt cuts them alike."""
            rows, own = LocalRows(unite(parts), items), np.sort(shared.value[group].first_items)
            for some in np.split(own, range(step, len(own), step)):
                yield int(some[0]), add_sets([*rows.search_anchors(asked.value, some, Deadline.at(stop_at))])

        if groups:
            found = project(log, shared, closed=True).map(search_group)
            yield from jobs.collect_in_pieces(found, len(anchors) * anchor_bytes)
        yield from too_large.tolist()


def _all_to_one(_: int, rows: Database) -> list[tuple[int, Database]]:
    return [(0, rows)]


def _work_locally(work: Callable[[SearchRows], T], items: int, _: int, rows: Database) -> T:
    return work(LocalRows(rows, items))


def _oversize_warnings(waves: list[dict[str, Any]], task_memory: int) -> list[str]:
    largest = max((wave["largest_task_bytes"] for wave in waves), default=0)
    warning = (
        f"A task took {largest:,} bytes of rows, more than --task-memory ({task_memory:,}), since splitting "
        "it further would have multiplied the shuffle. That does not change the answer."
    )
    return [warning] if largest > task_memory else []
