"""How a run tells of its work: its stages, timed and logged, and where a long one stands."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from toit_spark.text import counted

LOGGER = logging.getLogger("toit_spark")


class Progress:
    """This base is silent; the command line shows it."""

    def stage(self, name: str) -> None:
        """A stage begins: "reading", "searching"."""

    def update(self, detail: str, done: float | None = None) -> None:
        """Where the stage stands, with the share done if it is known. Called often, from any thread."""

    def note(self, text: str) -> None:
        """One line that stays, such as the word that the kernel is being compiled."""


SILENT = Progress()


class Stages:
    def __init__(self, progress: Progress | None) -> None:
        """Without `progress` the stages are neither announced nor logged."""
        self._progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[dict[str, int]]:
        """Announce and time a stage. It may fill in counts, by the singular of what they count."""
        if self._progress:
            self._progress.stage(name)
        started = time.perf_counter()
        counts: dict[str, int] = {}
        yield counts
        seconds = time.perf_counter() - started
        self.seconds[name] = round(self.seconds.get(name, 0) + seconds, 4)
        if self._progress:
            told = "".join(f", {counted(count, noun)}" for noun, count in counts.items())
            LOGGER.info("%s: %.2f s%s", name, seconds, told)
