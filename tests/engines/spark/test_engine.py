"""The Spark engine on a real session: the embedded engine's answers, and what it leaves behind."""

import inspect
import time
from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import functions

import toit_spark
from benchmarks.generate import Bundle, generate
from tests import naive
from tests.engines.spark.samples import dense_lines, write_dense
from toit_spark import api
from toit_spark.engines.spark.grouping.from_lines import read_blocks
from toit_spark.engines.spark.reading import open_log
from toit_spark.engines.spark.runtime.jobs import Jobs
from toit_spark.engines.spark.runtime.keyed import KeyedValues
from toit_spark.engines.spark.search import waves, worker
from toit_spark.options.declarations import ReadOptions
from toit_spark.options.resolution import resolve
from toit_spark.progress import Progress
from toit_spark.storage.cluster import Cluster

COLUMNS = "transaction long, item string, utility long, period long"


@contextmanager
def leaving_no_trace(spark):
    """Fail if the block leaves a setting changed, a table cached or a broadcast alive."""
    context, broadcasts = spark.sparkContext, []
    broadcast = context.broadcast

    def state():
        return (
            dict(spark.sql("SET").collect()),
            context._jsc.getPersistentRDDs().size(),
            context.getJobTags(),
            context.getLocalProperty("spark.job.description"),
        )

    def recorded(value):
        broadcasts.append(broadcast(value))
        return broadcasts[-1]

    before = state()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(context, "broadcast", recorded)
        yield
    assert state() == before
    assert not any(one._jbroadcast.isValid() for one in broadcasts)


def test_both_engines_give_the_same_result_and_the_planted_bundles(spark, tmp_path):
    planted = generate(tmp_path / "sales", 120_000)
    names = pa.table({"item": range(50_020), "name": [f"No. {item}" for item in range(50_020)]})
    pq.write_table(names, tmp_path / "names.parquet")
    options = {"time": "time", "min_length": 2, "min_support": 4, "closed": True, "label": "name"}
    options |= {"join": [(tmp_path / "names.parquet", "item")], "since": "2023-01-15", "whole_periods": True}
    embedded = toit_spark.mine(tmp_path / "sales", 40, **options)
    with leaving_no_trace(spark):
        result = toit_spark.mine(tmp_path / "sales", 40, engine="spark", **options)
    assert result.to_arrow() == embedded.to_arrow()
    own = {name: getattr(result.run, name) for name in ("engine", "nodes", "seconds", "waves", "options")}
    assert result.run == replace(embedded.run, **own)
    assert result.run.engine == "spark"
    assert result.run.waves[0].keys() >= {"threshold", "tasks", "nodes"}
    found = [Bundle(p.items, p.utility, p.shelf_utility, p.support, p.periods) for p in result.patterns]
    assert all(bundle in found for bundle in planted[1:])  # the first is also sold in the dropped January


