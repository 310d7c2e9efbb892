"""A first guess at the threshold. Without a minimum support, the best sets are mostly most of one basket."""

import numpy as np

from toit_spark.search.compiling.jit import entry, loop, span
from toit_spark.search.data.exact import largest
from toit_spark.search.data.model import Node, Rules, as_int
from toit_spark.search.data.ranks import length_with
from toit_spark.search.data.scratch import NarrowingScratch, narrowing_scratch
from toit_spark.search.pruning.narrowing import list_addable


@loop
def near_subsets_ratio(node: Node, k: int, rules: Rules, scratch: NarrowingScratch) -> float:
    """What k subsets of a best row of the node's first child reach, if they occur nowhere else."""
    rows, columns, length = node.rows, node.columns, length_with(node, node.children[0])
    optional, best = int(np.ceil(np.log2(k))), 0.0
    for cell in span(columns.start, node.children[0]):
        row = columns.row[cell]
        total = max(rules.period_totals[rows.period[row]], 1)
        if columns.bound[cell] > best * total and columns.tail[cell] > optional:
            count, gainful, _ = list_addable(node, as_int(row), rules.bundles.groups, scratch)
            kept = min(gainful, rules.max_length - length) - optional
            if kept > 0 and length + kept >= rules.min_length:
                others, last = largest(scratch.addable_utility[:count], kept, as_int(0), scratch.heap)
                best = max(best, (rows.prefix_utility[row] + columns.utility[cell] + others + last) / total)
    return best


@entry
def near_subsets_guess(opening: Node, k: int, rules: Rules) -> float:
    return near_subsets_ratio(opening, k, rules, narrowing_scratch(opening, rules))
