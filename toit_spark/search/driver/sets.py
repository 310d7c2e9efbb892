"""Ranked lists of sets as arrays, and the search for those of many anchors."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from toit_spark.search.data.model import Ints, Node, Rules
from toit_spark.search.data.spans import spans, starts_of
from toit_spark.search.driver.threads import run_slice
from toit_spark.search.toit.kernel import EACH_CHILD, EACH_CHILD_DISJOINT, Slice
from toit_spark.search.toit.ranking import Found, Ranking, items_of

_SLICE_WORK = 5_000_000
_FINDS = 64  # after so many, a slice takes up the anchor's exact cutoff


class Sets(NamedTuple):
    """Each anchor's sets are together, and in the order of their ranks. A set may come more than once."""

    anchor: Ints  # -1 in the only list of a question without anchors
    utility: Ints
    shelf_utility: Ints
    length: Ints
    items: Ints  # ascending within each set, and end to end
    nodes: int = 0
    is_cut_short: bool = False  # some anchors were not searched to the end

    @staticmethod
    def of(found: list[Found], anchor: int = -1) -> "Sets":
        figures = np.array([(anchor, one.utility, one.shelf_utility, one.length) for one in found], np.int64)
        anchors, utility, shelf_utility, length = figures.reshape(-1, 4).T.copy()
        return Sets(anchors, utility, shelf_utility, length, items_of(found))

    def take(self, chosen: Ints) -> "Sets":
        items = self.items[spans(starts_of(self.length)[chosen], self.length[chosen])]
        by_set = self.anchor[chosen], self.utility[chosen], self.shelf_utility[chosen], self.length[chosen]
        return Sets(*by_set, items, self.nodes, self.is_cut_short)


def add_sets(parts: Sequence[Sets]) -> Sets:
    """In the order of the anchors."""
    *columns, nodes, cuts = zip(Sets.of([]), *parts, strict=True)
    sets = Sets._make([*map(np.concatenate, columns), sum(nodes), any(cuts)])
    return sets.take(np.argsort(sets.anchor, kind="stable"))


def sets_of_anchors(top: Node, rules: Rules, ranking: Ranking, disjoint: bool, stop: Ints) -> Iterator[Sets]:
    """Search the children of an `anchors_node` on this thread, until another sets the one value of `stop`.

    `ranking` is empty, and says how many sets of what ratio each anchor is to have.
    """
    mode = EACH_CHILD_DISJOINT if disjoint else EACH_CHILD
    limits = Slice(0.0, _SLICE_WORK, _FINDS, ranking.k, mode, stop, np.zeros(1))
    while len(top.children) and not stop[0]:
        _, counts, finds, nodes, _ = run_slice(top, rules, ranking.cutoff, limits)
        anchor = np.repeat(top.children[: len(counts)], counts)
        utility, shelf_utility, length = finds.figures.reshape(-1, 3).T
        yield Sets(anchor, utility, shelf_utility, length, finds.items, nodes)
        top = top._replace(children=top.children[len(counts) :])
    if len(top.children):
        yield Sets.of([])._replace(is_cut_short=True)
