"""The embedded engine: pyarrow, and threads that share the threshold."""

import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from toit_spark.engines.local_search import LocalRows
from toit_spark.engines.protocol import Adder, Dealer, Log, T, Transactions, Worker
from toit_spark.engines.question import Deadline, OutOfTimeError
from toit_spark.engines.transactions.baskets import build_baskets, runs_of
from toit_spark.engines.transactions.legend import Legend, Part
from toit_spark.engines.transactions.totals import add_sums, sums_of
from toit_spark.ingest import read_log
from toit_spark.options.declarations import ReadOptions
from toit_spark.progress import SILENT, Progress
from toit_spark.search.breakdown import Breakdown, add_breakdowns, break_down
from toit_spark.search.bundles.pairs import Pairs, index_pairs, list_pairs
from toit_spark.search.data.database import blocks_of_rows, unite
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.search.data.model import Database, Ints
from toit_spark.search.driver.threads import executor
from toit_spark.search.loading import load_cached_kernel, load_kernel
from toit_spark.search.reduction.filters import Reduction
from toit_spark.storage.locations import Guard

BLOCK_LINES = 2**21
_CELLS_AT_ONCE = 2**16  # of first items, whose pairs one call counts
_TERMS_AT_ONCE = 16  # of a sum over the blocks, since each may be as large as the sum
_FEW_SETS = 2**16
_CALLS_AHEAD = 2  # for each core
_COMPILING = "Compiling the search. This happens once, and takes 30 to 90 seconds."


@dataclass
class LocalEngine:
    _data: Any
    _options: ReadOptions
    _threads: int
    _guard: Guard
    _progress: Progress

    def read(self) -> None:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(load_cached_kernel)  # `load_kernel` meets any failure again, and reports it
            self._batches, self._facts = read_log(
                self._data, self._options, self._progress, self._threads, self._guard, runs_of
            )

    def load_kernel(self) -> None:
        """Load on another thread, since the compiler does not hear Ctrl-C."""
        loading: Future[None] = Future()

        def load() -> None:
            try:
                load_kernel(lambda: self._progress.note(_COMPILING))
                loading.set_result(None)
            except BaseException as failure:
                loading.set_exception(failure)

        threading.Thread(target=load, daemon=True).start()
        loading.result()

    def group(self) -> Log:
        rows, legend, volume, recurrences, label_counts = build_baskets(self._batches, self._threads)
        if self._facts.cut_periods:
            rows, legend = Part.without(self._facts.cut_periods, legend.period_names).cut(rows, legend)
        transactions = LocalTransactions(rows, legend, self._threads, self._progress)
        transactions.sums = transactions.sums._replace(recurrences=recurrences)
        return Log(transactions, volume, self._facts, lambda _: label_counts)


class LocalTransactions:
    most_sets_at_once, ships_rows = 500_000, False

    def __init__(self, rows: Database, legend: Legend, cores: int = 1, progress: Progress = SILENT) -> None:
        self._rows, self.legend, self.cores, self._progress = rows, legend, cores, progress
        self._deadline, self.most_lines_for_one_core = Deadline(None), max(legend.lines // cores, 1)
        # Even a small log gets a block for each core, unless those would be tiny.
        count = max(len(rows.item) // BLOCK_LINES + 1, min(cores, 8 * len(rows.item) // BLOCK_LINES))
        self._blocks = blocks_of_rows(rows, count)
        self.sums = self.total(partial(sums_of, len(legend.period_names)), add_sums)

    def _map(self, work: Callable[..., T], *arguments: Iterable[Any]) -> Iterator[T]:
        """On all cores, and only a few calls ahead of the caller, so that a limit can stop it."""
        running: deque[Future[T]] = deque()
        with executor(min(self.cores, len(self._blocks))) as pool:
            for call in zip(*arguments, strict=False):
                self._deadline.check()
                running.append(pool.submit(work, *call))
                if len(running) > _CALLS_AHEAD * self.cores:
                    yield running.popleft().result()
            yield from (call.result() for call in running)

    @contextmanager
    def until(self, deadline: Deadline) -> Iterator[None]:
        self._deadline = deadline
        with suppress(OutOfTimeError):
            yield
        self._deadline = Deadline(None)

    def total(self, work: Callable[[Database], T], add: Adder[T]) -> T:
        terms: list[T] = []
        for term in self._map(work, self._blocks):
            terms = [*terms, term] if len(terms) < _TERMS_AT_ONCE else [add(terms), term]
        return add(terms)

    def regroup(self, deal: Dealer, count: int, work: Worker[T], add: Adder[T]) -> T:
        groups = defaultdict(list)
        for pieces in self._map(lambda *block: [*deal(*block)], range(len(self._blocks)), self._blocks):
            for group, rows in pieces:
                groups[group].append(rows)
        return add([*self._map(lambda group: work(group, unite(groups[group])), groups)])

    def map_pairs(self, items: Ints, item_min_support: Ints, work: Callable[[Pairs], T]) -> Iterator[T]:
        index = index_pairs(self._blocks, items, self._map)
        firsts = np.searchsorted(index.start[:-1], np.arange(0, index.start[-1], _CELLS_AT_ONCE))
        edges = np.unique([*firsts, len(items)]).tolist()

        def work_on(first: int, end: int) -> list[T]:
            return [*map(work, list_pairs(index, range(first, end), item_min_support))]

        return chain.from_iterable(self._map(work_on, edges, edges[1:]))

    def search_rows(self, reduction: Reduction, totals: ItemTotals) -> LocalRows:
        rows = unite([*self._map(reduction.apply, self._blocks if reduction.cuts else [self._rows])])
        # The top node is the peak, and its large arrays cannot use the memory that the allocators have kept.
        if len(self._rows.item) > 2 * BLOCK_LINES:
            pa.default_memory_pool().release_unused()
            pa.system_memory_pool().release_unused()
        mapping = self._map if reduction.filters else None
        return LocalRows(rows, len(self.legend.item_names), self.cores, self._progress, mapping)

    def break_down(self, items: Ints, start: Ints) -> Breakdown:
        counting = partial(break_down, items=items, start=start, periods=len(self.legend.period_names))
        # Blocks take less memory, but each has figures for every set, and a customer lies in several.
        if len(self._blocks) > self.cores and len(start) <= _FEW_SETS and not self.sums.with_customers:
            return self.total(counting, add_breakdowns)
        return counting(self._rows, threads=self.cores)

    def segment(self, part: Part) -> "LocalTransactions":
        return LocalTransactions(*part.cut(self._rows, self.legend), self.cores, self._progress)

    def map_segments(self, parts: list[Part], work: Callable[[Transactions], T]) -> list[T]:
        def work_on(part: Part) -> T:
            return work(LocalTransactions(*part.cut(self._rows, self.legend)))

        done, pool = [], ThreadPoolExecutor(self.cores)
        try:
            for result in pool.map(work_on, parts):
                done.append(result)
                self._progress.update(f"{len(done):,} of {len(parts):,} segments", len(done) / len(parts))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return done


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
