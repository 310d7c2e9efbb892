"""The log's sums: whether they fit, and each period's total."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from toit_spark.engines.transactions.customers import count_guests
from toit_spark.errors import DataError
from toit_spark.search.data.database import row_sums, sum_periods
from toit_spark.search.data.model import Database, Ints
from toit_spark.text import counted, printable, some

_LARGEST_SUM = 2**63 - 1
_PERIODS_NAMED = 20


class Volume(NamedTuple):
    """All gains and all losses, in units of 10 ** -places. Every sum of the search lies between them."""

    gains: int
    losses: int
    places: int

    @staticmethod
    def total(parts: Iterable["Volume"]) -> "Volume":
        parts = list(parts)
        places = max((part.places for part in parts), default=0)
        gains = sum(part.gains * 10 ** (places - part.places) for part in parts)
        return Volume(gains, sum(part.losses * 10 ** (places - part.places) for part in parts), places)


def money(units: int, places: int) -> Decimal:
    return Decimal(f"{units}E-{places}")


def volume_of(utility: Ints, places: int) -> Volume:
    utility = utility.astype(np.int64, copy=False)
    lowest, highest = int(utility.min(initial=0)), int(utility.max(initial=0))
    can_overflow = max(highest, -lowest) * len(utility) > _LARGEST_SUM

    def exact_sum(values: Ints) -> int:
        if can_overflow:
            return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())
        return int(values.sum())

    losses = -exact_sum(np.minimum(utility, 0)) if lowest < 0 else 0
    return Volume(exact_sum(utility) + losses, losses, places)


def fits(volume: Volume) -> bool:
    return max(volume.gains, volume.losses) <= _LARGEST_SUM


def check_fits(volume: Volume) -> None:
    if not fits(volume):
        largest = max(volume.gains, volume.losses)
        raise DataError(
            f"The log's sums reach {money(largest, volume.places):,f}, which does not fit 64 bits at "
            f"{volume.places} decimal places.\nCheck that the utility column holds money and not a code; "
            "else round it to fewer places, or mine a shorter window with --since and --until."
        )


class Sums(NamedTuple):
    """Of some blocks of transactions. They add up."""

    # By period: the net utility, the gains, and how often an item's sum in a transaction is not 0.
    by_period: Ints
    transactions: int
    recurrences: int  # transactions whose key was already used in another period
    with_customers: int  # all or, without --customer, none
    guests: int  # those of them that name no customer
    gains: int


def sums_of(periods: int, rows: Database, recurrences: int = 0) -> Sums:
    by_period = np.array([sum_periods(rows, by_row, periods) for by_row in row_sums(rows)])
    gains = int(by_period[1].sum())
    return Sums(by_period, len(rows.period), recurrences, len(rows.customer), count_guests(rows), gains)


def add_sums(parts: list[Sums]) -> Sums:
    return Sums._make(map(sum, zip(*parts, strict=True)))


def period_totals(by_period: Ints, names: Sequence[str], places: int, kind: str) -> Ints:
    """pto of each period, from its figures in the whole log. One in which no money moved adds 0."""
    if len(names) == 0:
        raise DataError("No whole period is left in the log.\nDrop --whole-periods, or choose a finer --by.")
    net, gains, moves = by_period
    totals: Ints = {"net": net, "positive": gains, "absolute": np.abs(net)}[kind]
    faulty = np.flatnonzero((totals <= 0) & (moves > 0) & (kind != "positive"))
    if len(faulty):
        named = (f"{printable(names[at])} ({money(int(totals[at]), places):f})" for at in faulty.tolist())
        absolute = ", or --period-total absolute (the size of the net total)" if totals[faulty].all() else ""
        raise DataError(
            f"The total is zero or less in {counted(len(faulty), 'period')}: "
            f"{some(named, _PERIODS_NAMED)}. A share of such a total has no meaning.\n"
            f"Use a coarser --by, or --period-total positive (gains only){absolute}."
        )
    check_fits(Volume(sum(totals.tolist()), 0, places))
    return totals
