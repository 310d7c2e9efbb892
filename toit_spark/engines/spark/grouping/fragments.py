"""What one task has read, in a form that owes nothing to the order of its lines or to their batches."""

import mmap
import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from toit_spark.engines.spark.grouping.partitioning import plainest, rank_keys, spans_of
from toit_spark.engines.transactions.baskets import Runs, end_to_end, number_lines, runs_of, utility_at
from toit_spark.engines.transactions.labels import add_label_counts, count_labels
from toit_spark.engines.transactions.numbering import number_values
from toit_spark.engines.transactions.totals import Volume, fits, volume_of
from toit_spark.ingest.lines import Lines
from toit_spark.search.data.grouping import group_lines
from toit_spark.search.data.model import Ids, Ints
from toit_spark.search.data.spans import starts_of

_LINES_AT_ONCE = 2**21
_FRAGMENT_LINES = 2**21
_LINES_IN_MEMORY = 2**24


class Piece(NamedTuple):
    """Transactions of which other pieces may hold further lines. They are not sorted by period."""

    keys: pa.Array
    period: Ids
    start: Ints
    item: Ids
    utility: Ints
    customers: pa.Array | None = None  # the empty name where the lines have none

    def between(self, first: int, end: int) -> "Piece":
        rows, start = slice(first, end), self.start[first : end + 1]
        lines = self.item[start[0] : start[-1]], self.utility[start[0] : start[-1]]
        customers = None if self.customers is None else self.customers[rows]
        return Piece(self.keys[rows], self.period[rows], start - start[0], *lines, customers)

    def renumbered(self, periods: Ids, items: Ids, more_places: int) -> "Piece":
        utility = self.utility * 10**more_places if more_places else self.utility
        return self._replace(period=periods.take(self.period), item=items.take(self.item), utility=utility)


class Fragment(NamedTuple):
    """A piece in numbers of its own, sorted by the hash of the key. So any block's share is one stretch."""

    piece: Piece
    key_places: Ids
    period_names: pa.Array  # in the tie order
    item_names: pa.Array  # likewise
    places: int


class Catalogue(NamedTuple):
    """The names that some lines use, in the tie order."""

    item_names: pa.Array
    period_names: pa.Array
    period_lines: Ints
    group_counts: list[pa.Table]  # for --across


def join_pieces(pieces: Sequence[Piece]) -> Piece:
    return Piece(
        end_to_end([piece.keys for piece in pieces]),
        np.concatenate([piece.period for piece in pieces]),
        starts_of(np.concatenate([np.diff(piece.start) for piece in pieces])),
        np.concatenate([piece.item for piece in pieces]),
        np.concatenate([piece.utility for piece in pieces]),
        None if pieces[0].customers is None else end_to_end([piece.customers for piece in pieces]),
    )


def united_names(parts: Sequence[pa.Array]) -> tuple[pa.Array, list[Ids]]:
    """All names in the tie order, and for each part the numbers of its own."""
    with ThreadPoolExecutor(1) as pool:
        names, numbers = number_values(parts, pool, in_tie_order=True)
    return plainest(names), np.split(numbers, np.cumsum([len(part) for part in parts])[:-1])


def _sorted(piece: Piece, items: int) -> tuple[Piece, Ids]:
    """One row for each key, period and customer, by the key's hash, with the lines of each item summed."""
    rank, keys, places = rank_keys(piece.keys)
    within, customers = piece.period.astype(np.int64), piece.customers
    if customers is not None:
        customer, customers, _ = rank_keys(customers)
        pairs, within = np.unique(within << 32 | customer, return_inverse=True)
    # Rows come sorted by the first of the two numbers, so the key stands in the place of the period.
    rows = group_lines(piece.start[:-1], rank, within, piece.item, piece.utility, items)
    cells = np.sort(rank.astype(np.int64) << 32 | within)
    period = cells[np.diff(cells, prepend=-1) > 0] & 0xFFFFFFFF
    if customers is not None:
        period, customers = pairs[period] >> 32, customers.take(pairs[period] & 0xFFFFFFFF)
    lines = rows.start, rows.item, rows.item_utility
    return Piece(keys.take(rows.period), period.astype(np.uint32), *lines, customers), places[rows.period]


