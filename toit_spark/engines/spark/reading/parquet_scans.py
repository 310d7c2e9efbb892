"""Parquet through Spark's own reader, which is given the schema and infers nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, types
from pyspark.sql import functions as F

from toit_spark.engines.spark.reading import scans
from toit_spark.engines.spark.reading.decoders import TypedRows
from toit_spark.engines.spark.reading.file_names import FileNames, key_of, key_of_path
from toit_spark.engines.spark.reading.pushdown import TypedColumn
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.formats.parquet import ParquetSource
from toit_spark.ingest.sources import Source
from toit_spark.text import some

_ABSENT_CODECS = {"BROTLI", "LZO"}
_SPARK_TYPES = {
    "bool": types.BooleanType(),
    "float": types.FloatType(),
    "double": types.DoubleType(),
    "date32[day]": types.DateType(),
    "uint64": types.DecimalType(20, 0),
    "int8": types.ByteType(),
    **dict.fromkeys(["int16", "uint8"], types.ShortType()),
    **dict.fromkeys(["int32", "uint16"], types.IntegerType()),
    **dict.fromkeys(["int64", "uint32"], types.LongType()),
    **dict.fromkeys(["binary", "large_binary", "binary_view"], types.BinaryType()),
    **dict.fromkeys(["string", "large_string", "string_view"], types.StringType()),
}


@dataclass(frozen=True)
class ParquetColumns:
    """The needed columns of a file. Files in which these are equal are read together."""

    stored: dict[Field, types.StructField] = field(hash=False)
    nanoseconds: dict[Field, pa.DataType] = field(hash=False)  # which Spark hands over as integers
    folders: dict[Field, str] = field(hash=False)  # the keys of Hive folders
    has_nanoseconds: bool = field(compare=False)  # in any column
    needs_survey: bool

    @classmethod
    def of(cls, file: ParquetSource, request: Request) -> "ParquetColumns | None":
        """None if Spark would not read them as the embedded engine does."""
        if request.layout != "lines" or not request.rows_stand_alone:
            return None  # a task must have the file's rows in order
        lowered = [name.lower() for name in file.schema.names]
        stored = {}
        for each, column in file.fields.items():
            kind = _spark_type(column, column.name in file.int96)
            if kind is None or lowered.count(column.name.lower()) > 1:
                return None
            stored[each] = types.StructField(column.name, kind)
        # Spark knows nothing of the footer's metadata, which has the ranges and the meanings.
        if not stored or file.ranges or any(file.meanings.values()) or _codecs(file) & _ABSENT_CODECS:
            return None
        fine = {each.name for each in file.schema if "timestamp[ns" in str(each.type)} - file.int96
        nanoseconds = {each: column.type for each, column in file.fields.items() if column.name in fine}
        keys = {key: key for key in file.source.partition}
        constants = request.select(file.schema.names, file.source.name, keys).constants
        folders = {each: str(key) for each, key in constants.items()}
        kinds = {each: column.dataType for each, column in stored.items()}
        return cls(stored, nanoseconds, folders, bool(fine), scans.needs_survey(kinds, folders, request))

    def is_integer(self, each: Field) -> bool:
        return isinstance(self.stored[each].dataType, types.IntegralType)

    def fits(self, merged: types.StructType, source: Source, request: Request) -> bool:
        """Whether the schema that Spark has merged from some files gives these same columns."""
        positions = request.select(merged.names, source.name, source.partition).positions
        found = {each: merged[at] for each, at in positions.items()}
        return {each: types.StructField(f.name, f.dataType) for each, f in found.items()} == self.stored


def parquet_scan(
    spark: SparkSession,
    sources: Sequence[Source],
    found: ParquetColumns,
    request: Request,
    count_empty: Callable[[list[Source]], int],
) -> scans.Scan:
    """`count_empty` gives the number of rows of some files that are empty in every column."""
    columns = {
        each: TypedColumn(scans.named(field.name), field.dataType) for each, field in found.stored.items()
    }
    schema = types.StructType(list({column.name: column for column in found.stored.values()}.values()))
    row, path = F.col("_metadata.row_index").alias("row"), F.col(scans.PATH).alias("path")
    if found.folders or (len(sources) > 1 and request.offers):
        place = [row, path]
    elif len(sources) > 1:
        # Spark pays for each column that it hands over, so the two share one, filled only where needed.
        may_be_bad = reduce(or_, (_may_be_bad(each, *column) for each, column in columns.items()))
        place = [F.when(may_be_bad, F.concat_ws(" ", row.cast("string"), path)).alias("place")]
    else:
        place = [row]

    def count_filled(rows: DataFrame) -> int:
        # Not by Spark, which may be unable to read the other columns.
        counts = {key_of_path(file): n for file, n in rows.select(path).groupBy("path").count().collect()}
        files = [source for source in sources if key_of(source) in counts]
        return max(0, int(sum(counts.values())) - count_empty(files)) if files else 0

    name = sources[0].name if len(sources) == 1 else some(request.inputs)
    decoder = TypedRows(name, tuple(columns), found.nanoseconds, FileNames.of(sources), found.folders)
    return scans.typed_scan(
        scans.load(spark, "parquet", sources, schema), columns, place, decoder, request, count_filled
    )


def _codecs(file: ParquetSource) -> set[str]:
    groups = (file.metadata.row_group(number) for number in range(min(file.metadata.num_row_groups, 1)))
    return {group.column(number).compression for group in groups for number in range(group.num_columns)}


def _spark_type(field: pa.Field, is_int96: bool) -> types.DataType | None:
    """The type under which Spark reads a Parquet column without changing it, if there is one."""
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if is_int96:
        return types.TimestampType()
    if pa.types.is_timestamp(kind):
        in_microseconds = types.TimestampType() if kind.tz else types.TimestampNTZType()
        return types.LongType() if kind.unit == "ns" else in_microseconds
    if pa.types.is_decimal(kind) and kind.precision <= 38:
        return types.DecimalType(kind.precision, kind.scale)
    return _SPARK_TYPES.get(str(kind))


def _may_be_bad(each: Field, column: Column, kind: types.DataType) -> Column:
    if each.kind == "name" and scans.is_text(kind):
        return column.isNull() | (F.trim(column.cast("string")) == "")
    if isinstance(kind, scans.FLOATS):
        return column.isNull() | ~(F.abs(column) < 1e12)  # NaN is Spark's largest float
    return F.lit(True) if scans.is_text(kind) else column.isNull()
