"""Warnings about an answer that is exact and may still mislead, each with the flag that helps."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.engines.outcome import LogSummary, Outcome
from toit_spark.engines.totals import money
from toit_spark.options import Options
from toit_spark.search.database import sum_spans
from toit_spark.search.model import Ints
from toit_spark.search.ranking import items_of

_EXAMPLES = 5
_SMALL_PERIOD = 0.1  # of the median total
_RECURRING_KEYS = 0.1  # of the transactions
_NEAR_COPY = 0.75  # shared items over all items of the two sets
_SHORT_LIST = 5  # fewer sets than this say nothing about the question


def warnings_for(outcome: Outcome, support: Ints, options: Options) -> list[str]:
    return [
        *outcome.log.facts.warnings,
        *outcome.warnings,
        *_small_periods(outcome.log, outcome.question.rules.period_totals, options),
        *_recurring_keys(outcome.log),
        *_look_alikes(outcome.log.item_names),
        *_dull_list(outcome, support, options),
        *_short_list(outcome, options),
    ]


def _some(examples: list[str], count: int) -> str:
    return ", ".join(examples[:_EXAMPLES]) + (f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else "")


def _small_periods(log: LogSummary, totals: Ints, options: Options) -> Iterator[str]:
    usual = int(np.sort(totals)[len(totals) // 2])
    small = np.flatnonzero((totals < _SMALL_PERIOD * usual) & (totals > 0))
    if len(small):
        named = [
            f"{log.period_names[at]} ({money(int(totals[at]), log.places):,f})" for at in small[:_EXAMPLES]
        ]
        can_cut = options.time and not options.period and not options.whole_periods
        cure = "--whole-periods drops a period that is cut short; " if can_cut else ""
        yield (
            f"Far smaller than the usual period ({money(usual, log.places):,f}): "
            f"{_some(named, len(small))}. Sets sold only then get very high shares. "
            f"{cure}--min-periods 2 or --min-support keeps them out."
        )


def _recurring_keys(log: LogSummary) -> Iterator[str]:
    if log.recurrences > _RECURRING_KEYS * log.transactions:
        yield (
            f"{log.recurrences:,} of {log.transactions:,} transactions have a key that is also used in "
            "another period, so different receipts may be merged within a period too. The key probably needs "
            "another column, as in --transaction receipt,date,store."
        )


def _look_alikes(names: pa.Array) -> Iterator[str]:
    if pc.all(pc.ascii_is_decimal(names)).as_py():
        return
    plain = pc.utf8_lower(pc.utf8_upper(pc.utf8_normalize(names, "NFKD")))
    kind = pc.dictionary_encode(pc.replace_substring_regex(plain, r"[\s\p{Z}\p{Cf}]+", "")).indices.to_numpy()
    shared = np.flatnonzero(np.bincount(kind) > 1)
    if len(shared):
        groups = [
            " / ".join(map(repr, names.filter(kind == one).to_pylist()[:3])) for one in shared[:_EXAMPLES]
        ]
        yield (
            "Item names that differ only in letter case, spacing or Unicode form count as different items: "
            f"{_some(groups, len(shared))}. To unite them, map them to one name with --join and --item."
        )


def _dull_list(outcome: Outcome, support: Ints, options: Options) -> Iterator[str]:
    count = len(outcome.sets)
    if count < _SHORT_LIST:
        return
    if 2 * (once := int((support == 1).sum())) > count:
        yield (
            f"{once:,} of the {count:,} sets occur in one transaction only. --min-support asks for sets that "
            "are bought again and again."
        )
    items, start = items_of(outcome.sets)
    lengths, copies = np.diff(start), 0
    for model in (0, count // 2):  # a family of more than half the list nearly always takes in one of these
        shared = sum_spans(np.isin(items, outcome.sets[model].items), start)
        copies = max(copies, int((shared >= _NEAR_COPY * (lengths + lengths[model] - shared)).sum()))
    if 2 * copies > count:
        cure = "--max-length or a higher --min-support" if options.closed else "--closed or --max-length"
        yield f"{copies:,} of the {count:,} sets are near copies of one set. {cure} gives a more varied list."


def _short_list(outcome: Outcome, options: Options) -> Iterator[str]:
    for name in outcome.question.absent:
        yield f"The --containing item {name!r} is not in the log, so no set holds it. Check its spelling."
    count = len(outcome.sets)
    if not outcome.complete:
        found = (
            f"The first {outcome.proven:,} of these {count:,} sets are final"
            if outcome.proven
            else "No rank is final"
        )
        yield (
            f"The search stopped at --time-limit. {found}; the rest of the answer is not known. "
            "Allow more time, or ask for a smaller -k."
        )
    elif count < (options.k or 1):
        asked = {
            "--min-support": options.min_support != 1,
            "--min-periods": options.min_periods > 1,
            "--min-length": options.min_length > 1,
            "--max-length": options.max_length,
            "--closed": options.closed,
            "--containing": options.containing,
            "--min-ratio": options.min_ratio,
        }
        limits = ", ".join(flag for flag, is_set in asked.items() if is_set)
        found = (
            f"Only {count:,} of the {options.k:,} sets asked for with -k exist"
            if count
            else "No set qualifies"
        )
        reason = f" and meets {limits}. Relax that for more" if limits else ""
        yield f"{found}: no {'other ' * bool(count)}set earns more than 0{reason}."
