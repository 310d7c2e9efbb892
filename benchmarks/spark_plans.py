"""Plans for several cluster sizes, in one session. `python -m benchmarks.spark plans` submits this."""

import json
import sys

from pyspark.sql import SparkSession

import toit_spark

if __name__ == "__main__":
    spark = SparkSession.builder.getOrCreate()
    for log, options, slots, output in json.loads(sys.argv[1]):
        spark.conf.set("spark.sql.leafNodeDefaultParallelism", slots)
        toit_spark.mine(log, engine="spark", output=output, **options)
    spark.stop()
