"""The threshold: guess it high, search, and lower the guess until k sets are found.

A search prunes far more at a high guess than while its threshold climbs from a low start, and a finished
round proves every set above its guess.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from toit_spark.search.data.model import MARGIN, Node
from toit_spark.search.driver.guesses import Guess, Guesses, RoundBudget
from toit_spark.search.driver.task import Task
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.toit.kernel import KEEP_ORDER


class Rounds:
    """The search of one task. Every set of ratio `proven` or more that belongs in the ranking is in it."""

    def __init__(self, task: Task, searcher: Searcher, proven: float = math.inf) -> None:
        self.task, self.searcher, self.proven = task, searcher, proven
        self.guess, self._earlier_work = math.inf, 0

    @property
    def complete(self) -> bool:
        return self.proven <= self.searcher.ranking.threshold

    def run(self, may_go_on: Callable[[], bool], aim: float = 0.0) -> None:
        """Search until the task is complete or proven down to `aim`, or until `may_go_on` says no.

        Any thread may call `may_go_on`.
        """
        searcher = self.searcher
        guesses = Guesses(self.task.opening, searcher.rules, searcher.ranking, self.proven, aim)
        while not self.complete and self.proven > aim and may_go_on():
            guess = guesses.next()
            if not self._round(guess, may_go_on):
                guesses.gave_up(guess)
                continue
            self.proven = guess.ratio
            if not self.complete:
                guesses.fell_short(guess, searcher.work - self._earlier_work)

    def _round(self, guess: Guess, may_go_on: Callable[[], bool]) -> bool:
        searcher, budget = self.searcher, RoundBudget(guess)
        self.guess, self._earlier_work = guess.ratio, searcher.work

        def is_worth_going_on() -> bool:
            work = searcher.work - self._earlier_work
            return budget.lasts(work, searcher.ranking.threshold) and may_go_on()

        begin = partial(open_task, self.task, searcher, guess.ratio)
        return searcher.run(begin, guess.ratio, is_worth_going_on)


def open_task(task: Task, searcher: Searcher, guess: float) -> list[Node]:
    """The task's top node, narrowed to what can reach the guess; nothing if it has no Primary item."""
    if task.top:
        return _keeping(task.top, np.asarray(task.reach >= guess * (1 - MARGIN)))
    if task.first_items is None:
        return searcher.advance(task.opening, guess, work=0)
    for top in searcher.advance(task.opening, guess, 0, KEEP_ORDER):
        return _keeping(top, np.isin(top.log_item[top.children], task.first_items))
    return []


def _keeping(top: Node, is_wanted: NDArray[np.bool_]) -> list[Node]:
    return [top._replace(children=top.children[is_wanted])] if is_wanted.any() else []
