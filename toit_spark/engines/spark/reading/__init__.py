"""Reads a log on Spark: the cluster fetches the data, and executors run the embedded engine's conversion."""

from toit_spark.engines.spark.reading.log import SparkLog, open_log
from toit_spark.ingest.tally import Tally

__all__ = ["SparkLog", "Tally", "open_log"]
