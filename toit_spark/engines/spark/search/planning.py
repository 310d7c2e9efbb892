"""Grouping the Primary items into tasks that suit the cluster and fit --task-memory."""

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from toit_spark.engines.question import Question
from toit_spark.engines.spark.grouping.blocks import Blocks
from toit_spark.engines.spark.runtime.jobs import Shared
from toit_spark.engines.spark.runtime.keyed import Keyed, KeyedValues
from toit_spark.engines.spark.search.branches import ENTRY_BYTES, ROW_BYTES, Branch, cut
from toit_spark.engines.spark.search.projection_sizes import ProjectionSize, measure
from toit_spark.search.data.database import holding_all, unite
from toit_spark.search.data.model import Database, Ints

# On dense logs a longer prefix has hardly fewer rows, and splitting would go on until the search was done.
_MOST_LEVELS = 4
_MOST_SPLITS_A_LEVEL = 32
_MOST_GROUPS_A_SLOT = 128
_ANCHOR_GROUPS_A_SLOT = 2  # they cannot hand work back, so a slot that is done early takes another


class SearchGroups(NamedTuple):
    groups: list[Branch]
    own_sets: list[Ints]  # the prefixes, which no group covers; closed ones if that is asked
    split_prefixes: int


def plan_groups(log: Blocks, question: Question, order: Ints, task_memory: int) -> SearchGroups:
    """Cover all sets of the --containing items and items of `order`.

    A first item that needs more than `task_memory` joins the prefix, and its next items are grouped in turn.
    """
    rules, slots = question.rules, log.jobs.slots
    is_barred = np.isin(order, question.barred)  # these go first, where no set adds them
    order = order[np.argsort(~is_barred, kind="stable")]
    level = [(question.required, int(is_barred.sum()))]  # prefixes, and where their next items start
    groups: list[Branch] = []
    own_sets: list[Ints] = []
    splits = 0
    for depth in range(1, _MOST_LEVELS + 1):
        log.jobs.name(f"measure the projected databases, level {depth}")
        sizes = measure(log, [prefix for prefix, _ in level], order, rules)
        deeper: list[tuple[Ints, int]] = []
        for (prefix, begin), projected in zip(level, sizes, strict=True):
            if not rules.closed or projected.holders.max(initial=0) < projected.rows:
                own_sets.append(prefix)
            if len(prefix) >= rules.max_length:
                continue
            firsts = begin + np.flatnonzero(projected.is_primary(rules, question.ranking.threshold)[begin:])
            room = _MOST_SPLITS_A_LEVEL - len(deeper) if depth < _MOST_LEVELS else 0
            too_large = projected.too_large(firsts, task_memory)[:room]
            deeper += [(np.sort(np.append(prefix, order[at])), int(at) + 1) for at in too_large]
            count = range(slots, _MOST_GROUPS_A_SLOT * slots) if depth == 1 else range(1, 4 * slots)
            runs = _pack(np.setdiff1d(firsts, too_large), projected, count, task_memory, rules.closed)
            groups += [Branch(prefix, order, order[run]) for run in runs]
        splits += len(deeper)
        if not (level := deeper):
            break
    return SearchGroups(groups, own_sets, splits)


def group_anchors(
    log: Blocks, question: Question, anchors: Ints, order: Ints, task_memory: int
) -> tuple[list[Branch], Ints]:
    """Groups of anchors that fit a task, and the largest of the anchors that do not fit one alone."""
    prefix, slots = question.required, log.jobs.slots
    (projected,) = measure(log, [prefix], order, question.rules._replace(closed=True))  # whole rows
    firsts = np.flatnonzero(np.isin(order, anchors) & (projected.holders > 0))
    too_large = projected.too_large(firsts, task_memory)[:_MOST_SPLITS_A_LEVEL]
    count = range(_ANCHOR_GROUPS_A_SLOT * slots, _MOST_GROUPS_A_SLOT * slots)
    runs = _pack(np.setdiff1d(firsts, too_large), projected, count, task_memory, closed=True)
    return [Branch(prefix, order, order[run]) for run in runs], order[too_large]


def _pack(firsts: Ints, projected: ProjectionSize, count: range, memory: int, closed: bool) -> list[Ints]:
    """Cut the first items into runs of about equal size: as few of `count` as fit the memory.

    Neighbours in the order share the most, since a run needs no item that comes before it. It takes at most
    the sum of its items' sizes, and at most all entries from its first item on.
    """
    before = np.append(0, np.cumsum(projected.size[firsts]))
    from_here_on = ENTRY_BYTES * np.cumsum(projected.holders[::-1])[::-1] + ROW_BYTES * projected.rows
    runs: list[Ints] = []
    begin = 0
    while begin < len(firsts):
        left = int(before[-1] - before[begin])
        share = left // max(count.start - len(runs), 1)
        if from_here_on[0 if closed else firsts[begin]] > memory:
            share = max(min(share, memory), left // max(count.stop - len(runs), 1))
        end = max(int(np.searchsorted(before, before[begin] + share, side="right")) - 1, begin + 1)
        runs.append(firsts[begin:end])
        begin = end
    return runs


def project(log: Blocks, groups: Shared[list[Branch]], closed: bool) -> KeyedValues:
    """The shuffle: each group's rows under its number, in pieces."""
    cutting = partial(_project_block, groups, log.prefix, closed)
    return log.jobs.keep(log.exchange(cutting, len(groups.value), unite))


def _project_block(groups: Shared[list[Branch]], known: Ints, closed: bool, _: int, block: Database) -> Keyed:
    for _key, numbered in groupby(enumerate(groups.value), lambda entry: entry[1].prefix.tobytes()):
        numbers, siblings = zip(*numbered, strict=True)
        prefix, order = siblings[0].prefix, siblings[0].order
        rows = holding_all(block, np.setdiff1d(prefix, known))
        for at, part in cut(rows, order, [group.first_items for group in siblings], closed):
            yield numbers[at], part
