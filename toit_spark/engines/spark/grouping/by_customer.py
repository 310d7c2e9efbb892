"""With --customer, the transactions are dealt once more, so that all of a customer's lie in one block.

Then a block numbers its own customers, and the counts of different blocks simply add up.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from toit_spark.engines.spark.grouping.fragments import Piece, join_pieces
from toit_spark.engines.spark.grouping.partitioning import members_of, rank_keys, spans_of
from toit_spark.engines.spark.runtime.keyed import Keyed
from toit_spark.engines.transactions.customers import are_nobody, customer_of_rows, with_customers
from toit_spark.search.data.database import take_rows
from toit_spark.search.data.model import Database, Ids


class Share(NamedTuple):
    """Whole transactions on their way to a block. Their customers stand in the place of their keys."""

    piece: Piece
    recurrences: int  # which can no longer be counted without the keys


def customers_of(piece: Piece, key: Ids) -> pa.Array:
    """The customer of each period and key, in that order."""
    customer, names, _ = rank_keys(piece.customers)
    row = np.unique(piece.period.astype(np.int64) << 32 | key, return_inverse=True)[1]
    return names.take(customer_of_rows(row, customer, names, piece.keys.take))


def deal(blocks: int, block: int, share: Share) -> Keyed:
    """Guests stay in their block, since they may be most of the log."""
    piece, recurrences = share
    rows, (customer, names, places) = _rows_of(piece), rank_keys(piece.keys)
    home = np.repeat(np.arange(blocks), np.diff(spans_of(places, blocks)))
    home[are_nobody(names)] = block
    for number, members in members_of(home[customer], blocks):
        yield number, Share(piece_of(take_rows(rows, members), piece.keys.take(members)), recurrences)
        recurrences = 0


def join_shares(shares: list[Share]) -> Share:
    return Share(join_pieces([share.piece for share in shares]), sum(share.recurrences for share in shares))


def rows_with_customers(block: int, piece: Piece) -> Database:
    customer, names, _ = rank_keys(piece.keys)
    rows = with_customers(_rows_of(piece), customer, names, block)
    return take_rows(rows, np.argsort(rows.period, kind="stable"))


def piece_of(rows: Database, customers: pa.Array) -> Piece:
    return Piece(customers, rows.period, rows.start, rows.item, rows.item_utility)


def _rows_of(piece: Piece) -> Database:
    ones = np.ones(len(piece.period), np.int64)
    return Database(piece.period, ones, ones - 1, piece.start, piece.item, piece.utility)
