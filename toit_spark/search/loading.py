"""Compiling the kernel, or loading it from the cache, ahead of its first use."""

import threading
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from numba.core import event

from .breakdown import break_down
from .crew import Crew
from .database import group_lines
from .jit import cache_folder
from .model import Bar, Rules
from .ranking import Ranking
from .riu import item_periods, item_totals
from .task import whole_search

_loaded = threading.Event()


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell, self._told = tell, False

    def on_start(self, _: object) -> None:
        if not self._told:
            self._told = True
            self._tell()

    def on_end(self, _: object) -> None:
        pass


def load_kernel(on_compile: Callable[[], None] = lambda: None) -> None:
    """Make every compiled function ready. Where processes share a cache, one compiles and the rest wait."""
    if _loaded.is_set():
        return
    folder = cache_folder()
    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _FirstCompilation(on_compile)))
        if is_new := folder is not None and not (folder / "compiled").exists():
            from filelock import FileLock

            stack.enter_context(FileLock(f"{folder}/lock"))
        _mine_one_line()
        if folder and is_new:
            (folder / "compiled").touch()
    _loaded.set()


def _mine_one_line() -> None:
    zero, one, none = np.zeros(1, np.int64), np.ones(1, np.int64), np.empty(0, np.int64)
    rows = group_lines(zero, zero.astype(np.uint32), zero, zero.astype(np.uint32), one, 1)
    item_periods(rows, 1, 1)
    item_totals(rows, 1, one)
    Crew(Rules(one), Ranking(1, Bar(0, 1, 0, none)), 1).advance(whole_search(rows, none, 1).opening, 0.0, 0)
    break_down(rows, zero, np.arange(2), 1)
