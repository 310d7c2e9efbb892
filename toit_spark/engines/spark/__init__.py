"""The Spark engine. The driver holds item statistics and the best sets, never the transactions."""

from toit_spark.engines.spark.engine import run

__all__ = ["run"]
