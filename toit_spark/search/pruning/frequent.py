"""The items that are frequent beside β. The paper has no minimum support, and so no such step.

Counting is far cheaper than any bound on money, so it goes first. The later steps then read one short copy
of β's rows in place of α's long and scattered ones.
"""

from toit_spark.search.bundles.neighbours import mark_neighbours, may_join
from toit_spark.search.compiling.jit import as_index, inlined, loop, span, step
from toit_spark.search.data.merging import end_row
from toit_spark.search.data.model import UNLIMITED, BundleRules, Columns, Node, Rules, as_bool, as_int
from toit_spark.search.data.prefetch import entries_of, fetch_ahead
from toit_spark.search.data.ranks import ABSENT, ADDABLE, CLOSURE_ONLY, DROPPED, PASSED_OVER
from toit_spark.search.data.rules import has_pair_rule, required_support
from toit_spark.search.data.scratch import FrequentScratch


@inlined
def _count_row(parent: Node, cell: int, whole: bool, listed: int, scratch: FrequentScratch) -> int:
    """Add a row to its items' supports. Those first met join the `listed` ones in scratch.items."""
    rows = parent.rows
    row_from, row_to = entries_of(rows, parent.columns, cell, whole)
    support = rows.support[parent.columns.row[as_index(cell)]]
    for entry in range(as_index(row_from), as_index(row_to)):
        item = rows.item[entry]
        before = scratch.support[item]
        scratch.items[as_index(listed)] = item
        listed += before == 0
        scratch.support[item] = before + support
    return listed


@inlined
def _count_column(parent: Node, child: int, whole: bool, scratch: FrequentScratch) -> int:
    listed = 0
    for cell in span(parent.columns.start, child):
        fetch_ahead(parent.rows, parent.columns, cell, whole)
        listed = _count_row(parent, as_int(cell), whole, as_int(listed), scratch)
    return listed


@loop
def _copy_rows(parent: Node, child: int, missing: int, whole: bool, scratch: FrequentScratch) -> int:
    """Copy the entries that have a role, of the rows that hold a set of the minimum length. Counts them."""
    source, cells, rows, columns = parent.rows, parent.columns, scratch.rows, scratch.columns
    items, full_cells = scratch.counts[0], scratch.full_cells
    count = end = full = rows.start[0] = 0
    for cell in span(cells.start, child):
        fetch_ahead(source, cells, cell, whole)
        row, first = cells.row[cell], end
        row_from, row_to = entries_of(source, cells, cell, whole)
        addable = gains = 0
        for entry in range(as_index(row_from), as_index(row_to if items or whole else 0)):
            item, utility = source.item[entry], source.item_utility[entry]
            role = int(scratch.role[item])
            rows.item[as_index(end)], rows.item_utility[as_index(end)] = item, utility
            end += role != ABSENT
            addable += role == ADDABLE
            gains += max(utility, 0) * (role == ADDABLE)
        earned = source.prefix_utility[row] + cells.utility[cell]
        end_row(source, row, rows, count, end, earned)
        columns.utility[as_index(count)] = 0
        columns.row[as_index(count)], columns.tail[as_index(count)] = count, end - first
        columns.bound[as_index(count)] = min(cells.bound[cell], max(earned + gains, 0))
        full_cells[as_index(full)] = cell
        full += (addable == items) & (full + 1 < len(full_cells))
        end = end if addable >= missing else first
        count += addable >= missing
    columns.start[child], columns.start[child + 1], scratch.counts[1] = 0, count, full
    return count


@loop
def _drop_lone_items(parent: Node, child: int, bundles: BundleRules, scratch: FrequentScratch) -> None:
    """For closed sets: an item of one transaction brings all of that with it, so all must be addable."""
    rows, newest = parent.rows, parent.log_item[child]
    for cell in span(parent.columns.start, child):
        row, is_barred = parent.columns.row[cell], False
        for entry in span(rows.start, row):
            item = rows.item[entry]
            if item != child and parent.rank[item] != DROPPED:
                is_barred = parent.rank[item] < parent.rank[child] or not may_join(
                    parent.log_item[item], newest, UNLIMITED, bundles, scratch.neighbour_of
                )
                if is_barred:
                    break
        row_from, row_to = entries_of(rows, parent.columns, cell, False)
        for entry in range(as_index(row_from), as_index(row_to if is_barred else 0)):
            scratch.support[rows.item[entry]] *= scratch.support[rows.item[entry]] > rows.support[row]


@loop
def keep_frequent(parent: Node, child: int, length: int, rules: Rules, scratch: FrequentScratch) -> int:
    """Copy β's rows with the items that may be added, and list those. Returns the number of rows."""
    listed = _count_column(parent, child, as_bool(False), scratch) if length < rules.max_length else 0
    newest, bundles, addable = parent.log_item[child], rules.bundles, 0
    if has_pair_rule(rules) and newest >= 0:
        mark_neighbours(newest, bundles, scratch.neighbour_of)
        if rules.closed and required_support(rules) == 1:
            _drop_lone_items(parent, child, bundles, scratch)
    for item in scratch.items[:listed]:
        support, scratch.support[item] = scratch.support[item], 0
        if (
            support >= required_support(rules)
            and parent.rank[item] > parent.rank[child]
            and may_join(parent.log_item[item], newest, support, bundles, scratch.neighbour_of)
        ):
            scratch.role[item], scratch.rank[item] = ADDABLE, parent.rank[item]
            scratch.addable[addable] = item
            addable += 1
    scratch.rank[child], scratch.counts[0] = parent.rank[child], addable
    missing = rules.min_length - length
    count = _copy_rows(parent, child, missing, as_bool(False), scratch) if addable >= missing else 0
    for item in scratch.addable[:addable]:
        scratch.role[item] = ABSENT
    return count


@loop
def keep_closing(parent: Node, child: int, length: int, rules: Rules, scratch: FrequentScratch) -> None:
    """Add to that copy the other items that may occur wherever a set at or below β does.

    Every such set occurs in the rows that hold all addable items. A few of those leave hardly any to add.
    """
    addable, full_cells = scratch.addable[: scratch.counts[0]], scratch.full_cells[: scratch.counts[1]]
    if len(full_cells):
        listed = needed = 0
        for cell in full_cells:
            listed = _count_row(parent, cell, as_bool(True), as_int(listed), scratch)
            needed += parent.rows.support[parent.columns.row[cell]]
    else:
        listed, needed = _count_column(parent, child, as_bool(True), scratch), required_support(rules)
    for item in addable:
        scratch.role[item] = ADDABLE
    closing = 0
    for item in scratch.items[:listed]:
        support, scratch.support[item] = scratch.support[item], 0
        if support >= needed and not scratch.role[item] and item != child and parent.rank[item] != DROPPED:
            scratch.role[item], scratch.rank[item] = CLOSURE_ONLY, PASSED_OVER
            closing += 1
    if closing:
        _copy_rows(parent, child, rules.min_length - length, as_bool(True), scratch)
    for item in scratch.items[:listed]:
        scratch.role[item] = ABSENT


@step
def frequent_part(parent: Node, count: int, scratch: FrequentScratch) -> Node:
    """α with the rows that `keep_frequent` has copied. It has a column for that child alone."""
    rows, columns = scratch.rows, scratch.columns
    own_columns = Columns(columns.start, columns.row[:count], columns.utility, columns.bound, columns.tail)
    return Node(parent.prefix, rows, own_columns, parent.log_item, scratch.rank, parent.children)
