"""What the numbers in a log's rows stand for, and some of its periods as a log of their own."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from toit_spark.search.data.database import rows_in
from toit_spark.search.data.model import NONE, Database, Ids, Ints


class Legend(NamedTuple):
    """Names are in the tie order, and a number is a place among them."""

    item_names: pa.Array
    # Equal for the same value of --across. An item without a value has its own. Empty without that option.
    item_groups: Ints
    period_names: list[str]
    period_lines: Ints
    places: int  # money is in units of 10 ** -places

    @property
    def lines(self) -> int:
        return int(self.period_lines.sum())


class Part(NamedTuple):
    """A segment, or what --whole-periods leaves. It numbers its periods and its items afresh."""

    periods: Ints  # by their numbers in the whole log
    names: list[str]  # what they are called in the part, in the tie order

    @staticmethod
    def without(names: Collection[str], whole: list[str]) -> "Part":
        periods = np.flatnonzero([name not in names for name in whole])
        return Part(periods, [whole[period] for period in periods])

    def items_held(self, count: int, rows: Database) -> NDArray[np.bool_]:
        """Which of the log's items it holds within these rows."""
        held = np.zeros(count, np.bool_)
        held[rows_in(rows, self.periods).item] = True
        return held

    def legend(self, whole: Legend, items: Ints) -> Legend:
        groups = whole.item_groups[items] if len(whole.item_groups) else NONE
        lines = whole.period_lines[self.periods]
        return Legend(whole.item_names.take(items), groups, self.names, lines, whole.places)

    def renumbered(self, whole: Database, items: Ints) -> Database:
        rows = rows_in(whole, self.periods)
        return rows._replace(period=_numbers(self.periods)[rows.period], item=_numbers(items)[rows.item])

    def cut(self, rows: Database, whole: Legend) -> tuple[Database, Legend]:
        """Out of rows that hold all of it."""
        items = np.flatnonzero(self.items_held(len(whole.item_names), rows))
        return self.renumbered(rows, items), self.legend(whole, items)


def _numbers(kept: Ints) -> Ids:
    """The place of each of these. The cost does not grow with the numbers that are left out."""
    numbers = np.empty(kept.max(initial=0) + 1, np.uint32)
    numbers[kept] = np.arange(len(kept))
    return numbers
