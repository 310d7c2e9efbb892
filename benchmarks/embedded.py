"""The embedded engine's own figures.

python -m benchmarks.embedded [--data FOLDER] [compile] [cases] [threads] [scaling] [techniques]
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median, quantiles

import toit_spark
from benchmarks.cases import CASES, DATA_HELP, JOURNEY_MONTHS, WORK, Case, available, log_path
from benchmarks.grid import grid
from benchmarks.timing import (
    print_heading,
    print_row,
    refuse_precompiled,
    time_command_line,
    time_process,
    time_search,
    time_warm,
)

LOAD = [sys.executable, "-c", "from toit_spark.search.loading import load_kernel; load_kernel()"]
LONG_SEARCH_SECONDS, THREAD_TURNS = 1, 25
SCALED = {
    "mushroom_negative": {},
    "chess_negative": {"period_total": "absolute"},
    "chess_utility": {},
    "retail_negative": {},
}
SIZES, PERIODS = (100, 500, 1000, 3000, 5000), (4, 8, 12)

# Each technique is taken out by replacing a name before the kernel is compiled: (name, stand-in, cases).
TECHNIQUES = {
    "Guessing the threshold": ("guesses._FALL", "1e-100", ["mushroom-12", "chess-4", "online-month"]),
    "Bold guesses, the first from real sets": (
        "guesses.is_sparse",
        "lambda *_: False",
        ["retail-12", "journey-2017"],
    ),
    "Aiming the last guess at k sets": ("guesses._ENOUGH_SETS", "10**9", ["chess-4", "chess-12"]),
    "Best child first": (
        "primary._best_first",
        "jit.step(lambda a, b, c, d: a.copy())",
        ["chess-gains-1", "chess-gains-12", "online-lasting"],
    ),
    "Repeated sweeps of local utility": (
        "secondary._WORTH_A_SWEEP",
        "0",
        ["retail-4", "journey-whole", "online-month"],
    ),
    "Transaction merging": (
        "projection.merge_duplicate",
        "jit.loop(lambda a, b, c: False)",
        ["mushroom-12", "chess-gains-12"],
    ),
    "Deficits, for Primary items": (
        "primary.deficits_are_covered",
        "jit.loop(lambda a, b, c, d, e: True)",
        ["chess-12", "online-lasting"],
    ),
    "Fetching rows ahead": (
        "prefetch.prefetch",
        "jit.inlined(lambda a, b: None)",
        ["retail-4", "journey-bundles"],
    ),
    "Capping rows by length": (
        "steps.cap_gains",
        "jit.loop(lambda a, b, c, d, e: None)",
        ["journey-short", "online-pairs"],
    ),
    "A first round without a guess": (
        "guesses.required_support",
        "lambda rules: 1",
        ["products month support-20-two", "types month support-20-five-closed"],
    ),
    "Counting first, and all that needs it": (
        "kernel.counts_first",
        "jit.inlined(lambda a: False)",
        ["products month support-20-two", "types month support-50-three"],
    ),
    "Closing items from full rows": (
        "scratch._FULL_ROWS",
        "0",
        ["types month support-20-two-closed", "types all support-20-five-closed"],
    ),
    "Dropping items of one transaction": (
        "frequent._drop_lone_items",
        "jit.loop(lambda a, b, c, d: None)",
        ["journey-lift-closed"],
    ),
    "Pairing only what reaches a first threshold": ("reducing._FEW_LINES", "10**18", ["journey-lift"]),
    "Looking ahead": (
        "steps.may_hold_a_set",
        "jit.loop(lambda a, b, c, d, e, f, g, h: True)",
        ["types week support-20-five-closed", "online month support-20-shelf"],
    ),
    "Forgone gains": (
        "lookahead.forgone_gains",
        "jit.inlined(lambda a, b, c, d, e, f: 0.0)",
        ["online all support-20-count", "online week support-20-count"],
    ),
}
IMPORTS = """from toit_spark.engines.searching import reducing
from toit_spark.search.compiling import jit
from toit_spark.search.data import prefetch, scratch
from toit_spark.search.driver import guesses
from toit_spark.search.pruning import frequent, lookahead, steps
from toit_spark.search.toit import kernel, primary, projection, secondary"""
NOT_COMPILED = ("guesses", "reducing")
TECHNIQUE_SECONDS = 10


def compile_time(_):
    refuse_precompiled()
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            time_process(LOAD, environment=os.environ | {"NUMBA_CACHE_DIR": cache}) for _ in range(2)
        )
    print(f"\nCompiling takes {first.seconds:.1f} s; loading the cached kernel, {second.seconds:.2f} s.")


def every_case(data):
    print_heading("Case", "Process s", "MB", "Warm s", "Search s", "Nodes", "Breakdowns add")
    for case in available(CASES, data):
        process, warm = time_command_line(case, repeats=1), time_warm(case, repeats=1)
        added = warm["breakdowns"] / (warm["warm"] - warm["breakdowns"])
        figures = (
            f"{process.seconds:.1f}",
            f"{process.megabytes:.0f}",
            f"{warm['warm']:.2f}",
            f"{warm['searching']:.2f}",
        )
        print_row(case.name, *figures, f"{warm['nodes']:,}", f"{added:.0%}")


def threads(data):
    def search(case, threads):
        return toit_spark.mine(case.path, **case.options, threads=threads).run.seconds["searching"]

    logging.getLogger("toit_spark").setLevel(logging.ERROR)
    print_heading("Case", "Search, 1 thread, s", "2 threads, s", "Speed-up", "Its middle half")
    for case in available(CASES, data):
        if median(search(case, 1) for _ in range(3)) <= LONG_SEARCH_SECONDS:
            continue
        # Taking turns keeps a slow minute of the machine from falling on one side.
        turns = [(search(case, 1), search(case, 2)) for _ in range(THREAD_TURNS)]
        low, middle, high = quantiles(one / two for one, two in turns)
        figures = (*map(median, zip(*turns, strict=True)), middle)
        print_row(case.name, *(f"{figure:.2f}" for figure in figures), f"{low:.2f} to {high:.2f}")


def scaling(data):
    from matplotlib import pyplot

    logs = [log for log in SCALED if log_path(log, data)]
    if not logs:
        return
    figure, axes = pyplot.subplots(
        1, len(logs), figsize=(3 * len(logs), 3), layout="constrained", squeeze=False
    )
    print_heading("Log, k = 1,000", *(f"{periods} periods: process s, warm s, MB" for periods in PERIODS))
    for log, axis in zip(logs, axes[0], strict=True):
        cells = []
        for periods, marker in zip(PERIODS, "os^", strict=True):
            case = Case(log, log_path(f"{log}:{periods}", data), SCALED[log])
            seconds = {k: time_warm(case, k=k)["warm"] for k in SIZES}
            axis.plot(SIZES, list(seconds.values()), marker=marker, label=f"{periods} periods")
            process = time_command_line(replace(case, options=case.options | {"k": 1000}))
            cells.append(f"{process.seconds:.2f}, {seconds[1000]:.2f}, {process.megabytes:.0f}")
        axis.set(title=log, xlabel="k", ylim=(0, None))
        axis.spines[["top", "right"]].set_visible(False)
        print_row(log, *cells)
    axes[0, 0].set_ylabel("seconds, warm")
    axes[0, 0].legend(frameon=False)
    figure.savefig(WORK / "scaling.png", dpi=110)
    print(f"\nThe plot is {WORK / 'scaling.png'}")


def without(technique, caches):
    """The code that takes a technique out, and an environment whose cache then holds that kernel."""
    name, stand_in, _ = TECHNIQUES[technique]
    module = name.partition(".")[0]
    prelude = f"{IMPORTS}\ntaken_out = {name}\n{name} = {stand_in}\n"
    # A kernel with a part taken out must never reach the real cache.
    environment = os.environ | ({} if module in NOT_COMPILED else {"NUMBA_CACHE_DIR": f"{caches}/{name}"})
    subprocess.run([*LOAD[:-1], prelude + LOAD[-1]], env=environment, check=True)
    return prelude, environment


def techniques(data):
    refuse_precompiled()
    lift = Case("journey-lift", log_path("journey", data), JOURNEY_MONTHS | {"k": 100, "min_lift": 5})
    closed = Case("journey-lift-closed", lift.path, lift.options | {"closed": True})
    by_name = {case.name: case for case in (*available(CASES, data), *grid(data), lift, closed)}
    with tempfile.TemporaryDirectory() as caches:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            kernels = list(pool.map(lambda technique: without(technique, caches), TECHNIQUES))
        print_heading("Technique", "Case", "Search s", "Without it, s", "Nodes", "Without it")
        for (technique, (*_, names)), kernel in zip(TECHNIQUES.items(), kernels, strict=True):
            for case in filter(None, map(by_name.get, names)):
                whole = time_search(case)
                less = time_search(case, *kernel, time_limit=TECHNIQUE_SECONDS)
                more = "" if less["complete"] else "over "
                seconds = (f"{whole['searching']:.2f}", f"{more}{less['searching']:.2f}")
                print_row(technique, case.name, *seconds, f"{whole['nodes']:,}", f"{more}{less['nodes']:,}")


PARTS = {
    "compile": compile_time,
    "cases": every_case,
    "threads": threads,
    "scaling": scaling,
    "techniques": techniques,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them unless some are named")
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    time_process(LOAD)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.data)
