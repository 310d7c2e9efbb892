"""What a typed column means, be it in a Parquet file or in the DataFrame that wrote it.

Arrow's type does not always tell: pandas and Spark store some types as plain integers, and name the true
one in metadata. That is read here, since pandas may not be installed.
"""

import json
import uuid
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.errors import DataError
from toit_spark.ingest.arrays import coded, expanded, plain, spelled
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.formats.cells import cells_array
from toit_spark.ingest.values.names import duration_text, read_names
from toit_spark.ingest.values.pandas_periods import Frequency
from toit_spark.ingest.values.times import TICKS
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote

_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


class Meaning(NamedTuple):
    """A type whose stored values must not be taken as they stand."""

    name: str  # period, interval, duration, months, time of day, uuid, bool8, numeric or money
    detail: str = ""  # a period's frequency, or the closed side of an interval


def meaning_of(column: pa.Field, schema: pa.Schema | None = None) -> Meaning | None:
    """None if the column means what it stores. `schema` is the one that it came in, with its metadata."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    tags = column.metadata or {}
    extension = tags.get(b"ARROW:extension:name", b"").decode()
    settings = tags.get(b"ARROW:extension:metadata")
    if isinstance(kind, pa.BaseExtensionType):
        extension = kind.extension_name
        settings = kind.__arrow_ext_serialize__() if isinstance(kind, pa.ExtensionType) else None
    if extension == "pandas.period":
        return Meaning("period", _parsed(settings).get("freq", ""))
    if extension == "pandas.interval":
        return Meaning("interval", _parsed(settings).get("closed", "right"))
    if extension in ("arrow.uuid", "arrow.bool8"):
        return Meaning(extension.removeprefix("arrow."))
    # ADBC has two ways to mark PostgreSQL's types.
    name = tags.get(b"ADBC:postgresql:typname") or tags.get(b"POSTGRESQL:type", b"")
    if name in (b"numeric", b"money"):
        return Meaning(name.decode())
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        return Meaning("duration" if pa.types.is_duration(kind) else "time of day")
    if schema is None or not pa.types.is_integer(kind):
        return None
    for each in _parsed((schema.metadata or {}).get(b"pandas")).get("columns", ()):
        dtype = str(each.get("numpy_type"))
        # Arrow keeps this metadata through a cast, so it counts only for a writer without extension types.
        if each.get("field_name") == column.name and dtype.startswith("period[") and _by_fastparquet(schema):
            return Meaning("period", dtype[len("period[") : -1])
    for each in _parsed((schema.metadata or {}).get(_SPARK_SCHEMA)).get("fields", ()):
        if each.get("name") == column.name and str(each.get("type")).startswith("interval "):
            return Meaning("months" if each["type"].split()[1] in ("year", "month") else "duration")
    return None


def as_meant(field: Field, meaning: Meaning | None, file: str, options: ReadOptions, stored: Any) -> pa.Array:
    """The stored values, made `plain`, as text or a type that the readers of values take rightly."""
    subject = f"Column {quote(field.name)} of {file}"
    try:
        array = plain(stored)
    except pa.ArrowInvalid as error:
        cause = "holds bytes that are not UTF-8 text" if "UTF8" in str(error) else f"cannot be read: {error}"
        raise DataError(f"{subject} {cause}.") from None
    if meaning is None:
        return array
    if meaning.name == "bool8":
        return expanded(array).cast(pa.bool_())
    if meaning.name in ("numeric", "money"):
        return _decimals(array, meaning.name == "money", field, options)
    if meaning.name == "period" and field.kind != "number":
        try:
            frequency = Frequency.named(meaning.detail)
            if field.kind == "name":
                return spelled(array, frequency.name_of)
            by = "all" if options.period else options.by
            return _starts(array, frequency, by, subject, field)
        except (ValueError, OverflowError) as error:
            raise DataError(f"{subject} holds pandas periods that cannot be read: {error}.") from None
    if field.kind != "name":
        what = {"months": "durations", "time of day": "times of day without a date"}.get(meaning.name)
        wanted = "dates" if field.kind == "time" else "numbers"
        raise DataError(f"{subject} holds {what or meaning.name + 's'}, which are not {wanted}.")
    if meaning.name == "duration":
        unit = getattr(expanded(array[:0]).type, "unit", "us")
        nanoseconds = 10**9 // TICKS[unit]
        return spelled(expanded(array).cast(pa.int64()), lambda count: duration_text(count * nanoseconds))
    if meaning.name == "time of day":
        return spelled(expanded(array).cast(pa.time64("us"), safe=False), str)
    if meaning.name == "months":
        return spelled(array, "{} months".format)
    if meaning.name == "uuid":
        return spelled(array, lambda digits: str(uuid.UUID(digits)))
    return _intervals(expanded(array), meaning.detail, options.timezone)


def range_index(schema: pa.Schema, rows: int) -> tuple[str, range] | None:
    """A named RangeIndex, which pandas keeps only in metadata."""
    for each in _parsed((schema.metadata or {}).get(b"pandas")).get("index_columns", ()):
        if isinstance(each, dict) and each.get("kind") == "range" and each.get("name") is not None:
            name, numbers = str(each["name"]), range(each["start"], each["stop"], each["step"])
            # The metadata outlives a filter or a split, and then tells nothing of these rows.
            if len(numbers) == rows and name not in schema.names:
                return name, numbers
    return None


def without_index_cells(positions: dict[Field, int], schema: pa.Schema) -> dict[Field, int]:
    """What was a DataFrame's index holds no items. A RangeIndex stands after the schema's columns."""
    index, names = _parsed((schema.metadata or {}).get(b"pandas")).get("index_columns", ()), schema.names
    is_column = [name not in index for name in names] + [False]
    return {each: at for each, at in positions.items() if not each.is_cell or is_column[min(at, len(names))]}


def _parsed(metadata: bytes | None) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(metadata or b"{}"), dict):
            return found
    return {}


def _decimals(array: pa.Array, is_cents: bool, field: Field, options: ReadOptions) -> pa.Array:
    """Of digits as text, or of whole cents. A column keeps its mark through a cast, so it may be neither."""
    if is_cents and pa.types.is_int64(array.type):
        return array.cast(pa.decimal128(38, 0)).view(pa.decimal128(38, 2))
    if is_cents or not pa.types.is_string(array.type):
        return array
    texts, codes = coded(array)
    places = pc.max(pc.binary_length(pc.replace_substring_regex(texts, r"^[^.]*\.?", ""))).as_py() or 0
    if (pc.max(pc.binary_length(texts)).as_py() or 0) + places <= 38:
        with suppress(pa.ArrowInvalid):  # NaN
            return texts.cast(pa.decimal128(38, places)).take(codes)
    return cells_array((text and Decimal(text) for text in texts.to_pylist()), field, options).take(codes)


def _by_fastparquet(schema: pa.Schema) -> bool:
    return "fastparquet" in str(_parsed(schema.metadata[b"pandas"]).get("creator"))


def _starts(array: pa.Array, frequency: Frequency, by: str, subject: str, field: Field) -> pa.Array:
    values, codes = coded(array)
    ordinals = values.to_pylist()
    for ordinal in ordinals:
        if ordinal is not None and not frequency.lies_in_one(ordinal, by):
            raise DataError(
                f"{subject} holds the period {frequency.name_of(ordinal)}, "
                f"which lies in more than one {by}.\n"
                f"To take the periods as they are, give --period {quote(field.name)} and no --time."
            )
    starts = [None if ordinal is None else frequency.start_of(ordinal) for ordinal in ordinals]
    return pa.array(starts, pa.timestamp("us")).take(codes)


def _intervals(array: pa.StructArray, closed: str, zone: str) -> pa.Array:
    ends = []
    for side in array.flatten():
        if pa.types.is_duration(side.type):
            side = spelled(side.cast(pa.duration("ns")).cast(pa.int64()), duration_text)
        ends.append(read_names(plain(side), zone).as_text().to_arrow().to_pylist())
    opening, closing = "[" if closed in ("left", "both") else "(", "]" if closed in ("right", "both") else ")"
    rows = zip(*ends, array.flatten()[0].is_null(nan_is_null=True).to_pylist(), strict=True)
    texts = [None if absent else f"{opening}{left}, {right}{closing}" for left, right, absent in rows]
    return pa.array(texts, pa.string())
