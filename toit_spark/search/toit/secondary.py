"""Secondary items (Definition 4.10): pruning by local utility, lu (Definition 4.8, Theorem 4.9).

ru(X) is a weighted mean of u(X, h) / pto(h), so a set that reaches the threshold reaches it in some period
h, its witness. Within h only the items that are Secondary in h can be part of such a set, so the others'
gains leave the bound, which may rule out further items in turn.
"""

from toit_spark.search.compiling.jit import as_index, inlined, loop
from toit_spark.search.data.exact import largest
from toit_spark.search.data.model import UNLIMITED, Ids, Ints, Node, Rules, Threshold
from toit_spark.search.data.prefetch import entries_of, fetch_ahead
from toit_spark.search.data.ranks import ABSENT, ADDABLE, CLOSURE_ONLY, DROPPED, length_with
from toit_spark.search.data.scratch import SecondaryScratch

_WORTH_A_SWEEP = 8  # sweep again while each sweep rules out one item in so many


@inlined
def _end_of_period(period: Ids, cell_row: Ids, cell: int, end: int) -> int:
    """The first cell after `cell` whose row lies in another period."""
    current = period[cell_row[cell]]
    while cell < end and period[cell_row[as_index(cell)]] == current:
        cell += 1
    return cell


@inlined
def _first_sweep(
    parent: Node, child: int, cells: range, rules: Rules, scratch: SecondaryScratch
) -> tuple[int, int]:
    """Sum local utilities from the parent's row bounds. Returns the numbers of rows and items met."""
    rows, columns, closed = parent.rows, parent.columns, rules.closed
    # Short of the minimum length, the parent's bounds may have counted an item's loss already.
    counts_losses = not closed and length_with(parent, child) >= rules.min_length
    local_utility, candidates = scratch.local_utility, scratch.candidates
    row_count = item_count = 0
    for cell in cells:
        fetch_ahead(rows, columns, cell, closed)
        bound = columns.bound[cell]
        if bound > 0:
            row = columns.row[cell]
            row_from, row_to = entries_of(rows, columns, cell, closed)
            scratch.row_from[as_index(row_count)], scratch.row_to[as_index(row_count)] = row_from, row_to
            scratch.row_utility[as_index(row_count)] = rows.prefix_utility[row] + columns.utility[cell]
            row_count += 1
            greatest_loss = 1 - bound if counts_losses else 0  # every item met stays above 0
            for entry in range(as_index(row_from), as_index(row_to)):
                item = rows.item[entry]
                before = local_utility[item]
                candidates[as_index(item_count)] = item
                item_count += before == 0
                local_utility[item] = before + bound + max(min(rows.item_utility[entry], 0), greatest_loss)
    return row_count, item_count


@inlined
def _sweep(
    items: Ids, utilities: Ints, row_count: int, length: int, rules: Rules, scratch: SecondaryScratch
) -> tuple[int, int]:
    """Copy what is left of the rows and sum local utilities anew. Returns the rows left and their bound."""
    role, local_utility = scratch.role, scratch.local_utility
    kept_items, kept_utilities = scratch.item, scratch.item_utility
    room = rules.max_length - length
    kept_rows = total = end = 0
    for row in range(as_index(row_count)):
        first = end
        gains = addable = 0
        for entry in range(as_index(scratch.row_from[row]), as_index(scratch.row_to[row])):
            item = items[entry]
            item_role = int(role[item])
            utility = utilities[entry] * (item_role == ADDABLE)
            kept_items[as_index(end)], kept_utilities[as_index(end)] = item, utility
            end += item_role != ABSENT
            gains += max(utility, 0)
            addable += item_role == ADDABLE
        # With room for n more items a set earns at most the n - 1 largest gains, and one more no larger
        # than the next. With room to spare it earns all gains, less the loss of an item that it must hold.
        last_gain = 0
        if 0 < room < addable:
            gains, last_gain = largest(kept_utilities[first:end], room, 0, scratch.heap)
        base = scratch.row_utility[row] + gains
        if base + last_gain <= 0 or length + addable < rules.min_length:
            end = first
            continue
        total += base + last_gain
        scratch.row_from[as_index(kept_rows)], scratch.row_to[as_index(kept_rows)] = first, end
        scratch.row_utility[as_index(kept_rows)] = scratch.row_utility[row]
        kept_rows += 1
        # For closed sets all items of a row get the same bound. An item that occurs wherever a qualifying
        # set does then stays Secondary with it, and so is still there to show that the set is not closed.
        least = base + last_gain if rules.closed else 0
        for entry in range(as_index(first), as_index(end)):
            local_utility[kept_items[entry]] += max(base + min(kept_utilities[entry], last_gain), least)
    return kept_rows, total


