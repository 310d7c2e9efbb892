"""A folder that keeps every run, and latest.json, which names the newest complete one.

Nothing is locked, since object stores have no locks. A run's id sorts by its as-of date and then by when
it was written; a run exists once its patterns.parquet does; and each writer sets latest.json to the newest
complete run that it sees, again and again until the folder agrees.
"""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import pyarrow as pa

from toit_spark.configure import today
from toit_spark.errors import SetupError
from toit_spark.options import Options
from toit_spark.output.changes import compared, same_question
from toit_spark.output.formats import ENCODERS, parquet_bytes
from toit_spark.output.json_text import run_json
from toit_spark.output.stores import Store
from toit_spark.result import FORMAT_VERSION, Result

_RUN_ID = re.compile(r"\d{4}-\d\d-\d\d_\d{8}T\d{12}Z_[0-9a-f]+")
_LATEST = "latest.json"
_PATTERNS = "patterns.parquet"

# One schema for every run, whatever its log's decimals and labels, so that the runs read as one table.
_MONEY = pa.decimal128(38, 6)
_PERIOD = pa.struct({"period": pa.string(), "utility": _MONEY, "support": pa.int64()})
_HISTORY = pa.schema(
    {
        "run_id": pa.string(),
        "as_of": pa.date32(),
        "complete": pa.bool_(),
        "rank": pa.int64(),
        "previous_rank": pa.int64(),
        "items": pa.list_(pa.string()),
        "labels": pa.list_(pa.string()),
        "utility": _MONEY,
        "shelf_utility": _MONEY,
        "relative_utility": pa.float64(),
        "support": pa.int64(),
        "periods": pa.int64(),
        "item_utilities": pa.list_(_MONEY),
        "by_period": pa.list_(_PERIOD),
    }
)


class RunFolder:
    def __init__(self, store: Store, path: str, options: Options) -> None:
        self._store = store
        self._path = path
        self._options = options

    def check(self) -> None:
        """Refuse a folder that a newer version has written to."""
        for run_id in {self._latest(), *self._run_ids()[:1]}:
            if run_id:
                self._document(run_id, "run.json")

    def publish(self, result: Result) -> Result:
        as_of = self._as_of()
        run_id = f"{as_of}_{datetime.now(UTC):%Y%m%dT%H%M%S%f}Z_{os.urandom(3).hex()}"
        result = self._with_changes(
            Result(result.to_arrow(), replace(result.run, run_id=run_id, as_of=as_of))
        )
        files = {
            "run.json": f"{run_json(result.run)}\n".encode(),
            "report.html": ENCODERS["html"](result),
            _PATTERNS: parquet_bytes(_history_table(result)),
        }
        self._store.put_folder(self._at(run_id), files)
        try:
            if result.run.complete:
                self._point_at_newest()
        except BaseException:
            # A failed run leaves nothing, unless latest.json already names it.
            if self._latest() != run_id:
                self._store.remove(self._at(run_id, _PATTERNS))
                self._store.remove(self._at(run_id))
            raise
        return result

    def _as_of(self) -> date:
        now, until = today(self._options), self._options.until
        return self._options.as_of or (min(until.date(), now) if until else now)

    def _with_changes(self, result: Result) -> Result:
        import pyarrow.parquet as pq

        for run_id, run in self._complete_runs(before=result.run.run_id):
            if not same_question(run.get("options", {}), result.run.options):
                continue
            content = self._store.read(self._at(run_id, _PATTERNS))
            try:
                previous = pq.ParquetFile(pa.BufferReader(content)).read(["rank", "items", "labels"])
            except (pa.ArrowException, OSError):
                warning = f"The earlier run {run_id} is damaged, so this one is not compared with it."
                result.run = replace(result.run, warnings=[*result.run.warnings, warning])
                continue
            return compared(result, run_id, previous)
        return compared(result, None, _HISTORY.empty_table())

    def _point_at_newest(self) -> None:
        # Whoever writes last looks again, so a slower writer cannot leave latest.json moved back.
        while (newest := next((run_id for run_id, _ in self._complete_runs()), None)) not in (
            None,
            self._latest(),
        ):
            self._store.put(self._at(_LATEST), json.dumps({"run_id": newest}).encode() + b"\n")

    def _complete_runs(self, before: str | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
        """Newest first."""
        for run_id in self._run_ids():
            if before is None or run_id < before:
                run = self._document(run_id, "run.json")
                if run.get("complete") is True and self._store.kind(self._at(run_id, _PATTERNS)):
                    yield run_id, run

    def _run_ids(self) -> list[str]:
        return sorted(filter(_RUN_ID.fullmatch, self._store.names(self._path)), reverse=True)

    def _latest(self) -> str | None:
        run_id = self._document(_LATEST).get("run_id")
        return run_id if isinstance(run_id, str) else None

    def _document(self, *names: str) -> dict[str, Any]:
        """A JSON file of the folder; empty if it is missing or damaged, which must not stop later runs."""
        path = self._at(*names)
        try:
            document = json.loads(self._store.read(path)) if self._store.kind(path) == "file" else {}
        except (FileNotFoundError, ValueError):
            return {}
        if not isinstance(document, dict):
            return {}
        version = document.get("format_version", FORMAT_VERSION)
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise SetupError(
                f"The run folder is in a newer format: {'/'.join(names)} has format_version {version!r}, and "
                f"this toit-spark knows {FORMAT_VERSION}. Upgrade it, or give --output another folder."
            )
        return document

    def _at(self, *names: str) -> str:
        return "/".join([self._path, *names])


def _history_table(result: Result) -> pa.Table:
    table, run = result.to_arrow(), result.run
    constants = {"run_id": run.run_id, "as_of": run.as_of, "complete": run.complete}
    columns = [
        table[field.name].cast(field.type)
        if field.name in table.column_names
        else pa.repeat(pa.scalar(constants.get(field.name), field.type), len(table))
        for field in _HISTORY
    ]
    return pa.table(columns, schema=_HISTORY)
