"""What reading notes beside the lines. Tallies are small, picklable and add up in any order."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

EXAMPLES = 5


class Place(NamedTuple):
    file: str
    line: int  # from 1, within the split; 0 if unknown
    unit: str = "line"
    split: int = 0  # the byte at which a part of a file that is read by itself starts


class Example(NamedTuple):
    place: Place
    text: str


class Topic(NamedTuple):
    """Something that a file does not declare, and that all of its values decide together."""

    flag: str  # the option that would declare it
    column: str
    dialect: str  # files of one dialect probably come from one program
    file: str


@dataclass
class Tally:
    lines: int = 0
    blank_rows: int = 0
    bad_lines: int = 0
    gaps: int = 0  # needed keys, names and times that the log's own columns lack
    filtered_lines: int = 0  # by --where, within the window
    unknown_lines: int = 0  # those of them for which it was unknown
    unread_lines: int = 0  # those of them that were dropped without being read
    ambiguous_columns: int = 0  # of chunks, with a value that two conventions may read differently
    unknown_columns: set[str] = field(default_factory=set)
    filtered_values: Counter[tuple[str, str]] = field(default_factory=Counter)  # a column, and a common value
    spellings: Counter[str] = field(default_factory=Counter)  # the lines of each item, for --merge-names
    examples: list[Example] = field(default_factory=list)
    fault: str | None = None  # stops the run, whatever the options
    fatal: list[Example] = field(default_factory=list)  # likewise, for faults that have a place
    notes: set[tuple[str, str]] = field(default_factory=set)  # (warning with "{}" for files, a file)
    days: set[int] = field(default_factory=set)  # the first and last, counted from 1970
    largest_keys: Counter[str] = field(default_factory=Counter)  # of each chunk, with about their lines
    key_days: set[tuple[str, int]] = field(default_factory=set)  # their first and last
    fingerprints: set[tuple[bytes, str]] = field(default_factory=set)  # of a file's first lines, and its name
    unnamed_columns: set[int] = field(default_factory=set)  # of each file whose header looks like a sale
    lacking: set[str] = field(default_factory=set)  # the errors for JSON keys that may yet come
    periods: set[str] = field(default_factory=set)
    segments: set[str] = field(default_factory=set)
    excluded: set[str] = field(default_factory=set)
    joins: set[tuple[str, bool]] = field(default_factory=set)  # a look-up table, and if a chunk matched it
    currencies: set[str] = field(default_factory=set)
    labels: dict[str, str] = field(default_factory=dict)
    period_column: dict[bool, str] = field(default_factory=dict)  # a file that has one, a file that has none
    split_lines: Counter[tuple[str, int]] = field(default_factory=Counter)
    open_quotes: set[str] = field(default_factory=set)  # files, or splits of them, that end inside quotes
    # For --fill-down on Spark: by a file's number and a split of it, its name and the split's last row.
    last_rows: dict[tuple[tuple[int, ...], int], tuple[str, Any]] = field(default_factory=dict)
    evidence: dict[tuple[Topic, str], Example] = field(default_factory=dict)
    ambiguities: dict[Topic, Example] = field(default_factory=dict)
    assumed: set[tuple[Topic, str]] = field(default_factory=set)

    def warn(self, warning: str, file: str = "") -> None:
        """`{}` stands for the files that have given this warning."""
        self.notes.add((warning, file))

    def fingerprint(self, content: object, file: str) -> None:
        """Files with the same content are warned of as copies."""
        self.fingerprints.add((hashlib.sha256(repr(content).encode()).digest()[:16], file))

    def stop(self, place: Place, complaint: str) -> None:
        self.fatal.append(Example(place, complaint))

    def stop_inside_quotes(self, place: Place, complaint: str) -> None:
        self.stop(place, complaint)
        self.open_quotes.add(place.file)

    def reject(self, rows: Sequence[int], describe: Callable[[int], Example]) -> None:
        """Count bad lines, and describe the first of them."""
        self.bad_lines += len(rows)
        self.examples = sorted([*self.examples, *map(describe, rows[:EXAMPLES])], key=_order)[:EXAMPLES]

    def add(self, other: "Tally") -> None:
        for name, value in vars(other).items():
            if isinstance(value, int):
                setattr(self, name, getattr(self, name) + value)
            elif isinstance(value, set | Counter):
                getattr(self, name).update(value)
        self.examples = sorted(self.examples + other.examples, key=_order)[:EXAMPLES]
        self.fault = self.fault or other.fault
        self.fatal = sorted(self.fatal + other.fatal, key=_order)[:1]
        self.days = {min(self.days), max(self.days)} if self.days else self.days
        self.labels |= other.labels
        self.last_rows |= other.last_rows
        self.period_column = other.period_column | self.period_column
        for key, example in other.evidence.items():
            self.evidence[key] = min(self.evidence.get(key, example), example, key=_order)
        for topic, example in other.ambiguities.items():
            self.ambiguities[topic] = min(self.ambiguities.get(topic, example), example, key=_order)

    def tell(self, example: Example) -> str:
        """The example with its place, the line counted from the start of the file."""
        file, line, unit, split = example.place
        before = sum(n for (name, start), n in self.split_lines.items() if name == file and start < split)
        return f"{file}, {unit} {line + before}: {example.text}" if line else f"{file}: {example.text}"


def total(tallies: Iterable[Tally]) -> Tally:
    whole = Tally()
    for tally in tallies:
        whole.add(tally)
    return whole


def _order(example: Example) -> tuple[str, int, int]:
    return example.place.file, example.place.split, example.place.line
