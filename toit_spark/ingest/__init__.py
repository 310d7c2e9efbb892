"""Reads a log of any supported form into batches of Lines."""

from toit_spark.ingest.reader import read_log

__all__ = ["read_log"]
