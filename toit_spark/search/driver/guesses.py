"""Which threshold to try next. A guess needs no proof: a poor one only costs time."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from toit_spark.search.data.database import is_sparse, sum_periods
from toit_spark.search.data.model import Node, Rules
from toit_spark.search.data.rules import has_pair_rule, required_support
from toit_spark.search.driver.near_subsets import near_subsets_guess
from toit_spark.search.toit.ranking import Ranking

_FALL = 0.7  # of a careful guess. The other steps are powers of it
_GROWTH = 5  # a bold guess aims at so many times the last round's work
_WORK_LIMIT = 30  # a round that may be given up gets so many times the last one's work
_LEVELS = 3  # a climbing round also gets so many times the work of the top node's children
_ENOUGH_SETS = 8  # to tell from them how fast their number grows


class Guess(NamedTuple):
    ratio: float
    # Past so much work the round is given up, unless the threshold has by then risen to `retreat`.
    work: float = math.inf
    retreat: float = 0.0
    most_work: float = 0.0  # up to here it also goes on while the threshold has settled


class RoundBudget:
    """Says when to give a round up. Any thread may ask."""

    def __init__(self, guess: Guess) -> None:
        self._guess, self._due, self._earlier, self._has_run_out = guess, guess.work / 2, math.inf, False

    def lasts(self, work: int, threshold: float) -> bool:
        if work > self._due and not self._has_run_out:  # each time that the work has doubled
            has_settled = self._earlier >= threshold * _FALL ** (1 / 3) and self._due < self._guess.most_work
            self._has_run_out = self._due >= self._guess.work and not has_settled
            self._due, self._earlier = 2 * self._due, threshold
        return not self._has_run_out or threshold >= self._guess.retreat


class _Phase(Enum):
    """A search starts in any phase but CLIMBING, and only moves down this list."""

    UNGUESSED = auto()  # a minimum support prunes at any threshold, so the first round makes no guess
    CLIMBING = auto()  # that round was given up, and the guesses rise from the threshold that it reached
    BOLD = auto()  # they fall far, which pays on a sparse log, where even an empty round reads every row
    CAREFUL = auto()  # they fall a little, and each round runs to its end


class Guesses:
    """The guesses for one task, which is proven down to `proven`. None is below `aim`."""

    def __init__(self, opening: Node, rules: Rules, ranking: Ranking, proven: float, aim: float) -> None:
        rows, totals = opening.rows, rules.period_totals
        bounds = sum_periods(rows, opening.columns.bound, len(totals))
        self._ranking, self._aim = ranking, aim
        self._top = min(proven, float(np.max(bounds / np.maximum(totals, 1), initial=0)))
        self._lowest = 0.5 / max(int(totals.sum()), 1)  # below every ratio that a set can have
        self._last_work = len(rows.item)
        self._level_work = int(np.square(np.diff(rows.start)).sum()) // 2  # of the top node's children
        self._too_low = 0.0  # the last guess that was given up
        self._enough = 0.0  # where k sets are expected
        may_fall_far = is_sparse(len(rows.item), len(rows.period), len(opening.rank))
        self._falling = _Phase.BOLD if may_fall_far else _Phase.CAREFUL
        # Closed sets under a rule on pairs act as if they needed two transactions: see `frequent.py`.
        prunes_by_support = required_support(rules) > 1 or (rules.closed and has_pair_rule(rules))
        self._phase = _Phase.UNGUESSED if prunes_by_support and proven == math.inf else self._falling
        # The answer ends close to the best single items, or to the best rows' near subsets.
        is_unruled = self._phase != _Phase.UNGUESSED and not rules.closed and proven == math.inf
        self._near = near_subsets_guess(opening, ranking.k, rules) if is_unruled else 0.0
        start = max(ranking.threshold, self._near) if proven == math.inf else 0.0
        self._wanted = start or math.inf  # the next climbing or bold guess

    def next(self) -> Guess:
        floor, careful = max(self._ranking.threshold, self._aim), self._top * _FALL
        work = _WORK_LIMIT * self._last_work
        if self._phase == _Phase.UNGUESSED and floor < careful:
            first_level = min(self._level_work, work // 2)  # which a higher guess would pay for again
            return Guess(floor, work + first_level, careful, _WORK_LIMIT * (work + self._level_work))
        if self._phase == _Phase.CLIMBING and max(self._wanted, floor) < careful:
            return Guess(max(self._wanted, floor), work + _LEVELS * self._level_work, careful)
        if self._phase in (_Phase.UNGUESSED, _Phase.CLIMBING):
            self._phase, self._wanted = self._falling, math.inf
        bold = max(self._wanted, math.sqrt(self._top * self._too_low))
        is_bold = self._phase == _Phase.BOLD and bold < careful
        ratio = bold if is_bold else careful
        if ratio * _FALL < max(self._lowest, 0.0 if self._too_low else floor):
            ratio = floor  # the round after this one would be the last, so go there now
        ratio = max(ratio, floor, self._enough, self._near if self._near < self._top else 0.0)
        if not is_bold or ratio >= careful:
            return Guess(ratio)
        retreat = min(careful, math.sqrt(self._top * max(ratio, self._lowest)))
        return Guess(ratio, work, retreat, 2 * self._level_work)  # with huge baskets, no round is cheap

    def gave_up(self, guess: Guess) -> None:
        self._too_low, self._enough = max(guess.ratio, self._lowest), 0.0
        if self._phase == _Phase.BOLD:
            self._wanted = self._top * _FALL**3
        elif reached := max(guess.ratio, self._ranking.threshold):
            self._phase, self._wanted = _Phase.CLIMBING, reached / _FALL**2
        else:  # there is nothing to climb from
            self._phase, self._wanted = self._falling, math.inf

    def fell_short(self, guess: Guess, work: int) -> None:
        """Learn from a finished round that did not find k sets."""
        work = max(work, self._last_work, 1)
        if self._phase == _Phase.BOLD:  # work is taken to go on growing as a power of the guess
            growth = max(work / max(self._last_work, 1), 1.01)
            self._wanted = guess.ratio * max((guess.ratio / self._top) ** math.log(_GROWTH, growth), _FALL**3)
        else:  # after a climb, a lower guess has been too costly already
            self._phase = _Phase.CAREFUL
        # After an estimate that has just failed the next is lowered, so that the guess keeps falling.
        caution = _FALL ** (1 / 4) if guess.ratio == self._enough else 1.0
        self._enough = caution * enough_for_k(self._ranking, guess.ratio)
        self._top, self._last_work = guess.ratio, work


def enough_for_k(ranking: Ranking, proven: float) -> float:
    """A ratio that somewhat more than k sets reach, if their number goes on as a power of the ratio."""
    count = ranking.count_reaching(proven)
    if count < _ENOUGH_SETS:
        return 0.0
    earlier = ranking.sets[count // 4]
    fall_to_quadruple = proven * earlier.shelf_utility / earlier.utility
    return float(proven * min(fall_to_quadruple ** math.log(1.5 * ranking.k / count, 4), 0.99))
