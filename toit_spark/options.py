"""The options of a run, each declared once for the command line, TOML and Python."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from toit_spark import option_values as read
from toit_spark.storage import redact


@dataclass(frozen=True)
class Declaration:
    read: Callable[[object], object]
    metavar: str  # a word for each argument of the flag; empty for a switch
    help: str
    repeatable: bool
    heading: str | None  # the part of --help that begins with this option


def _option(
    default: object,
    reader: Callable[[object], object],
    metavar: str,
    help: str,
    *,
    repeatable: bool = False,
    heading: str | None = None,
) -> Any:
    declaration = Declaration(reader, metavar, help, repeatable, heading)
    return field(default=default, metadata={"declaration": declaration})


def _choice(default: str | None, choices: str, help: str, heading: str | None = None) -> Any:
    return _option(default, read.one_of(*choices.split("|")), choices, help, heading=heading)


def _switch(help: str) -> Any:
    return _option(False, read.flag, "", help)


def _column(help: str) -> Any:
    # None where the user named no column; ingest then applies the default name.
    return _option(None, read.text, "COL", help)


@dataclass(frozen=True)
class Options:
    # None only beside min_ratio: all such sets.
    k: int | None = _option(20, read.whole, "N", "Patterns wanted (20).")

    transaction: tuple[str, ...] = _option(
        (), read.columns, "COL[,COL]", "The transaction's key (transaction).", heading="Columns"
    )
    item: str | None = _column("The item (item).")
    utility: str | None = _column("Money gained by the line (utility).")
    quantity: str | None = _column("Utility is this times --unit-profit, or this alone.")
    unit_profit: str | None = _column("Money gained by one unit.")
    count: bool = _switch("Every line is worth 1.")
    period: str | None = _column("The period as given (period, if the log has it).")
    time: str | None = _column("The time of sale, for calendar periods and the window.")
    by: str = _choice("month", "day|week|month|quarter|year|all", "The calendar period (month).")
    label: str | None = _column("The item's display name.")
    join: tuple[tuple[str, str], ...] = _option(
        (), read.joins, "FILE KEY", "Add a look-up table's columns by its unique KEY.", repeatable=True
    )

    table: str | None = _option(
        None, read.text, "NAME", "On Spark, a catalogue table in place of INPUT.", heading="Reading"
    )
    timezone: str = _option("UTC", read.zone, "ZONE", "The zone in which instants are placed (UTC).")
    date_format: str | None = _option(None, read.date_format, "FMT", "The dates' strptime format.")
    decimal: str | None = _choice(None, ".|,", "The decimal mark.")
    encoding: str | None = _option(None, read.encoding, "NAME", "The encoding of text files.")
    sheet: str | None = _option(None, read.text, "NAME", "The Excel sheet.")
    skip_bad_lines: bool = _switch("Leave out and count the lines that cannot be read.")

    # Wall-clock times in `timezone`, without tzinfo. --as-of and --last are already folded into them.
    since: datetime | None = _option(None, read.moment, "DATE", "Keep time >= DATE.", heading="Window")
    until: datetime | None = _option(None, read.moment, "DATE", "Keep time < DATE.")
    as_of: date | None = _option(None, read.day, "DATE", "End the window just before DATE (today).")
    last: str | None = _option(None, read.span, "90d|13w|12m", "The length of that window.")
    whole_periods: bool = _switch("Drop a calendar period that is cut short.")

    # A Fraction is a share of the transactions: 5% is Fraction(1, 20).
    min_support: int | Fraction = _option(
        1, read.support, "N|P%", "Occurs in at least so many transactions.", heading="Which sets count"
    )
    min_periods: int = _option(1, read.whole, "N", "Occurs in at least N periods.")
    min_length: int = _option(1, read.whole, "N", "Has at least N items.")
    max_length: int | None = _option(None, read.whole, "N", "Has at most N items.")
    closed: bool = _switch("No larger set occurs in the same transactions.")
    containing: tuple[str, ...] = _option(
        (), read.several(read.text), "ITEM", "Holds this item.", repeatable=True
    )
    exclude: tuple[str, ...] = _option(
        (), read.several(read.text), "ITEM", "Drop this item's lines before summing.", repeatable=True
    )
    # Numerator and denominator fit 63 bits.
    min_ratio: Fraction | None = _option(
        None, read.ratio, "R", "Relative utility >= R; without -k, all such sets."
    )
    period_total: str = _choice("net", "net|positive|absolute", "What a period's total is (net).")

    engine: str = _choice("local", "local|spark", "local for toit, spark for the job.", heading="Running")
    threads: int | None = _option(None, read.threads, "N", "Threads of the local engine (all cores).")
    task_memory: int = _option(
        256 * 2**20, read.size, "SIZE", "The largest projected database in a Spark task (256m)."
    )
    time_limit: float | None = _option(None, read.seconds, "SECONDS", "Stop then, with the best sets found.")
    config: str | None = _option(None, read.path, "FILE", "These options in TOML; flags win.")

    format: str = _choice("table", "table|json|csv|spmf", "For standard output (table).", heading="Results")
    output: str | None = _option(
        None, read.path, "PATH", "A .json, .csv, .parquet, .txt or .html file, or else a run folder."
    )

    def record(self) -> dict[str, Any]:
        """Every option as a plain JSON value, without credentials."""
        record = {name: _plain(getattr(self, name)) for name in DECLARATIONS}
        if isinstance(self.min_support, Fraction):
            record["min_support"] = f"{_plain(self.min_support * 100)}%"
        return record


DECLARATIONS: dict[str, Declaration] = {
    option.name: option.metadata["declaration"] for option in fields(Options)
}


def flag_of(name: str) -> str:
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Fraction):
        return f"{Decimal(value.numerator) / value.denominator:f}"
    return redact(value) if isinstance(value, str) else value
