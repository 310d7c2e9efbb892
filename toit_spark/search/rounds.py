"""The threshold: guess it high, search, and lower the guess until k sets are found.

A search prunes far more at a high guess than while its threshold climbs from a low start, and a finished
round proves every set above its guess.
"""

import math
from collections.abc import Callable

import numpy as np

from .crew import Crew
from .database import sum_periods
from .model import Node, Rules
from .task import Task

_FALL = 0.7
_FIRST_TRY_WORK = 20  # times the database's entries


class Rounds:
    """The search of one task. Every set of ratio `proven` or more that belongs in the ranking is in it."""

    def __init__(self, task: Task, crew: Crew, proven: float = math.inf) -> None:
        self.task, self.crew, self.proven = task, crew, proven
        self.guess = math.inf

    @property
    def complete(self) -> bool:
        return self.proven <= self.crew.ranking.threshold

    def run(self, may_go_on: Callable[[], bool]) -> None:
        """Search until the task is complete, or until `may_go_on`, which any thread may call, says no."""
        opening, crew = self.task.opening, self.crew
        totals = crew.rules.period_totals
        bounds = sum_periods(opening.rows, opening.columns.bound, len(totals))
        ceiling = float(np.max(bounds / np.maximum(totals, 1), initial=0))
        least = 0.5 / max(int(totals.sum()), 1)  # below every ratio that a set can have
        if self.proven == math.inf and (likely := max(_basket_guess(opening, crew), crew.ranking.threshold)):
            limit = crew.work + _FIRST_TRY_WORK * len(opening.rows.item)
            self._round(likely, lambda: crew.work < limit and may_go_on())
        fall = _FALL
        while not self.complete and may_go_on():
            guess = min(self.proven, ceiling) * fall
            before = crew.work
            import time, os

            t = time.time()
            n = crew.nodes
            self._round(guess if guess > least else 0.0, may_go_on)
            if os.environ.get("DBG"):
                print(
                    f"  {self.guess:.5f} work {crew.work - before} nodes {crew.nodes - n} sets {len(crew.ranking.sets)} thr {crew.ranking.threshold:.5f} {time.time() - t:.3f}"
                )

    def _round(self, guess: float, may_go_on: Callable[[], bool]) -> None:
        self.guess = guess = max(guess, self.crew.ranking.threshold)
        if self.crew.run(lambda: open_task(self.task, self.crew, guess), guess, may_go_on):
            self.proven = guess


def open_task(task: Task, crew: Crew, guess: float) -> list[Node]:
    """The task's top node, narrowed to what can reach the guess; nothing if it has no Primary item."""
    nodes = crew.advance(task.opening, guess, work=0, keep_order=task.first_items is not None)
    if not nodes or task.first_items is None:
        return nodes
    children = nodes[0].children[np.isin(nodes[0].log_item[nodes[0].children], task.first_items)]
    return [nodes[0]._replace(children=children)] if len(children) else []


def _basket_guess(opening: Node, crew: Crew) -> float:
    """A ratio that k near subsets of the best rows reach if they occur in no other period.

    On sparse logs that is close to the final threshold, which saves all the rounds above it.
    """
    rules: Rules = crew.rules
    if rules.closed or rules.min_support > 1 or rules.min_periods > 1:
        return 0.0
    rows, spare = opening.rows, (crew.ranking.k - 1).bit_length()
    totals = np.maximum(rules.period_totals, 1)[rows.period]
    ratios = opening.columns.bound / totals
    room = rules.max_length - len(opening.prefix)
    guess = 0.0
    for row in np.argpartition(-ratios, min(16, len(ratios)) - 1)[:16]:
        utilities = np.sort(rows.item_utility[rows.start[row] : rows.start[row + 1]])[::-1][:room]
        gains = utilities[utilities > 0]
        if len(gains) > spare and len(opening.prefix) + len(gains) - spare >= rules.min_length:
            guess = max(
                guess, float((rows.prefix_utility[row] + gains[: len(gains) - spare].sum()) / totals[row])
            )
    return guess
