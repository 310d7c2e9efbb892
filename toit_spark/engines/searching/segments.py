"""--segment: one answer for each part of the log.

The reader gives each segment periods of its own, so a segment is simply the transactions of some periods.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from toit_spark.engines.protocol import Transactions
from toit_spark.engines.question import Deadline
from toit_spark.engines.transactions.legend import Part
from toit_spark.engines.transactions.numbering import tie_order
from toit_spark.engines.transactions.totals import period_totals
from toit_spark.errors import DataError
from toit_spark.ingest.lines import split_period
from toit_spark.results.records import Segment
from toit_spark.text import counted, quote

_FIRST_SECONDS = 2.0  # on one thread; a segment that needs more is tried again with more
_GROWTH = 8


class Answer(Protocol):
    @property
    def figures(self) -> Segment: ...


A = TypeVar("A", bound=Answer)
Answering = Callable[[Transactions, Deadline], A]


def segments_of(log: Transactions, period_total: str) -> tuple[dict[str, Part], list[str]]:
    """The segments that can be mined, in the order of items, and a warning of those that cannot."""
    numbers: dict[str, dict[str, int]] = defaultdict(dict)
    for number, name in enumerate(log.legend.period_names):
        segment, period = split_period(name)
        numbers[segment][period] = number
    parts, faults = {}, {}
    for segment in _in_tie_order(list(numbers)):
        names = _in_tie_order(list(numbers[segment]))
        part = Part(np.array([numbers[segment][name] for name in names], np.int64), names)
        try:
            period_totals(log.sums.by_period[:, part.periods], names, log.legend.places, period_total)
            parts[segment] = part
        except DataError as fault:
            faults[segment] = fault
    if not numbers:
        period_totals(log.sums.by_period, [], 0, period_total)  # raises, as no period is left
    if not faults:
        return parts, []
    first = next(iter(faults))
    reason = f"In {quote(first)}: {faults[first]}"
    if not parts:
        raise DataError(f"No segment is left: each has a period whose total is zero or less. {reason}")
    return parts, [f"Left out {counted(len(faults), 'segment')}: {', '.join(map(quote, faults))}. {reason}"]


def add_period_totals(parts: list[dict[str, Decimal]]) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = {}
    with localcontext(Context(prec=40)):  # whatever the caller's is
        for name, total in (entry for part in parts for entry in part.items()):
            totals[name] = totals.get(name, 0) + total
    return {name: totals[name] for name in _in_tie_order(list(totals))}


def _in_tie_order(names: list[str]) -> list[str]:
    return [names[at] for at in tie_order(pa.array(names, pa.string()))] if len(names) > 1 else names


def answer_each(
    log: Transactions, parts: dict[str, Part], answer: Answering[A], deadline: Deadline
) -> dict[str, A]:
    """Many segments run side by side, each on one core. The large and the last few slow ones get all cores.

    A segment gets its share of the time that is left, so that a slow one starves no other.
    """
    lines = {name: int(log.legend.period_lines[part.periods].sum()) for name, part in parts.items()}
    by_size = sorted(parts, key=lines.__getitem__)
    waiting = [name for name in by_size if lines[name] <= log.most_lines_for_one_core]
    large = by_size[len(waiting) :]
    answers: dict[str, A] = {}

    def keep(name: str, new: A) -> None:
        """A later turn may have had less time."""
        if name not in answers or new.figures.complete or new.figures.proven >= answers[name].figures.proven:
            answers[name] = new

    seconds = _FIRST_SECONDS
    while waiting:
        share = deadline.seconds_left / (len(large) + -(-len(waiting) // log.cores))
        work = partial(_within, answer, min(seconds, share), deadline.wall_clock)
        for name, new in zip(waiting, log.map_segments([parts[name] for name in waiting], work), strict=True):
            keep(name, new)
        waiting = [name for name in waiting if not answers[name].figures.complete]
        if len(waiting) < log.cores or deadline.has_passed:
            break
        seconds *= _GROWTH
    last = large if deadline.has_passed else [*waiting, *large]
    for place, name in enumerate(last):
        keep(name, answer(log.segment(parts[name]), Deadline(deadline.seconds_left / (len(last) - place))))
    return {name: answers[name] for name in parts}


def _within(answer: Answering[A], seconds: float, end: float, log: Transactions) -> A:
    return answer(log, Deadline(min(seconds, end - time.time())))
