"""The search in waves. After each the driver merges the finds and deals out what is unfinished.

A task reads only its group's stored rows and its assignment, and the driver takes one report for each
assignment. So a retried or speculative task changes nothing, even if it stops at another place.
"""

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from toit_spark.engines.question import Question
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.runtime.jobs import Shared
from toit_spark.engines.spark.runtime.keyed import Keyed, KeyedValues
from toit_spark.engines.spark.search.branches import Branch, cut
from toit_spark.engines.spark.search.planning import SearchGroups, project
from toit_spark.engines.spark.search.worker import UNPROVEN, Assignment, Budget, Report, WaveSettings, search
from toit_spark.errors import DataError
from toit_spark.search.data.database import unite
from toit_spark.search.data.model import Database, Rules
from toit_spark.search.driver.guesses import enough_for_k

_FIRST_WAVE = Budget(work=125_000_000, nodes=40_000)  # of all slots together: a few seconds of one core
_MOST_TASK_WORK = 2 * 10**9  # about half a minute, so that the threshold spreads and a lost task costs little
_TASKS_A_SLOT = 4  # so that a slot whose task ends early takes another
_SHORTEST_TASK = 0.2  # seconds; Spark takes longer than that to start one
_SMALL_TASK = 2**21  # entries
_LEAD = 0.5  # how far a group may search below the one that lags most
_LIGHT_WAVE = 0.1  # of one task's budget; after so little work in all, the lead widens
_FIRST_SHARE = 0.25  # of the k sets: enough to tell from them where the answer ends
_FALL_A_MISS = 0.9
_MOST_REPORTED = 2**19  # sets, from all tasks of a wave


