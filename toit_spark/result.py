"""The answer of a run."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pyarrow as pa


@dataclass(frozen=True)
class Run:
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
    options: dict[str, Any]
    version: str
    format_version: int = 1


class Result:
    """Built by the engines from one row a pattern, best first. money is decimal128(38, the log's places):

    rank int64, items list<string>, labels list<string> (only if there are labels), utility money,
    shelf_utility money, relative_utility float64, support int64, periods int64, item_utilities list<money>,
    by_period list<struct<period string, utility money, support int64>>
    """

    def __init__(self, table: pa.Table, run: Run) -> None:
        self._table = table
        self.run = run
