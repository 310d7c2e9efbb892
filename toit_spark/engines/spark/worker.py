"""What one task does on its executor: the search, on one thread and to a budget."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from toit_spark.engines.spark.branches import Branch, Projector, branch_of, cut, task_of
from toit_spark.search.crew import Crew
from toit_spark.search.model import Bar, Database, Node, Rules
from toit_spark.search.ranking import Found, Ranking
from toit_spark.search.rounds import Rounds, open_task

_SLICE_WORK = 1_000_000
_PASSES = 25  # over its own rows, which a task may make beside its budget


@dataclass(frozen=True)
class Orders:
    """What all tasks of a wave are told."""

    rules: Rules
    k: int
    bar: Bar
    sets: list[Found]  # the driver's best so far, so that a task's finds raise the bar at once
    wants_all: bool
    budget: int  # of work
    deadline: float  # on the clock of time.time()
    lowest_guess: float = 0.0  # a group that is proven down to this waits for the next wave
    quota: float = math.inf  # and so does one that has found so many sets


class Assignment(NamedTuple):
    """A group's own rounds, which go on from `proven`; or else some branches of its round at `guess`."""

    group: int
    proven: float
    guess: float = math.inf
    branches: list[Branch] | None = None


class Report(NamedTuple):
    left: Assignment  # with the branches that were not finished, if a round was cut short
    sets: list[Found]
    nodes: int
    work: int
    entries: int
    seconds: float


class Solo(Crew):
    """A crew that is only the calling thread, and that keeps what a stopped round has left."""

    def __init__(self, orders: Orders, entries: int) -> None:
        super().__init__(orders.rules, Ranking(orders.k, orders.bar), threads=1)
        self.ranking.offer(orders.sets)
        self.stack: list[Node] = []
        self._orders, self._budget = orders, orders.budget + _PASSES * entries

    def has_time(self) -> bool:
        overflows = self._orders.wants_all and self.ranking.is_full
        return self.work < self._budget and time.time() < self._orders.deadline and not overflows

    def run(self, begin: Callable[[], list[Node]], guess: float, may_go_on: Callable[[], bool]) -> bool:
        self.stack = begin()
        while self.stack and may_go_on():
            self.stack += self.advance(self.stack.pop(), guess, _SLICE_WORK)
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
    return Report(left, sets, crew.nodes, crew.work, len(rows.item), time.perf_counter() - started)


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
        rounds.run(may_go_on)
    return Assignment(assignment.group, rounds.proven, rounds.guess, [*map(branch_of, crew.stack)] or None)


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
