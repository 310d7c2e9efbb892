"""From the log to blocks. The tasks store what they read; only then is the log measured, numbered and dealt.

So no estimate of its size is needed, and names are mapped to numbers once.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from toit_spark.engines.protocol import Labels
from toit_spark.engines.spark.grouping import by_customer
from toit_spark.engines.spark.grouping.blocks import Blocks, blocks_of, summarized
from toit_spark.engines.spark.grouping.fragments import (
    Catalogue,
    Fragment,
    Piece,
    Sorter,
    add_catalogues,
    join_pieces,
)
from toit_spark.engines.spark.grouping.partitioning import rank_keys, spans_of
from toit_spark.engines.spark.reading import SparkLog, Tally
from toit_spark.engines.spark.reading.decoders import Reader
from toit_spark.engines.spark.runtime.jobs import Jobs, Shared
from toit_spark.engines.spark.runtime.keyed import Keyed, KeyedValues, key_of
from toit_spark.engines.transactions.baskets import check_basket_sizes
from toit_spark.engines.transactions.labels import add_label_counts, item_groups
from toit_spark.engines.transactions.legend import Legend, Part
from toit_spark.engines.transactions.totals import Volume, check_fits
from toit_spark.ingest.lines import Facts, Lines
from toit_spark.ingest.tally import total
from toit_spark.search.data.grouping import group_lines
from toit_spark.search.data.model import Database, Ids, Ints

_BLOCK_LINES = 3 * 2**20
_LEAST_BLOCK_LINES = 2**18
_FRAGMENTS, _REPORTS, _CATALOGUES, _LABELS = range(4)  # the kinds of what a reading task stores
_Finish = Callable[[int, Database, int], Keyed]  # from a block's number, rows and recurrences


class _Report(NamedTuple):
    """Goes straight to the driver: which bad lines a tally names may depend on their order."""

    tally: Tally
    volume: Volume
    fragments: int


def _count_blocks(lines: int, slots: int) -> int:
    """Whole rounds of the slots, unless that would make blocks too small to be worth a task."""
    return min(slots * -(-lines // (_BLOCK_LINES * slots)), max(2, lines // _LEAST_BLOCK_LINES))


def read_blocks(jobs: Jobs, source: SparkLog, has_customers: bool) -> tuple[Blocks, Volume, Facts, Labels]:
    """Read the log, which happens only here, and raise the faults of its data."""
    jobs.name("read the log")
    stored = jobs.keep(KeyedValues.start(source.frame, partial(_read, jobs.share(source.read))))
    reports: list[_Report] = list(stored.of_kind(_REPORTS).collect())
    facts = source.finish([report.tally for report in reports])
    volume = Volume.total(report.volume for report in reports)
    check_fits(volume)
    jobs.use_small_batches()

    # A window may have left most tasks with nothing.
    readers = sum(report.fragments > 0 for report in reports)
    count = sum(report.fragments for report in reports)
    stored = stored.in_at_most(max(count, 4 * jobs.slots))
    fragments = stored.of_kind(_FRAGMENTS)
    jobs.name("number the items and periods")
    catalogue = stored.of_kind(_CATALOGUES).total(add_catalogues, readers)
    shared = jobs.share(catalogue._replace(group_counts=[]))
    names = catalogue.item_names.cast(pa.string())
    groups, periods = item_groups(catalogue.group_counts, names), catalogue.period_names.to_pylist()
    whole = Legend(names, groups, [*map(str, periods)], catalogue.period_lines, volume.places)
    part, held = Part.without(facts.cut_periods, whole.period_names), np.ones(len(names), np.bool_)
    if len(part.names) < len(periods):
        held = fragments.total(np.logical_or.reduce, count, partial(_items_sold, shared, part.periods))
    items = np.flatnonzero(held)

    jobs.name("group the lines into transactions")
    blocks = _count_blocks(whole.lines, jobs.slots)
    pieces = fragments.exchange(partial(_deal, shared, volume.places, blocks), count, blocks, join_pieces)
    finish = partial(_finish, jobs.share((part, items)))
    if has_customers:
        grouped = pieces.map(partial(_group_with_customers, len(names)))
        shares = grouped.exchange(partial(by_customer.deal, blocks), blocks, blocks, by_customer.join_shares)
        made = shares.map(partial(_gather, finish))
    else:
        made = pieces.map(partial(_group, finish, len(names)))
    labels = partial(_count_labels, stored.of_kind(_LABELS), readers)
    return blocks_of(jobs, made, blocks, part.legend(whole, items)), volume, facts, labels


def _count_labels(stored: KeyedValues, count: int, names: pa.Array) -> list[pa.Table]:
    return stored.total(add_label_counts, count, lambda table: [table.filter(pc.is_in(table["item"], names))])


def _read(reader: Shared[Reader], batches: Iterator[pa.RecordBatch]) -> Keyed:
    sorter, tallies = Sorter(), []

    def good_lines() -> Iterator[Lines]:
        for part in reader.value(batches):
            if isinstance(part, Lines):
                yield part
            else:
                tallies.append(part)

    sorter.read(good_lines())
    yield key_of(_REPORTS, 0), _Report(total(tallies), sorter.volume, sorter.count)
    if not sorter.catalogues:
        return
    for fragment in sorter.fragments():
        number = int(fragment.key_places.sum(dtype=np.uint32))  # as good as a random one
        yield key_of(_FRAGMENTS, number), fragment
    yield key_of(_CATALOGUES, number), add_catalogues(sorter.catalogues)
    if sorter.label_counts:
        yield key_of(_LABELS, number), sorter.label_counts[0]


def _numbers(names: pa.Array, all_names: pa.Array) -> Ids:
    # Both lists are in the tie order, so what was sorted by the one stays sorted by the other.
    return np.asarray(pc.index_in(names.cast(all_names.type), all_names).to_numpy(), np.uint32)


def _numbered(catalogue: Catalogue, places: int, fragment: Fragment) -> Piece:
    periods = _numbers(fragment.period_names, catalogue.period_names)
    items = _numbers(fragment.item_names, catalogue.item_names)
    return fragment.piece.renumbered(periods, items, places - fragment.places)


def _items_sold(catalogue: Shared[Catalogue], periods: Ints, fragment: Fragment) -> NDArray[np.bool_]:
    piece = _numbered(catalogue.value, fragment.places, fragment)
    sold = np.zeros(len(catalogue.value.item_names), np.bool_)
    sold[piece.item[np.repeat(np.isin(piece.period, periods), np.diff(piece.start))]] = True
    return sold


def _deal(catalogue: Shared[Catalogue], places: int, blocks: int, _: int, fragment: Fragment) -> Keyed:
    piece, spans = _numbered(catalogue.value, places, fragment), spans_of(fragment.key_places, blocks)
    for block in np.flatnonzero(np.diff(spans)).tolist():
        yield block, piece.between(spans[block], spans[block + 1])


def _transactions(piece: Piece, items: int) -> tuple[Database, Ids, int]:
    """From all lines of some transactions: their rows, the numbers of the piece's keys, the recurrences."""
    key, keys, _ = rank_keys(piece.keys)
    rows = group_lines(piece.start[:-1], piece.period, key.astype(np.int64), piece.item, piece.utility, items)
    check_basket_sizes(rows)
    return rows, key, len(rows.period) - len(keys)


def _group(finish: _Finish, items: int, block: int, pieces: list[Piece]) -> Keyed:
    rows, _, recurrences = _transactions(join_pieces(pieces), items)
    return finish(block, rows, recurrences)


def _group_with_customers(items: int, block: int, pieces: list[Piece]) -> Keyed:
    rows, key, recurrences = _transactions(piece := join_pieces(pieces), items)
    yield (
        block,
        by_customer.Share(by_customer.piece_of(rows, by_customer.customers_of(piece, key)), recurrences),
    )


def _gather(finish: _Finish, block: int, shares: list[by_customer.Share]) -> Keyed:
    piece, recurrences = by_customer.join_shares(shares)
    return finish(block, by_customer.rows_with_customers(block, piece), recurrences)


def _finish(kept: Shared[tuple[Part, Ints]], block: int, rows: Database, recurrences: int) -> Keyed:
    """Leaves the periods of --whole-periods, and their items."""
    part, items = kept.value
    return summarized(block, part.renumbered(rows, items), len(part.periods), recurrences)
