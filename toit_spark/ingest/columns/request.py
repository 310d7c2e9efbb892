"""Which columns the options ask for, and where a file has them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from toit_spark.errors import DataError, OptionError
from toit_spark.ingest.arrays import repeated
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.names import fold, loose, loosely_named, named
from toit_spark.ingest.columns.roles import QUOTING, Roles, key_pairs
from toit_spark.ingest.values.periods import loose_window
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote, some

Partition = Mapping[str, str | None]

# The columns that lines have when a layout makes them of a row's cells. A row's number stands in for its key.
MADE = {"lines": (), "baskets": ("item",), "matrix": ("item", "utility")}
ROW_KEY = "transaction"

LACKS = " has no column "
NAME_THEM = "Name the columns with --transaction, --item and --utility (or --quantity, or --count)."


class MissingKey(DataError):
    """A look-up table lacks the column that it is to be joined by."""


class Offer(NamedTuple):
    """What a look-up table adds to the log."""

    file: str
    key: Field  # the log's column
    own_key: Field
    columns: tuple[str, ...]


class Selection(NamedTuple):
    positions: dict[Field, int]
    constants: dict[Field, str | None]  # from Hive folders

    def partition(self, size: int) -> dict[Field, pa.Array]:
        return {each: repeated(value, size) for each, value in self.constants.items()}


@dataclass(frozen=True)
class Request:
    """The columns to read from each file of the log or, if `key` is set, of a look-up table."""

    options: ReadOptions
    inputs: tuple[str, ...] = ()  # as the user gave them
    offers: tuple[Offer, ...] = ()
    key: Field | None = None
    may_prune: bool = True  # whether rows that --where is sure to drop may be left unread
    sample_rows: int = 0  # if set, every column is wanted, of no more than the first so many rows
    seen: set[str] = field(default_factory=set, compare=False)  # the columns of the files met so far

    def __post_init__(self) -> None:
        _ = self.roles  # so that a wrong formula or condition is refused before any file is looked for

    @cached_property
    def roles(self) -> Roles:
        return Roles.of(self.options)

    @property
    def layout(self) -> str:
        return "lines" if self.key else self.options.layout

    @property
    def header(self) -> tuple[str, ...]:
        """From --header, which a look-up table does not take."""
        return () if self.key else self.options.header

    @property
    def rows_stand_alone(self) -> bool:
        """Whether a row of the log can be left unread without changing another."""
        return not self.key and not self.roles.filled

    @property
    def window_to_read(self) -> tuple[int, int] | None:
        """Rows whose time lies outside these bounds may be left unread."""
        return loose_window(self.options) if self.rows_stand_alone else None

    @property
    def may_drop_unread(self) -> bool:
        """Whether rows that --where is sure to drop can be counted as so many lines of the window."""
        options = self.options
        is_plain = self.layout == "lines" and not (options.split or options.since or options.until)
        return bool(options.where) and self.may_prune and self.rows_stand_alone and is_plain

    @cached_property
    def fields(self) -> list[Field]:
        """All that may be wanted. Of a file, `select` takes those that its columns call for."""
        keys = [offer.key for offer in self.offers]
        if self.key:  # any later table's key may be among its columns
            keys = [self.key, *(ours for _, key in self.options.join for ours, _ in key_pairs(key))]
        return list(dict.fromkeys(self.roles.fields(self.roles.money.fields()) + keys))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(loose(each.name) for each in self.fields)

    @property
    def quote_row(self) -> Callable[[str], str]:
        """How a message shows a row that could not be cut into cells, any of which may be the customer."""
        return _withheld if self.roles.customer else quote

    def refuse_filling(self, table: str) -> None:
        if self.roles.filled and not self.key:
            raise OptionError(f"--fill-down cannot go with {table}, whose rows have no order.")

    def score(self, cells: Sequence[str]) -> int:
        """How many of the wanted names a row holds, which tells the header from titles and data."""
        return len(self.names.intersection(map(loose, cells)))

    def provider(self, wanted: Field) -> Offer | None:
        """The look-up table that has this column, if the log has not."""
        offers, ways = self._offers_for(wanted), (named, loosely_named)
        having = (offer for find in ways for offer in offers if find(wanted.name, offer.columns))
        return next(having, None)

    def is_offered(self, wanted: Field) -> bool:
        """Whether a look-up table has the column under this very name, but for letter case."""
        return any(named(wanted.name, offer.columns) for offer in self._offers_for(wanted))

    def missing(self, columns: Sequence[str]) -> list[Field]:
        if self.key:
            return [] if loosely_named(self.key.name, columns) else [self.key]
        columns, roles = self._with_made(columns), self.roles
        optional = roles.optional if roles.optional not in [offer.key for offer in self.offers] else None
        own = (*roles.filled, *(roles.transaction if roles.filled else ()))  # filling comes before joining
        absent = (f for f in self._wanted(columns) if f != optional and not loosely_named(f.name, columns))
        return [each for each in absent if each in own or not self.provider(each)]

    def select(self, columns: Sequence[str], file: str, partition: Partition) -> Selection:
        """Where the wanted columns are. The file's own win over those of its folders."""
        header = () if self.layout == "baskets" else columns
        every = [*header, *partition]
        if self.sample_rows and self.layout == "lines":
            own = {Field(name.strip(), "name"): at for at, name in enumerate(columns)}
            return Selection(own, {Field(name, "name"): value for name, value in partition.items()})
        if self.key:
            self.seen.update(every)
        if absent := self.missing(every):
            raise self.lacks(absent, every, file)
        places = {
            each: position
            for each in (self.fields if self.key else self._wanted(self._with_made(every)))
            if loose(each.name) not in MADE[self.layout]
            and (position := self._position(each, header, list(partition), file)) is not None
        }
        self._refuse_look_alikes(places, every, file)
        values = list(partition.values())
        positions = {each: at for each, at in places.items() if at < len(header)}
        constants = {each: values[at - len(header)] for each, at in places.items() if at >= len(header)}
        return Selection(positions | self._cells(columns, set(positions.values()), file), constants)

    def _with_made(self, columns: Sequence[str]) -> Sequence[str]:
        return columns if self.layout == "lines" else [ROW_KEY, *MADE[self.layout], *columns]

    def _offers_for(self, wanted: Field) -> tuple[Offer, ...]:
        """A key can only come from a table that is joined before the one that it is the key of."""
        keys = [offer.key for offer in self.offers]
        return self.offers[: keys.index(wanted)] if wanted in keys else self.offers

    def _wanted(self, columns: Sequence[str]) -> list[Field]:
        """--utility is a column by its very name; else a formula whose columns exist; else a loose name."""
        money = self.roles.money
        chosen = money.factors
        if money.operands is not None and not (named(chosen[0].name, columns) or self.is_offered(chosen[0])):
            exist = [bool(loosely_named(f.name, columns) or self.provider(f)) for f in money.fields()]
            chosen = money.operands if all(exist[1:]) or not exist[0] else chosen
        return list(dict.fromkeys([*(offer.key for offer in self.offers), *self.roles.fields(chosen)]))

    def _position(self, wanted: Field, columns: Sequence[str], folders: list[str], file: str) -> int | None:
        """Among the columns and then the folders; None if the column is a look-up table's, or nobody's."""
        every = [*columns, *folders]
        found = named(wanted.name, columns) or [len(columns) + at for at in named(wanted.name, folders)]
        if not found and (wanted in self.roles.filled or not self.is_offered(wanted)):
            found = loosely_named(wanted.name, columns) or loosely_named(wanted.name, every)
            fitting = [every[at] for at in found] + [
                offer.columns[at]
                for offer in self._offers_for(wanted)
                if not (found and loose(offer.own_key.name) == loose(wanted.name))
                for at in loosely_named(wanted.name, offer.columns)
            ]
            if len(set(map(fold, fitting))) > 1:
                if self.key and wanted != self.key:  # the log may have the very name
                    return None
                names = " and ".join(map(quote, dict.fromkeys(fitting)))
                raise DataError(f"{file}: {quote(wanted.name)} fits the columns {names}. Name one exactly.")
        if len(found) > 1:
            raise _repeated(wanted.name, len(found), file)
        return found[0] if found else None

    def _refuse_look_alikes(self, places: dict[Field, int], columns: Sequence[str], file: str) -> None:
        """Filling and splitting change a column under each of its names, known by their loose form."""
        changed = [] if self.key else [*self.roles.filled, *([self.roles.item] if self.options.split else [])]
        for name in (loose(each.name) for each in changed):
            alike = {columns[at] for each, at in places.items() if loose(each.name) == name}
            if len(alike) > 1:
                names = " and ".join(map(quote, sorted(alike)))
                raise DataError(f"{file}: --fill-down and --split cannot tell {names} apart. Rename one.")

    def _cells(self, columns: Sequence[str], taken: set[int], file: str) -> dict[Field, int]:
        if self.layout != "matrix":
            count = len(columns) if self.layout == "baskets" else 0
            return {Field(str(at), "name", True): at for at in range(count)}
        cells = [(name.strip(), at) for at, name in enumerate(columns) if at not in taken]
        for name, count in Counter(name for name, _ in cells if name).most_common(1):
            if count > 1:
                raise _repeated(name, count, file)
        return {Field(name, "number", True): at for name, at in cells}

    def lacks(self, absent: list[Field], columns: list[str], file: str) -> DataError:
        names = " or ".join(dict.fromkeys(quote(each.name) for each in absent))
        lines = [f"{file}{LACKS}{names}.", f"Its columns are: {_listed(self._with_made(columns))}."]
        if self.key:
            remedy = "The KEY of --join FILE KEY is a column of both tables; for two names, write LOG=TABLE."
            return MissingKey("\n".join([*lines, remedy]))
        lines += [f"{offer.file} adds: {_listed(offer.columns)}." for offer in self.offers]
        return DataError("\n".join([*lines, self._explanation(absent) or NAME_THEM]))

    def _explanation(self, absent: list[Field]) -> str:
        """What the options mean, where the fault is no matter of choosing other columns."""
        money = self.roles.money
        lacks_money = any(each in absent for each in money.factors)
        if self.layout != "lines":
            made = f"--layout {self.layout} gives each line the columns {', '.join(self._with_made([]))}."
            return made + " Pass --count, or take the money from --join FILE item." * lacks_money
        if any(self.provider(each) for each in absent):
            return "--fill-down works before --join: its columns and the key must be the log's own."
        if lacks_money and money.no_formula and re.search(r"[-+*/(%^|]", money.factors[0].name):
            grammar = "columns, numbers, + - * / and brackets"
            return f"Nor is it a formula of {grammar}: {money.no_formula}. {QUOTING}"
        if set(absent) <= {*self.roles.tested, *(money.operands or ())}:
            return QUOTING
        for offer in self.offers:
            if absent == [offer.key]:
                return f"If the log calls it otherwise, write --join {offer.file} COL={offer.own_key.name}."
        return ""


def _withheld(_: str) -> str:
    return "[text withheld for --customer]"


def _repeated(name: str, count: int, file: str) -> DataError:
    return DataError(f"{file} has {count} columns named {quote(name)}. Rename all but the one you mean.")


def _listed(columns: Sequence[str]) -> str:
    names = [name.strip() for name in dict.fromkeys(columns) if name.strip()]
    shown = (name if name.isprintable() and len(name) < 80 else quote(name) for name in names)
    return some(shown, 200) or "none"
