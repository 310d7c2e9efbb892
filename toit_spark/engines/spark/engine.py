"""The pipeline's steps on Spark."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from typing import Any

from pyspark.sql import SparkSession

from toit_spark.engines.local import LocalTransactions
from toit_spark.engines.protocol import Adder, Dealer, Log, T, Transactions, Worker
from toit_spark.engines.question import Deadline
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.grouping.from_lines import read_blocks
from toit_spark.engines.spark.reading import open_log
from toit_spark.engines.spark.runtime.jobs import Jobs
from toit_spark.engines.spark.search.branches import ENTRY_BYTES
from toit_spark.engines.spark.search.pairs import map_pairs
from toit_spark.engines.spark.search.rows import SparkRows
from toit_spark.engines.spark.search.segment_tasks import blocks_of_segment, map_segments
from toit_spark.engines.transactions.legend import Part
from toit_spark.options.declarations import ReadOptions
from toit_spark.progress import Progress
from toit_spark.search.breakdown import Breakdown
from toit_spark.search.bundles.pairs import Pairs
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.reduction.filters import Reduction
from toit_spark.storage.locations import Guard

_USUAL_LOADING_SECONDS = 15
_BYTES_A_SEGMENT_LINE = 2 * ENTRY_BYTES  # a task holds its rows, and a copy of one segment's
_MOST_ITEM_TERMS = 2**21  # that the driver adds itself, since most sums have figures for each item
_SECONDS_TO_REPORT = 4  # tasks stop at the time limit by themselves; a shuffle has to be cancelled


@dataclass
class SparkEngine(ExitStack):
    """On exit it releases all that the run has set, cached and broadcast."""

    _spark: SparkSession
    _data: Any
    _options: ReadOptions
    _task_memory: int
    _guard: Guard
    _progress: Progress

    def __post_init__(self) -> None:
        super().__init__()

    def read(self) -> None:
        self._jobs = self.enter_context(Jobs(self._spark))
        self._source = self.enter_context(open_log(self._spark, self._data, self._options, self._guard))

    def load_kernel(self) -> None:
        word = "Waiting for the executors. A machine compiles the search once, in about a minute."
        timer = threading.Timer(_USUAL_LOADING_SECONDS, self._progress.note, [word])
        timer.start()
        try:
            self._jobs.load_kernel()
        finally:
            timer.cancel()

    def group(self) -> Log:
        blocks, volume, facts, labels = read_blocks(self._jobs, self._source, bool(self._options.customer))
        transactions = SparkTransactions(blocks, self._task_memory, self._progress)
        return Log(transactions, volume, facts, labels, self._jobs.warnings)


class SparkTransactions:
    ships_rows = True

    def __init__(self, blocks: Blocks, task_memory: int, progress: Progress) -> None:
        self._blocks, self._task_memory, self._progress = blocks, task_memory, progress
        self._jobs, self.legend, self.sums = blocks.jobs, blocks.legend, blocks.sums
        self.cores = blocks.jobs.slots
        self._gathered = 0  # the lines that `regroup` has shuffled
        self.most_lines_for_one_core = max(task_memory // _BYTES_A_SEGMENT_LINE, 1)
        self.most_sets_at_once = min(blocks.most_sets, LocalTransactions.most_sets_at_once)

    def total(self, work: Callable[[Database], T], add: Adder[T]) -> T:
        self._jobs.name("count in each block")
        is_large = len(self.legend.item_names) * self._blocks.count > _MOST_ITEM_TERMS
        return self._blocks.total(work, add, whole=is_large)

    def regroup(self, deal: Dealer, count: int, work: Worker[T], add: Adder[T]) -> T:
        self._jobs.name("gather rows and work on them")
        result, lines = self._blocks.regroup(deal, count, work, add)
        self._gathered += lines
        return result

    def map_pairs(self, items: Ints, item_min_support: Ints, work: Callable[[Pairs], T]) -> Iterator[T]:
        return map_pairs(self._blocks, items, item_min_support, work, self._task_memory)

    def until(self, deadline: Deadline) -> AbstractContextManager[None]:
        return self._jobs.until(deadline.wall_clock + _SECONDS_TO_REPORT)

    def search_rows(self, reduction: Reduction, totals: ItemTotals) -> SparkRows:
        gathered, self._gathered = self._gathered, 0
        totals = totals._replace(reach=totals.reach * reduction.items(len(totals.reach)))
        blocks = self._blocks, self._blocks.reduced(reduction)
        return SparkRows(*blocks, totals, gathered, self._task_memory, self._progress)

    def break_down(self, items: Ints, start: Ints) -> Breakdown:
        return self._blocks.break_down(items, start)

    def segment(self, part: Part) -> "SparkTransactions":
        return SparkTransactions(blocks_of_segment(self._blocks, part), self._task_memory, self._progress)

    def map_segments(self, parts: list[Part], work: Callable[[Transactions], T]) -> list[T]:
        return map_segments(self._blocks, parts, work, self.most_lines_for_one_core)