class Waves:
    def __init__(self, log: Blocks, question: Question, plan: SearchGroups, gathered: int) -> None:
        self._gathered = gathered  # the lines shuffled before the first wave, which it reports
        self._jobs, self._question, self._split_prefixes = log.jobs, question, plan.split_prefixes
        self._rules, self._groups = log.jobs.share(question.rules), log.jobs.share(plan.groups)
        self._rows = project(log, self._groups, question.rules.closed)
        self._open = [Assignment(group, math.inf) for group in range(len(plan.groups))]
        self._number, self._aim, self._missed_aims = 0, 0.0, 0
        self._budget = self._done = Budget(0, 0, 0.0)
        self._largest = 0  # of the tasks so far, in entries
        self._lead = _LEAD

    @property
    def proven(self) -> float:
        """The ratio from which no set has been missed."""
        return max((assignment.proven for assignment in self._open), default=0.0)

    def advance(self, deadline: float) -> dict[str, Any]:
        """Run one wave, and return its record."""
        self._number += 1
        ranking, slots, started = self._question.ranking, self._jobs.slots, time.perf_counter()
        self._take_aim()
        above = [one for one in self._open if one.proven > self._aim]
        # Work grows steeply as the guess falls, and the groups that lag may yet make the lead needless.
        lowest = self._lead * max((one.level for one in above if one.level < UNPROVEN), default=0.0)
        due = [one for one in above if one.level >= lowest]
        waiting = [one for one in self._open if one.proven <= self._aim or one.level < lowest]
        # Each task gets a copy of its rows, so only small ones are worth cutting finely.
        share = _TASKS_A_SLOT if self._largest <= _SMALL_TASK else _TASKS_A_SLOT // 2
        assignments = _deal(due, share * slots)
        seconds = self._done.seconds / (share * slots) if self._number > 1 else math.inf
        self._budget = Budget(
            min(_next_budget(_FIRST_WAVE.work, self._done.work, self._budget.work, slots), _MOST_TASK_WORK),
            _next_budget(_FIRST_WAVE.nodes, self._done.nodes, self._budget.nodes, slots),
            # A wave that cannot fill the slots is short, and mainly serves to split its tasks.
            max(seconds * min(len(assignments) / slots, 1), _SHORTEST_TASK),
        )
        wants_all, most_sets = self._question.wants_all, max(_MOST_REPORTED // len(assignments), 1)
        quota = _FIRST_SHARE * ranking.k / len(assignments) if self._number == 1 else math.inf
        settings = WaveSettings(ranking.k, ranking.cutoff, ranking.sets, wants_all, self._budget, deadline)
        settings = replace(settings, lowest_guess=lowest, quota=quota, aim=self._aim, most_sets=most_sets)
        threshold, reports = ranking.threshold, []
        self._jobs.name(f"wave {self._number}, threshold {threshold:.4g}")
        with self._jobs.sharing((settings, assignments)) as wave:
            for report in self._tasks(_Wave(self._rules, self._groups, wave)).collect():
                ranking.offer(report.sets)
                reports.append(report._replace(sets=[]))
        if len(reports) != len(assignments):  # a group whose rows were made anew has come out empty
            raise DataError("The log changed while it was being mined.\nRun again on a log that is at rest.")
        self._open = _still_open([*waiting, *(report.left for report in reports)], ranking.threshold)
        # Where fewer than k sets exist the search goes down to 0, and halving would take dozens of waves.
        work = sum(report.work for report in reports)
        self._lead = self._lead**2 if work < _LIGHT_WAVE * self._budget.work else _LEAD
        self._done = Budget(
            self._done.work + work,
            self._done.nodes + sum(report.nodes for report in reports),
            self._done.seconds + sum(report.seconds for report in reports),
        )
        self._largest = max(self._largest, *(report.entries for report in reports))
        seconds = round(time.perf_counter() - started, 4)
        return {"threshold": threshold, "seconds": seconds, **self._figures(assignments, reports)}

    def _take_aim(self) -> None:
        """An aim holds until all groups reach it. Each that proves too high makes the next fall further."""
        if 0 < self._aim < self.proven:
            return
        self._missed_aims += self._aim > 0
        estimate = enough_for_k(self._question.ranking, self.proven)
        self._aim = estimate and min(estimate, self.proven * _FALL_A_MISS**self._missed_aims)

    def _tasks(self, wave: "_Wave") -> KeyedValues:
        """Groups run where their rows are stored. Only the rows of handed-back branches move again."""
        assignments, parts = wave.orders.value[1], []
        if whole := {one.group for one in assignments if not one.branches}:
            parts.append(self._rows.only(whole).map(wave.search_group))
        if split := [one.group for one in assignments if one.branches]:
            parts.append(self._rows.only(set(split)).map(wave.hand_out, len(split)).map(wave.search_task))
        return reduce(KeyedValues.union, parts)

    def _figures(self, tasks: list[Assignment], reports: list[Report]) -> dict[str, Any]:
        is_first = self._number == 1
        moved = [one.entries for task, one in zip(tasks, reports, strict=True) if task.branches or is_first]
        return {
            "tasks": len(tasks),
            "nodes": sum(report.nodes for report in reports),
            "shuffled_lines": sum(moved) + self._gathered * is_first,
            "largest_task_bytes": max(report.size for report in reports),
            "split_prefixes": self._split_prefixes * is_first,
            "unfinished_tasks": sum(bool(report.left.branches) for report in reports),
            "task_nodes": [report.nodes for report in reports],
            "task_work": [report.work for report in reports],
            "task_seconds": [round(report.seconds, 4) for report in reports],
        }


def _next_budget(first: int, done: int, last: int, slots: int) -> int:
    """A wave may do twice what all before it did. So waves are few, yet no task is a large part of all."""
    return max(max(first, 2 * done) // slots, last * 5 // 4) + 1


def _deal(due: list[Assignment], wanted: int) -> list[Assignment]:
    """Split the unfinished rounds into about so many tasks, by their next items. These come first."""
    whole, unfinished = [one for one in due if not one.branches], [one for one in due if one.branches]
    count = -(-wanted // max(len(unfinished), 1))
    tasks = []
    for assignment in unfinished:
        shares: list[list[Branch]] = [[] for _ in range(count)]
        turn = 0
        for branch in assignment.branches or []:
            for offset in range(min(count, len(branch.first_items))):
                shares[turn % count].append(branch._replace(first_items=branch.first_items[offset::count]))
                turn += 1
        tasks += [assignment._replace(branches=share) for share in shares if share]
    return tasks + whole


def _still_open(assignments: list[Assignment], threshold: float) -> list[Assignment]:
    """What is left of each group. A round proves its guess when the last of its branches is finished."""
    by_group = defaultdict(list)
    for assignment in assignments:
        by_group[assignment.group].append(assignment)
    left = []
    for group, parts in by_group.items():
        if unfinished := [part for part in parts if part.branches]:
            left += unfinished
        else:
            left.append(Assignment(group, parts[0].proven if parts[0].branches is None else parts[0].guess))
    return [assignment for assignment in left if assignment.proven > threshold]


@dataclass(frozen=True)
class _Wave:
    """What the executors do. Only `orders` is sent anew for each wave, as the others may be large."""

    rules: Shared[Rules]
    groups: Shared[list[Branch]]
    orders: Shared[tuple[WaveSettings, list[Assignment]]]

    def search_task(self, task: int, parts: list[Database]) -> Keyed:
        settings, own = self.orders.value[0], self.orders.value[1][task]
        yield task, search(self.rules.value, settings, self.groups.value[own.group], own, unite(parts))

    def search_group(self, group: int, parts: list[Database]) -> Keyed:
        return self.search_task([one.group for one in self.orders.value[1]].index(group), parts)

    def hand_out(self, group: int, parts: list[Database]) -> Keyed:
        whole, rows = self.groups.value[group], unite(parts)
        for task, assignment in enumerate(self.orders.value[1]):
            if assignment.group == group and (branches := assignment.branches):
                # Every set begins with one of the group's first items, and a deeper branch's prefix holds it.
                leads = [b.prefix if len(b.prefix) > len(whole.prefix) else b.first_items for b in branches]
                firsts = np.intersect1d(whole.first_items, np.concatenate(leads))
                needed = np.concatenate([items for one in branches for items in (one.prefix, one.order)])
                order = whole.order[np.isin(whole.order, needed)]
                yield from ((task, part) for _, part in cut(rows, order, [firsts], self.rules.value.closed))
