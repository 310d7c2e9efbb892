"""jobs/mine.py, with an executor killed part-way through each of the engine's steps.

spark-submit losing_executors.py FOLDER ARGUMENTS leaves a file in FOLDER for each kill.
"""

import os
import re
import sys
from functools import partial
from itertools import count
from pathlib import Path

import psutil
from pyspark import SparkContext

from toit_spark import commands
from toit_spark.engines.spark.grouping import from_lines
from toit_spark.engines.spark.runtime.keyed import KeyedValues
from toit_spark.engines.spark.search import waves, worker


def turn_in(folder, step):
    """How many tasks of this step have got so far before."""
    for turn in count():
        try:
            (folder / f"{step}.{turn}").touch(exist_ok=False)
            return turn
        except FileExistsError:
            continue


def deadly(work, folder, step, batches):
    made = list(work(batches))
    yield from made
    # Not the first task, whose results Spark has then taken.
    if made and turn_in(folder, step) == 1:
        executor = next(one for one in psutil.Process().parents() if one.name() == "java")
        assert any(word.endswith("CoarseGrainedExecutorBackend") for word in executor.cmdline())
        (folder / f"{step}.killed").touch()
        executor.kill()
        os._exit(1)


def step_of(work):
    """The engine's function at the heart of what a task runs."""
    while isinstance(work, partial):
        name, work = work.func.__name__, next(filter(callable, work.args), None)
    name = getattr(work, "__name__", None) or name
    if name == "<lambda>":  # all sums over the blocks run through one
        return re.sub(r"\W", "_", SparkContext.getOrCreate().getLocalProperty("spark.job.description"))
    return name


if __name__ == "__main__":
    marks, apply = Path(sys.argv[1]), KeyedValues._apply
    KeyedValues._apply = lambda self, work, partitions: apply(
        self, partial(deadly, work, marks, step_of(work)), partitions
    )
    from_lines._LEAST_BLOCK_LINES = 1
    waves._FIRST_WAVE = worker.Budget(work=64, nodes=600)
    sys.exit(commands.run(["mine", *sys.argv[2:], "--engine", "spark"]))
