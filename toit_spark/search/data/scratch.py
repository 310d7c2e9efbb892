"""One slice's working arrays, grouped by the step that owns them.

Shapes are in brackets. They are those of the slice's top node, which no node below it exceeds. An array
marked 0 is all zeros between nodes; the others keep nothing from one node to the next.
"""

from typing import NamedTuple

import numpy as np

from toit_spark.search.compiling.jit import step
from toit_spark.search.data.bitmaps import MOST_BITS, LookaheadScratch, lookahead_scratch
from toit_spark.search.data.database import empty_rows
from toit_spark.search.data.model import Columns, Database, Flags, Floats, Ids, Ints, Node, Rules

_FULL_ROWS = 8  # see `keep_closing`


class FrequentScratch(NamedTuple):
    """Items have α's numbers."""

    support: Ints  # [items] 0; of β ∪ {z}
    items: Ids  # [items] those that were counted
    addable: Ids  # [items] the frequent ones of E(β)
    role: Flags  # [items] 0; ABSENT, CLOSURE_ONLY or ADDABLE
    rank: Ints  # [items] α's, but PASSED_OVER where an item may not be added to β
    neighbour_of: Ints  # [the log's items] see `mark_neighbours`; it stays valid between nodes
    rows: Database  # β's, cut down to the frequent items
    columns: Columns
    counts: Ints  # of the addable items, and of the rows that hold them all
    full_cells: Ints  # [a few] α's cells of such rows


class SecondaryItems(NamedTuple):
    """Secondary(β) in α's numbers, as `select_secondary` hands it to the projection."""

    items: Ints  # [items] those that are Secondary in any period
    weight: Floats  # [items] 0; lu(β, z, h) / pto(h), summed over the periods where z is Secondary
    is_addable: Flags  # [items] whether each is in E(β), or only shows that a set is not closed
    period_items: Ids  # [entries] those of each period, end to end
    period_from: Ints  # [periods] where a period's items begin
    period_to: Ints  # [periods] where they end


class SecondaryScratch(NamedTuple):
    """Items have α's numbers. The arrays from `local_utility` to `heap` describe one period h at a time."""

    local_utility: Ints  # [items] 0; lu(β, z, h), one row of OUTA (Definition 4.11)
    role: Flags  # [items] 0; ABSENT, CLOSURE_ONLY or ADDABLE
    candidates: Ids  # [items] the items that may still be Secondary in h
    row_from: Ints  # [rows] where a row's entries begin: in α's rows at first, later in `item`
    row_to: Ints  # [rows] where they end
    row_utility: Ints  # [rows] u(β, T)
    item: Ids  # [entries] the rows, cut down to the candidates
    item_utility: Ints  # [entries] u(z, T) of each
    heap: Ints  # [items] a row's largest gains
    found: SecondaryItems


class ProjectionScratch(NamedTuple):
    role: Flags  # [items] 0; ABSENT, CLOSURE_ONLY or ADDABLE, by α's number
    renumbered: Ints  # [items] β's number of an item, by α's
    secondary_in: Ints  # [items] the latest period in which each is Secondary, by β's number
    free_entry: Ints  # [rows] where a row's next item goes while the rows are sorted


class NarrowingScratch(NamedTuple):
    absorbed: Ints  # [items] the items that `absorb` moved into β
    addable_utility: Ints  # [items] u(z, T) of one row's addable items
    heap: Ints  # [items] the largest of them
    period_deficit: Floats  # [periods] interutil * pto(h), less the most that a set can earn in h
    group_mark: Ints  # [groups] 0; set while a group has been met
    # A hash table of customers. A slot is in use if its stamp is the last value of `stamps`.
    customers: Ints
    stamps: Ints
    affordable: Ints  # [rows] 1 if all periods' surplus covers the deficit of the row's own


class DeficitScratch(NamedTuple):
    """The caller of `deficits_are_covered` fills the first two, with one value for each row of the set."""

    bound: Ints  # [rows] the most that the set earns in the row
    certain: Ints  # [rows] 1 if the set is sure to occur there, so that even a loss counts
    deficit: Floats  # [periods] of each period that the set may occur in
    support: Ints  # [periods] what that period would add to the set's support
    unavoidable: Ints  # [periods] 1 if one of its rows is certain


