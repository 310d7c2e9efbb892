"""The log as blocks of whole transactions, kept on the executors."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from toit_spark.engines.protocol import Adder, Dealer, T, Worker
from toit_spark.engines.spark.runtime.jobs import Jobs
from toit_spark.engines.spark.runtime.keyed import Keyed, KeyedValues, key_of
from toit_spark.engines.transactions.legend import Legend
from toit_spark.engines.transactions.totals import Sums, add_sums, sums_of
from toit_spark.search.breakdown import Breakdown, add_breakdowns, break_down
from toit_spark.search.data.database import unite
from toit_spark.search.data.model import NONE, Database, Ints
from toit_spark.search.reduction.filters import Reduction

_ROWS, _SUMS = range(2)  # the kinds of what is stored of a block
_BYTES_A_SET, _BYTES_A_RECORD = 200, 20  # of a breakdown, which has a record for each set and period


@dataclass(frozen=True)
class Blocks:
    """Under each block's number one Database, in the items, periods and money of the whole log."""

    jobs: Jobs
    stored: KeyedValues
    count: int
    legend: Legend
    sums: Sums
    prefix: Ints = field(default_factory=NONE.copy)  # that the rows are projected on

    def exchange(self, work: Worker[Keyed], partitions: int, join: Adder[Any]) -> KeyedValues:
        """The shuffle in which every block has a piece for every partition."""
        return self.stored.exchange(work, self.count, partitions, join)

    def total(self, work: Callable[[Database], T], add: Adder[T], whole: bool = False) -> T:
        with self.jobs.sharing(work) as shared:
            return self.stored.total(add, self.count, lambda rows: shared.value(rows), whole)

    def regroup(self, deal: Dealer, count: int, work: Worker[T], add: Adder[T]) -> tuple[T, int]:
        """As `Transactions.regroup`. It also returns the number of lines that were shuffled."""
        with self.jobs.sharing(deal) as dealer, self.jobs.sharing(work) as shared:

            def work_on(group: int, parts: list[Database]) -> Keyed:
                yield group, (shared.value(group, rows := unite(parts)), len(rows.item))

            def add_both(terms: list[tuple[T, int]]) -> tuple[T, int]:
                return add([result for result, _ in terms]), sum(lines for _, lines in terms)

            groups = self.exchange(lambda *block: dealer.value(*block), count, unite)
            return groups.map(work_on).total(add_both, count)

    @property
    def most_sets(self) -> int:
        """Whose breakdown fits one job's result."""
        set_bytes = _BYTES_A_SET + _BYTES_A_RECORD * len(self.legend.period_names)
        return max(self.jobs.most_result_bytes // (2 * set_bytes), 1)

    def break_down(self, items: Ints, start: Ints) -> Breakdown:
        self.jobs.name("count sets by item and period")
        counting = partial(break_down, items=items, start=start, periods=len(self.legend.period_names))
        return self.total(counting, add_breakdowns, whole=len(start) * self.count > self.most_sets)

    def reduced(self, reduction: Reduction) -> "Blocks":
        """They are stored when first used."""
        if not reduction.cuts:
            return self
        shared = self.jobs.share(reduction)
        made = self.stored.each(lambda block, rows: [(block, shared.value.apply(rows))])
        return replace(self, stored=self.jobs.keep(made), prefix=reduction.required)


def summarized(block: int, rows: Database, periods: int, recurrences: int = 0) -> Keyed:
    """A block as `blocks_of` takes it."""
    if len(rows.period):
        yield key_of(_ROWS, block), rows
    yield key_of(_SUMS, block), sums_of(periods, rows, recurrences)


def blocks_of(jobs: Jobs, made: KeyedValues, count: int, legend: Legend) -> Blocks:
    """Store what `summarized` has made of so many blocks."""
    kept = jobs.keep(made)
    return Blocks(jobs, kept.of_kind(_ROWS), count, legend, kept.of_kind(_SUMS).total(add_sums, count))