@inlined
def _keep_reaching(count: int, needed: int, scratch: SecondaryScratch) -> int:
    """Keep the candidates whose local utility reaches what is needed."""
    kept = 0
    for place in range(as_index(count)):
        item = scratch.candidates[place]
        stays = scratch.local_utility[item] >= needed
        scratch.candidates[as_index(kept)] = item
        kept += stays
        scratch.local_utility[item] *= stays
        scratch.role[item] *= stays
    return kept


@inlined
def _narrow_period(
    parent: Node, child: int, cells: range, needed: int, rules: Rules, scratch: SecondaryScratch
) -> int:
    """Leave one period's Secondary items in scratch.candidates and count them; -1 if it is no witness."""
    length = length_with(parent, child)
    row_count, before = _first_sweep(parent, child, cells, rules, scratch)
    count = _keep_reaching(before, needed, scratch)
    last_rank = parent.rank[child] if length < rules.max_length else UNLIMITED
    for item in scratch.candidates[:count]:
        if parent.rank[item] > last_rank:
            scratch.role[item] = ADDABLE  # in E(β), Definition 4.1
        elif rules.closed and parent.rank[item] != DROPPED and item != child:
            scratch.role[item] = CLOSURE_ONLY
        else:
            scratch.local_utility[item] = 0
    count = _keep_reaching(count, needed, scratch)
    items, utilities = parent.rows.item, parent.rows.item_utility
    is_capped = length + count > rules.max_length  # the first sweep knows little of that limit
    while is_capped or _WORTH_A_SWEEP * (before - count) > count:
        for item in scratch.candidates[:count]:
            scratch.local_utility[item] = 0
        row_count, total = _sweep(items, utilities, row_count, length, rules, scratch)
        items, utilities, is_capped = scratch.item, scratch.item_utility, False
        before, count = count, _keep_reaching(count, needed, scratch)
        if total < needed:
            return -1
    return count


@loop
def select_secondary(
    parent: Node, child: int, rules: Rules, threshold: Threshold, scratch: SecondaryScratch
) -> int:
    """Find Secondary(β), where β is the parent's set with `child` added.

    Fills scratch.found and returns the number of items, or -1 if no period can be a witness.
    """
    rows, columns, found = parent.rows, parent.columns, scratch.found
    is_witnessed = False
    secondary_count = listed = 0
    first, column_end = columns.start[child], columns.start[child + 1]
    while first < column_end:
        end = _end_of_period(rows.period, columns.row, first, column_end)
        period = rows.period[columns.row[first]]
        needed = threshold.needed[period]
        su = 0
        for bound in columns.bound[first:end]:
            su += bound
        cells = range(as_index(first), as_index(end))
        count = _narrow_period(parent, child, cells, needed, rules, scratch) if su >= needed else -1
        is_witnessed |= count >= 0
        found.period_from[period] = listed
        for item in scratch.candidates[: max(count, 0)]:
            found.period_items[listed] = item
            listed += 1
            if found.weight[item] == 0:
                found.items[secondary_count] = item
                found.is_addable[item] = scratch.role[item] == ADDABLE
                secondary_count += 1
            found.weight[item] += scratch.local_utility[item] / max(rules.period_totals[period], 1)
            scratch.local_utility[item] = 0
            scratch.role[item] = ABSENT
        found.period_to[period] = listed
        first = end
    return secondary_count if is_witnessed else -1
