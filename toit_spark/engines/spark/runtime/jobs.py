"""A run's jobs, stores and broadcasts, in calls that Spark 3.5, Spark 4 and Spark Connect share."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import pyarrow as pa
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from toit_spark.engines.protocol import T
from toit_spark.engines.spark.runtime.keyed import Keyed, KeyedValues
from toit_spark.engines.spark.runtime.serialization import packed_size
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.spark_failures import SPARK_FAILURES, explain, reason_of

T_co = TypeVar("T_co", covariant=True)

_BATCH_SETTING = "spark.sql.execution.arrow.maxRecordsPerBatch"
_USUAL_RESULT_BYTES = 2**30
_STORED_ROWS_A_BATCH = 128  # 4 MB


class Shared(Protocol[T_co]):
    """A value that the executors can read."""

    @property
    def value(self) -> T_co: ...


@dataclass(frozen=True)
class _InClosure(Generic[T]):
    value: T


class Jobs:
    """One run's use of a session. On exit it stops its jobs and releases what it cached and broadcast."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._context: Any = spark.sparkContext if Cluster(spark).has_jvm else None
        self._tag = f"toit_spark_{uuid.uuid4().hex}"
        self._held = ExitStack()
        self._default_partitions = 1
        self._tables = 0
        self.warnings: list[str] = []

    def __enter__(self) -> "Jobs":
        if context := self._context:
            context.addJobTag(self._tag)
            self._held.callback(context.removeJobTag, self._tag)
            self._held.callback(context.setJobDescription, context.getLocalProperty("spark.job.description"))
        else:
            with suppress(PySparkException):  # its jobs then cannot be cancelled
                self._spark.addTag(self._tag)
                self._held.callback(self._spark.removeTag, self._tag)
        return self

    def cancel(self) -> None:
        with suppress(*SPARK_FAILURES):
            (self._context.cancelJobsWithTag if self._context else self._spark.interruptTag)(self._tag)

    def __exit__(self, kind: object, failure: BaseException | None, trace: object) -> None:
        if failure:
            self.cancel()
        with suppress(*SPARK_FAILURES):  # a session that has died holds nothing
            self._held.close()
        if isinstance(failure, SPARK_FAILURES):
            raise explain(failure) from failure

    @contextmanager
    def releasing(self) -> Iterator[None]:
        """What is kept or shared within the block lasts only as long as it."""
        outer = self._held
        self._held = ExitStack()
        outer.push(self._held)  # on a failure, the run cancels its jobs first
        try:
            yield
            self._held.close()
        finally:
            self._held = outer

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Leave the block in silence if one of its jobs is still running at a time of time.time()."""
        left, cancelled = threading.Event(), threading.Event()

        def watch() -> None:
            while not left.wait(0.5):
                if time.time() > deadline:
                    cancelled.set()
                    self.cancel()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        except SPARK_FAILURES:
            if not cancelled.is_set():
                raise
        finally:
            left.set()
            watcher.join()

    @property
    def slots(self) -> int:
        """How many tasks the cluster runs at once. Asked anew each time, since executors come and go."""
        with suppress(PySparkException):  # serverless clusters tell of few settings
            if chosen := self._spark.conf.get("spark.sql.leafNodeDefaultParallelism", None):
                return int(chosen)
        return self._context.defaultParallelism if self._context else self._default_partitions

    def name(self, name: str) -> None:
        """What the Spark UI calls the jobs and stages from here on."""
        if self._context:
            self._context.setJobDescription(f"toit-spark: {name}")

    def load_kernel(self) -> None:
        """Start the executors' Python, and have it compile the kernel if it must."""

        def load(batches: Iterator[pa.RecordBatch]) -> Keyed:
            return [(0, sum(map(len, batches)))]

        self.name("load the search")
        self._default_partitions = len(list(KeyedValues.start(self._spark.range(2**12), load).collect()))

    def use_small_batches(self) -> None:
        """From here on rows are large, and the usual batch would hold a whole partition in the JVM."""
        if self.warnings:  # nothing is stored, so the log's own small rows will be read again
            return
        self._held.enter_context(Cluster(self._spark).setting(_BATCH_SETTING, str(_STORED_ROWS_A_BATCH)))

    def keep(self, values: KeyedValues) -> KeyedValues:
        """Store these until the run ends: on the executors, or in a table where that is refused."""
        with suppress(PySparkException):
            # The system's file cache is as quick, and leaves the executors' heap alone.
            values.frame.persist(StorageLevel.DISK_ONLY)
            self._held.callback(values.frame.unpersist)
            return values
        if not self.warnings:
            try:
                return self._in_table(values)
            except PySparkException as refusal:
                self.warnings.append(
                    "The cluster refuses both to cache and to make a table in the current schema "
                    f"({reason_of(refusal)}), so every step read the log anew. That does not change the "
                    "answer. Choose a schema in which you may make tables, with USE SCHEMA."
                )
        return values

    def _in_table(self, values: KeyedValues) -> KeyedValues:
        self._tables += 1
        name = f"{self._tag}_{self._tables}"
        self._held.callback(self._drop, name)
        values.frame.write.saveAsTable(name)
        stored = self._spark.table(name)  # whose files may be split in the middle of a value
        if values.partitions:
            return replace(values, frame=stored.repartition(values.partitions, "route"))
        return replace(values, frame=stored.repartition("key"))

    def _drop(self, table: str) -> None:
        with suppress(*SPARK_FAILURES):
            self._spark.sql(f"DROP TABLE IF EXISTS {table}")

    @property
    def most_result_bytes(self) -> int:
        """spark.driver.maxResultSize, as far as the session tells."""
        if not self._context:
            return _USUAL_RESULT_BYTES
        limit = self._context._jsc.sc().conf().getSizeAsBytes("spark.driver.maxResultSize", "1g")
        return int(limit) or _USUAL_RESULT_BYTES

    def collect_in_pieces(self, values: KeyedValues, expected_bytes: int) -> Iterator[Any]:
        """As `collect`, in as many jobs as keep each under spark.driver.maxResultSize."""
        limit = self.most_result_bytes
        if expected_bytes <= limit // 2:
            yield from values.collect()
            return
        values = self.keep(values)
        keys: list[int] = []
        taken = 0
        for key, size in values.each(lambda key, value: [(key, (key, packed_size(value)))]).collect():
            if keys and taken + size > limit // 2:
                yield from values.only(keys).collect()
                keys, taken = [], 0
            keys.append(key)
            taken += size
        yield from values.only(keys).collect()

    def share(self, value: T) -> Shared[T]:
        """A value for the executors until the run ends."""
        return self._held.enter_context(self.sharing(value))

    @contextmanager
    def sharing(self, value: T) -> Iterator[Shared[T]]:
        if self._context is None:
            yield _InClosure(value)
            return
        broadcast = self._context.broadcast(value)
        try:
            yield broadcast
        finally:
            with suppress(*SPARK_FAILURES):
                broadcast.destroy()
