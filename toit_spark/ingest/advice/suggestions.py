"""Whole sets of options that may read a sample: as lines, as a matrix, or as baskets."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import dropwhile, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from toit_spark.ingest.advice import usual_names as usual
from toit_spark.ingest.advice.candidates import codes_of, item_of, keys_of, time_of
from toit_spark.ingest.advice.money_readings import MoneyColumns
from toit_spark.ingest.advice.samples import Profile, Sample, sample_of
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.convert import Converter
from toit_spark.ingest.formats.sampling import READ_FAULTS, ChunkSource
from toit_spark.ingest.formats.tables import table_chunks
from toit_spark.ingest.steps.filling import Turns
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.conventions import settle
from toit_spark.ingest.values.lists import look_like_baskets
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote

_MOST_READINGS = 4
_NO_MONEY: dict[str, Any] = {"utility": None, "quantity": None, "unit_profit": None, "count": False}
_YES, _NO = {"true", "yes", "y", "1", "1.0", "x"}, {"false", "no", "n", "0", "0.0", ""}


class Suggestion(NamedTuple):
    options: ReadOptions
    total: str  # on the sample
    lines: int
    condition: str  # what tells it from the others


def tried(sample: Sample, options: ReadOptions, condition: str = "") -> list[Suggestion]:
    """The options, if the reader's own steps read the sample with them. It already has the joined columns."""
    bare, survey, tally, settled = replace(options, join=(), since=None, until=None), Tally(), Tally(), {}
    with suppress(*READ_FAULTS):
        request, table = Request(bare), pa.table({c.name: c.cells for c in sample.columns})
        chunk = next(table_chunks(table, request)(request, tally))(tally, {})
        converter = Converter(request, ())
        converter.convert(chunk, survey, {}, Turns().next())
        with suppress(*READ_FAULTS):  # what a sample leaves open, the whole log may settle
            settled = settle(survey)
        lines = converter.convert(chunk, tally, settled, Turns().next())
        # A few bad lines, such as a totals row, are the data's fault and not the options'.
        is_read = tally.bad_lines <= max(0.05 * sample.size, sample.size > 3) and not tally.fatal
        if is_read and (lines or tally.filtered_lines):
            total = Decimal(sum(lines.utility.tolist())).scaleb(-lines.places) if lines else Decimal(0)
            return [Suggestion(options, f"{total:,.2f}".removesuffix(".00"), tally.lines, condition)]
    return []


def as_lines(sample: Sample, is_ordered: bool, by_values: bool) -> list[Suggestion]:
    """`by_values` allows a key and an item of which neither has a usual name."""
    given = sample.options
    item = sample.find(given.item or "item", bool(given.item)) or item_of(sample, by_values)
    lines = sample.as_lines(item) if item and item.is_list else sample
    keys, split = keys_of(lines, item) if (item := item and lines.find(item.name)) else ([], None)
    if not (item and keys):
        return []
    others = ("period", "label", "segment", "customer", "across")
    roles = {role: lines.find(getattr(given, role), True) for role in others}
    has_periods = roles["period"] or lines.find("period") or given.by == "all"
    roles["time"] = time_of(lines) if given.time or not has_periods else None
    names: dict[str, Any] = {"period": None} | {role: column.name for role, column in roles.items() if column}
    bare = replace(given, **_NO_MONEY, **names, item=item.name, split=split, transaction=keys[0])

    def checked(options: ReadOptions, condition: str) -> list[Suggestion]:
        return tried(sample, with_filling(options, lines) if is_ordered else options, condition)

    key = tuple(filter(None, map(lines.find, keys[0])))
    readings = islice(MoneyColumns(lines, key, item).readings(), _MOST_READINGS)
    found = [each for money, doubt in readings for each in checked(replace(bare, **money), doubt)]
    if not found and (split or lines is not sample) and not (given.utility or given.quantity):
        found = checked(replace(bare, count=True), "")  # one sum cannot be shared out among a list's items
    for best in found[:1]:
        for where, condition in islice(_undone(lines), 0 if given.where else 2):
            found += checked(replace(best.options, where=where), condition)
        for other in keys[1:2]:
            condition = f"If a transaction is the lines that share {' and '.join(map(quote, other))}"
            found += checked(replace(best.options, transaction=other), condition)
    return found


