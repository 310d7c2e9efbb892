"""Warnings about an answer that is exact and may still mislead, each with the flag that helps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.engines.protocol import SearchSummary, Transactions
from toit_spark.engines.question import Question
from toit_spark.engines.transactions.totals import money
from toit_spark.options.declarations import Constraints, flag_of
from toit_spark.results.records import BUNDLE_LIFT, Segment
from toit_spark.search.data.item_sums import ItemTotals
from toit_spark.text import counted, joined, printable, quote, shell_word, some

_EXAMPLES = 5
_SMALL_PERIOD = 0.1  # of the median total
_NEAR_COPY = 0.75  # shared items over all items of the two sets
_FEW_CUSTOMERS = 5
_SETS_TO_JUDGE = 10  # by their lifts, or by an item that they share
_SHORT_LIST = 5  # fewer sets than this say nothing about the question

_RAISE_SUPPORT = "--min-support asks for sets that are bought repeatedly."
_ASK_FOR_CUSTOMERS = f"--min-customers {_FEW_CUSTOMERS} or more asks for sets that many people buy."
_ASK_FOR_DISJOINT = "--disjoint lists each item once."
_ASK_FOR_FEWER = "--closed or --max-length drops many."
_ASK_FOR_LIFT = "For items that belong together, try --min-lift 10 or --min-confidence 15%."


class Outcome(NamedTuple):
    """What mining a log has come to."""

    log: Transactions
    totals: ItemTotals
    question: Question
    search: SearchSummary
    figures: Segment


class Finding(NamedTuple):
    """Findings that have a cure in common become one warning, so that it is given once."""

    symptom: str
    cures: tuple[str, ...] = ()


Findings = dict[str, list[Finding]]  # by kind


def findings_of(
    outcome: Outcome, patterns: pa.Table, options: Constraints, may_drop_periods: bool
) -> Findings:
    """`may_drop_periods` tells whether adding --whole-periods could help."""
    rare = list(_rare_sets(patterns))
    kinds = {
        "engine": map(Finding, outcome.search.warnings),
        "small periods": _small_periods(outcome, may_drop_periods) if len(patterns) else (),
        "rare sets": rare,
        "few customers": _few_customers(patterns),
        "near copies": _near_copies(patterns, options),
        "one item": _item_everywhere(patterns, options, are_sets_rare=bool(rare)),
        "best sellers": () if rare else _best_sellers(outcome, patterns, options),
        "absent": map(Finding, _absent_items(outcome)),
        "stopped": map(Finding, _stopped(outcome, patterns)),
        "short" if len(patterns) else "empty": map(Finding, _short_list(outcome, patterns, options)),
    }
    return {kind: listed for kind, findings in kinds.items() if (listed := list(findings))}


def answer_warnings(by_segment: dict[str, Findings]) -> list[str]:
    """Each kind is told once, in the words of the first segment that has it. A whole log is named ""."""
    segments: dict[str, list[str]] = defaultdict(list)
    for name, kinds in by_segment.items():
        for kind in kinds:
            segments[kind].append(name)
    warnings: list[tuple[list[str], list[str]]] = []
    for kind, (first, *others) in segments.items():
        for symptom, cures in by_segment[first][kind]:
            where = f"Segment {quote(first)}: " if first else ""
            likewise = f" Likewise in {some(map(quote, others))}." if others else ""
            if not (warning := next((each for each in warnings if set(each[1]) & set(cures)), None)):
                warnings.append(warning := ([], []))
            warning[0].append(where + symptom + likewise)
            warning[1].extend(cures)
    return [" ".join([*symptoms, *dict.fromkeys(cures)]) for symptoms, cures in warnings]


def _support_cure(outcome: Outcome) -> list[str]:
    return [_RAISE_SUPPORT] if outcome.question.rules.min_support == 1 else []


def _small_periods(outcome: Outcome, may_drop_periods: bool) -> Iterator[Finding]:
    legend, totals = outcome.log.legend, outcome.question.rules.period_totals
    usual = int(np.sort(totals)[len(totals) // 2])
    small = np.flatnonzero((totals < _SMALL_PERIOD * usual) & (totals > 0))
    if len(small):
        named = (f"{legend.period_names[at]} ({money(int(totals[at]), legend.places):,f})" for at in small)
        cure = "--whole-periods drops a partial period, and " if may_drop_periods else ""
        yield Finding(
            f"Far smaller than the usual period ({money(usual, legend.places):,f}): "
            f"{some(named, _EXAMPLES)}. Sets sold only then get very high shares.",
            (f"{cure}--min-periods 2 drops the sets of a single period.", *_support_cure(outcome)),
        )


def _count_below(column: pa.ChunkedArray, limit: int) -> int:
    return int(pc.sum(pc.less(column, limit), min_count=0).as_py())


def _rare_sets(patterns: pa.Table) -> Iterator[Finding]:
    count, once = len(patterns), _count_below(patterns["support"], 2)
    if count >= _SHORT_LIST and 2 * once > count:
        cures = (_RAISE_SUPPORT, *([_ASK_FOR_CUSTOMERS] if "customers" in patterns.column_names else []))
        yield Finding(f"{once:,} of the {count:,} sets occur in one transaction only.", cures)


def _few_customers(patterns: pa.Table) -> Iterator[Finding]:
    few = _count_below(patterns["customers"], _FEW_CUSTOMERS) if "customers" in patterns.column_names else 0
    if 4 * few > len(patterns):
        sets = f"{few:,} of the {counted(len(patterns), 'set')}"
        yield Finding(f"Fewer than {_FEW_CUSTOMERS} customers bought {sets}.", (_ASK_FOR_CUSTOMERS,))


def _near_copies(patterns: pa.Table, options: Constraints) -> Iterator[Finding]:
    """Each set is compared with the first and the middle set of its own list."""
    lengths = pc.list_value_length(patterns["items"]).to_numpy()
    if (count := len(patterns)) < _SHORT_LIST or lengths.max() < 3:  # two pairs share at most half
        return
    starts = np.flatnonzero(patterns["rank"].to_numpy() == 1)
    sizes, copies = np.diff(starts, append=count), 0
    items = pc.list_flatten(patterns["items"]).dictionary_encode().combine_chunks()
    entries = np.repeat(np.repeat(starts, sizes), lengths) * len(items.dictionary) + items.indices.to_numpy()
    for models in (starts, starts + sizes // 2):  # a family of over half a list nearly always takes in one
        model = np.repeat(models, sizes)
        in_model = np.isin(entries, entries[np.repeat(model == np.arange(count), lengths)])
        shared = np.add.reduceat(in_model, np.cumsum(lengths) - lengths, dtype=np.int64)
        is_copy = shared >= _NEAR_COPY * (lengths + lengths[model] - shared)
        family = np.add.reduceat(is_copy, starts, dtype=np.int64)
        copies = max(copies, int(family[family > 1].sum()))
    if 2 * copies > count:
        of = "another set of their anchor" if "anchor" in patterns.column_names else "one set"
        fewer = "--max-length drops the long ones." if options.closed else _ASK_FOR_FEWER
        cures = (fewer,) if options.disjoint else (_ASK_FOR_DISJOINT, fewer)
        yield Finding(f"{copies:,} of the {count:,} sets are near copies of {of}.", cures)


def _item_everywhere(patterns: pa.Table, options: Constraints, are_sets_rare: bool) -> Iterator[Finding]:
    """Among anchors, it is the best sets that count: a long list of partners has room for every staple."""
    sets, which, cure = patterns["items"], "sets", _ASK_FOR_DISJOINT
    if "anchor" in patterns.column_names:
        sets, which = sets.filter(pc.equal(patterns["rank"], 1)), "anchors' best sets"
        cure = "A higher --min-lift keeps best sellers out." if options.asks_for_bundles else _ASK_FOR_LIFT
    items, asked_for = pc.list_flatten(sets), pa.array(options.containing, pa.string())
    counts = items.filter(pc.invert(pc.is_in(items, asked_for))).value_counts()
    if len(sets) < _SETS_TO_JUDGE or not len(counts):
        return
    item, count = counts[int(np.argmax(counts.field("counts")))].as_py().values()
    if 2 * count > len(sets):
        exclude = f"If that is a fee such as postage, --exclude {shell_word(printable(item))} leaves it out."
        cures = (cure,) if are_sets_rare else (exclude, cure)
        yield Finding(f"The item {quote(item)} is in {count:,} of the {len(sets):,} {which}.", cures)


def _best_sellers(outcome: Outcome, patterns: pa.Table, options: Constraints) -> Iterator[Finding]:
    """Not for a list of sets that occur once, whose lifts say nothing."""
    several, weak = len(patterns) - patterns["lift"].null_count, _count_below(patterns["lift"], BUNDLE_LIFT)
    if not options.asks_for_bundles and several >= _SETS_TO_JUDGE and 2 * weak > several:
        yield Finding(
            f"{weak:,} of the {several:,} sets of several items have a lift under {BUNDLE_LIFT}: they are "
            "mostly best sellers that share a basket by chance.",
            (_ASK_FOR_LIFT, *_support_cure(outcome)),
        )


def _absent_items(outcome: Outcome) -> Iterator[str]:
    for name in outcome.question.absent:
        yield f"The --containing item {name!r} is not in the log, so no set holds it. Check its spelling."


def _stopped(outcome: Outcome, patterns: pa.Table) -> Iterator[str]:
    if outcome.figures.complete:
        return
    found = f"The first {outcome.figures.proven:,} of these {len(patterns):,} sets are final"
    known = f"{found if outcome.figures.proven else 'No rank is final'}; the rest of the answer is not known"
    if "anchor" in patterns.column_names:
        anchors = counted(_count_below(patterns["rank"], 2), "anchor")
        known = f"It finished the lists of {anchors}; the others are missing"
    yield f"The search stopped at --time-limit. {known}. Allow more time, or ask for a smaller -k."


def _short_list(outcome: Outcome, patterns: pa.Table, options: Constraints) -> Iterator[str]:
    """Many of a shop's items are always too rare to have k sets, so among anchors only a majority is news."""
    count, k = len(patterns), options.k or 1
    if not outcome.figures.complete or outcome.question.absent:
        return
    lists, reason = _count_below(patterns["rank"], 2), _rules_unmet("other set", outcome, options)
    short = lists - (count - _count_below(patterns["rank"], k))
    if not count:
        yield f"No set qualifies: {_why_none(outcome, options)}."
    elif "anchor" in patterns.column_names and 2 * short > lists:
        yield f"{short:,} of the {lists:,} anchors have fewer sets than -k {k} asks for: {reason}."
    elif 2 * short > lists:
        yield f"Only {count:,} of the {k:,} sets asked for with -k exist: {reason}."


