"""What changed since an earlier run of the same question."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from toit_spark.options import DECLARATIONS, Options
from toit_spark.result import Gone, Result

_NOT_THE_QUESTION = {
    *("since", "until", "as_of", "last"),
    *("table", "engine", "threads", "task_memory", "time_limit", "config", "format", "output"),
}


def same_question(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two runs' recorded options ask the same thing."""
    return _question(one) == _question(other)


def _question(record: dict[str, Any]) -> dict[str, Any]:
    # An option that an older version did not have stood at its default.
    question = Options().record() | record
    for name, declaration in DECLARATIONS.items():
        if declaration.metavar == "COL":  # columns are matched ignoring case
            question[name] = (question[name] or "").casefold()
        elif declaration.metavar == "ITEM":
            question[name] = sorted(question[name])
    question["transaction"] = sorted(column.casefold() for column in question["transaction"])
    return {name: value for name, value in question.items() if name not in _NOT_THE_QUESTION}


def compared(result: Result, previous_run_id: str | None, previous: pa.Table) -> Result:
    """The result with each pattern's previous rank, and with the sets that left."""
    table = result.to_arrow()
    earlier = {tuple(row["items"]): row for row in previous.to_pylist()}
    ranks = [earlier.pop(tuple(items), {}).get("rank") for items in table["items"].to_pylist()]
    gone = [
        Gone(items=row["items"], labels=row["labels"], previous_rank=row["rank"]) for row in earlier.values()
    ]
    return Result(
        table.append_column("previous_rank", pa.array(ranks, pa.int64())),
        replace(result.run, previous_run_id=previous_run_id, gone=gone),
    )
