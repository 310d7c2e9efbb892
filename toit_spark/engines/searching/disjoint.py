"""--disjoint: search again and again, each time with the items of the sets listed so far barred.

Each search proves the head of a ranking, from which all sets that share no item are taken. No threshold
carries over to the next. So that each search reads only a few rows, the log is reduced to what can reach a
floor. The floor is only a guess: once no set above it is left, it falls and the log is reduced again.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from toit_spark.engines.protocol import SearchRows, SearchSummary
from toit_spark.engines.question import Deadline, Question
from toit_spark.engines.searching.preparing import Preparation
from toit_spark.search.data.rules import required_support
from toit_spark.search.toit.ranking import Found, cutoff_at, items_of

_FALL = 0.6  # of the floor, and further after each time that it has given nothing
_MOST_MISSES = 3
_FEWEST_SETS, _MOST_SETS = 4, 2000  # that one search asks for


class _Listing(NamedTuple):
    sets: list[Found]
    summary: SearchSummary  # of the searches
    is_finished: bool  # or else the time is up


def list_disjoint(
    preparation: Preparation, question: Question, hint: float, deadline: Deadline, summary: SearchSummary
) -> None:
    """Fill the question's ranking with sets that are all final. `hint` is a ratio near those of the first."""
    ranking, lowest, misses = question.ranking, question.ranking.cutoff, 0
    floor, total = hint * preparation.uses_threshold, int(question.rules.period_totals.sum())
    while True:
        floor = floor * _FALL ** (1 + misses) if misses < _MOST_MISSES else 0.0
        cutoff = cutoff_at(Fraction(int(min(floor * total, 2**62)), max(total, 1)))
        if is_last := cutoff.utility * lowest.shelf_utility <= lowest.utility * cutoff.shelf_utility:
            cutoff = lowest
        above, rows = preparation.rows_for(_barring(question, ranking.sets).for_best(ranking.k, cutoff))
        listing = rows.repeatedly(partial(_list_above, above, ranking.sets, deadline.wall_clock))
        misses = 0 if len(listing.sets) > len(ranking.sets) else misses + 1
        ranking.offer(listing.sets)
        summary.add(listing.summary)
        if ranking.is_full or (is_last and listing.is_finished):
            summary.proven_ratio = 0.0
            return
        if ranking.sets:
            last = ranking.sets[-1].utility / ranking.sets[-1].shelf_utility
            summary.proven_ratio = max(last, math.nextafter(ranking.threshold, math.inf))
        if not listing.is_finished:
            return


def _barring(question: Question, listed: list[Found]) -> Question:
    return replace(question, barred=np.setdiff1d(items_of(listed), question.required))


def _list_above(question: Question, earlier: list[Found], stop_at: float, rows: SearchRows) -> _Listing:
    """Go on with the list, down to the cutoff of the question's empty ranking."""
    listed, k, summary = [*earlier], question.ranking.k, SearchSummary()
    # Without a minimum support the best sets are those of one basket, and only one of them can be listed.
    wanted = _FEWEST_SETS if required_support(question.rules) == 1 else min(2 * k, _MOST_SETS) + 1
    while len(listed) < k:
        step = _barring(question, listed).for_best(wanted)
        summary.proven_ratio = math.inf
        rows.search(step, Deadline.at(stop_at), summary)
        sets, is_complete, proven = step.ranking.settle(summary.proven_ratio)
        taken, before = set(step.barred.tolist()), len(listed)
        for found in sets[:proven]:
            own = set(found.items.tolist()).difference(question.required.tolist())
            if len(listed) < k and taken.isdisjoint(own) and (own or found not in listed):
                listed.append(found)
                taken |= own
        if not is_complete or not step.ranking.is_full:
            return _Listing(listed, summary, is_complete)
        gained = len(listed) - before
        enough = 3 * (k - len(listed)) * wanted // (2 * gained) if gained > 2 else 0
        wanted = min(max(enough, _FEWEST_SETS), 4 * wanted, _MOST_SETS)
    return _Listing(listed, summary, True)
