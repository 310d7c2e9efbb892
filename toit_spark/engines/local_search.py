"""The search on rows that one process holds: the embedded engine's, or a Spark task's."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from queue import SimpleQueue

import numpy as np

from toit_spark.engines.protocol import SearchRows, SearchSummary, T
from toit_spark.engines.question import Deadline, Question
from toit_spark.progress import SILENT, Progress
from toit_spark.search.data.model import Database, Ints, Mapper
from toit_spark.search.driver.rounds import Rounds
from toit_spark.search.driver.sets import Sets, sets_of_anchors
from toit_spark.search.driver.task import whole_search
from toit_spark.search.driver.threads import Searcher
from toit_spark.search.driver.top_nodes import anchors_node, wide_search

_BATCHES_A_CORE = 4  # of anchors
_BATCH_LINES = 2**22  # of its anchors, at most; they take 24 bytes each
_POLL_SECONDS = 0.1
_WIDE_LINES = 2**21  # from which all cores build the top node


@dataclass(frozen=True)
class LocalRows:
    rows: Database  # projected on the --containing items
    items: int  # of the log
    threads: int = 1
    progress: Progress = SILENT
    mapping: Mapper | None = None  # given for a reduced log, which is a copy that may be sorted in place

    def search(self, question: Question, deadline: Deadline, summary: SearchSummary) -> None:
        ranking = question.ranking
        searcher = Searcher(question.rules, ranking, self.threads)
        is_wide = len(self.rows.item) >= _WIDE_LINES and not (len(question.required) or question.disjoint)
        if self.mapping and is_wide:
            rounds = Rounds(wide_search(self.rows, self.items, question.rules, self.mapping), searcher)
        else:
            rounds = Rounds(whole_search(self.rows, question.required, self.items, question.barred), searcher)

        def may_go_on() -> bool:
            threshold = max(rounds.guess, ranking.threshold)
            self.progress.update(*question.describe(threshold, ranking.count_reaching(rounds.proven)))
            return not deadline.has_passed and not question.overflows

        rounds.run(may_go_on)
        summary.proven_ratio = rounds.proven
        summary.nodes += searcher.nodes

    def repeatedly(self, work: Callable[[SearchRows], T]) -> T:
        return work(self)

    def search_anchors(self, question: Question, anchors: Ints, deadline: Deadline) -> Iterator[Sets]:
        """The calling thread only waits, so it sees the deadline however long one anchor takes."""
        lines = int(np.bincount(self.rows.item, minlength=self.items)[anchors].sum())
        stop = np.array([deadline.has_passed], np.int64)
        count = max(_BATCHES_A_CORE * (self.threads - 1) + 1, lines // _BATCH_LINES)
        found: SimpleQueue[Sets] = SimpleQueue()

        def search(batch: Ints) -> None:
            top = anchors_node(self.rows, question.required, batch, self.items)
            for sets in sets_of_anchors(top, question.rules, question.ranking, question.disjoint, stop):
                found.put(sets)

        pool, listed = ThreadPoolExecutor(self.threads), 0
        try:
            running = {pool.submit(search, anchors[first::count].copy()) for first in range(count)}
            while running:
                done, running = wait(running, _POLL_SECONDS)
                for batch in done:
                    batch.result()
                stop[0] = deadline.has_passed
                while not found.empty():
                    yield (sets := found.get())
                    listed += len(sets.anchor)
                self.progress.update(f"{listed:,} sets", 1 - len(running) / count)
        finally:
            stop[0] = 1
            pool.shutdown(cancel_futures=True)
