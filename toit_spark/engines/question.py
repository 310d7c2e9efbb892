"""What the options ask of the search."""

import math
import time
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.options import Options
from toit_spark.search.model import UNLIMITED, Ints, Rules
from toit_spark.search.ranking import Ranking, least_ratio

MOST_SETS = 100_000  # for --min-ratio without -k


@dataclass(frozen=True)
class Question:
    rules: Rules
    ranking: Ranking
    required: Ints  # the --containing items, ascending
    absent: list[str]  # those of them that the log lacks
    wants_all: bool

    @property
    def is_hopeless(self) -> bool:
        """Whether it is plain without a search that no set qualifies."""
        return bool(self.absent) or len(self.required) > self.rules.max_length

    @property
    def overflows(self) -> bool:
        return self.wants_all and self.ranking.is_full

    def refuse_overflow(self) -> None:
        if self.overflows:
            raise DataError(
                f"More than {MOST_SETS:,} sets reach --min-ratio, and that is the limit without -k.\n"
                f"Raise --min-ratio above {self.ranking.threshold:.6g}, give -k, or narrow the question with "
                "--closed, --max-length or --min-support."
            )

    def describe(self, threshold: float, proven: int) -> tuple[str, float | None]:
        """The progress of a search, in words and as a share."""
        wanted = "" if self.wants_all else f" of {self.ranking.k:,}"
        share = None if self.wants_all else proven / self.ranking.k
        return f"threshold {threshold:.4g}, {proven:,}{wanted} proven", share


def pose(options: Options, item_names: pa.Array, period_totals: Ints, transactions: int) -> Question:
    support = options.min_support
    if isinstance(support, Fraction):
        support = max(1, math.ceil(support * transactions))
    limits = (support, options.min_periods, options.min_length, options.max_length or UNLIMITED)
    support, periods, shortest, longest = (min(limit, UNLIMITED) for limit in limits)
    numbers = {name: pc.index(item_names, name).as_py() for name in options.containing}
    return Question(
        rules=Rules(period_totals, support, periods, shortest, longest, options.closed),
        ranking=Ranking(options.k or MOST_SETS + 1, least_ratio(options.min_ratio or Fraction(0))),
        required=np.array(sorted(number for number in numbers.values() if number >= 0), np.int64),
        absent=[name for name, number in numbers.items() if number < 0],
        wants_all=options.k is None,
    )


def deadline_of(options: Options) -> float:
    """When a search that starts now must stop, on the clock of time.monotonic()."""
    return time.monotonic() + (math.inf if options.time_limit is None else options.time_limit)
