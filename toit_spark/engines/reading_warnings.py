"""Warnings, from a log's counts and its items' names, that it was read otherwise than it was meant."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.engines.protocol import Transactions
from toit_spark.engines.transactions.legend import Legend
from toit_spark.engines.transactions.totals import Sums
from toit_spark.ingest.arrays import mask, matches
from toit_spark.ingest.lines import Facts
from toit_spark.ingest.spellings import plain_forms
from toit_spark.ingest.values.lists import list_separator
from toit_spark.ingest.values.placeholders import are_placeholders
from toit_spark.options.declarations import Shape
from toit_spark.search.data.model import Ints
from toit_spark.text import counted, quote, some

_EXAMPLES = 5
_RECURRING_KEYS = 0.1  # of the transactions
_NEARLY_ALL = 0.9
_TOO_FEW = 3  # transactions, to say what nearly all of them are like
_NAMES_TO_JUDGE = 500


def log_warnings(log: Transactions, facts: Facts, shape: Shape) -> list[str]:
    legend, sums, item_names = log.legend, log.sums, log.legend.item_names
    is_one_a_basket = sums.transactions >= _NEARLY_ALL * legend.lines
    is_as_written = shape.layout == "lines" and not shape.split
    lists = [*_lists(item_names, is_one_a_basket)] if is_as_written else []
    return [
        *facts.warnings,
        *lists,
        *(_ungrouped(legend, sums, facts) if is_one_a_basket and is_as_written and not lists else ()),
        *_recurring_keys(sums),
        *_own_periods(legend, sums),
        *_idle_columns(sums, legend.item_groups),
        *_placeholders(item_names),
        *_look_alikes(item_names),
        *_equal_numbers(item_names),
    ]


def _idle_columns(sums: Sums, groups: Ints) -> Iterator[str]:
    """An empty column would switch its rule off."""
    if sums.guests >= _NEARLY_ALL * sums.transactions:
        yield (
            f"{sums.guests:,} of {counted(sums.transactions, 'transaction')} name no customer, so each "
            "counts as a customer of its own. Check the column of --customer."
        )
    if 1 < len(groups) == groups.max(initial=0) + 1:
        yield "No two items have the same value of --across, so it rules out no pair. Check its column."


def _lists(names: pa.Array, is_one_a_basket: bool) -> Iterator[str]:
    judged = names.take(np.arange(0, len(names), len(names) // _NAMES_TO_JUDGE + 1)).to_pylist()
    if separator := list_separator(judged, is_one_a_basket):
        example = next((name for name in judged if separator in name), judged[0])
        flag = shlex.quote(separator.replace("\n", r"\n"))
        yield (
            f"The items look like lists, such as {quote(example)}, and each was counted as one item. "
            f"--split {flag} splits them."
        )


def _ungrouped(legend: Legend, sums: Sums, facts: Facts) -> Iterator[str]:
    if sums.transactions >= _TOO_FEW and (keys := facts.other_keys()):
        flags = " or ".join(f"--transaction {shlex.quote(key)}" for key in keys[:2])
        yield (
            f"Nearly every transaction has one line ({legend.lines:,} lines in {sums.transactions:,}), so "
            f"hardly any items meet. {flags} would group them."
        )


def _own_periods(legend: Legend, sums: Sums) -> Iterator[str]:
    if sums.transactions >= _TOO_FEW and len(legend.period_names) >= _NEARLY_ALL * sums.transactions:
        yield (
            f"Nearly every transaction has a period to itself ({len(legend.period_names):,} periods for "
            f"{sums.transactions:,}), so a set is measured only against its own baskets. Take longer periods "
            "from --time COL and --by, or make the log one period with --by all."
        )


def _placeholders(names: pa.Array) -> Iterator[str]:
    if found := names.filter(pa.array(are_placeholders(names))).to_pylist():
        flags = " ".join(f"--exclude {shlex.quote(name)}" for name in found)
        yield (
            f"Among the items is what often stands for a missing value: {', '.join(found)}. It was counted "
            f"as a product. {flags} leaves its lines out."
        )


def _equal_numbers(names: pa.Array) -> Iterator[str]:
    padded = names.filter(pa.array(mask(pc.starts_with(names, "0")) | mask(pc.ends_with(names, "0"))))
    padded = padded.filter(
        pa.array(matches(padded, r"0[0-9]{1,24}(\.[0-9]{1,9})?|-?[0-9]{1,24}\.[0-9]{0,9}0"))
    )
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in padded.to_pylist():
        spellings[re.sub(r"(\.\d*[1-9])0+$|\.0+$", r"\1", f"{Decimal(name):f}")].append(name)
    if not spellings:
        return
    for name in names.filter(pc.is_in(names, pa.array([*spellings], names.type))).to_pylist():
        spellings[name].insert(0, name)
    if groups := [" / ".join(map(repr, each[:3])) for each in spellings.values() if len(each) > 1]:
        yield (
            f"The same number, spelled in two ways, counts as two items: {some(groups, _EXAMPLES)}. If they "
            "are one, fix the export, or --join a table that gives both one name and take that as --item."
        )


def _recurring_keys(sums: Sums) -> Iterator[str]:
    if sums.recurrences > _RECURRING_KEYS * sums.transactions:
        yield (
            f"{sums.recurrences:,} of {sums.transactions:,} transactions have a key that is also used in "
            "another period, so different receipts may be merged within a period too. The key probably needs "
            "another column, as in --transaction receipt,date,store."
        )


def _look_alikes(names: pa.Array) -> Iterator[str]:
    if pc.all(pc.ascii_is_decimal(names)).as_py():
        return
    kind = pc.dictionary_encode(plain_forms(names)).indices.to_numpy()
    shared = np.flatnonzero(np.bincount(kind) > 1)
    if len(shared):
        groups = [
            " / ".join(map(repr, names.filter(pa.array(kind == one)).to_pylist()[:3]))
            for one in shared[:_EXAMPLES]
        ]
        yield (
            "Item names that differ only in letter case, spacing or Unicode form count as different items: "
            f"{some(groups, _EXAMPLES, len(shared))}. "
            "--merge-names merges them."
        )
