"""What one task does on its executor: the search, on one thread and to a budget."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from toit_spark.engines.spark.search.branches import Branch, Projector, branch_of, bytes_of, cut, task_of
from toit_spark.search.data.model import UNLIMITED, Cutoff, Database, Node, Rules
from toit_spark.search.driver.rounds import Rounds, open_task
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.toit.ranking import Found, Ranking

UNPROVEN = sys.float_info.max  # a group that has been tried, unlike one at infinity

_LEAST_SLICES = 64
_MOST_SLICE_WORK = 3_000_000
_CAREFUL = 0.45  # of the last proven ratio
_PASSES = 40  # over its own rows, that a task may make beside its budget; an eighth beyond its seconds


class Budget(NamedTuple):
    work: int  # in database entries visited
    nodes: int
    seconds: float = math.inf  # work is a rough measure, and a wave lasts as long as its slowest task


@dataclass(frozen=True)
class WaveSettings:
    """What all tasks of a wave are told."""

    k: int
    cutoff: Cutoff
    sets: list[Found]  # the driver's best so far, so that a task's finds raise the cutoff at once
    wants_all: bool
    budget: Budget
    deadline: float  # on the clock of time.time()
    lowest_guess: float = 0.0  # a group that is proven down to this waits for the next wave
    quota: float = math.inf  # and so does one that has found so many sets
    aim: float = 0.0  # where the driver expects the answer to end; no group guesses lower
    most_sets: int = UNLIMITED  # in a report


class Assignment(NamedTuple):
    """A group's own rounds, which go on from `proven`; or else some branches of its round at `guess`."""

    group: int
    proven: float
    guess: float = math.inf
    branches: list[Branch] | None = None

    @property
    def level(self) -> float:
        """How far down the group has come."""
        return self.guess if self.branches else self.proven


class Report(NamedTuple):
    left: Assignment  # with the branches that were not finished, if a round was cut short
    sets: list[Found]
    nodes: int
    work: int
    entries: int
    size: int  # of its rows, in bytes
    seconds: float


class BudgetedSearcher(Searcher):
    """A searcher that is only the calling thread, and that keeps what a stopped round has left."""

    def __init__(self, rules: Rules, settings: WaveSettings, entries: int) -> None:
        super().__init__(rules, Ranking(settings.k, settings.cutoff), threads=1)
        self.ranking.offer(settings.sets)
        self.stack: list[Node] = []
        self.settings, self._most_work = settings, settings.budget.work + _PASSES * entries
        self._least_work = _PASSES // 8 * entries
        self._stop_at = time.perf_counter() + settings.budget.seconds
        self._slice_work = min(settings.budget.work // _LEAST_SLICES, _MOST_SLICE_WORK)

    def has_time(self) -> bool:
        overflows = self.settings.wants_all and self.ranking.is_full
        within_budget = self.work < self._most_work and self.nodes < self.settings.budget.nodes
        within_budget &= self.work <= self._least_work or time.perf_counter() < self._stop_at
        return within_budget and time.time() < self.settings.deadline and not overflows

    def run(self, begin: Callable[[], list[Node]], guess: float, may_go_on: Callable[[], bool]) -> bool:
        self.stack = begin()
        while self.stack and may_go_on():
            self.stack += self.advance(self.stack.pop(), guess, self._slice_work)
        return not self.stack


def search(rules: Rules, settings: WaveSettings, group: Branch, given: Assignment, rows: Database) -> Report:
    """Work on an assignment, given rows that are projected on its group's prefix."""
    started, searcher = time.perf_counter(), BudgetedSearcher(rules, settings, len(rows.item))
    left = (_run_rounds if given.branches is None else _finish_round)(searcher, group, given, rows)
    known = set(settings.sets)
    sets = [found for found in searcher.ranking.sets if found not in known]
    if len(sets) > settings.most_sets:  # the rest are found again, if they still count by then
        left, sets = given, sets[: settings.most_sets]
    size, seconds = bytes_of(rows), time.perf_counter() - started
    return Report(left, sets, searcher.nodes, searcher.work, len(rows.item), size, seconds)


def _run_rounds(searcher: BudgetedSearcher, group: Branch, given: Assignment, rows: Database) -> Assignment:
    rounds, settings = Rounds(task_of(group, rows), searcher, given.proven), searcher.settings

    def may_go_on() -> bool:
        has_done_its_part = rounds.proven < given.proven and (
            rounds.proven <= settings.lowest_guess
            or searcher.ranking.count_reaching(rounds.proven) >= settings.quota
        )
        return searcher.has_time() and not has_done_its_part

    if searcher.has_time():
        rounds.run(may_go_on, settings.aim)
    # A bold guess may be far too low to finish. The next wave then starts with a careful one, which is kept.
    is_careful = max(rounds.guess, searcher.ranking.threshold) >= _CAREFUL * rounds.proven
    if searcher.stack and (is_careful or rounds.proven == given.proven < math.inf):
        return Assignment(given.group, rounds.proven, rounds.guess, [*map(branch_of, searcher.stack)])
    return Assignment(given.group, min(rounds.proven, UNPROVEN))


def _finish_round(searcher: BudgetedSearcher, group: Branch, given: Assignment, rows: Database) -> Assignment:
    """Search the branches from the top down, and return those that are left."""
    projector, waiting = Projector(rows, group.prefix), list(given.branches or [])
    while waiting and searcher.has_time() and not searcher.stack:
        projected = projector.on((branch := waiting.pop(0)).prefix)
        for _, part in cut(projected, branch.order, [branch.first_items], searcher.rules.closed):
            top = open_task(task_of(branch, part), searcher, given.guess)
            searcher.run(top.copy, given.guess, searcher.has_time)
    return given._replace(branches=[*map(branch_of, searcher.stack), *waiting])
