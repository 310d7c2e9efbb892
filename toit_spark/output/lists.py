"""A result holds one ranked list, or one for each segment or anchor. These functions choose among them."""

from bisect import bisect_right

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def has_anchors(table: pa.Table) -> bool:
    return "anchor" in table.column_names


def list_bounds(table: pa.Table) -> np.ndarray:
    """The row at which each list begins, and then the number of rows."""
    return np.append(np.flatnonzero(table["rank"].to_numpy() == 1), len(table))


def by_segment(table: pa.Table) -> dict[str | None, pa.Table]:
    if "segment" not in table.column_names:
        return {None: table}
    tables, start = {}, 0
    for segment in table["segment"].value_counts().to_pylist():  # in the order of their first rows
        tables[segment["values"]] = table.slice(start, segment["counts"])
        start += segment["counts"]
    return tables


def best_earning(table: pa.Table) -> np.ndarray:
    """The numbers of the anchors' lists, by what their sets earn in all. Segments take turns."""
    starts = list_bounds(table)[:-1]
    earned = np.add.reduceat(table["utility"].cast(pa.float64()).to_numpy(), starts)
    segment_ends = np.cumsum([len(part) for part in by_segment(table).values()])
    segment = np.searchsorted(segment_ends, starts, "right")
    order = np.lexsort((-earned, segment))
    place_in_segment = np.arange(len(starts)) - np.searchsorted(segment, segment)
    return order[np.lexsort((-earned[order], place_in_segment))]


def excerpt(table: pa.Table, most: int) -> pa.Table:
    """About `most` rows, in their order: the anchors that earn most, or each segment's first ranks."""
    if has_anchors(table):
        sizes, order = np.diff(list_bounds(table)), best_earning(table)
        is_chosen = np.zeros(len(sizes), bool)
        is_chosen[order[: max(bisect_right(np.cumsum(sizes[order]), most), 1)]] = True
        return table.filter(np.repeat(is_chosen, sizes))
    rows_to_rank = np.cumsum(np.bincount(table["rank"].to_numpy())[1:])
    return table.filter(pc.less_equal(table["rank"], max(bisect_right(rows_to_rank, most), 1)))


def identities(table: pa.Table, *columns: str) -> pa.ChunkedArray:
    """A key for each row, equal exactly where these columns are. A missing column counts as null."""
    separator, parts = pa.scalar(b"\xff"), []  # no UTF-8 holds this byte
    for name in columns:
        column = table[name] if name in table.column_names else pa.nulls(len(table), pa.string())
        if pa.types.is_list(column.type):
            column = pc.binary_join(column.cast(pa.list_(pa.binary())), separator)
        parts.append(column.cast(pa.binary()).fill_null(b""))
    return pc.binary_join_element_wise(*parts, separator).cast(pa.large_binary())


def with_anchors_of(patterns: pa.Table, sets: pa.Table) -> pa.Table:
    """Those of the sets whose anchor has a list among the patterns, in the same segment."""
    listed = identities(patterns, "segment", "anchor")
    return sets.filter(pc.is_in(identities(sets, "segment", "anchor"), listed))
