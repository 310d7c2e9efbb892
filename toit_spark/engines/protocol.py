"""What `pipeline` asks of an engine: the steps that touch the rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from toit_spark.engines.question import Deadline, Question
from toit_spark.engines.transactions.legend import Legend, Part
from toit_spark.engines.transactions.totals import Sums, Volume
from toit_spark.ingest.lines import Facts
from toit_spark.search.breakdown import Breakdown
from toit_spark.search.bundles.pairs import Pairs
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.driver.sets import Sets
from toit_spark.search.reduction.filters import Reduction

T = TypeVar("T")
# From a block's number and rows to some of these rows for each of some groups.
Dealer = Callable[[int, Database], Iterable[tuple[int, Database]]]
Labels = Callable[[pa.Array], list[pa.Table]]  # gives tables of item, label and count that cover some items
Adder = Callable[[list[T]], T]
Worker = Callable[[int, Database], T]  # is given a group's number and rows


@dataclass
class SearchSummary:
    proven_ratio: float = math.inf  # no set of this ratio or more has been missed
    nodes: int = 0
    waves: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the engine's own
    highest: tuple[float, float] | None = None  # a pair's lift and confidence, if rules on them left few sets
    anchor_sets: Sets = Sets.of([])  # under --each-item, in place of the ranking

    def add(self, other: "SearchSummary") -> None:
        """Take in the work and the warnings of a search that was part of this one."""
        self.nodes += other.nodes
        self.waves += other.waves
        self.warnings = [*dict.fromkeys([*self.warnings, *other.warnings])]


class SearchRows(Protocol):
    """The rows that are left to search, wherever they are kept."""

    def search(self, question: Question, deadline: Deadline, summary: SearchSummary) -> None:
        """Fill the question's ranking, and keep the summary up to date."""

    def repeatedly(self, work: Callable[["SearchRows"], T]) -> T:
        """Run `work`, which searches many times, where a search costs least."""

    def search_anchors(self, question: Question, anchors: Ints, deadline: Deadline) -> Iterable[Sets | int]:
        """The sets of these anchors, some at a time, and each anchor that needs a whole search of its own."""


class Transactions(Protocol):
    """A log grouped into transactions, wherever they are kept."""

    legend: Legend
    sums: Sums
    cores: int
    most_lines_for_one_core: int
    most_sets_at_once: int  # for `break_down`
    ships_rows: bool  # to search them. It then needs a threshold and the items' TWU beforehand

    def total(self, work: Callable[[Database], T], add: Adder[T]) -> T:
        """The sum of what `work` makes of each block of whole transactions."""

    def regroup(self, deal: Dealer, count: int, work: Worker[T], add: Adder[T]) -> T:
        """The sum of what `work` makes of so many groups of rows, to which `deal` deals each block."""

    def map_pairs(self, items: Ints, item_min_support: Ints, work: Callable[[Pairs], T]) -> Iterable[T]:
        """What `work` makes of the pairs that reach the minimum support of both items, some at a time.

        These ascending items are numbered by their places.
        """

    def until(self, deadline: Deadline) -> AbstractContextManager[None]:
        """Leave the block in silence if one of these steps is still running at the deadline."""

    def search_rows(self, reduction: Reduction, totals: ItemTotals) -> SearchRows:
        """What the reduction leaves. `totals` are those of the transactions that hold its required items."""

    def break_down(self, items: Ints, start: Ints) -> Breakdown:
        """Count the sets items[start[n]:start[n + 1]] in the whole log."""

    def segment(self, part: Part) -> "Transactions":
        """A part that is mined on all cores."""

    def map_segments(self, parts: list[Part], work: Callable[["Transactions"], T]) -> list[T]:
        """What `work` makes of each part, on one core each."""


class Log(NamedTuple):
    """The transactions, and what is known only of the whole log as it was read."""

    transactions: Transactions
    volume: Volume
    facts: Facts
    count_labels: Labels
    warnings: Sequence[str] = ()  # about where the rows are kept; the run may add to them


class Engine(Protocol):
    """The methods are called once each, in this order."""

    def read(self) -> None:
        """Find the input and read it. Spark, being lazy, puts off the lines themselves until `group`."""

    def load_kernel(self) -> None: ...

    def group(self) -> Log: ...
