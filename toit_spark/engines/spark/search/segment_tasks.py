"""Segments of the log on Spark: many small ones to a task, or a large one as blocks of its own."""

import heapq
from collections.abc import Callable
from functools import partial

import numpy as np

from toit_spark.engines.local import LocalTransactions
from toit_spark.engines.protocol import T, Transactions
from toit_spark.engines.spark.grouping.blocks import Blocks, blocks_of, summarized
from toit_spark.engines.spark.runtime.jobs import Shared
from toit_spark.engines.spark.runtime.keyed import Keyed
from toit_spark.engines.transactions.legend import Part
from toit_spark.search.data.database import rows_in, unite
from toit_spark.search.data.model import Database, Ints


def blocks_of_segment(log: Blocks, part: Part) -> Blocks:
    log.jobs.name("cut out a large segment")
    held = log.total(partial(part.items_held, len(log.legend.item_names)), np.logical_or.reduce)
    items = np.flatnonzero(held)
    made = log.stored.each(partial(_cut_block, part, log.jobs.share(items)))
    return blocks_of(log.jobs, made, log.count, part.legend(log.legend, items))


def _cut_block(part: Part, items: Shared[Ints], block: int, rows: Database) -> Keyed:
    return summarized(block, part.renumbered(rows, items.value), len(part.periods))


def map_segments(log: Blocks, parts: list[Part], work: Callable[[Transactions], T], most: int) -> list[T]:
    """One job. Each task mines several parts, of about `most` lines in all, as the local engine does."""
    lines = [int(log.legend.period_lines[part.periods].sum()) for part in parts]
    members = _balanced(lines, min(len(parts), max(log.jobs.slots, -(-sum(lines) // most))))
    tasks = [{number: parts[number] for number in numbers} for numbers in members]
    log.jobs.name(f"mine {len(parts):,} segments")
    with log.jobs.sharing(tasks) as shared, log.jobs.sharing(log.legend) as legend:

        def mine_segments(task: int, pieces: list[Database]) -> Keyed:
            rows = unite(pieces)
            for number, part in shared.value[task].items():
                yield number, work(LocalTransactions(*part.cut(rows, legend.value)))

        dealt = log.exchange(partial(_rows_by_task, shared), len(tasks), unite)
        return list(dealt.map(mine_segments).collect())


def _balanced(sizes: list[int], count: int) -> list[list[int]]:
    """The sizes' places in so many groups of about equal sums."""
    groups: list[tuple[int, list[int]]] = [(0, []) for _ in range(count)]
    for place in sorted(range(len(sizes)), key=sizes.__getitem__, reverse=True):
        total, members = groups[0]
        heapq.heapreplace(groups, (total + sizes[place], [place, *members]))
    return [members for _, members in groups]


def _rows_by_task(tasks: Shared[list[dict[int, Part]]], _: int, rows: Database) -> Keyed:
    for task, parts in enumerate(tasks.value):
        own = rows_in(rows, np.sort(np.concatenate([part.periods for part in parts.values()])))
        if len(own.period):
            yield task, own
