"""Dates and times of any type, as wall-clock seconds since 1970 in the run's time zone."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from toit_spark.ingest import arrays
from toit_spark.ingest.arrays import Coded, Ints, Mask, coded, expanded, filled, mask, matches
from toit_spark.ingest.values.conventions import DAY_FIRST, MONTH_FIRST, Detector
from toit_spark.ingest.values.dates import DAY, NO_TIME, TYPED, read_date, read_formatted, seconds_of
from toit_spark.ingest.values.periods import day_of, period_name
from toit_spark.ingest.values.zones import AMBIGUOUS, EARLIEST, LATEST, in_zone, offset_of
from toit_spark.options.declarations import DefaultZone, Window

_OFFSET = r"(?P<sign>[-+])(?P<zone_hours>[01]?\d)(?::?(?P<zone_minutes>[0-5]\d))?"
_CLOCK = (
    r"(?s)^(?P<date>.*?)(?:(?:T|,? +(?:at +)?)"
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" *(?i:(?P<half>[ap])\.?m\.?)? *"
    rf"(?:(?:Z|UTC|GMT)?{_OFFSET}(?: [A-Z]{{3,4}}| \([^()]*\))?|\(?(?P<zone>Z|UT|[A-Z]{{3,4}})\)?)?)?$"
)
_COMPACT = r"^(\d{8})[T ]?(\d\d)(\d\d)(\d\d)(Z|[-+][\d:]+)?$"
_ISO = r"\d{4}-\d\d-\d\d(?:[T ].*)?"
# As date(1) and Java print it: Mon Jan 15 10:30:00 PST 2024.
_YEAR_LAST = r"^(\w{3} \w{3} +\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$"
_ZONE_NAME = r"(?s)^(?P<before>.*[^A-Za-z])(?P<zone>[A-Z]{2,3}T|UTC|ME?S?[KZ]|WI(?:B|TA))(?P<after>\b.*)$"
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

# Less than a thousandfold apart, so no count fits two units.
_FIRST, _END = seconds_of(datetime(1990, 1, 1)), seconds_of(datetime(2101, 1, 1))
_COUNT = r"(?:[1-9][0-9]{8,17}|[1-4][0-9]{18})(?:\.[0-9]*)?"
_DATE_AND_HOUR = r"(?:199[0-9]|20[0-9]{2})(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])(?:[01][0-9]|2[0-3])"


class Times(NamedTuple):
    seconds: Ints
    bad: Mask | None

    def within(self, first: int = EARLIEST, last: int = LATEST) -> "Times":
        if self.seconds.min() >= first and self.seconds.max() <= last:
            return self
        return Times(self.seconds, (self.seconds < first) | (self.seconds > last))

    def outside(self, window: Window) -> Mask | None:
        """A time that cannot be read is not outside."""
        early = None if window.since is None else self.seconds < seconds_of(window.since)
        late = None if window.until is None else self.seconds >= seconds_of(window.until)
        outside = arrays.either(early, late)
        return outside if outside is None or self.bad is None else outside & ~self.bad


class _Clocks(NamedTuple):
    written: Ints  # what the clock showed
    east: Ints  # its offset from UTC
    zoned: Mask  # whether it has one


def read_times(
    array: pa.Array, zone: str, date_format: str | None, detector: Detector, by: str | None = None
) -> Times:
    """`by` is the calendar period that the times decide, if they do."""
    kind = arrays.value_type(array)
    watched = isinstance(zone, DefaultZone) and by not in (None, "all")
    seconds = None
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        seconds = _typed_seconds(array := expanded(array), zone)
        if watched and (own := getattr(kind, "tz", None)) not in (None, "UTC", "Etc/UTC", "+00:00"):
            with suppress(ZoneInfoNotFoundError, ValueError):  # only the warning needs the column's own zone
                _warn_of_zone(_typed_seconds(array, str(own)), seconds, None, by, detector)
    elif pa.types.is_integer(array.type) and date_format is None and (array[0].as_py() or 0) > 10**8:
        instants = _counted_instants(array, detector)
        seconds = in_zone(instants, zone) if instants.min() > NO_TIME else None
    if seconds is None:
        values, codes = coded(array)
        if pa.types.is_floating(kind):  # 20170105.0 would print with an exponent
            texts = [
                None if x is None else f"{x:.15g}" if x < 1e15 else f"{x:.0f}" for x in values.to_pylist()
            ]
            values = pa.array(texts, pa.string())
        column = Coded(values.cast(pa.string()), codes)
        seconds, written = _text_seconds(column, zone, date_format, detector, watched)
        _warn_of_zone(written, seconds, codes, by, detector)
        seconds = seconds.take(codes)
    # 0001-01-01 and 9999-12-31 stand for "always". They can be compared, but are no time of sale.
    return Times(seconds, None).within(EARLIEST - 3 * DAY, LATEST + 3 * DAY)


def timestamp_text(values: pa.Array, zone: str) -> pa.Array:
    """Timestamps as names that do not depend on their unit; midnight is its date alone."""
    micros = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.int64())
    local = _typed_seconds(values, zone) * 10**6 + filled(micros, 0) % 10**6
    text = pa.array(local, pa.timestamp("us"), mask=mask(values.is_null())).cast(pa.string())
    return pc.replace_substring_regex(text, r"( 00:00:00)?\.0+$", "")


def _typed_seconds(array: pa.Array, zone: str) -> Ints:
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("s"), safe=False)
    seconds: Ints = filled(array.view(pa.int64()), 0) // TICKS[array.type.unit]
    if array.null_count:
        seconds[mask(array.is_null())] = NO_TIME
    return in_zone(seconds, zone) if array.type.tz else seconds


def _warn_of_zone(
    written: Ints | None, placed: Ints, used: NDArray[np.int32] | None, by: str | None, detector: Detector
) -> None:
    if written is None or by is None:
        return
    own, other = written // DAY, placed // DAY
    in_calendar = (np.minimum(written, placed) >= EARLIEST) & (np.maximum(written, placed) <= LATEST)
    moved = (own != other) & in_calendar
    if used is not None and moved.any():
        moved &= np.bincount(used, minlength=len(moved)) > 0
    # An offset moves a time by one day at most, so the earlier day tells which midnight was crossed.
    eves = pa.array(np.minimum(own, other)[moved]).unique().to_pylist()
    if any(period_name(day_of(eve), by) != period_name(day_of(eve + 1), by) for eve in eves):
        detector.note(
            f"has times with an offset or a zone that fall into another {by} in UTC than their own date. "
            "Name the shop's zone, as in --timezone America/Los_Angeles, or confirm --timezone UTC."
        )


def _text_seconds(
    column: Coded, zone: str, date_format: str | None, detector: Detector, watched: bool
) -> tuple[Ints, Ints | None]:
    """The times in the zone and, if they are watched and may differ, on the days that were written."""
    text = column.values
    for iso in () if date_format else (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            text[:8].cast(iso)  # fails sooner than the whole column would
            seconds = _typed_seconds(text.cast(iso), zone)
            if not (watched and iso.tz) or pc.all(pc.ends_with(text, "Z")).as_py():
                return seconds, None
            days = pc.binary_slice(text.view(pa.binary()), 0, 10).view(pa.string()).cast(pa.date32())
            return seconds, _typed_seconds(days, zone)
    text = pc.utf8_trim_whitespace(text.fill_null(""))
    if date_format and re.search("%[HIMSTXcs]", date_format):
        written, east, zoned = _formatted_clocks(text, column, zone, date_format, detector)
    else:
        written, east, zoned = _free_clocks(text, column, zone, date_format, detector)
    is_iso = (written < EARLIEST) & matches(text, _ISO) if date_format else None
    if is_iso is not None and is_iso.any():  # an ISO date is read even if the format does not fit it
        clocks = _free_clocks(pc.if_else(is_iso, text, ""), column, zone, None, detector)
        written[is_iso], east[is_iso], zoned[is_iso] = (each[is_iso] for each in clocks)
    seconds = written - east
    seconds[zoned] = in_zone(seconds[zoned], zone)
    if date_format and (typed := mask(pc.starts_with(text, TYPED))).any():
        seconds[typed] = _typed_seconds(
            pc.utf8_ltrim(text.filter(pa.array(typed)), TYPED).cast(pa.timestamp("s")), zone
        )
    return seconds, written if watched and east.any() else None


def _formatted_clocks(text: pa.Array, column: Coded, zone: str, form: str, detector: Detector) -> _Clocks:
    if "%Z" in form and "%z" not in form:  # strptime knows few names, and applies none
        nameless = pc.replace_substring_regex(text, _ZONE_NAME, r"\1UTC\3")
        written, zoned = _formatted_seconds(nameless, form)
        names = pc.struct_field(pc.extract_regex(text, _ZONE_NAME), "zone").fill_null("")
        return _Clocks(written, _named_offsets(names, written, column, zone, detector), zoned)
    seconds, zoned = _formatted_seconds(text, form)
    east = np.zeros(len(text), np.int64)
    if "%z" in form:
        east = _offsets(pc.extract_regex(text, rf"(?s)^(?:.*\d:?\d\d[ A-Z]*{_OFFSET}(?:\s|$))?"))
    return _Clocks(seconds + east, east, zoned)


def _formatted_seconds(text: pa.Array, date_format: str) -> tuple[Ints, Mask]:
    seconds, again = np.full(len(text), NO_TIME), np.ones(len(text), bool)
    if "%Y" in date_format and not re.search("%[^YmdHMS]", date_format):
        stamps = pc.strptime(text, date_format, "s", error_is_null=True)
        seconds = _typed_seconds(stamps, "UTC")
        # Arrow rolls 30 February into March and takes "17" for a year, so those results are checked.
        again = (filled(pc.day(stamps), 0) <= 3) | (filled(pc.year(stamps), 0) < 1000)
    doubted = text.filter(pa.array(again)).to_pylist()
    seconds[again] = [read_formatted(value, date_format) for value in doubted]
    return seconds, np.full(len(text), bool(re.search("%[zs]|Z|UTC|GMT", date_format)))


def _free_clocks(
    text: pa.Array, column: Coded, zone: str, date_format: str | None, detector: Detector
) -> _Clocks:
    """Split the clock from the date, since a log has few distinct dates and Python can read each."""
    instants = np.full(len(text), NO_TIME) if date_format else _counted_instants(text, detector)
    if (counted := instants != NO_TIME).any():
        text = pc.if_else(counted, "", text)
    if not mask(pc.string_is_ascii(text)).all():
        text = pc.replace_substring_regex(arrays.narrowed(text), r"\p{Zs}", " ")
    if not date_format:
        text = pc.replace_substring_regex(text, _YEAR_LAST, r"\1 \3 \2")
    text = pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5")
    parts = pc.extract_regex(text, _CLOCK)
    dates, codes = coded(parts.field("date"))
    if date_format:
        midnights = np.array([read_formatted(day, date_format) for day in dates.to_pylist()], np.int64)[codes]
    else:
        midnights = _midnights(Coded(dates, codes), column, detector)
    hour, minute, second = (_number(parts, name) for name in ("hour", "minute", "second"))
    twelve, afternoon = _present(parts.field("half")), matches(parts.field("half"), "[pP]")
    valid = (hour <= np.where(twelve, 12, 23)) & (minute < 60) & (second <= 60)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    written = np.where(valid, midnights + hour * 3600 + minute * 60 + np.minimum(second, 59), NO_TIME)
    written[counted] = instants[counted]
    east = _offsets(parts) + _named_offsets(parts.field("zone"), written, column, zone, detector)
    return _Clocks(written, east, counted | _present(parts.field("sign")) | _present(parts.field("zone")))


def _number(parts: pa.StructArray, name: str) -> Ints:
    return filled(pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()), 0)


def _present(text: pa.Array) -> Mask:
    return filled(pc.binary_length(text), 0) > 0


def _offsets(parts: pa.StructArray) -> Ints:
    if not _present(parts.field("sign")).any():
        return np.zeros(len(parts), np.int64)
    size = _number(parts, "zone_hours") * 3600 + _number(parts, "zone_minutes") * 60
    return np.where(mask(pc.equal(parts.field("sign"), "-")), -size, size)


def _named_offsets(names: pa.Array, written: Ints, column: Coded, zone: str, detector: Detector) -> Ints:
    """The offsets that abbreviations stand for. An unknown one takes its time out of the calendar."""
    east = np.zeros(len(written), np.int64)
    rows = _present(names) & (written >= EARLIEST)
    distinct, codes = coded(names.filter(pa.array(rows)))
    pairs, inverse = np.unique(written[rows] // DAY * len(distinct) + codes, return_inverse=True)
    words = distinct.to_pylist()
    found = [offset_of(words[pair % len(words)], pair // len(words), zone) for pair in pairs.tolist()]
    east[rows] = np.array([-NO_TIME if each is None else each for each in found], np.int64)[inverse]
    for name in sorted(AMBIGUOUS.keys() & set(words)):
        # Were these bad lines, skipping them would drop every winter.
        detector.refuse(
            column,
            (east == -NO_TIME) & mask(pc.equal(names, name)),
            f"is ambiguous: several zones are called {name}.\n"
            f"Give --timezone one that uses this name, such as {AMBIGUOUS[name]}.",
        )
    return east


def _midnights(dates: Coded, column: Coded, detector: Detector) -> Ints:
    readings = [read_date(value) for value in dates.values.to_pylist()]
    for caveat in {reading.caveat for reading in readings} - {""}:
        detector.note(caveat)
    day_first = np.array([reading.day_first for reading in readings], np.int64)[dates.codes]
    month_first = np.array([reading.month_first for reading in readings], np.int64)[dates.codes]
    fits = {DAY_FIRST: day_first != NO_TIME, MONTH_FIRST: month_first != NO_TIME}
    order = detector.choose(column, fits, fits[DAY_FIRST] & fits[MONTH_FIRST] & (day_first != month_first))
    return day_first if order == DAY_FIRST else month_first


def _counted_instants(values: pa.Array, detector: Detector) -> Ints:
    """Seconds since 1970 for the integers or texts that count TICKS since then, and NO_TIME for others."""
    if pa.types.is_integer(values.type):
        counts = filled(values.cast(pa.int64(), safe=False), 0)
    else:
        counts, fitting = np.zeros(len(values), np.int64), matches(values, _COUNT)
        whole = pc.replace_substring_regex(values.filter(pa.array(fitting)), r"\..*", "")
        counts[fitting] = whole.cast(pa.int64())
    seconds = np.full(len(values), NO_TIME)
    for ticks in TICKS.values():
        rows = (counts >= _FIRST * ticks) & (counts < _END * ticks)
        seconds[rows] = counts[rows] // ticks
    first = pa.array(counts[seconds != NO_TIME][:256]).cast(pa.string())
    if len(first) and matches(first, _DATE_AND_HOUR).all():
        detector.note(
            "was read as seconds since 1970. If it holds dates with an hour, pass --date-format %Y%m%d%H."
        )
    return seconds
