"""Threads that search one tree together and share the threshold."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from toit_spark.search.compiling.jit import entry
from toit_spark.search.data.model import Cutoff, Node, Rules
from toit_spark.search.data.scratch import scratch_for
from toit_spark.search.driver.anchors import search_anchors
from toit_spark.search.toit.kernel import (
    ABANDON,
    EACH_CHILD,
    EACH_CHILD_DISJOINT,
    RETURN_SOON,
    SEARCH,
    Finds,
    Slice,
    explore,
    room_for_finds,
)
from toit_spark.search.toit.ranking import Ranking, found_sets

_SLICE_WORK = 3_000_000  # 20 to 150 ms, after which a thread takes up the latest threshold
_POLL_SECONDS = 0.1
_SMALL_K = 256  # up to here a slice finds many times k sets, and so raises its threshold by itself


class _ThisThread(Executor):
    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(work(*arguments, **keywords))
        return future


def executor(threads: int) -> Executor:
    """Starting a thread takes longer than a small segment's work, so one thread is the caller's own."""
    return ThreadPoolExecutor(threads) if threads > 1 else _ThisThread()


@entry
def run_slice(
    top: Node, rules: Rules, cutoff: Cutoff, limits: Slice
) -> tuple[list[Node], list[int], Finds, int, int]:
    """The one way into the kernel, since a second would compile all of it again."""
    scratch = scratch_for(top, rules)
    if limits.mode in (EACH_CHILD, EACH_CHILD_DISJOINT):
        done, finds, nodes, work = search_anchors(top, rules, cutoff, limits, scratch)
        return [top][:0], done, finds, nodes, work
    finds = room_for_finds(top, limits.sets)
    stack, done, nodes, work = explore(top, rules, cutoff, limits, scratch, finds)
    return stack, done, finds, nodes, work


class Searcher:
    """Runs the kernel in slices. `nodes` and `work` count all that it has done."""

    def __init__(self, rules: Rules, ranking: Ranking, threads: int) -> None:
        self.rules, self.ranking, self.threads = rules, ranking, threads
        self.nodes = self.work = 0
        self._condition = threading.Condition()
        self._interrupt, self._reached = np.zeros(1, np.int64), np.zeros(1)

    def advance(self, node: Node, guess: float, work: int, mode: int = SEARCH) -> list[Node]:
        """Do one slice below a node, at least one child, and return what is left from the top down."""
        k = self.ranking.k
        sets = max(16 * k, 64) if k <= _SMALL_K else min(k // 8, 8192)
        limits = Slice(guess, work, sets, k, mode, self._interrupt, self._reached)
        stack, done, finds, nodes, work = run_slice(node, self.rules, self.ranking.cutoff, limits)
        if count := finds.counts[0]:
            utility, shelf_utility, lengths = finds.figures[: 3 * count].reshape(count, 3).T
            self.ranking.offer(found_sets(finds.items[: finds.counts[1]], lengths, utility, shelf_utility))
            self._reached[0] = self.ranking.threshold
        with self._condition:
            self.nodes += nodes
            self.work += work
        return [left._replace(children=left.children[n:]) for left, n in zip(stack, done, strict=True)]

    def run(self, begin: Callable[[], list[Node]], guess: float, may_go_on: Callable[[], bool]) -> bool:
        """Search the nodes that `begin` gives, and say whether that finished before `may_go_on` said no.

        The main thread only waits, so it hears Ctrl-C however long a slice takes.
        """
        round_ = _Round(self, guess, may_go_on)
        takes_part = threading.current_thread() is not threading.main_thread()
        starts = [begin, *[None] * (self.threads - 1)][takes_part:]
        threads = [threading.Thread(target=round_.work, args=(start,), daemon=True) for start in starts]
        for thread in threads:
            thread.start()
        if takes_part:
            round_.work(begin)
        with self._condition:
            try:
                while not round_.over and may_go_on():
                    self._condition.wait(_POLL_SECONDS)
            finally:
                round_.end()
        for thread in threads:
            thread.join()
        if round_.failure:
            raise round_.failure
        return round_.finished


class _Round:
    """One round's threads. Each keeps its own stack, and hands over its widest node when another is idle."""

    def __init__(self, searcher: Searcher, guess: float, may_go_on: Callable[[], bool]) -> None:
        self._searcher, self._guess, self._may_go_on = searcher, guess, may_go_on
        self._condition, self._interrupt = searcher._condition, searcher._interrupt
        self._spare: list[Node] = []
        self._idle = 0
        self.over = self.finished = False
        self.failure: BaseException | None = None
        self._interrupt[0] = 0

    def end(self) -> None:
        with self._condition:
            self.over, self._interrupt[0] = True, ABANDON
            self._condition.notify_all()

    def work(self, begin: Callable[[], list[Node]] | None) -> None:
        try:
            stack = begin() if begin else []
            while stack := self._exchange(stack):
                if not self._may_go_on():
                    break
                stack += self._searcher.advance(stack.pop(), self._guess, _SLICE_WORK)
        except BaseException as failure:
            self.failure = failure
        self.end()

    def _exchange(self, stack: list[Node]) -> list[Node]:
        """Give work to idle threads, or wait for some. Returns nothing once the round is over."""
        with self._condition:
            if not stack:
                self._idle += 1
                while not self._spare and not self.over:
                    if self._idle == self._searcher.threads:
                        self.finished = True
                        return []
                    self._interrupt[0] = RETURN_SOON
                    self._condition.wait()
                self._idle -= 1
                stack = [] if self.over else [self._spare.pop()]
            while self._idle > len(self._spare) and (spare := _split_off(stack)):
                self._spare.append(spare)
                self._condition.notify_all()
            if self.over:
                return []
            self._interrupt[0] = RETURN_SOON * (self._idle > len(self._spare))
            return stack


def _split_off(stack: list[Node]) -> Node | None:
    """Take every other child of the node nearest the root, where the largest subtrees are."""
    if stack and len(stack[0].children) > 1:
        node = stack[0]
        stack[0] = node._replace(children=node.children[::2].copy())
        return node._replace(children=node.children[1::2].copy())
    return stack.pop(0) if len(stack) > 1 else None
