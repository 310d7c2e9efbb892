"""A result's data: the table of patterns and the run's record. `api.Result` adds the ways to show it."""

from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from toit_spark.results.records import Pattern, PeriodFigures, Run

if TYPE_CHECKING:
    import pyarrow as pa


class ResultData:
    def __init__(self, table: "pa.Table", run: Run) -> None:
        self._table = table  # as `fields.pattern_table` makes it
        self.run = run

    @cached_property
    def patterns(self) -> list[Pattern]:
        columns = [_python_values(column.combine_chunks()) for column in self._table.columns]
        rows = zip(*columns, strict=True)
        return [Pattern(**dict(zip(self._table.column_names, row, strict=True))) for row in rows]

    def to_arrow(self, flat: bool = False) -> "pa.Table":
        """One row a pattern, with the fields of Pattern as columns. If flat, a row for each of its items."""
        from toit_spark.results.flat import flat_table

        return flat_table(self._table, self.run) if flat else self._table


def _python_values(column: "pa.Array") -> list[Any]:
    """Like to_pylist(), which takes several times as long over nested decimals."""
    import pyarrow as pa

    if pa.types.is_list(column.type):
        values, offsets = _python_values(column.values), column.offsets.to_pylist()
        lists = [values[start:end] for start, end in pairwise(offsets)]
        return [each or None for each in lists] if column.null_count else lists
    if pa.types.is_struct(column.type):
        fields = zip(*map(_python_values, column.flatten()), strict=True)
        return [PeriodFigures(period=name, utility=money, support=count) for name, money, count in fields]
    if pa.types.is_decimal(column.type):
        return list(map(Decimal, _python_values(column.cast(pa.string()))))
    return list(column.to_pylist() if column.null_count else column.to_numpy(zero_copy_only=False).tolist())