def with_filling(options: ReadOptions, sample: Sample) -> ReadOptions:
    """With --fill-down for the needed columns that only a transaction's first line has. Never for money."""
    roles = Request(options).roles
    key = tuple(filter(None, (sample.find(each.name) for each in roles.transaction)))
    if not key or any(each.joined_by for each in key):
        return options
    goes_on = np.append(False, np.diff(codes_of(key)) == 0)
    names = [found.name if (found := sample.find(name, True)) else name for name in options.fill_down]
    names += [each.name for each in key if each.heads_runs]
    money = {sample.find(each.name) for each in roles.money.fields()}
    for each in (sample.find(f.name) for f in (roles.time, roles.period, roles.segment, *roles.tested) if f):
        if each and each.is_filled[:-1][goes_on[1:]].any() and not each.is_filled[goes_on].any():
            names += [] if each in money or each.joined_by or "," in each.name else [each.name]
    return replace(options, fill_down=tuple(dict.fromkeys(names)))


def as_matrix(sample: Sample) -> list[Suggestion]:
    given, time, first = sample.options, time_of(sample), sample.columns[0]
    keys = [each for name in given.transaction if (each := sample.find(name, True))]
    keys = keys or sample.called(usual.KEYS, usual.BUYERS, ("index",))[:1]
    if not keys and first.name and first is not time and not _holds_cells(first):
        keys = [first]
    cells = [each for each in sample.columns if each not in (*keys, time) and each.name not in ("", "period")]
    values = [{*map(str.lower, each.texts)} for each in cells]
    # Nearly every item is missing from some basket. Most columns of a table of lines are always filled.
    if len(cells) < 2 or not all(map(_holds_cells, cells)) or np.mean([bool(v & _NO) for v in values]) < 0.6:
        return []
    options = replace(given, **_NO_MONEY, layout="matrix", item=None, time=time.name if time else given.time)
    is_marked = given.count or all(each <= _YES | _NO for each in values)
    return tried(sample, replace(options, transaction=tuple(each.name for each in keys), count=is_marked))


def as_baskets(source: ChunkSource, given: ReadOptions) -> list[Suggestion]:
    options = replace(given, **_NO_MONEY, transaction=(), item=None, time=None, period=None, segment=None)
    options = replace(options, layout="baskets", count=True)
    if not (rows := sample_of(source, Request(options), Tally())):
        return []
    cells = [c.cells.to_pylist() if c.is_list else [[text] for text in c.texts] for c in rows.columns]
    baskets = [[str(c or "").strip() for part in row for c in part or ()] for row in zip(*cells, strict=True)]
    are_baskets, has_header = look_like_baskets([*dropwhile(lambda basket: not any(basket), baskets)])
    has_header |= are_baskets and given.item in baskets[0]
    condition = "Once the header is deleted, as it would count as a basket" * has_header
    return tried(rows, options, condition) if are_baskets else []


def _undone(sample: Sample) -> Iterator[tuple[str, str]]:
    """Conditions that leave out voided or refunded lines, which a status or a flag marks."""
    for column in (each for each in sample.columns if 1 < each.kinds < 12):
        values, name = set(column.texts), column.term
        marks = {each for each in values if usual.rank(each, usual.UNDONE) and len(each.split()) < 3}
        if {*map(str.lower, values)} <= _YES | _NO:
            is_rare = 0 < 3 * sum(text.lower() == "true" for text in column.texts) <= sample.size
            marks = {v for v in values if v.lower() in _YES and (is_rare or column.called(usual.UNDONE))}
        if marks and not column.called(usual.ITEMS):
            listed = ", ".join("'{}'".format(each.replace("'", "''")) for each in sorted(marks))
            condition = f"{name} not in ({listed})" + f" or {name} is null" * ("" in values)
            yield condition, f"Without the lines whose {quote(column.name)} is {listed}"


def _holds_cells(column: Profile) -> bool:
    others = {column.texts[row].lower() for row in np.flatnonzero(~np.isfinite(column.numbers)).tolist()}
    return not column.is_list and others <= {"", "true", "false"}