class Sorter:
    """An external sort of a task's lines: drafts as the lines come, and then fragments merged from them."""

    def __init__(self) -> None:
        self.lines, self.volume = 0, Volume(0, 0, 0)
        self.label_counts: list[pa.Table] = []
        self.catalogues: list[Catalogue] = []  # one for each draft
        self._drafts: list[Fragment] = []

    def read(self, batches: Iterable[Lines]) -> None:
        waiting, drafted = [], self.lines
        for lines in batches:
            if len(lines.utility):
                waiting.append(runs_of(lines))
                self.lines += len(lines.utility)
                self.volume = Volume.total([self.volume, volume_of(lines.utility, lines.places)])
            if self.lines - drafted >= _LINES_AT_ONCE:
                self._draft(waiting)
                waiting, drafted = [], self.lines
        self._draft(waiting)
        if not fits(self.volume):  # the driver will say so, with the sums of the whole log
            self._drafts, self.catalogues, self.label_counts = [], [], []

    def _draft(self, batches: list[Runs]) -> None:
        if not batches or not fits(self.volume):
            return
        with ThreadPoolExecutor(1) as pool:
            lines = number_lines(batches, pool)
        start = starts_of(lines.run_length)
        utility = np.concatenate([utility_at(runs, self.volume.places) for runs in batches])
        keys = end_to_end([runs.transaction for runs in batches])
        customers = None if batches[0].customer is None else end_to_end([runs.customer for runs in batches])
        piece = Piece(keys, lines.run_period, start, lines.item, utility, customers)
        draft = Fragment(*_sorted(piece, len(lines.items)), lines.periods, lines.items, self.volume.places)
        self._drafts.append(draft if self.lines <= _LINES_IN_MEMORY else _on_disk(draft))
        labels, groups = (count_labels(batches, name, lines.items, lines.item) for name in ("label", "group"))
        self.label_counts = add_label_counts([self.label_counts, labels])
        self.catalogues.append(Catalogue(lines.items, lines.periods, lines.period_lines, groups))

    @property
    def count(self) -> int:
        """Of the fragments, some of which may be empty and are then left out."""
        return -(-self.lines // _FRAGMENT_LINES)

    def fragments(self) -> Iterator[Fragment]:
        """All in the same numbers."""
        drafts, places = self._drafts, self.volume.places
        period_names, periods = united_names([draft.period_names for draft in drafts])
        item_names, items = united_names([draft.item_names for draft in drafts])
        spans = [spans_of(draft.key_places, self.count) for draft in drafts]
        for at in range(self.count):
            pieces = [
                draft.piece.between(*span[at : at + 2]).renumbered(period, item, places - draft.places)
                for draft, span, period, item in zip(drafts, spans, periods, items, strict=True)
            ]
            if len((piece := join_pieces(pieces)).keys):
                yield Fragment(*_sorted(piece, len(item_names)), period_names, item_names, places)


def _on_disk(draft: Fragment) -> Fragment:
    """The same, with its arrays mapped from a file that has no name and so cannot be left behind."""
    buffers: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(draft, protocol=5, buffer_callback=buffers.append)
    with tempfile.TemporaryFile(dir=os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None) as file:
        spans = []
        for buffer in buffers:
            spans.append(slice(first := file.tell(), first + file.write(buffer.raw())))
            file.write(bytes(-file.tell() % 64))
        file.flush()
        mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    stored: Fragment = pickle.loads(outline, buffers=[mapped[span] for span in spans])
    return stored


def add_catalogues(parts: list[Catalogue]) -> Catalogue:
    period_names, periods = united_names([part.period_names for part in parts])
    lines = np.zeros(len(period_names), np.int64)
    for part, numbers in zip(parts, periods, strict=True):
        lines[numbers] += part.period_lines
    item_names, _ = united_names([part.item_names for part in parts])
    group_counts = add_label_counts([part.group_counts for part in parts])
    return Catalogue(item_names, period_names, lines, group_counts)
