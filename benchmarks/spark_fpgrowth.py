"""toit-spark beside MLlib's FPGrowth, in one session. `python -m benchmarks.spark fpgrowth` submits this.

FPGrowth is handed a support that leaves about 1,000 sets. Both first run untimed on the smaller log.
"""

import json
import sys
import time

from pyspark.ml.fpm import FPGrowth
from pyspark.sql import SparkSession, functions

import toit_spark

FREQUENT_ITEMS = 850  # with their frequent pairs, these make about 1,000 sets


def lines_of(spark, log, question):
    lines = spark.read.parquet(log).where(functions.col(question["time"]) < question["until"])
    return lines.select(functions.col(question["transaction"]).alias("key"), question["item"])


def least_support(spark, log, question):
    lines = lines_of(spark, log, question).distinct()
    counts = lines.groupBy(question["item"]).count().orderBy(functions.desc("count")).take(FREQUENT_ITEMS)
    return counts[-1]["count"] / lines.select("key").distinct().count()


def frequent_sets(spark, log, question, support):
    baskets = lines_of(spark, log, question).groupBy("key")
    baskets = baskets.agg(functions.collect_set(question["item"]).alias("items"))
    try:
        return FPGrowth(minSupport=support).fit(baskets).freqItemsets.collect()
    finally:
        spark.catalog.clearCache()


def main(small, large, question):
    spark = SparkSession.builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()
    spark.conf.set("spark.sql.shuffle.partitions", 8)  # the default of 200 would slow FPGrowth on two cores
    support = least_support(spark, small, question)
    miners = {
        "toit-spark": lambda log: toit_spark.mine(log, engine="spark", **question).patterns,
        "FPGrowth": lambda log: frequent_sets(spark, log, question, support),
    }
    for name, miner in miners.items():
        miner(small)
        started = time.perf_counter()
        sets = miner(large)
        print(f"{name}: {len(sets):,} sets in {time.perf_counter() - started:.1f} s")
    spark.stop()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], json.loads(sys.argv[3]))
