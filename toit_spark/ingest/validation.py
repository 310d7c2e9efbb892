"""What the whole log's tally comes to: an error, or the facts and the warnings."""

import shlex
from collections import defaultdict
from collections.abc import Collection, Iterator

from toit_spark.errors import DataError
from toit_spark.ingest.columns.names import as_written, loose
from toit_spark.ingest.formats.text.encoding import assumed_note
from toit_spark.ingest.lines import Facts, segment_period
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.conventions import ENCODING, settle
from toit_spark.ingest.values.names import KEY_SEPARATOR
from toit_spark.ingest.values.periods import cut_periods, day_of, window_last_day, window_text
from toit_spark.ingest.values.placeholders import PLACEHOLDERS
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import counted, quote, some

FIX_OR_SKIP = "Fix the data, or leave such lines out with --skip-bad-lines."
_COMMONEST = 8


def conclude(tally: Tally, options: ReadOptions, name: str) -> Facts:
    if tally.lacking and not tally.lines and not tally.fault:
        raise DataError(min(tally.lacking))
    raise_faults(tally, options)
    if len(tally.period_column) > 1:
        raise DataError(
            f"{tally.period_column[True]} has a column 'period', but {tally.period_column[False]} has none.\n"
            "Give every file one, or take the periods from --time COL."
        )
    if not tally.lines:
        raise DataError(_why_empty(tally, options, name))
    warnings = [*_notes(tally), *_copies(tally), *_catch_all_key(tally)]
    if tally.bad_lines:
        warnings.append(bad_lines_report(tally, "Skipped {}"))
    if tally.unknown_lines:
        warnings.append(_unknown_report(tally))
    key = options.transaction or ["transaction"]
    if tally.bad_lines and {*map(loose, options.fill_down)} & {*map(loose, key)}:
        warnings.append(
            "--fill-down fills the key. If a skipped row that could not be parsed began a transaction, "
            "its other lines have joined the one above."
        )
    if len(tally.currencies) > 1:
        signs = some(map(quote, sorted(tally.currencies)), 6)
        warnings.append(f"The amounts carry different currency signs ({signs}) and were added as they stand.")
    warnings += [
        f"--join {file}: no line has a match in it. Keys must match exactly: 007 is not 7, nor is 7.0."
        for file, _ in sorted(tally.joins)
        if (file, True) not in tally.joins
    ]
    for item in dict.fromkeys(item.strip() for item in options.exclude):
        if item not in tally.excluded:
            warnings.append(
                f"--exclude {quote(item)}: this item is not in the log. Names must match exactly."
            )
    cut: Collection[str] = _cut(tally, options, warnings)
    if tally.segments:
        cut = frozenset(segment_period(segment, period) for segment in tally.segments for period in cut)
    first_day, last_day = (day_of(end(tally.days)) if tally.days else None for end in (min, max))
    if last_day and options.until and last_day < window_last_day(options.until):
        warnings.append(
            f"The newest data is from {last_day}, older than the window's end "
            f"({window_last_day(options.until)}). Has all input arrived? If so, move --as-of or --until."
        )
    return Facts(
        tally.bad_lines, cut, tally.labels, tuple(warnings), tally.filtered_lines, first_day, last_day
    )


def raise_fatal(tally: Tally) -> None:
    if tally.fault or tally.fatal:
        raise DataError(tally.fault or tally.tell(tally.fatal[0]))


def raise_faults(tally: Tally, options: ReadOptions) -> None:
    raise_fatal(tally)
    for topic, choice in settle(tally).items():
        if topic.flag == ENCODING and choice != "utf-8":
            tally.warn(assumed_note(choice), topic.file)
    if tally.bad_lines and not options.skip_bad_lines:
        report = bad_lines_report(tally, "Found {}")
        # A guess about the file may be what made its lines bad.
        guesses = [note for note in _notes(tally) if ENCODING in note]
        raise DataError("\n".join([report, *guesses, FIX_OR_SKIP]))


def bad_lines_report(tally: Tally, heading: str) -> str:
    first = ", the first of them" if tally.bad_lines > len(tally.examples) else ""
    examples = [f"  {tally.tell(example)}" for example in tally.examples]
    return "\n".join([f"{heading.replace('{}', counted(tally.bad_lines, 'bad line'), 1)}{first}:", *examples])