def test_a_tiny_budget_and_task_memory_force_splits_and_change_nothing(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(waves, "_FIRST_WAVE", worker.Budget(work=64, nodes=120))
    lines = write_dense(tmp_path / "log.parquet")
    result = toit_spark.mine(tmp_path / "log.parquet", 300, engine="spark", task_memory="4k")
    assert result.run.waves[0]["split_prefixes"] > 0
    assert any(wave["unfinished_tasks"] for wave in result.run.waves)
    assert naive.patterns_of(result) == naive.mine(lines, 300)


@pytest.mark.parametrize("may_write", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_on_an_imitation_of_serverless_spark_the_log_is_read_once(spark, monkeypatch, may_write):
    def refuse(*_):
        raise AnalysisException("This is not supported on serverless compute.")

    usual = type(spark.conf).get

    def get(*arguments):
        is_ours = inspect.stack(0)[1].frame.f_globals["__name__"].startswith("toit_spark")
        return (refuse if is_ours else usual)(*arguments)

    lines, reads = dense_lines(items=6), spark.sparkContext.accumulator(0)

    def counted(batches):
        reads.add(1)
        return batches

    frame = spark.createDataFrame(lines, COLUMNS).coalesce(1).mapInArrow(counted, COLUMNS)
    frame.createOrReplaceTempView("uncached_sales")
    tables = spark.catalog.listTables()
    with monkeypatch.context() as patch:
        patch.setattr(Cluster, "has_jvm", False)
        patch.setattr(type(frame), "persist", refuse)
        patch.setattr(type(spark.conf), "get", get)
        patch.setattr(type(spark), "addTag", refuse, raising=False)
        if not may_write:
            patch.setattr(type(frame.write), "saveAsTable", refuse)
        result = toit_spark.mine(table="uncached_sales", min_ratio="0.2", containing=["2"])
    assert naive.patterns_of(result) == naive.mine(lines, None, min_ratio=0.2, containing=["2"]) != []
    assert (reads.value == 1) == may_write
    assert any("read the log anew" in warning for warning in result.run.warnings) != may_write
    assert spark.catalog.listTables() == tables


def test_the_blocks_follow_the_lines_and_not_the_optimizers_estimate(spark):
    lines = spark.createDataFrame(dense_lines(items=6), COLUMNS)
    joined = lines.join(spark.range(10**4).selectExpr("string(id) AS item"), "item", "left")
    options = resolve(joined, {}, "spark", Cluster(spark)).options.part(ReadOptions)
    with Jobs(spark) as jobs, open_log(spark, joined, options) as source:
        assert read_blocks(jobs, source, has_customers=False)[0].stored.frame.rdd.getNumPartitions() == 2


def test_a_time_limit_spent_on_reading_still_gives_real_sets(spark, tmp_path):
    lines = write_dense(tmp_path / "log.parquet")
    result = toit_spark.mine(tmp_path / "log.parquet", engine="spark", time_limit=0.001, min_length=2)
    assert (result.run.complete, result.run.proven) == (False, 0)
    every_set = naive.mine(lines, None)
    assert result.patterns
    assert all(pattern in every_set for pattern in naive.patterns_of(result))


def test_a_job_that_outlasts_the_time_limit_is_cancelled(spark):
    finished = False
    with Jobs(spark) as jobs, jobs.until(time.time() + 1):
        spark.range(10**13).select(functions.max(functions.hash("id"))).collect()
        finished = True
    assert not finished


@pytest.mark.parametrize(
    "utilities", [[5, -9], [2**62] * 4], ids=["found by the driver", "found by an executor"]
)
def test_a_fault_of_the_data_is_the_embedded_engines_message(spark, tmp_path, utilities):
    path = tmp_path / "log.parquet"
    pq.write_table(
        pa.table({"transaction": [1] * len(utilities), "item": utilities, "utility": utilities}), path
    )
    with pytest.raises(toit_spark.ToitError) as embedded:
        toit_spark.mine(path)
    with leaving_no_trace(spark), pytest.raises(type(embedded.value)) as raised:
        toit_spark.mine(path, engine="spark", output=tmp_path / "top.json")
    assert str(raised.value) == str(embedded.value)
    assert not (tmp_path / "top.json").exists()


def test_a_failure_of_spark_is_a_few_plain_lines(spark):
    utility = functions.raise_error(functions.concat(functions.lit("the source broke at "), "id"))
    frame = spark.range(1).selectExpr("id", "id AS transaction", "id AS item")
    with (
        leaving_no_trace(spark),
        pytest.raises(toit_spark.ToitError, match="the source broke at 0") as raised,
    ):
        toit_spark.mine(frame.withColumn("utility", utility.cast("long")))
    assert len(str(raised.value).splitlines()) == 2


def test_an_interrupted_search_writes_nothing_and_releases_all(spark, tmp_path):
    class Impatient(Progress):
        def update(self, detail, done=None):
            if done:
                raise KeyboardInterrupt

    write_dense(tmp_path / "log.parquet")
    keywords = {"input": tmp_path / "log.parquet", "output": tmp_path / "top.json"}
    with leaving_no_trace(spark), pytest.raises(KeyboardInterrupt):
        api.execute(resolve(None, keywords, "spark", Cluster(spark)), Impatient())
    assert not (tmp_path / "top.json").exists()


def test_each_key_gets_a_partition_of_its_own(spark):
    one = KeyedValues.start(spark.range(1).coalesce(1), lambda _: [(0, 13)])
    keyed = one.each(lambda _, count: [(key, key) for key in range(count)], 13)
    places = keyed.frame.select("key", functions.spark_partition_id()).collect()
    assert sorted(map(tuple, places)) == [(key, key) for key in range(13)]
