"""The figures of docs/cluster.md, on local-cluster[2,1,4096] with a 1 GB driver.

python -m benchmarks.spark tenfold
python -m benchmarks.spark plans --data FOLDER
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
from benchmarks.timing import print_heading, print_row

SLOTS = (2, 16, 64, 256)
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


def finish_time(tasks: list[float], slots: int) -> float:
    """When the last task ends, if each in turn takes the first free slot."""
    free_at = [0.0] * slots
    for seconds in tasks:
        heapq.heapreplace(free_at, free_at[0] + seconds)
    return max(free_at)


def plans(arguments: argparse.Namespace) -> None:
    """What distribution costs, how even it is, and the speed-up simulated from the tasks' times."""
    cases = available(["journey-2017", "chess-12", "online-month"], arguments.data)
    results = iter(runs.planned([(case, slots) for case in cases for slots in SLOTS]))
    print_heading(
        *("Case", "Slots", "Waves", "Shuffle ×", "Nodes ×", "Largest task: nodes", "work", "seconds"),
        *("All tasks, s", "Simulated speed-up"),
    )
    for case in cases:
        local, one_slot = runs.embedded(case, "--threads", "1"), None
        for slots, result in zip(SLOTS, results, strict=False):
            if result["patterns"] != local.patterns:
                sys.exit(f"WRONG: the engines differ on {case.name}, planned for {slots} slots")
            run, waves = result["run"], result["run"]["waves"]
            nodes, work, seconds = (
                [[float(value) for value in wave[f"task_{figure}"]] for wave in waves]
                for figure in ("nodes", "work", "seconds")
            )
            one_slot = one_slot or sum(map(sum, seconds))
            print_row(
                *(case.name, slots, len(waves)),
                f"{sum(wave['shuffled_lines'] for wave in waves) / run['lines']:.2f}",
                f"{run['nodes'] / local.run['nodes']:.2f}",
                *(f"{max(map(max, one)) / sum(map(sum, one)):.1%}" for one in (nodes, work, seconds)),
                f"{sum(map(sum, seconds)):.2f}",
                f"{one_slot / sum(finish_time(tasks, slots) for tasks in seconds):.1f}",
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
    benchmarks = {one.__name__: one for one in (tenfold, scale, plans, fpgrowth, archive)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="+", choices=benchmarks)
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    parser.add_argument("--lines", type=int, nargs="+", default=[10**7, 10**8], help="the sizes for scale")
    given = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in given.names:
        print(f"{chosen}: {benchmarks[chosen].__doc__}")
        benchmarks[chosen](given)
