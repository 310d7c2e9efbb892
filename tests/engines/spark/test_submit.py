"""The job through spark-submit, with executors that are processes of their own."""

import json
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.engines.spark.samples import dense_lines
from tests.logs import table_of
from toit_spark import commands

ROOT = Path(__file__).parents[3]
STEPS = {"load", "_read", "_deal", "_finish", "work_on", "_project_block", "search_group", "search_task"}
NAMED_STEPS = ("count_in_each_block", "measure_the_projected_databases", "count_sets_by_item_and_period")


@pytest.mark.slow
def test_the_answer_is_the_embedded_engines_though_an_executor_is_killed_in_every_step(java, tmp_path):
    (log := tmp_path / "log").mkdir()
    (marks := tmp_path / "marks").mkdir()
    lines = dense_lines(transactions=200)
    for part in range(3):
        pq.write_table(table_of(lines[part::3]), log / f"{part}.parquet")
    question = [str(log), "-k", "300"]
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.leafNodeDefaultParallelism": "5",
        "spark.speculation": "true",
        "spark.speculation.quantile": "0.1",
        "spark.deploy.maxExecutorRetries": "-1",
        "spark.stage.maxConsecutiveAttempts": "20",  # no real cluster loses executors at this rate
        "spark.shuffle.io.maxRetries": "0",  # or it waits for the dead
    }
    command = ["spark-submit", "--master", "local-cluster[2,1,2048]"]
    command += ["--properties-file", "conf/spark.properties"]
    command += ["--driver-java-options", "-Dlog4j2.configurationFile=conf/log4j2.properties"]
    command += [f"--conf={name}={value}" for name, value in settings.items()]
    command += [Path(__file__).with_name("losing_executors.py"), marks]
    command += [*question, "--output", tmp_path / "spark.json"]
    job = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=3000)
    assert job.returncode == 0, (job.stdout + job.stderr)[-4000:]
    killed = {path.stem for path in marks.glob("*.killed")}
    assert killed >= STEPS
    assert [name for name in NAMED_STEPS if not any(name in step for step in killed)] == []

    assert commands.run(["mine", *question, "--output", str(tmp_path / "embedded.json")]) == 0
    spark, embedded = (json.loads((tmp_path / name).read_text()) for name in ("spark.json", "embedded.json"))
    assert spark["patterns"] == embedded["patterns"]
    assert (spark["run"]["engine"], spark["run"]["complete"]) == ("spark", True)