def _why_none(outcome: Outcome, options: Constraints) -> str:
    """The one rule that is enough to empty the answer, where the log's counts show one."""
    log, rules, totals = outcome.log, outcome.question.rules, outcome.totals
    if not log.sums.gains:
        return "no item earns more than 0 in any transaction"
    by_support = "--min-customers" if 1 < rules.min_customers == rules.min_support else "--min-support"
    for flag, asked, noun, in_log, by_item in (
        (by_support, rules.min_support, "transaction", log.sums.transactions, totals.support),
        ("--min-periods", rules.min_periods, "period", len(log.legend.period_names), totals.periods),
    ):
        verb = "needs at least" if flag == "--min-customers" else "asks for"
        asks = f"{flag} {verb} {counted(asked, noun)}"
        if asked > in_log:
            return f"{asks}, of only {in_log:,} in all. Lower it"
        if asked > (most := int(by_item.max(initial=0))) and not options.containing:
            return f"{asks}, and no item is in more than {most:,}. Lower it"
    return _rules_unmet("set", outcome, options)


def _rules_unmet(kind: str, outcome: Outcome, options: Constraints) -> str:
    rules = (each for each in fields(options) if each.name not in ("k", "period_total", "shelf", "each_item"))
    flags = [flag_of(each.name) for each in rules if getattr(options, each.name) != each.default]
    flags += ["--across"] * bool(len(outcome.question.rules.bundles.groups))
    if not flags:
        return f"no {kind} earns more than 0"
    unmet = f"no {kind} with a gain meets {joined(flags)}"
    if outcome.search.highest is None:
        return f"{unmet}. Relax that for more"
    lift, confidence = outcome.search.highest
    if not lift:
        return f"{unmet}. No pair of items is frequent enough to have a lift or a confidence"
    reached = [f"lift reaches {lift:,.2f}"] * (options.min_lift is not None)
    reached += [f"confidence reaches {confidence:.1%}"] * (options.min_confidence is not None)
    return f"{unmet}. Among the pairs that are frequent enough, {joined(reached)} at most"
