"""The stages of a run, announced and timed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from toit_spark.progress import Progress


class Stages:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self._progress.stage(name)
        started = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 4)