def _notes(tally: Tally) -> list[str]:
    files: dict[str, list[str]] = defaultdict(list)
    for note, file in sorted(tally.notes):
        files[note] += [file] if file else []
    return [note.replace("{}", some(names), 1) if names else note for note, names in files.items()]


def _copies(tally: Tally) -> Iterator[str]:
    files: dict[bytes, list[str]] = defaultdict(list)
    for fingerprint, file in sorted(tally.fingerprints, key=lambda pair: pair[1]):
        files[fingerprint].append(file)
    if groups := [" and ".join(names[:4]) for names in files.values() if len(names) > 1]:
        yield (
            f"These files seem to hold the same lines, whose money then counts twice: {'; '.join(groups[:5])}"
            f"{'; and more' * (len(groups) > 5)}. If one is a copy, leave it out."
        )


def _catch_all_key(tally: Tally) -> Iterator[str]:
    """Such as the 0 or GUEST that an export gives to every line without an order."""
    (key, lines), (_, next_most) = [*tally.largest_keys.most_common(2), ("", 0), ("", 0)][:2]
    days = [day for name, day in tally.key_days if name == key]
    if next_most and lines >= max(4 * next_most, 8) and max(days) - min(days) > 1 and key not in PLACEHOLDERS:
        yield (
            f"The key {quote(key.replace(KEY_SEPARATOR, ','))} has far more lines than any other, from "
            f"{day_of(min(days))} to {day_of(max(days))}. If it stands for a missing key, its lines are no "
            "basket: leave them out with --where, or add the date to --transaction."
        )


def _why_empty(tally: Tally, options: ReadOptions, name: str) -> str:
    if tally.bad_lines:
        return bad_lines_report(tally, f"{name} has no lines left after skipping {{}}")
    if tally.excluded:
        return f"{name} has no lines left after --exclude."
    if tally.filtered_lines:
        return _why_filtered(tally, name)
    if options.since or options.until:
        return (
            f"{name} has no lines in the window ({window_text(options)}).\n"
            "Check that the input has arrived, and --since, --until, --as-of or --last."
        )
    return f"{name} is empty: it has no lines. Check that the input has arrived."


def _why_filtered(tally: Tally, name: str) -> str:
    values: dict[str, list[str]] = defaultdict(list)
    for (column, value), _ in sorted(tally.filtered_values.items(), key=lambda pair: (-pair[1], pair[0])):
        values[column].append(quote(value) if value else "(empty)")
    count = counted(tally.filtered_lines, "line")
    lines = [f"{name} has no lines left: --where is true for none of its {count}."]
    lines += [
        f"The most common values of column {quote(column)} are: {', '.join(values[column][:_COMMONEST])}."
        for column in sorted(values)
    ]
    return "\n".join([*lines, *([_unknown_report(tally)] if tally.unknown_lines else [])])


def _unknown_report(tally: Tally) -> str:
    columns = sorted(tally.unknown_columns)
    name = as_written(columns[0])
    return (
        f"--where dropped {counted(tally.unknown_lines, 'line')} for which it is neither true nor false, "
        f"as column {' or '.join(map(quote, columns))} is empty. If only a transaction's first line has the "
        f"value, add --fill-down {shlex.quote(','.join(columns))}. To keep such lines, add: or {name} is null"
    )


def _cut(tally: Tally, options: ReadOptions, warnings: list[str]) -> tuple[str, ...]:
    """The periods to drop for --whole-periods. Without it, those that the window cuts get a warning."""
    if not tally.periods:
        return ()
    ends = cut_periods(options, day_of(min(tally.days)), day_of(max(tally.days)))
    cut = {period: cause for period, cause in ends.items() if period in tally.periods}
    if not options.whole_periods:
        warnings += [
            f"The window cuts period {period} short, which inflates its ratios. --whole-periods drops it."
            for period, cause in cut.items()
            if cause == "the window"
        ]
        return ()
    described = [f"{period}, cut short by {cause}" for period, cause in cut.items()]
    if tally.periods <= set(cut):
        raise DataError(
            f"--whole-periods leaves no lines: it drops {' and '.join(described)}.\n"
            "Use a finer --by or a wider window, or leave --whole-periods out."
        )
    warnings += [f"--whole-periods dropped period {text}." for text in described]
    return tuple(cut)
