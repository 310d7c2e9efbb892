"""The figures of docs/cluster.md, on local-cluster[2,1,4096] with a 1 GB driver.

python -m benchmarks.spark tenfold
python -m benchmarks.spark counts shares --data FOLDER
"""

import argparse
import heapq
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks import spark_runs as runs
from benchmarks.cases import DATA_HELP, WORK, Case, available
from benchmarks.generate import Bundle, generate
from benchmarks.spark_runs import Measured

BUNDLES = {"k": 100, "time": "time", "min_length": 2, "min_support": 50, "closed": True}


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"WRONG: it is not true that {claim}")
    print(f"  checked: {claim}")


def tenfold(_: argparse.Namespace) -> None:
    """Complete Journey once and ten times over, on Spark and embedded."""
    runs.embedded(runs.journey_once())  # compiles the kernel if need be
    once, ten = map(runs.on_spark, (runs.journey_once(), runs.journey_ten_times()))
    local = runs.embedded(runs.journey_ten_times())
    print(f"  Spark, once: {once}\n  Spark, ten times: {ten}\n  embedded, ten times: {local}")
    print(f"  ten copies take {ten.seconds / once.seconds:.2f} times as long as one")

    def sums(measured: Measured, factor: int) -> list:
        figures = ("utility", "shelf_utility", "support")
        return [(one["items"], *(factor * one[name] for name in figures)) for one in measured.patterns]

    require(sums(once, 10) == sums(ten, 1), "the ranks are the same, with ten times the sums")
    require(ten.patterns == local.patterns, "both engines agree")


def scale(arguments: argparse.Namespace) -> None:
    """Generated logs of growing size, and their planted bundles."""
    for lines in arguments.lines:
        WORK.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=WORK) as folder:
            planted = generate(Path(folder), lines)
            measured = runs.on_spark(Case("generated", Path(folder), BUNDLES))
        shuffled = sum(wave["shuffled_lines"] for wave in measured.run["waves"]) / lines
        print(f"  {measured}; {measured.seconds / lines * 1e6:.2f} µs a line; shuffle {shuffled:.2f} times")
        found = [Bundle(*(one[name] for name in Bundle.__annotations__)) for one in measured.patterns]
        require(all(bundle in found for bundle in planted), "every planted bundle has its true figures")


def counts(arguments: argparse.Namespace) -> None:
    """Lines shuffled and nodes visited, beside the embedded engine on one thread."""
    for case in available(["journey-2017", "chess-12"], arguments.data):
        local = runs.embedded(case, "--threads", "1")
        for slots in (2, 64):
            measured = runs.planned_for(slots, case)
            shuffled = sum(wave["shuffled_lines"] for wave in measured.run["waves"]) / measured.run["lines"]
            nodes = measured.run["nodes"]
            print(
                f"  {case.name}, {slots} slots: shuffle {shuffled:.2f} times the lines; {nodes:,} nodes, "
                f"{nodes / local.run['nodes']:.2f} times the embedded engine's {local.run['nodes']:,}"
            )
            require(measured.patterns == local.patterns, "both engines agree")


def finish_time(tasks: list[float], slots: int) -> float:
    """When the last task ends, if each in turn takes the first free slot."""
    free_at = [0.0] * slots
    for seconds in tasks:
        heapq.heapreplace(free_at, free_at[0] + seconds)
    return max(free_at)


def shares(arguments: argparse.Namespace) -> None:
    """The largest task's share of the search, and the speed-up simulated from the tasks' times."""
    for case in available(["chess-12", "online-month"], arguments.data):
        one_slot = None
        for slots in (2, 16, 64, 256):
            measured = runs.planned_for(slots, case)
            waves = measured.of_tasks("task_seconds")
            one_slot = one_slot or sum(map(sum, waves))
            simulated = sum(finish_time(tasks, slots) for tasks in waves)
            largest = [
                f"{max(map(max, figures)) / sum(map(sum, figures)):.1%} of the {figure}"
                for figure in ("nodes", "work", "seconds")
                for figures in [measured.of_tasks(f"task_{figure}")]
            ]
            print(
                f"  {case.name}, {slots} slots: {len(waves)} waves, {sum(map(len, waves))} tasks, "
                f"the largest {', '.join(largest)}; "
                f"simulated speed-up {one_slot / simulated:.1f} on {one_slot:.2f} s"
            )


def fpgrowth(_: argparse.Namespace) -> None:
    """Beside MLlib's FPGrowth on Complete Journey ten times over."""
    once, ten = runs.journey_once(), runs.journey_ten_times()
    command = [*runs.SUBMIT, "--executor-memory", "3g", "benchmarks/spark_fpgrowth.py", once.path, ten.path]
    subprocess.run([*command, json.dumps(once.options)], cwd=runs.ROOT, env=runs.ENVIRONMENT, check=True)


def archive(_: argparse.Namespace) -> None:
    """`make pack`, on executors whose own Python has no packages and cannot write to the archive."""
    subprocess.run(["make", "pack"], cwd=runs.ROOT, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", f"{scratch}/bare"], check=True)
        # Root may write to anything unless it gives up that right.
        obey = "setpriv --bounding-set=-dac_override " if os.getuid() == 0 and shutil.which("setpriv") else ""
        python = Path(scratch, "python")
        python.write_text(
            f"#!/bin/sh\nchmod -R a-w environment/\necho $PWD >> {scratch}/executors\n"
            f"{obey}touch environment/packages/probe 2> /dev/null && exit 1\n"
            f'NUMBA_DEBUG_CACHE=1 exec {obey}{scratch}/bare/bin/python "$@"\n'
        )
        python.chmod(0o755)
        measured = runs.on_spark(
            runs.journey_once(),
            *("--archives", "build/environment.tar.gz#environment"),
            *("--conf", f"spark.executorEnv.TOIT_PYTHON={python}"),
            environment={"PYSPARK_PYTHON": "./environment/python"},
        )
        print(f"  {measured}")
        for executor in map(Path, set(Path(scratch, "executors").read_text().splitlines())):
            said = (executor / "stderr").read_text().splitlines()
            saved = Counter(line for line in said if "[cache] data saved" in line)
            require(set(saved.values()) == {1}, f"executor {executor.name} compiled each function once")
            subprocess.run(["chmod", "-R", "u+w", executor], check=True)
            shutil.rmtree(executor)
    require(measured.patterns == runs.embedded(runs.journey_once()).patterns, "the engines agree")


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (tenfold, scale, counts, shares, fpgrowth, archive)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="+", choices=benchmarks)
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    parser.add_argument("--lines", type=int, nargs="+", default=[10**7, 10**8], help="the sizes for scale")
    given = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in given.names:
        print(f"{chosen}: {benchmarks[chosen].__doc__}")
        benchmarks[chosen](given)
