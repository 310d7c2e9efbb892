"""Summing a database by row and by period, and taking parts of one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from toit_spark.search.compiling.jit import as_index, entry, span, step
from toit_spark.search.data.model import NONE, Database, Ids, Ints
from toit_spark.search.data.spans import spans, starts_of, sum_spans

_SPARSE = 0.02  # the share of all items that a row holds on average


def sum_periods(rows: Database, row_values: Ints, periods: int) -> Ints:
    """A figure of each row, summed by period."""
    return sum_spans(row_values, np.searchsorted(rows.period, np.arange(periods + 1, dtype=np.uint32)))


@entry
def _sum_rows(rows: Database, sums: Ints) -> None:
    for row in range(len(rows.period)):
        net = gains = moves = 0
        for place in span(rows.start, row):
            utility = rows.item_utility[place]
            net, gains, moves = net + utility, gains + max(utility, 0), moves + (utility != 0)
        sums[0, row], sums[1, row], sums[2, row] = net, gains, moves


def row_sums(rows: Database) -> Ints:
    """Three figures of each row's entries: their net utility, their gains, and how many are not 0."""
    sums = np.empty((3, len(rows.period)), np.int64)
    _sum_rows(rows, sums)
    return sums


def row_gains(rows: Database) -> Ints:
    """The most that a set can earn in each row: PTU (Definition 3.4)."""
    gains: Ints = rows.prefix_utility + row_sums(rows)[1]
    return gains


def holding_all(rows: Database, items: Ints) -> Database:
    """The projection on a set: the rows that hold all its items, which move into the prefix."""
    if len(items) == 0:
        return rows
    position = np.where(places_of(items, rows) < 0, 0, -1)  # `take_rows` leaves out what lies before 0
    wanted = (position < 0)[rows.item]
    rows = rows._replace(
        prefix_utility=rows.prefix_utility + sum_spans(rows.item_utility * wanted, rows.start)
    )
    return take_rows(rows, np.flatnonzero(sum_spans(wanted, rows.start) == len(items)), position)


def places_of(items: Ints, *blocks: Database) -> Ints:
    """For each item number, also those of some rows: its place among these items, or -1."""
    highest = max([int(items.max(initial=0)), *(int(rows.item.max(initial=0)) for rows in blocks)])
    places = np.full(highest + 1, -1, np.int64)
    places[items] = np.arange(len(items))
    return places


@entry
def _copy_entries(source: Database, chosen: Ints, position: Ints, earliest: Ints, rows: Database) -> None:
    end = rows.start[0] = 0
    for row in range(len(chosen)):
        for place in span(source.start, chosen[row]):
            item = source.item[place]
            rows.item[as_index(end)], rows.item_utility[as_index(end)] = item, source.item_utility[place]
            end += len(position) == 0 or position[item] >= earliest[row]
        rows.start[row + 1] = end


def take_rows(source: Database, chosen: Ints, position: Ints = NONE, earliest: Ints | int = 0) -> Database:
    """These rows in this order. Given each item's position, a row keeps those from its `earliest` on."""
    most = int((source.start[chosen + 1] - source.start[chosen]).sum())
    entries = np.empty(most, np.uint32), np.empty(most, np.int64)
    rows = _with_entries(source, chosen, np.empty(len(chosen) + 1, np.int64), *entries)
    _copy_entries(source, chosen, position, np.full(len(chosen), earliest, np.int64), rows)
    return rows._replace(item=rows.item[: rows.start[-1]], item_utility=rows.item_utility[: rows.start[-1]])


def is_sparse(lines: int, transactions: int, items: int) -> bool:
    return lines < _SPARSE * transactions * items


def unite(parts: Sequence[Database]) -> Database:
    """The rows of all parts, by period."""
    if len(parts) == 1:
        return parts[0]
    rows = Database._make(np.concatenate(column) for column in zip(*parts, strict=True))
    rows = rows._replace(start=starts_of(np.concatenate([np.diff(part.start) for part in parts])))
    is_sorted = (rows.period[1:] >= rows.period[:-1]).all()
    return rows if is_sorted else take_rows(rows, np.argsort(rows.period, kind="stable"))


def rows_between(rows: Database, first: int, end: int) -> Database:
    """Without a copy of their entries."""
    start = rows.start[first : end + 1]
    entries = rows.item[start[0] : start[-1]], rows.item_utility[start[0] : start[-1]]
    return _with_entries(rows, slice(first, end), start - start[0], *entries)


def blocks_of_rows(rows: Database, count: int) -> list[Database]:
    """At most so many stretches of about equally many entries."""
    edges = np.searchsorted(rows.start[:-1], np.arange(1, count) * (len(rows.item) / count))
    edges = np.unique([0, *edges, len(rows.period)]).tolist()
    return [rows_between(rows, first, end) for first, end in pairwise(edges)] or [rows]


@step
def empty_rows(count: int, entries: int, has_customers: bool) -> Database:
    """Room for so many rows and entries."""
    return Database(
        period=np.empty(count, np.uint32),
        support=np.empty(count, np.int64),
        prefix_utility=np.empty(count, np.int64),
        start=np.empty(count + 1, np.int64),
        item=np.empty(entries, np.uint32),
        item_utility=np.empty(entries, np.int64),
        customer=np.empty(count if has_customers else 0, np.int64),
    )


def _with_entries(rows: Database, chosen: Any, start: Ints, item: Ids, item_utility: Ints) -> Database:
    """The rows that an index or a slice chooses, with these entries."""
    customer = rows.customer[chosen] if len(rows.customer) else rows.customer
    by_row = (rows.period[chosen], rows.support[chosen], rows.prefix_utility[chosen])
    return Database(*by_row, start, item, item_utility, customer)


def rows_in(rows: Database, periods: Ints) -> Database:
    """The rows of these periods, in their order. That costs their own size at most, whatever the log's."""
    first, end = (np.searchsorted(rows.period, (periods + after).astype(np.uint32)) for after in (0, 1))
    if len(periods) and (first[1:] == end[:-1]).all():
        return rows_between(rows, first[0], end[-1])
    return take_rows(rows, spans(first, end - first))


@step
def first_rows(rows: Database, count: int) -> Database:
    """The part of `empty_rows` that was filled."""
    entries = rows.start[count]
    return Database(
        rows.period[:count],
        rows.support[:count],
        rows.prefix_utility[:count],
        rows.start[: count + 1],
        rows.item[:entries],
        rows.item_utility[:entries],
        rows.customer[:count],
    )
