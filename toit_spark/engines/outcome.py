"""What an engine has at the end of its work."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from toit_spark.engines.question import Question
from toit_spark.ingest.lines import Facts
from toit_spark.search.breakdown import Breakdown
from toit_spark.search.ranking import Found


@dataclass(frozen=True)
class LogSummary:
    item_names: pa.Array
    period_names: list[str]
    places: int
    lines: int
    transactions: int
    recurrences: int  # transactions whose key was already used in another period
    facts: Facts


@dataclass(frozen=True)
class Outcome:
    engine: str
    log: LogSummary
    question: Question
    sets: list[Found]
    breakdown: Breakdown  # of `sets`, over the whole log
    labels: dict[str, str] | None  # from --label, for the items of `sets`
    complete: bool
    proven: int
    nodes: int
    seconds: dict[str, float]
    waves: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the engine's own
