"""The answer of a run."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyspark.sql import DataFrame, SparkSession

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class PeriodFigures:
    """What a pattern earned in one period in which it occurs."""

    period: str
    utility: Decimal
    support: int


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """A set of items and its figures. `labels` and `item_utilities` follow the order of `items`."""

    rank: int
    items: list[str]
    labels: list[str] | None = None
    utility: Decimal
    shelf_utility: Decimal
    relative_utility: float
    support: int
    periods: int
    item_utilities: list[Decimal]
    by_period: list[PeriodFigures] = field(repr=False)
    previous_rank: int | None = None


@dataclass(frozen=True, kw_only=True)
class Gone:
    """A set that the previous run of the same question listed, and this one does not."""

    items: list[str]
    labels: list[str] | None
    previous_rank: int


@dataclass(frozen=True, kw_only=True)
class Run:
    """What was asked, what was read, and how far the answer can be trusted."""

    format_version: int = FORMAT_VERSION
    engine: str
    complete: bool
    proven: int
    warnings: list[str]
    period_totals: dict[str, Decimal]  # in the periods' natural order
    lines: int
    transactions: int
    items: int
    skipped_lines: int
    nodes: int
    seconds: dict[str, float]
    waves: list[dict[str, Any]]  # Spark only; plain JSON values: threshold, tasks, nodes, ...
    inputs: list[str] = field(default_factory=list)
    options: dict[str, Any]
    version: str
    # Only in a run folder:
    run_id: str | None = None
    as_of: date | None = None
    previous_run_id: str | None = None
    gone: list[Gone] = field(default_factory=list)


def _python_values(column: "pa.Array") -> list[Any]:
    """Like to_pylist(), which takes several times as long over nested decimals."""
    import pyarrow as pa

    if pa.types.is_list(column.type):
        values, offsets = _python_values(column.values), column.offsets.to_pylist()
        return [values[start:end] for start, end in pairwise(offsets)]
    if pa.types.is_struct(column.type):
        fields = zip(*map(_python_values, column.flatten()), strict=True)
        return [
            PeriodFigures(period=period, utility=utility, support=support)
            for period, utility, support in fields
        ]
    if pa.types.is_decimal(column.type):
        return list(map(Decimal, _python_values(column.cast(pa.string()))))
    return list(column.to_pylist() if column.null_count else column.to_numpy(zero_copy_only=False).tolist())


class Result:
    """The patterns, best first, and the facts of the run that found them."""

    def __init__(self, table: "pa.Table", run: Run) -> None:
        # The engines give one row a pattern, where money is decimal128(38, the log's places):
        # rank int64, items list<string>, labels list<string> (only if there are labels), utility money,
        # shelf_utility money, relative_utility float64, support int64, periods int64,
        # item_utilities list<money>, by_period list<struct<period string, utility money, support int64>>
        self._table = table
        self.run = run

    @cached_property
    def patterns(self) -> list[Pattern]:
        columns = [_python_values(column.combine_chunks()) for column in self._table.columns]
        return [
            Pattern(**dict(zip(self._table.column_names, row, strict=True)))
            for row in zip(*columns, strict=True)
        ]

    def to_arrow(self) -> "pa.Table":
        """One row a pattern, with the fields of Pattern as columns."""
        return self._table

    def to_pandas(self) -> "pd.DataFrame":
        """The rows of to_arrow(), with money as Decimal objects."""
        from importlib.util import find_spec

        from toit_spark.errors import SetupError

        if find_spec("pandas") is None:
            raise SetupError("to_pandas() needs pandas: pip install pandas")
        return self._table.to_pandas()

    def to_spark(self, spark: "SparkSession | None" = None) -> "DataFrame":
        """The rows of to_arrow() in the given session, or else the active one, or else a new one."""
        from toit_spark.cluster import Cluster

        session = Cluster(spark).session
        from pyspark.sql.pandas.types import from_arrow_schema

        # Spark 3.5 takes no Arrow table, and its way through pandas depends on the session's settings.
        return session.createDataFrame(self._table.to_pylist(), from_arrow_schema(self._table.schema))

    def __repr__(self) -> str:
        from toit_spark.output.table import table_text

        return table_text(self, width=100, most_rows=20).rstrip("\n")

    def _repr_html_(self) -> str:
        from toit_spark.output.report import notebook_html

        return notebook_html(self)
