"""A log on Spark, from opening it to the conclusion from what the executors found."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from toit_spark.engines.spark.reading.decoders import Reader, TypedRows
from toit_spark.engines.spark.reading.footers import Footers
from toit_spark.engines.spark.reading.frame_scans import frame_scan
from toit_spark.engines.spark.reading.routes import FileRoutes
from toit_spark.engines.spark.reading.scans import Scan, input_files, union
from toit_spark.engines.spark.reading.survey import gather_evidence, run_survey, settled_reader, unsplittable
from toit_spark.errors import DataError
from toit_spark.ingest.advice.adviser import Adviser
from toit_spark.ingest.chunk import Chunk, LazyChunk
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.convert import Converter
from toit_spark.ingest.formats.dispatch import file_chunks, note_typed_copies
from toit_spark.ingest.formats.sampling import head_chunks
from toit_spark.ingest.lines import Facts
from toit_spark.ingest.reader import prepare
from toit_spark.ingest.sources import Source, find_sources
from toit_spark.ingest.steps.filling import Turns
from toit_spark.ingest.steps.filtering import evidence_from_dropped
from toit_spark.ingest.tally import Example, Place, Tally, total
from toit_spark.ingest.validation import conclude
from toit_spark.options.declarations import ReadOptions
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.locations import Guard, scheme_of, unguarded, url_location
from toit_spark.storage.spark_failures import SPARK_FAILURES, reason_of
from toit_spark.text import quote, some


@dataclass(frozen=True)
class SparkLog:
    """Call `read` inside `frame.mapInArrow`, and `finish` on its tallies, all within the `with` block."""

    frame: DataFrame
    read: Reader
    _name: str
    _scans: Sequence[Scan]
    _tally: Tally  # of what the driver read
    _read_unpruned: Callable[[], Tally]
    _adviser: Adviser

    def finish(self, tallies: Iterable[Tally]) -> Facts:
        """The facts of the whole log, or the DataError that the embedded engine would raise."""
        tally = total([self._tally, *tallies])
        with self._adviser.on_errors(), _reading(self._name):
            if tally.unread_lines and not tally.lines and not tally.bad_lines:
                # The error is to show what they hold.
                tally.filtered_values = self._read_unpruned().filtered_values
            for scan in self._scans if tally.blank_rows else ():
                if isinstance(scan.decoder, TypedRows) and (valueless := scan.count_valueless()):
                    tally.add(self._valueless(scan.decoder, valueless))
            facts = conclude(tally, self.read.converter.request.options, self._name)
            return self._adviser.reviewed(facts, tally)

    def _valueless(self, decoder: TypedRows, count: int) -> Tally:
        """Rows without any needed value are bad lines, unless --where drops such a row."""
        one, place = Tally(), Place(decoder.name, 0)
        cells = dict.fromkeys([*decoder.fields, *decoder.folders], pa.nulls(1, pa.string()))
        chunk = Chunk(cells, 1, lambda row: place, blank=lambda rows: np.zeros(len(rows), bool))
        self.read.converter.convert(chunk, one, {}, Turns().next())
        if one.filtered_lines:
            unknown = count * one.unknown_lines
            return Tally(filtered_lines=count, unknown_lines=unknown, unknown_columns=one.unknown_columns)
        names = ", ".join(quote(each.name) for each in decoder.fields)
        return Tally(bad_lines=count, examples=[Example(place, f"columns {names} are empty")])


@contextmanager
def open_log(
    spark: SparkSession, data: Sequence[str] | DataFrame | str, options: ReadOptions, guard: Guard = unguarded
) -> Iterator[SparkLog]:
    """Open a list of paths, folders, globs and URLs, a DataFrame, or the table of this name."""
    cluster, tally = Cluster(spark), Tally()
    inputs = [os.fspath(each) for each in data] if isinstance(data, list | tuple) else []
    name = some(inputs) or (f"table {data}" if isinstance(data, str) else "the DataFrame")
    name = "the query" if options.query else name
    sources = cache(partial(find_sources, inputs, cluster, guard))
    find_lookup = partial(_find_lookup, cluster, guard)

    def first_chunks(request: Request, tally: Tally) -> Iterator[LazyChunk]:
        with _reading(name):
            if inputs:
                yield from file_chunks(sources(), request, tally)
            else:
                rows = _first_rows(cluster.frame_of(data, options.query), request.sample_rows)
                yield from head_chunks(rows, request, tally)

    adviser = Adviser(options, inputs, first_chunks, find_lookup, is_ordered=bool(inputs))
    with ExitStack() as settings, adviser.on_errors(), _reading(name):
        converter = prepare(options, inputs, tally, find_lookup)
        note_typed_copies(sources(), tally)
        ensure = cache(lambda key: settings.enter_context(cluster.setting(key, "true")))
        frame = cluster.frame_of(data, options.query)
        with suppress(*SPARK_FAILURES):  # not every source tells of its files
            for url in input_files(frame) if not inputs and guard is not unguarded else ():
                guard(url_location(unquote(url)))

        def survey_of(converter: Converter, tally: Tally) -> tuple[list[Scan], Tally]:
            request = converter.request
            routes = inputs and FileRoutes(Footers(spark, request, ensure), sources(), converter, tally)
            while True:
                scans = routes.scans() if routes else [frame_scan(frame, name, request)]
                survey = gather_evidence(scans, Reader(converter))
                if not (routes and routes.stop_splitting(unsplittable(survey))):
                    return scans, survey

        def read_unpruned() -> Tally:
            return run_survey(survey_of(converter.unpruned(), Tally())[0], Reader(converter.unpruned()))

        def borrow(survey: Tally) -> Tally:
            unfiltered = partial(survey_of, converter.unfiltered(), Tally())
            return evidence_from_dropped(total([survey, tally]), lambda: unfiltered()[1])

        scans, survey = survey_of(converter, tally)
        dropped = sum(scan.count_dropped() for scan in scans)
        tally.add(Tally(filtered_lines=dropped, unread_lines=dropped))
        if not scans:  # this raises, as there are no lines
            conclude(read_unpruned() if tally.unread_lines else tally, options, name)
        reader, evidence = settled_reader(scans, converter, survey, borrow)
        log = SparkLog(union(scans), reader, name, scans, total([tally, evidence]), read_unpruned, adviser)
        held = settings.pop_all()
    with held:
        yield log


def _first_rows(frame: Any, count: int) -> pa.Table:
    """Without the columns of types that Arrow cannot take from Python."""
    rows, columns = [row.asDict(recursive=True) for row in frame.limit(count).collect()], {}
    for name in frame.columns:
        with suppress(pa.ArrowException, TypeError, OverflowError):
            columns[name] = pa.array([row[name] for row in rows])
    return pa.table(columns)


def _find_lookup(cluster: Cluster, guard: Guard, files: list[str]) -> list[Source]:
    """A look-up table on the driver's disk or sent by --files, and else on the cluster's file system."""
    places = [file if scheme_of(file) else cluster.shipped(file) for file in files]
    if all(map(os.path.exists, places)):
        return find_sources(places, None, guard)
    return find_sources(files, cluster, guard)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except SPARK_FAILURES as error:
        raise DataError(f"Spark cannot read {name}: {reason_of(error)}") from None
