"""An item's label and its group for --across: the commonest value of a column on the item's lines."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.lines import Lines
from toit_spark.search.data.model import Ids, Ints

_SETS_IN_A_CHUNK = 2**18  # an Arrow array holds at most 2 GiB of text


def count_labels(batches: Sequence[Lines], column: str, item_names: pa.Array, item: Ids) -> list[pa.Table]:
    """How many lines give each item each value of a column of Lines, as item, label and count."""
    tables, offset = [], 0
    for lines in batches:
        items, offset = item[offset : offset + len(lines.utility)], offset + len(lines.utility)
        if (values := getattr(lines, column)) is not None:
            label = pc.fill_null(values.indices, -1).to_numpy()
            pairs = pc.value_counts(pa.array((items.astype(np.int64) << 32 | label)[label >= 0]))
            pair = pairs.field("values").to_numpy()
            names = item_names.take(pair >> 32).cast(pa.string())
            labels = values.dictionary.take(pair & 0xFFFFFFFF).cast(pa.string())
            tables.append(pa.table({"item": names, "label": labels, "count": pairs.field("counts")}))
    return tables


def _commonest(counts: list[pa.Table], items: pa.Array) -> tuple[Ints, pa.Array]:
    """For each item a place among some labels, or -1 if it has none. In a tie, code points decide."""
    tables = [t.filter(pc.and_(pc.is_in(t["item"], items), pc.not_equal(t["label"], ""))) for t in counts]
    chosen = np.full(len(items), -1)
    if not sum(map(len, tables)):
        return chosen, pa.array([], pa.string())
    table = pa.concat_tables(tables)
    labels = table["label"].unique().sort()
    item, label = pc.index_in(table["item"], items).to_numpy(), pc.index_in(table["label"], labels).to_numpy()
    pairs, pair = np.unique(item.astype(np.int64) << 32 | label, return_inverse=True)
    pairs = pairs[np.lexsort((-np.bincount(pair, table["count"].to_numpy()), pairs >> 32))]
    best = pairs[np.diff(pairs >> 32, prepend=-1) > 0]
    chosen[best >> 32] = best & 0xFFFFFFFF
    return chosen, labels


def commonest_labels(counts: list[pa.Table], items: pa.Array) -> dict[str, str]:
    """The label of each of these items that has one."""
    chosen, labels = _commonest(counts, items)
    known = np.flatnonzero(chosen >= 0)
    return dict(zip(items.take(known).to_pylist(), labels.take(chosen[known]).to_pylist(), strict=True))


def item_groups(counts: list[pa.Table], items: pa.Array) -> Ints:
    """A number for each item's value, and one of its own for an item that has none. Empty without counts."""
    if not counts:
        return np.empty(0, np.int64)
    chosen, _ = _commonest(counts, items)
    return np.unique(np.where(chosen >= 0, chosen, -1 - np.arange(len(items))), return_inverse=True)[1]


def label_lists(items: pa.ChunkedArray, labels: dict[str, str]) -> pa.ChunkedArray:
    """A label for each item of each set: its own, or else its name."""
    names, texts = pa.array(list(labels), pa.string()), pa.array(list(labels.values()), pa.string())
    chunks = []
    for start in range(0, len(items), _SETS_IN_A_CHUNK):
        sets = items.slice(start, _SETS_IN_A_CHUNK).combine_chunks()
        values = pc.coalesce(texts.take(pc.index_in(sets.flatten(), names)), sets.flatten())
        chunks.append(pa.ListArray.from_arrays(pc.subtract(sets.offsets, sets.offsets[0]), values))
    return pa.chunked_array(chunks, items.type)


def add_label_counts(parts: list[list[pa.Table]]) -> list[pa.Table]:
    if not (tables := [table for part in parts for table in part]):
        return []
    sums = pa.concat_tables(tables).group_by(["item", "label"]).aggregate([("count", "sum")])
    counts = pa.table({"item": sums["item"], "label": sums["label"], "count": sums["count_sum"]})
    return [counts.sort_by([("item", "ascending"), ("label", "ascending")])]
