"""The threshold: guess it high, search, and lower the guess until k sets are found.

A search prunes far more at a high guess than while its threshold climbs from a low start, and a finished
round proves every set above its guess. A careful round lowers the guess a little and runs to its end. A bold
one skips many such rounds, and is given up if it turns out to have gone too low.
"""

import math
from collections.abc import Callable

import numpy as np

from .crew import Crew
from .database import sum_periods
from .model import Node
from .task import Task

_CAREFUL_FALL = 0.7
_STEEPEST_FALL = 0.35
_GROWTH = 5  # a bold guess aims at so many times the last round's work
_BOLD_WORK = 30  # and is given up at so many times that work, or the database's entries
_SPARSE = 0.02  # the share of all items that a row holds on average
_BEST_ROWS = 16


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
        top = min(self.proven, float(np.max(bounds / np.maximum(totals, 1), initial=0)))
        least = 0.5 / max(int(totals.sum()), 1)  # below every ratio that a set can have
        bold = _first_guess(opening, crew) if self.proven == math.inf else math.inf
        too_low, last_work = 0.0, len(opening.rows.item)
        while not self.complete and may_go_on():
            careful, before = top * _CAREFUL_FALL, crew.work
            guess = min(careful, max(bold, math.sqrt(top * too_low)))
            is_bold = guess < careful
            if guess * _CAREFUL_FALL < max(least, crew.ranking.threshold) and not (is_bold and too_low):
                guess = 0.0  # the round after this one would be the last, so go there now
            guess = max(guess, crew.ranking.threshold)
            retreat = min(careful, math.sqrt(top * max(guess, least))) if is_bold else 0.0
            if not self._round(guess, before + _BOLD_WORK * last_work, retreat, may_go_on):
                too_low, bold = max(self.guess, least), top * _STEEPEST_FALL
            elif not self.complete:
                work = max(crew.work - before, last_work)
                bold = self.proven * _next_fall(self.proven / top, work / max(last_work, 1))
                top, last_work = self.proven, work

    def _round(self, guess: float, work_limit: float, retreat: float, may_go_on: Callable[[], bool]) -> bool:
        """Search at a guess. Past the work limit, give up unless the threshold has risen to `retreat`."""
        crew, self.guess = self.crew, guess

        def is_worth_going_on() -> bool:
            return (crew.work <= work_limit or crew.ranking.threshold >= retreat) and may_go_on()

        finished = crew.run(lambda: open_task(self.task, crew, guess), guess, is_worth_going_on)
        if finished:
            self.proven = guess
        return finished


def open_task(task: Task, crew: Crew, guess: float) -> list[Node]:
    """The task's top node, narrowed to what can reach the guess; nothing if it has no Primary item."""
    nodes = crew.advance(task.opening, guess, work=0, keep_order=task.first_items is not None)
    if not nodes or task.first_items is None:
        return nodes
    children = nodes[0].children[np.isin(nodes[0].log_item[nodes[0].children], task.first_items)]
    return [nodes[0]._replace(children=children)] if len(children) else []


def _next_fall(fall: float, growth: float) -> float:
    """The fall that multiplies the work by _GROWTH, if work goes on as a power of the guess."""
    return float(max(fall ** math.log(_GROWTH, max(growth, 1.01)), _STEEPEST_FALL))


def _first_guess(opening: Node, crew: Crew) -> float:
    """On a sparse log the answer ends close to the best single items, or to the best rows' near subsets."""
    if len(opening.rows.item) >= _SPARSE * len(opening.rows.period) * len(opening.rank):
        return math.inf
    return max(crew.ranking.threshold, _near_subsets_ratio(opening, crew)) or math.inf


def _near_subsets_ratio(opening: Node, crew: Crew) -> float:
    """A ratio that k subsets of one of the best rows reach, if they occur nowhere else."""
    rules = crew.rules
    if rules.closed or rules.min_support > 1 or rules.min_periods > 1:
        return 0.0
    rows, optional = opening.rows, (crew.ranking.k - 1).bit_length()
    totals = np.maximum(rules.period_totals, 1)[rows.period]
    room, best = rules.max_length - len(opening.prefix), 0.0
    for row in np.argpartition(-opening.columns.bound / totals, min(_BEST_ROWS, len(totals)) - 1)[
        :_BEST_ROWS
    ]:
        utilities = np.sort(rows.item_utility[rows.start[row] : rows.start[row + 1]])[::-1][:room]
        kept = int((utilities > 0).sum()) - optional
        if kept > 0 and len(opening.prefix) + kept >= rules.min_length:
            best = max(best, float((rows.prefix_utility[row] + utilities[:kept].sum()) / totals[row]))
    return best
