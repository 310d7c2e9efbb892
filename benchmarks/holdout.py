"""Whether listed sets last: mine the first half of a log's year, and recount the sets in the second.

python -m benchmarks.holdout --data FOLDER

A set's rate is its support divided by the half's transactions.
"""

import argparse
import logging
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import toit_spark
from benchmarks.cases import DATA_HELP, JOURNEY_MONTHS, ONLINE_MONTHS, Case, log_path
from benchmarks.timing import print_heading, print_row
from scripts import journey
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.ingest import read_log
from toit_spark.options.resolution import resolve
from toit_spark.progress import Progress
from toit_spark.storage.cluster import Cluster

HALVES = {
    "journey": ("2017-01-01", "2017-07-01", "2018-01-01"),
    "online_retail": ("2010-12-01", "2011-06-01", "2011-12-01"),
}
CUSTOMERS = {"journey": "household_id", "online_retail": "CustomerID"}
BUNDLES = {"k": 100, "min_lift": 10, "closed": True, "shelf": "items"}
JOINS = [(str(journey.NAMES), "product_id"), (str(journey.PRODUCTS), "product_id")]
PRODUCTS = JOURNEY_MONTHS | {"timezone": "America/New_York", "join": JOINS}
KINDS, LARGEST_STORE = PRODUCTS | {"item": "kind"}, {"where": "store_id = 367"}
# The name, the log, how it is read, the minimum support, and a column for --across.
QUESTIONS = [
    ("Complete Journey's largest store, kinds", "journey", KINDS | LARGEST_STORE, 10, "product_category"),
    (
        "Complete Journey's largest store, products",
        "journey",
        PRODUCTS | LARGEST_STORE,
        5,
        "product_category",
    ),
    ("Complete Journey, kinds", "journey", KINDS, 50, "product_category"),
    ("Complete Journey, products", "journey", PRODUCTS, 20, "product_category"),
    ("Online Retail", "online_retail", ONLINE_MONTHS, 50, None),
]


def support_in(path, reading):
    """A function that gives a set's support, counted plainly, and the number of transactions."""
    job = resolve(None, reading | {"input": path}, "local", Cluster())
    baskets = build_baskets(read_log(job.data, job.options, Progress())[0])
    rows, names, holders = baskets.rows, baskets.legend.item_names.to_pylist(), defaultdict(set)
    row_of_line = np.repeat(np.arange(len(rows.period)), np.diff(rows.start))
    for item, row in zip(rows.item.tolist(), row_of_line.tolist(), strict=True):
        holders[names[item]].add(row)
    return lambda items: len(set.intersection(*(holders[item] for item in items))), len(rows.period)


def rules_of(support, across):
    customers = {"min_customers": support}
    yield from ({"min_support": support}, customers, customers | {"disjoint": True})
    if across:
        yield customers | {"disjoint": True, "across": across}


def recount(name, log, path, reading, support, across):
    start, middle, end = HALVES[log]
    first, second = reading | {"since": start, "until": middle}, reading | {"since": middle, "until": end}
    (earlier, before), (later, after) = support_in(path, first), support_in(path, second)
    for rules in rules_of(support, across):
        patterns = toit_spark.mine(path, customer=CUSTOMERS[log], **first | BUNDLES | rules).patterns
        if any(earlier(each.items) != each.support for each in patterns):
            sys.exit(f"WRONG: the recount of {name} differs from the result in the first half")
        kept = sum(2 * later(each.items) * before >= each.support * after for each in patterns)
        items = {item for each in patterns for item in each.items}
        flags = " ".join(Case("", path, rules).flags[1:])
        print_row(name, f"`{flags}`", len(patterns), len(items), kept, f"{kept / max(len(patterns), 1):.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help=DATA_HELP)
    data = parser.parse_args().data
    logging.disable()
    print_heading("Log", "Flags", "Sets", "Different items", "Keep half their rate", "Share")
    for name, log, *question in QUESTIONS:
        if path := log_path(log, data):
            recount(name, log, path, *question)
        else:
            print_row(name, "left out, since --data does not hold it", *[""] * 4)
