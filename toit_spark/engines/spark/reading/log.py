"""A log on Spark, from opening it to the verdict on what the executors found."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from toit_spark.cluster import Cluster
from toit_spark.engines.spark.reading.feeds import Reader, TypedRows
from toit_spark.engines.spark.reading.hadoop import locate_on
from toit_spark.engines.spark.reading.plan import plan_files
from toit_spark.engines.spark.reading.scans import Scan, frame_scan, union
from toit_spark.errors import DataError
from toit_spark.ingest.conventions import settle
from toit_spark.ingest.convert import Converter
from toit_spark.ingest.lines import Facts
from toit_spark.ingest.reader import prepare
from toit_spark.ingest.sources import Source, find_sources
from toit_spark.ingest.tally import Example, Place, Tally, quote, some, total
from toit_spark.ingest.verdict import conclude, raise_fatal, redacted
from toit_spark.options import Options
from toit_spark.storage import scheme_of


@dataclass(frozen=True)
class SparkLog:
    """Call `read` inside `frame.mapInArrow`, and `finish` on its tallies, all within the `with` block."""

    frame: DataFrame
    size_bytes: int | None
    read: Reader
    _name: str
    _scans: Sequence[Scan]
    _tally: Tally  # of what the driver read
    _settings: ExitStack

    def finish(self, tallies: Iterable[Tally]) -> Facts:
        """The facts of the whole log, or the DataError that the embedded engine would raise."""
        tally = total([self._tally, *tallies])
        with redacted(), _reading(self._name):
            for scan in self._scans if tally.blank_rows else ():
                if scan.count_hollow and isinstance(scan.feed, TypedRows) and (hollow := scan.count_hollow()):
                    names = ", ".join(quote(each.name) for each in scan.feed.fields)
                    examples = [Example(Place(scan.feed.name, 0), f"columns {names} are empty")]
                    tally.add(Tally(bad_lines=hollow, examples=examples))
            return conclude(tally, self.read.converter.request.options, self._name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self._settings.close()


def open_log(spark: SparkSession, data: Sequence[str] | DataFrame | None, options: Options) -> SparkLog:
    """Open a list of paths, folders, globs and URLs, a DataFrame or, given None, the table of --table."""
    cluster, tally = Cluster(spark), Tally()
    inputs = [os.fspath(each) for each in data] if isinstance(data, list | tuple) else []
    name = some(inputs) or (f"table {options.table}" if data is None else "the DataFrame")
    with ExitStack() as settings, redacted(), _reading(name):
        converter = prepare(options, inputs, tally, partial(_find_lookup, cluster))
        size: int | None
        if inputs:
            plan = plan_files(find_sources(inputs, partial(locate_on, cluster)), converter.request, tally)
            for key, value in plan.settings().items():
                settings.enter_context(_setting(spark, key, value))
            scans, size = plan.scans(spark), plan.size_bytes
            survey = _survey(scans, converter)
            if plan.stop_splitting(survey.open_quotes):
                scans = plan.scans(spark)
                survey = _survey(scans, converter)
        else:
            frame: Any = spark.table(options.table or "") if data is None else data
            scans = [frame_scan(frame, name, converter.request)]
            survey, size = _survey(scans, converter), _estimated_size(scans[0].frame, cluster)
        if not scans:
            conclude(tally, options, name)  # raises, as there are no lines
        raise_fatal(survey)
        reader = Reader(converter, tuple(scan.feed for scan in scans), settle(survey))
        return SparkLog(union(scans), size, reader, name, scans, tally, settings.pop_all())


def _find_lookup(cluster: Cluster, files: list[str]) -> list[Source]:
    """A look-up table on the driver's disk or sent by --files, and else on the cluster's file system."""
    places = [file if scheme_of(file) else cluster.shipped(file) for file in files]
    if all(map(os.path.exists, places)):
        return find_sources(places)
    return find_sources(files, partial(locate_on, cluster))


def _survey(scans: Sequence[Scan], converter: Converter) -> Tally:
    """One pass that only gathers evidence, since the real one cannot go back to a chunk."""
    unsure = any(lookup.is_unsettled for lookup in converter.lookups)
    scans = [scan for scan in scans if scan.needs_survey or unsure]
    if not scans:
        return Tally()
    survey: Callable[..., Any] = Reader(converter, tuple(scan.feed for scan in scans), {}).survey
    return total(pickle.loads(row.tally) for row in union(scans).mapInArrow(survey, "tally binary").collect())


def _estimated_size(frame: Any, cluster: Cluster) -> int | None:
    if not cluster.has_jvm:
        return None
    size = int(str(frame._jdf.queryExecution().optimizedPlan().stats().sizeInBytes()))
    return (
        size if size < 2**56 else None
    )  # for a source without statistics, Spark starts from the largest long


@contextmanager
def _setting(spark: SparkSession, key: str, value: str) -> Iterator[None]:
    before = spark.conf.get(key, None)
    spark.conf.set(key, value)
    try:
        yield
    finally:
        if before is None:
            spark.conf.unset(key)
        else:
            spark.conf.set(key, before)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (PySparkException, Py4JError) as error:
        cause = getattr(error, "java_exception", None)
        lines = (str(error) if cause is None else cause.toString()).split("\n\tat ")[0].strip().splitlines()
        # A failure in a Python worker comes as a traceback, whose last line is the reason.
        reason = lines[-1] if any("Traceback" in line for line in lines) else " ".join(lines[:2])
        raise DataError(f"Spark cannot read {name}: {reason.strip()[:600]}") from None
