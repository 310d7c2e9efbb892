"""Counting pairs over all blocks. A block has several times as many pairs as lines, so they are not shuffled.

A pair of support s has, in some task, that task's share of s. So the tasks name those pairs, and then count
only these. Each task takes enough blocks that its share of the minimum support rules most pairs out.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from toit_spark.engines.protocol import T
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.runtime.jobs import Shared
from toit_spark.engines.spark.runtime.keyed import Keyed
from toit_spark.search.bundles.pairs import (
    Pairs,
    add_pairs,
    index_pairs,
    list_pairs,
    pair_keys,
    pairs_of,
    supports_of,
)
from toit_spark.search.data.model import MARGIN, UNLIMITED, Database, Ints
from toit_spark.search.data.spans import distinct

_SELECTIVE_SHARE, _LOWEST_SHARE = 8, 3  # of the minimum support, in one task
_BYTES_A_LINE = 8  # of its index
_MOST_REDUCERS_A_SLOT = 4
_Items = Shared[tuple[Ints, Ints]]  # and the minimum support of each


def map_pairs(
    log: Blocks, items: Ints, item_min_support: Ints, work: Callable[[Pairs], T], task_memory: int
) -> Iterator[T]:
    """As `Transactions.map_pairs`."""
    support = int(item_min_support.min(initial=UNLIMITED))
    fewest = -(-log.legend.lines * _BYTES_A_LINE // task_memory)
    tasks = min(max(fewest, support // _SELECTIVE_SHARE), log.count)
    log.jobs.name("find the frequent pairs")
    with log.jobs.sharing((items, item_min_support)) as shared, log.jobs.sharing(work) as finish:
        listing = partial(_frequent_here, shared, log.sums.transactions)
        if tasks == 1:
            yield from log.stored.together(1, lambda blocks: map(finish.value, listing(blocks))).collect()
        elif support >= _LOWEST_SHARE * tasks:
            named = log.stored.together(tasks, lambda blocks: [_keys(listing(blocks))])
            pairs = pairs_of(named.total(lambda parts: distinct(np.concatenate(parts)), tasks))
            log.jobs.name("count the frequent pairs")
            supports = log.total(partial(supports_of, pairs, items), partial(np.sum, axis=0))
            yield work(pairs._replace(support=supports).frequent(item_min_support))
        else:  # the log is so large, or the support so low, that any pair may be frequent
            reducers = min(log.count, _MOST_REDUCERS_A_SLOT * log.jobs.slots)
            counted = log.exchange(partial(_all_pairs, shared, reducers), reducers, add_pairs)
            yield from counted.map(
                lambda key, parts: [(key, finish.value(add_pairs(parts).frequent(shared.value[1])))]
            ).collect()


def _frequent_here(shared: _Items, transactions: int, blocks: list[Database]) -> Iterator[Pairs]:
    items, item_min_support = shared.value
    own = sum(len(rows.period) for rows in blocks)
    share = 1 if own == transactions else own / transactions * (1 - MARGIN)
    needed = np.ceil(item_min_support * share)
    return list_pairs(index_pairs(blocks, items), None, needed.astype(np.int64))


def _keys(found: Iterable[Pairs]) -> Ints:
    return pair_keys(*Pairs.concatenate([*found])[:2])


def _all_pairs(shared: _Items, reducers: int, _: int, rows: Database) -> Keyed:
    items = shared.value[0]
    index = index_pairs([rows], items)
    # An item pairs with the later ones only, so these ranges hold about equally many pairs.
    edges = np.rint(len(items) * (1 - np.sqrt(np.linspace(1, 0, reducers + 1)))).astype(int).tolist()
    for reducer in range(reducers):
        yield reducer, Pairs.concatenate(list(list_pairs(index, range(edges[reducer], edges[reducer + 1]))))
