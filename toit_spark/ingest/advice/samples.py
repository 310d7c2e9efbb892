"""What the values of each column of a sample are like."""

from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cached_property
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.advice.usual_names import OF_A_LINE, OF_A_UNIT, PRICES, TIMES, rank
from toit_spark.ingest.arrays import Ints, blanks, coded, expanded, matches, plain, share
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.names import as_written, loosely_named, named, nearly_named
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.columns.roles import key_pairs
from toit_spark.ingest.formats.sampling import READ_FAULTS, SAMPLE_ROWS, ChunkSource, sampled_rows
from toit_spark.ingest.rows import Rows
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.values.dates import DAY
from toit_spark.options.declarations import Notation, ReadOptions

NEARLY_ALL = 0.95
_CELLS = Field("", "name")
_AMOUNT = r"(?:\D{0,6}[^\pL\d-]|[-\s]*)\d[\d\pZ.,'’e+-]*\D{0,6}|\pL{1,4}\d+[.,][\d.,]+"  # no code like T17


@dataclass(eq=False)
class Profile:
    """A column of a sample. Its cells are read as a run would read them."""

    name: str
    cells: pa.Array
    notation: Notation
    joined_by: str = ""  # the log's key column, if this one is a look-up table's

    def __post_init__(self) -> None:
        self._rows = Rows.of_column(_CELLS, expanded(self.cells), self.notation)
        self.is_list, self.term = pa.types.is_list(self.cells.type), as_written(self.name)
        self.is_price = bool(self.called(OF_A_UNIT, () if self.called(OF_A_LINE) else PRICES))  # by its name
        self.texts, self.numbers = [""] * len(self.cells), np.full(len(self.cells), np.nan)
        with suppress(*READ_FAULTS):
            self.texts = self._rows.names(_CELLS).texts()
        values, codes = coded(pa.array(self.texts, pa.string()))
        self.codes, self.kinds, self.is_filled = codes.astype(np.int64), len(values), ~blanks(values)[codes]
        # Whether each value is written once, above the empty cells of its other lines.
        has_gaps = self.is_filled[:1].any() and share(self.is_filled) <= 0.9
        self.heads_runs = bool(has_gaps and np.diff(self.codes[self.is_filled]).all())
        with suppress(*READ_FAULTS):
            if 2 * matches(values, _AMOUNT)[codes].sum() > self.is_filled.sum():
                self.numbers = self._rows.numbers(_CELLS).nearest
        self.holds_numbers = share(np.isfinite(self.numbers)) >= NEARLY_ALL  # a totals row may have none
        # Unlike a code or a count, money may have a fraction, or be written with cents or a sign.
        is_dressed = share(matches(values, r".*(?:[^-\d.]|\.\d\d).*")) > 0.5
        self.holds_fractions = self.holds_numbers and (is_dressed or bool(np.any(self.numbers % 1 > 0)))

    def called(self, *patterns: tuple[str, ...]) -> int:
        return rank(self.name, sum(patterns, ()))

    def is_steady(self, pairs: Ints, fewest: int = 4) -> bool:
        """Whether these pairs of rows have one value, far more often than by chance."""
        chance = float(np.sum((np.bincount(self.codes) / len(self.codes)) ** 2))
        return pairs.shape[1] >= fewest and share(np.not_equal(*self.codes[pairs])) <= 0.05 * (1 - chance)

    @cached_property
    def days(self) -> Ints | None:
        """From 1970, if the filled cells are times. Numbers need a name for it, or the form 20240131."""
        is_number = self.holds_numbers and not self.called(TIMES)
        with suppress(*READ_FAULTS):
            if self.is_filled.any() and (not is_number or 19900101 < np.nanmedian(self.numbers) < 21000101):
                seconds, bad = self._rows.times(_CELLS).within()
                return seconds // DAY if bad is None or share(~bad[self.is_filled]) > NEARLY_ALL else None
        return None


@dataclass(frozen=True)
class Sample:
    columns: list[Profile]
    is_whole: bool  # whether these are all of the log's rows
    options: ReadOptions  # that it was read with, and the keys that really join its look-up tables

    @property
    def size(self) -> int:
        return len(self.columns[0].cells)

    def find(self, name: str | None, or_nearly: bool = False) -> Profile | None:
        ways, names = (named, loosely_named, nearly_named)[: 2 + or_nearly], [c.name for c in self.columns]
        return next((self.columns[at] for way in ways if name for at in way(name, names)), None)

    def called(self, *patterns: tuple[str, ...]) -> list[Profile]:
        """The columns with one of these names, the likeliest first."""
        return sorted((c for c in self.columns if c.called(*patterns)), key=lambda c: -c.called(*patterns))

    def as_lines(self, item: Profile) -> "Sample":
        """A row for each element of the item's lists. Lists that do not pair up with them are left out."""
        parents = pc.list_parent_indices(item.cells)
        kept = [c for c in self.columns if not c.is_list or pc.list_parent_indices(c.cells).equals(parents)]
        columns = [replace(c, cells=c.cells.flatten() if c.is_list else c.cells.take(parents)) for c in kept]
        return replace(self, columns=columns) if len(parents) else self

    def joined(self, table: "Sample", file: str, key: str) -> "Sample | None":
        """The rows that have a match, with the table's columns. The values may show a better KEY."""

        def fit(pair: tuple[Profile, Profile]) -> tuple[bool, float]:
            """Small whole numbers match by chance, so the names count too."""
            matched = len(set(pair[0].texts) & set(pair[1].texts) - {""}) / pair[0].kinds
            return matched > 0.5, matched + SequenceMatcher(None, pair[0].name, pair[1].name).ratio()

        sides = [(self.find(ours.name), table.find(its.name)) for ours, its in key_pairs(key)]
        ours, its = max(sides, key=lambda pair: sum(map(bool, pair)))
        if not (ours and its):
            unique = [c for c in ([its] if its else table.columns) if c.kinds >= c.is_filled.sum()]
            ours, its = max(product([ours] if ours else self.columns, unique), key=fit, default=(None, None))
            if not (ours and its and fit((ours, its))[0]):
                return None
            key = ours.name if ours.name == its.name else f"{ours.name}={its.name}"
        rows = pc.index_in(pa.array(ours.texts), pa.array(its.texts))
        added = (each for each in table.columns if each is not its and not self.find(each.name))
        columns = self.columns + [replace(c, cells=c.cells.take(rows), joined_by=ours.name) for c in added]
        columns = [replace(each, cells=each.cells.filter(rows.is_valid())) for each in columns]
        options = replace(self.options, join=(*self.options.join, (file, key)))
        return Sample(columns, self.is_whole, options) if rows.null_count < len(rows) else None


def sample_of(source: ChunkSource, request: Request, tally: Tally, size: int = SAMPLE_ROWS) -> Sample | None:
    table, is_whole = sampled_rows(source, request, tally, size)
    columns = [Profile(name, plain(table[name]), request.options) for name in table.column_names]
    return Sample(columns, is_whole, request.options) if columns else None
