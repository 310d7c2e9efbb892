"""What the options ask of the search."""

import math
import time
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
import pyarrow.compute as pc

from toit_spark.engines.transactions.legend import Legend
from toit_spark.errors import DataError
from toit_spark.options.declarations import Constraints
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import NONE, UNLIMITED, BundleRules, Cutoff, Ints, Rules
from toit_spark.search.toit.ranking import Ranking, cutoff_at

MOST_SETS = 100_000  # for --min-ratio without -k


@dataclass(frozen=True)
class Question:
    rules: Rules
    ranking: Ranking
    required: Ints  # the --containing items, ascending
    absent: list[str]  # those of them that the log lacks
    wants_all: bool
    disjoint: bool
    barred: Ints = field(default_factory=NONE.copy)  # items that no set may add

    def is_hopeless(self, items: ItemTotals) -> bool:
        """Whether it is plain without a search that no set qualifies."""
        shortest, longest = len(self.required), len(self.required) + int(items.frequent(self.rules).sum())
        return bool(self.absent) or shortest > self.rules.max_length or longest < self.rules.min_length

    def for_best(self, k: int, floor: Cutoff | None = None) -> "Question":
        """The same rules, with an empty ranking of its own."""
        return replace(self, ranking=Ranking(k, floor or self.ranking.cutoff), wants_all=False)

    def with_bundles(self, **tables: Any) -> "Question":
        return replace(self, rules=self.rules._replace(bundles=self.rules.bundles._replace(**tables)))

    @property
    def overflows(self) -> bool:
        return self.wants_all and self.ranking.is_full

    def describe(self, threshold: float, proven: int) -> tuple[str, float | None]:
        """The progress of a search, in words and as a share."""
        wanted = "" if self.wants_all else f" of {self.ranking.k:,}"
        share = None if self.wants_all else proven / self.ranking.k
        return f"threshold {threshold:.4g}, {proven:,}{wanted} proven", share


def question_of(options: Constraints, legend: Legend, period_totals: Ints, transactions: int) -> Question:
    support, groups = options.min_support, np.unique(legend.item_groups, return_inverse=True)[1]
    if isinstance(support, Fraction):
        support = math.ceil(support * transactions)
    needs_pairs = options.asks_for_bundles or options.each_item or len(groups) > 0
    rules = Rules(
        period_totals,
        min_support=min(max(support, options.min_customers), UNLIMITED),
        min_periods=min(options.min_periods, UNLIMITED),
        min_length=min(max(options.min_length, 1 + needs_pairs), UNLIMITED),
        max_length=min(options.max_length or UNLIMITED, UNLIMITED),
        closed=options.closed,
        bundles=BundleRules(groups=groups.astype(np.int64)),
        min_customers=min(options.min_customers, UNLIMITED),
    )
    ranking = Ranking(options.k or MOST_SETS + 1, cutoff_at(options.min_ratio or Fraction(0)))
    numbers = {name: pc.index(legend.item_names, name).as_py() for name in options.containing}
    required = np.array(sorted(number for number in numbers.values() if number >= 0), np.int64)
    absent = [name for name, number in numbers.items() if number < 0]
    return Question(rules, ranking, required, absent, options.k is None, options.disjoint)


class OutOfTimeError(Exception):
    """Leaves a step that has nothing to show before its end."""


class Deadline:
    """When the search must stop."""

    def __init__(self, seconds: float | None) -> None:
        self._at = time.monotonic() + (math.inf if seconds is None else seconds)

    @staticmethod
    def at(wall_clock: float) -> "Deadline":
        return Deadline(wall_clock - time.time())

    def postpone(self, seconds: float) -> None:
        self._at += seconds

    @property
    def seconds_left(self) -> float:
        return self._at - time.monotonic()

    @property
    def has_passed(self) -> bool:
        return self.seconds_left <= 0

    def check(self) -> None:
        if self.has_passed:
            raise OutOfTimeError

    @property
    def wall_clock(self) -> float:
        """As a time of time.time(), which other machines have too."""
        return self.seconds_left + time.time()


def refuse_overflow(threshold: float) -> NoReturn:
    raise DataError(
        f"More than {MOST_SETS:,} sets reach --min-ratio, and that is the limit without -k.\n"
        f"Raise --min-ratio above {threshold:.6g}, give -k, or narrow the question with "
        "--closed, --max-length or --min-support."
    )
