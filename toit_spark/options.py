"""The options of a run, as frozen and validated values."""

from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction


@dataclass(frozen=True)
class Options:
    k: int | None = 20  # None only beside min_ratio: all such sets
    # A column is None where the user named none; ingest then applies the default name.
    transaction: tuple[str, ...] = ()
    item: str | None = None
    utility: str | None = None
    quantity: str | None = None
    unit_profit: str | None = None
    count: bool = False
    period: str | None = None
    time: str | None = None
    by: str = "month"
    timezone: str = "UTC"
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Wall-clock times in `timezone`, without tzinfo. --as-of and --last are already folded into them.
    since: datetime | None = None
    until: datetime | None = None
    as_of: date | None = None
    last: str | None = None
    whole_periods: bool = False
    join: tuple[tuple[str, str], ...] = ()  # (file, key)
    label: str | None = None
    skip_bad_lines: bool = False
    table: str | None = None
    min_support: int | Fraction = 1  # a Fraction is a share of the transactions: 5% is Fraction(1, 20)
    min_periods: int = 1
    min_length: int = 1
    max_length: int | None = None
    closed: bool = False
    containing: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    min_ratio: Fraction | None = None  # numerator and denominator fit 63 bits
    period_total: str = "net"
    engine: str = "local"
    threads: int | None = None  # None: all cores
    task_memory: int = 256 * 2**20  # bytes
    time_limit: float | None = None
    format: str = "table"
    output: str | None = None
