"""The last step: each cell read as what its column stands for, and the good lines kept."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.arrays import Coded, Ints, Mask, coded, either, mask, paired, repeated
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.names import as_written, loose
from toit_spark.ingest.columns.roles import Roles
from toit_spark.ingest.formats.header import MOVED_COLUMNS
from toit_spark.ingest.lines import Lines, segment_period
from toit_spark.ingest.rows import Fault, Rows
from toit_spark.ingest.spellings import count_spellings, plain_forms
from toit_spark.ingest.steps.utility import Utility
from toit_spark.ingest.tally import Example, Tally
from toit_spark.ingest.values.dates import DAY
from toit_spark.ingest.values.names import Names, fold_key
from toit_spark.ingest.values.periods import ONLY_PERIOD, calendar_periods
from toit_spark.ingest.values.placeholders import are_placeholders
from toit_spark.ingest.values.times import Times
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote, shell_word

_KEYS_TO_COUNT = 2**11
_TOTAL_WORDS = (
    "total|totals|grand total|subtotal|sub total|sub-total|sum|"
    "summe|gesamt|gesamtsumme|gesamtergebnis|totaal|totale|total général|total general"
)
_TOTALS = [word + end for word in _TOTAL_WORDS.split("|") for end in ("", ":")]


class Conversion:
    def __init__(self, rows: Rows, roles: Roles, options: ReadOptions) -> None:
        self.rows, self.tally, self.roles, self.options = rows, rows.tally, roles, options
        self.faults: list[Fault] = []
        self.period = roles.period if roles.period in rows.columns else None
        if roles.period_is_optional:
            self.tally.period_column[self.period is not None] = rows.place(0).file
            if self.period and (match := rows.joined.get(self.period)):
                warning = (
                    "The periods were taken from the column 'period' of the look-up table {}. If that is "
                    "meant, say so with --period period; if not, pass --time COL or --by all."
                )
                self.tally.warn(warning, match.file)

    def lines(self, utility: Utility) -> Lines | None:
        roles = self.roles
        keys = [self._needed_names(each) for each in roles.transaction]
        item = self._needed_names(roles.item)
        self.faults += utility.faults
        period = self._needed_names(self.period) if self.period else None
        times = None
        if roles.time:
            times = self.rows.times(roles.time, None if self.period else self.options.by).within()
            self._need(roles.time, times.bad)
        segment = self._needed_names(roles.segment) if roles.segment else None
        self._refuse_non_lines(keys, item)
        rows = self._good_rows(item, times)
        self._warn_of_odd_names(item, keys, rows)
        size = self.rows.size if rows is None else len(rows)
        if not size or (money := utility.of(rows)) is None:
            return None

        def kept(array: pa.Array) -> pa.Array:
            return array if rows is None else array.take(rows)

        seconds = None if times is None else times.seconds if rows is None else times.seconds[rows]
        if period:
            periods = kept(period.as_text().to_arrow())
        elif seconds is not None:
            calendar = calendar_periods(seconds, self.options.by)
            self.tally.periods.update(calendar.values.to_pylist())
            periods = calendar.to_arrow()
        else:
            periods = repeated(ONLY_PERIOD, size)
        if segment:
            keys = [*keys, segment]  # two stores may use the same receipt numbers
            periods = _by_segment(kept(segment.array), periods, self.tally)
        items = kept(item.array)
        self.tally.lines += size
        if self.options.merge_names:
            self.tally.spellings.update(count_spellings(items))
        label, group = (each and kept(self._labels(each)) for each in roles.of_the_item)
        customer = roles.customer and kept(self._customers(roles.customer))
        transactions = kept(fold_key(keys).array)
        if seconds is not None:
            _note_largest_keys(transactions, seconds, self.tally)
        return Lines(transactions, items, periods, *money, label, group, customer)

    def _good_rows(self, item: Names, times: Times | None) -> Ints | None:
        """The rows to keep, or None for all. A line that is not wanted cannot be bad."""
        outside = times.outside(self.options) if times else None
        excluded = self._excluded(item, outside)
        unwanted = either(outside, excluded)
        bad = either(*(fault.rows for fault in (*self.rows.faults, *self.faults)))
        if bad is not None:
            bad = bad if unwanted is None else bad & ~unwanted
            self.tally.reject(np.flatnonzero(bad).tolist(), self._describe)
        if times:
            undated = either(outside, bad, times.bad)
            seconds = times.seconds if undated is None else times.seconds[~undated]
            self.tally.days.update(int(end(seconds)) // DAY for end in (np.min, np.max) if len(seconds))
        dropped = either(unwanted, bad)
        return np.flatnonzero(~dropped) if dropped is not None and dropped.any() else None

    def _excluded(self, item: Names, outside: Mask | None) -> Mask | None:
        if not self.options.exclude:
            return None
        text, unwanted = item.as_text(), pa.array([name.strip() for name in self.options.exclude])
        names, forms = text.values, unwanted
        if self.options.merge_names:
            names, forms = plain_forms(names), plain_forms(forms)
        rows = text.rows_where(mask(pc.is_in(names, forms)))
        if rows is not None:
            rows = rows if item.missing is None else rows & ~item.missing
            met = names.take(np.unique(text.codes[rows if outside is None else rows & ~outside]))
            self.tally.excluded.update(unwanted.filter(pc.is_in(forms, met)).to_pylist())
        return rows

    def _describe(self, row: int) -> Example:
        # What an earlier step found is the cause of whatever else is wrong with the line.
        earlier, own = (
            [explain(row) for faulty, explain in each if faulty[row]]
            for each in (self.rows.faults, self.faults)
        )
        place = self.rows.place(row)
        # The rows of a DataFrame have no numbers, so the key must lead to the line.
        key = "" if place.line else f" (beside {self.rows.cell(self.roles.transaction[0], row)})"
        return Example(place, "; ".join(dict.fromkeys(earlier or own)) + key)

    def _refuse_non_lines(self, keys: list[Names], item: Names) -> None:
        """A totals row or a second header mostly has some unreadable value, but not always."""
        key = self.roles.transaction[0]
        if (totals := _all_spell([(each, _TOTALS) for each in keys])) is not None:
            self.faults.append(Fault(totals, lambda row: f"{self.rows.cell(key, row)} marks a totals row"))
        names = [each.name for each in self.rows.columns]
        if (headers := _all_spell([(keys[0], names), (item, names)])) is not None:
            self.faults.append(Fault(headers, lambda row: "the header is repeated"))
            self._refuse_new_order(np.flatnonzero(headers))

    def _refuse_new_order(self, headers: Ints) -> None:
        """Skipping a header whose columns have moved would misread every line after it."""
        own = [each for each in self.rows.chunk.columns if each in self.rows.columns]
        for row in headers.tolist():
            if any(loose(self.rows.value(each, row)) != loose(each.name) for each in own):
                self.rows.stop(row, MOVED_COLUMNS)
                return

    def _warn_of_odd_names(self, item: Names, keys: list[Names], rows: Ints | None) -> None:
        # A till may end each receipt with its total, but a product may have that name too.
        for name in _kept_names(item, partial(_are_among, _TOTALS), rows):
            self.tally.warn(
                f"The item {quote(name)} was counted as a product. If its lines are sums, --exclude it."
            )
        for field, key in zip(self.roles.transaction, keys, strict=True):
            for name in _kept_names(key, are_placeholders, rows):
                condition = shell_word(f"{as_written(field.name)} != '{name}'")
                self.tally.warn(
                    f"The key {name} in column {quote(field.name)} often stands for a missing value, and its "
                    f"lines were counted as one transaction. --where {condition} leaves them out."
                )

    def _needed_names(self, field: Field) -> Names:
        names = self._names(field)
        self._need(field, names.missing)
        return names

    def _names(self, field: Field) -> Names:
        names = self.rows.names(field)
        if names.look_shortened():
            self.tally.warn(
                f"Column {quote(field.name)} holds codes in a form like 5.41234E+12. A spreadsheet has cut "
                "their digits, so different ones may count as one. Export the column as text."
            )
        return names

    def _labels(self, field: Field) -> pa.DictionaryArray:
        names = self.rows.names(field)
        text = names.as_text()
        values, codes = coded(text.values)  # a look-up gives one value for each key
        return pa.DictionaryArray.from_arrays(codes.take(text.codes), values, mask=names.missing, safe=False)

    def _customers(self, field: Field) -> pa.DictionaryArray:
        names = self._names(field)
        values, codes = names.as_text()
        if _kept_names(names, are_placeholders, None):  # the warning must not show a value
            self.tally.warn(
                f"Column {quote(field.name)} holds a word that often stands for a missing value, and it was "
                "counted as one customer. Only an empty cell makes a transaction a guest's."
            )
        codes = codes if names.missing is None else np.where(names.missing, np.int32(len(values)), codes)
        return Coded(pa.concat_arrays([values, pa.array([""], values.type)]), codes).to_arrow()

    def _need(self, field: Field, bad: Mask | None) -> None:
        if bad is not None:
            self.faults.append(Fault(bad, partial(self.rows.explain, field)))
            self.tally.gaps += 0 if field in self.rows.joined else int(np.count_nonzero(bad))


def _by_segment(segments: pa.Array, periods: pa.DictionaryArray, tally: Tally) -> pa.DictionaryArray:
    segments, periods, codes = paired(coded(segments), coded(periods))
    names = segments.cast(pa.string()).to_pylist()
    tally.segments.update(names)
    values = map(segment_period, names, periods.to_pylist())
    return Coded(pa.array(values, pa.string()), codes).to_arrow()


def _note_largest_keys(keys: pa.Array, seconds: Ints, tally: Tally) -> None:
    """Estimates their lines from evenly spaced ones, since counting all would slow down every run."""
    step = len(keys) // _KEYS_TO_COUNT + 1
    values, codes = coded(keys.take(np.arange(0, len(keys), step)))
    counts = np.bincount(codes)
    for code in filter(counts.__getitem__, np.argsort(-counts, kind="stable")[:3].tolist()):
        name, days = str(values[code].as_py()), seconds[::step][codes == code] // DAY
        tally.largest_keys[name] += int(counts[code]) * step
        tally.key_days |= {(name, int(days.min())), (name, int(days.max()))}


def _kept_names(names: Names, are_odd: Callable[[pa.Array], Mask], rows: Ints | None) -> list[str]:
    """The odd names that stand on some of these rows."""
    if not pa.types.is_dictionary(names.array.type) or not (odd := are_odd(names.array.dictionary)).any():
        return []
    values, codes = coded(names.array if rows is None else names.array.take(rows))
    return list(values.take(np.unique(codes[odd[codes]])).to_pylist())


def _are_among(words: list[str], names: pa.Array) -> Mask:
    return mask(pc.is_in(pc.ascii_lower(names), pc.ascii_lower(pa.array([word.strip() for word in words]))))


def _all_spell(tests: list[tuple[Names, list[str]]]) -> Mask | None:
    """The rows on which each column holds one of its words, in any letter case."""
    rows = None
    for names, words in tests:
        if not pa.types.is_dictionary(names.array.type):
            return None
        text = names.as_text()
        found = text.rows_where(_are_among(words, text.values))
        if found is None:
            return None
        rows = found if rows is None else rows & found
    return rows
