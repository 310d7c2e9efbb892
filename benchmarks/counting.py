"""The search under a minimum support, beside pyfim's FP-growth, which only counts the frequent sets.

python -m benchmarks.counting [--turns 3]
"""

import argparse
import logging
import sys
import time
from statistics import geometric_mean, median

import numpy as np

import toit_spark
from benchmarks import rivals
from benchmarks.cases import log_path
from benchmarks.grid import LOGS
from benchmarks.timing import print_heading, print_row
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.engines.transactions.legend import Part
from toit_spark.ingest import read_log
from toit_spark.options.settings import combine, read_keywords
from toit_spark.progress import Progress

QUESTIONS = [("products", 50, 2), ("products", 20, 3), ("types", 100, 3), ("types", 20, 5)]


def transactions_of(path, question):
    _, options = combine(read_keywords(question), {}, "local")
    batches, facts = read_log([str(path)], options, Progress())
    rows, legend, *_ = build_baskets(batches)
    rows, _ = Part.without(facts.cut_periods, legend.period_names).cut(rows, legend)
    return [items.tolist() for items in np.split(rows.item, rows.start[1:-1])]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--turns", type=int, default=3)
    turns = parser.parse_args().turns
    rivals.install_pyfim()
    sys.path.append(str(rivals.PACKAGES))
    import fim

    path, ratios = log_path("journey", None), []
    print_heading("Items", "Support", "Length", "Search s", "Nodes", "Frequent sets", "pyfim s", "Ratio")
    for items, support, length in QUESTIONS:
        question = LOGS[items][1] | {"k": 100, "closed": True, "whole_periods": True}
        question |= {"min_support": support, "min_length": length}
        transactions, times = transactions_of(path, question), []
        for _ in range(turns):
            run = toit_spark.mine(path, threads=1, **question).run
            started = time.perf_counter()
            counts = fim.fpgrowth(transactions, supp=-support, report="#")
            times.append((run.seconds["searching"], time.perf_counter() - started))
        ours, theirs = map(median, zip(*times, strict=True))
        ratios.append(ours / theirs)
        figures = (f"{ours:.2f}", f"{run.nodes:,}", f"{sum(counts.values()):,.0f}", f"{theirs:.2f}")
        print_row(items, support, length, *figures, f"{ratios[-1]:.2f}")
    print(f"\nThe search takes {geometric_mean(ratios):.2f} times as long, as a geometric mean.")


if __name__ == "__main__":
    logging.disable()
    main()