class ShelfScratch(NamedTuple):
    """Shelves are bit sets of periods."""

    own: Ints  # [words] β's shelf, which `keep_paying_for_shelf` then narrows
    narrowest: Ints  # [words] that of β with all of E(β)
    later_gains: Ints  # [rows] what the items after the current one can earn in a row


class PrimaryScratch(NamedTuple):
    items: Ints  # [items] Primary(β)
    deficit: DeficitScratch
    shelf: ShelfScratch


class Scratch(NamedTuple):
    frequent: FrequentScratch
    lookahead: LookaheadScratch
    secondary: SecondaryScratch
    projection: ProjectionScratch
    narrowing: NarrowingScratch
    primary: PrimaryScratch


@step
def secondary_scratch(top: Node, rules: Rules) -> SecondaryScratch:
    items, rows, entries = len(top.rank) + 1, len(top.rows.period), len(top.rows.item) + 1
    periods = len(rules.period_totals)
    return SecondaryScratch(
        local_utility=np.zeros(items, np.int64),
        role=np.zeros(items, np.uint8),
        candidates=np.empty(items, np.uint32),
        row_from=np.empty(rows, np.int64),
        row_to=np.empty(rows, np.int64),
        row_utility=np.empty(rows, np.int64),
        item=np.empty(entries, np.uint32),
        item_utility=np.empty(entries, np.int64),
        heap=np.empty(items, np.int64),
        found=SecondaryItems(
            items=np.empty(items, np.int64),
            weight=np.zeros(items, np.float64),
            is_addable=np.empty(items, np.uint8),
            period_items=np.empty(entries, np.uint32),
            period_from=np.empty(periods, np.int64),
            period_to=np.empty(periods, np.int64),
        ),
    )


@step
def narrowing_scratch(top: Node, rules: Rules) -> NarrowingScratch:
    items, rows = len(top.rank) + 1, len(top.rows.period)
    slots = 4 * min(rules.min_customers, rows + 1)
    return NarrowingScratch(
        absorbed=np.empty(items, np.int64),
        addable_utility=np.empty(items, np.int64),
        heap=np.empty(items, np.int64),
        period_deficit=np.empty(len(rules.period_totals), np.float64),
        group_mark=np.zeros(len(rules.bundles.groups), np.int64),
        customers=np.empty(slots, np.int64),
        stamps=np.zeros(slots + 1, np.int64),
        affordable=np.empty(rows, np.int64),
    )


@step
def scratch_for(top: Node, rules: Rules) -> Scratch:
    periods, words = len(rules.period_totals), rules.bundles.shelves.shape[1]
    items, rows, entries = len(top.rank) + 1, len(top.rows.period), len(top.rows.item) + 1
    deficit = DeficitScratch(
        bound=np.empty(max(rows, MOST_BITS), np.int64),
        certain=np.empty(max(rows, MOST_BITS), np.int64),
        deficit=np.empty(periods, np.float64),
        support=np.empty(periods, np.int64),
        unavoidable=np.empty(periods, np.int64),
    )
    shelf = ShelfScratch(np.empty(words, np.int64), np.empty(words, np.int64), np.empty(rows, np.int64))
    return Scratch(
        frequent=FrequentScratch(
            support=np.zeros(items, np.int64),
            items=np.empty(items, np.uint32),
            addable=np.empty(items, np.uint32),
            role=np.zeros(items, np.uint8),
            rank=np.empty(items, np.int64),
            neighbour_of=np.full(len(rules.bundles.neighbour_start), -1, np.int64),
            rows=empty_rows(rows, entries, rules.min_customers > 1),
            columns=Columns(
                start=np.empty(items, np.int64),
                row=np.empty(rows, np.uint32),
                utility=np.empty(rows, np.int64),
                bound=np.empty(rows, np.int64),
                tail=np.empty(rows, np.uint32),
            ),
            counts=np.empty(2, np.int64),
            full_cells=np.empty(_FULL_ROWS + 1, np.int64),
        ),
        lookahead=lookahead_scratch(items, words),
        secondary=secondary_scratch(top, rules),
        projection=ProjectionScratch(
            role=np.zeros(items, np.uint8),
            renumbered=np.zeros(items, np.int64),
            secondary_in=np.empty(items, np.int64),
            free_entry=np.empty(rows, np.int64),
        ),
        narrowing=narrowing_scratch(top, rules),
        primary=PrimaryScratch(np.empty(items, np.int64), deficit, shelf),
    )
