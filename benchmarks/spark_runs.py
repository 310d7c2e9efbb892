"""Running the job on two executors of one core each, with a 1 GB driver, and the logs to run it on."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.cases import WORK, Case, available

ROOT = Path(__file__).resolve().parent.parent
SUBMIT = [
    *(str(Path(sys.executable).with_name("spark-submit")), "--master", "local-cluster[2,1,4096]"),
    *("--driver-memory", "1g", "--properties-file", "conf/spark.properties"),
    *("--driver-java-options", "-Dlog4j2.configurationFile=conf/log4j2.properties"),
    *("--conf", "spark.driver.host=127.0.0.1", "--conf", "spark.ui.enabled=false"),
]
ENVIRONMENT = os.environ | {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "PYSPARK_PYTHON": sys.executable,
    "PYSPARK_DRIVER_PYTHON": sys.executable,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}


@dataclass(frozen=True)
class Measured:
    patterns: list[dict]
    run: dict
    seconds: float  # of the whole process
    megabytes: float  # the peak of the Python process that mines, which on Spark is the driver

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.run["seconds"].items())
        return f"{self.run['lines']:,} lines, {self.seconds:.1f} s ({stages}), {self.megabytes:.0f} MB"


def on_spark(case: Case, *submit: str, environment: dict | None = None) -> Measured:
    return _measure([*SUBMIT, *submit, "jobs/mine.py", *case.flags], ENVIRONMENT | (environment or {}))


def planned(plans: list[tuple[Case, int]]) -> list[dict]:
    """The result of each case, planned for so many slots."""
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, f"{number}.json") for number in range(len(plans))]
        jobs = [
            (str(case.path), case.options, slots, str(output))
            for (case, slots), output in zip(plans, outputs, strict=True)
        ]
        command = [*SUBMIT, "benchmarks/spark_plans.py", json.dumps(jobs)]
        ran = subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True)
        if ran.returncode:
            sys.exit(f"The run failed:\n{ran.stdout[-3000:]}")
        return [json.loads(output.read_text(), parse_float=Decimal) for output in outputs]


def embedded(case: Case, *flags: str) -> Measured:
    return _measure([sys.executable, "-m", "toit_spark", "mine", *case.flags, *flags], ENVIRONMENT)


def _measure(command: list[str], environment: dict) -> Measured:
    with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "said"), "w+") as said:
        output, started, peak = Path(scratch, "top.json"), time.perf_counter(), 0
        command += ["--output", str(output)]
        job = psutil.Popen(command, cwd=ROOT, env=environment, stdout=said, stderr=subprocess.STDOUT)
        while job.poll() is None:
            with suppress(psutil.Error, OSError):
                miners = [one for one in (job, *job.children()) if one.name().startswith("python")]
                peak = max([peak, *map(_peak_bytes, miners)])
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        if job.returncode:
            sys.exit(f"The run failed:\n{Path(said.name).read_text()[-3000:]}")
        result = json.loads(output.read_text(), parse_float=Decimal)
    return Measured(result["patterns"], result["run"], seconds, peak / 2**20)


def _peak_bytes(process: psutil.Process) -> int:
    status = Path(f"/proc/{process.pid}/status")
    if status.exists() and (rest := status.read_text().partition("VmHWM:")[2]):
        return int(rest.split()[0]) * 1024
    return process.memory_info().rss


def journey_once() -> Case:
    return available(["journey-2017"], None)[0]


def journey_ten_times() -> Case:
    """Complete Journey ten times over, each copy under basket keys of its own."""
    once, folder = journey_once(), WORK / "journey-ten-times"
    if not (folder / "_SUCCESS").exists():
        folder.mkdir(parents=True, exist_ok=True)
        table = pq.read_table(once.path)
        place, keys = table.schema.get_field_index("basket_id"), table["basket_id"]
        for copy in range(10):
            fresh = pc.add(keys.cast(pa.int64()), copy * 10**12).cast(keys.type)
            copied = table.set_column(place, "basket_id", fresh)
            pq.write_table(copied, folder / f"copy-{copy}.parquet", use_deprecated_int96_timestamps=True)
        (folder / "_SUCCESS").touch()
    return replace(once, path=folder)
