"""What one task does on its executor: the search, on one thread and to a budget."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from toit_spark.engines.spark.branches import (
    ENTRY_BYTES,
    ROW_BYTES,
    Branch,
    Projector,
    branch_of,
    cut,
    task_of,
)
from toit_spark.search.crew import Crew
from toit_spark.search.model import Bar, Database, Node, Rules
from toit_spark.search.ranking import Found, Ranking
from toit_spark.search.rounds import Rounds, open_task

UNPROVEN = sys.float_info.max  # a group that has been tried, unlike one at infinity

_LEAST_SLICES = 64
_MOST_SLICE_WORK = 3_000_000
_CAREFUL = 0.45  # of the last proven ratio
_PASSES = 40  # over its own rows, which a task may make beside its budget


class Budget(NamedTuple):
    work: int  # in database entries visited
    nodes: int


@dataclass(frozen=True)
class Orders:
    """What all tasks of a wave are told."""

    rules: Rules
    k: int
    bar: Bar
    sets: list[Found]  # the driver's best so far, so that a task's finds raise the bar at once
    wants_all: bool
    budget: Budget
    deadline: float  # on the clock of time.time()
    lowest_guess: float = 0.0  # a group that is proven down to this waits for the next wave
    quota: float = math.inf  # and so does one that has found so many sets
    aim: float = 0.0  # where the driver expects the answer to end; no group guesses lower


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


class Solo(Crew):
    """A crew that is only the calling thread, and that keeps what a stopped round has left."""

    def __init__(self, orders: Orders, entries: int) -> None:
        super().__init__(orders.rules, Ranking(orders.k, orders.bar), threads=1)
        self.ranking.offer(orders.sets)
        self.stack: list[Node] = []
        self._orders, self._most_work = orders, orders.budget.work + _PASSES * entries
        self._slice_work = min(orders.budget.work // _LEAST_SLICES, _MOST_SLICE_WORK)

    def has_time(self) -> bool:
        overflows = self._orders.wants_all and self.ranking.is_full
        within_budget = self.work < self._most_work and self.nodes < self._orders.budget.nodes
        return within_budget and time.time() < self._orders.deadline and not overflows

    def run(self, begin: Callable[[], list[Node]], guess: float, may_go_on: Callable[[], bool]) -> bool:
        self.stack = begin()
        while self.stack and may_go_on():
            self.stack += self.advance(self.stack.pop(), guess, self._slice_work)
        return not self.stack


def search(orders: Orders, group: Branch, assignment: Assignment, rows: Database) -> Report:
    """Work on an assignment, given rows that are projected on its group's prefix."""
    started, crew = time.perf_counter(), Solo(orders, len(rows.item))
    if assignment.branches is None:
        left = _run_rounds(crew, orders, group, assignment, rows)
    else:
        left = assignment._replace(branches=_finish_round(crew, group, assignment, rows))
    known = set(orders.sets)
    sets = [found for found in crew.ranking.sets if found not in known]
    size = ENTRY_BYTES * len(rows.item) + ROW_BYTES * len(rows.period)
    return Report(left, sets, crew.nodes, crew.work, len(rows.item), size, time.perf_counter() - started)


def _run_rounds(
    crew: Solo, orders: Orders, group: Branch, assignment: Assignment, rows: Database
) -> Assignment:
    rounds = Rounds(task_of(group, rows), crew, assignment.proven)

    def may_go_on() -> bool:
        has_done_its_part = rounds.proven < assignment.proven and (
            rounds.proven <= orders.lowest_guess or crew.ranking.count_reaching(rounds.proven) >= orders.quota
        )
        return crew.has_time() and not has_done_its_part

    if crew.has_time():
        rounds.run(may_go_on, orders.aim)
    # A bold guess may be far too low to finish. The next wave then starts with a careful one, which is kept.
    is_careful = max(rounds.guess, crew.ranking.threshold) >= _CAREFUL * rounds.proven
    if crew.stack and (is_careful or rounds.proven == assignment.proven < math.inf):
        return Assignment(assignment.group, rounds.proven, rounds.guess, [*map(branch_of, crew.stack)])
    return Assignment(assignment.group, min(rounds.proven, UNPROVEN))


def _finish_round(crew: Solo, group: Branch, assignment: Assignment, rows: Database) -> list[Branch]:
    """Search the branches from the top down, and return those that are left."""
    projector, waiting = Projector(rows, group.prefix), list(assignment.branches or [])
    while waiting and crew.has_time() and not crew.stack:
        branch = waiting.pop(0)
        for _, part in cut(
            projector.on(branch.prefix), branch.order, [branch.first_items], crew.rules.closed
        ):
            top = open_task(task_of(branch, part), crew, assignment.guess)
            crew.run(top.copy, assignment.guess, crew.has_time)
    return [*map(branch_of, crew.stack), *waiting]
