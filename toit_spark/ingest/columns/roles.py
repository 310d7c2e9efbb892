"""The columns that the options name, and what each is for."""

from dataclasses import dataclass
from functools import cached_property

from toit_spark.errors import OptionError
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.expressions.parser import parse_condition, parse_formula
from toit_spark.ingest.expressions.syntax_tree import Column, Condition, Formula, fields_of
from toit_spark.ingest.expressions.tokens import BadSyntax, PastLimit
from toit_spark.options.declarations import ReadOptions
from toit_spark.text import quote

QUOTING = "Text goes in 'single quotes', and a name with spaces in \"double quotes\" or `backticks`."


@dataclass(frozen=True)
class Money:
    """The columns whose product is a line's utility. The text of --utility may be a formula instead."""

    factors: tuple[Field, ...]  # none for --count
    formula: Formula | None = None  # if the text can be one
    no_formula: str = ""  # why it cannot

    @classmethod
    def of(cls, options: ReadOptions) -> "Money":
        whole = options.utility or "utility"
        names = [options.quantity, options.unit_profit] if options.quantity else [whole]
        factors = tuple(Field(name, "number") for name in names if name and not options.count)
        try:
            formula = parse_formula(whole)
        except PastLimit as error:
            raise OptionError(f"Cannot take --utility {quote(options.utility)}: {error}.") from None
        except BadSyntax as error:
            return cls(factors, no_formula=str(error))
        return cls(factors, None if formula == Column(whole) else formula)

    @cached_property
    def operands(self) -> tuple[Field, ...] | None:
        return None if self.formula is None else tuple(fields_of(self.formula))

    def fields(self) -> tuple[Field, ...]:
        return self.factors + (self.operands or ())


@dataclass(frozen=True)
class Roles:
    transaction: tuple[Field, ...]
    item: Field
    money: Money
    period: Field | None
    period_is_optional: bool
    time: Field | None
    label: Field | None
    group: Field | None  # --across
    segment: Field | None
    customer: Field | None
    filled: tuple[Field, ...]
    condition: Condition | None

    @classmethod
    def of(cls, options: ReadOptions) -> "Roles":
        optional = not (options.period or options.time or options.by == "all")
        return cls(
            transaction=tuple(Field(name, "name") for name in options.transaction or ("transaction",)),
            item=Field(options.item or "item", "name"),
            money=Money.of(options),
            period=Field(options.period or "period", "name") if options.period or optional else None,
            period_is_optional=optional,
            time=Field(options.time, "time") if options.time else None,
            label=Field(options.label, "name") if options.label else None,
            group=Field(options.across, "name") if options.across else None,
            segment=Field(options.segment, "name") if options.segment else None,
            customer=Field(options.customer, "name") if options.customer else None,
            filled=tuple(Field(name, "name") for name in options.fill_down),
            condition=_condition(options.where) if options.where else None,
        )

    def fields(self, money: tuple[Field, ...]) -> list[Field]:
        every = (*self.transaction, self.item, *money, self.period, self.time, *self._descriptions)
        return list(dict.fromkeys(each for each in (*every, *self.filled, *self.tested) if each))

    @property
    def optional(self) -> Field | None:
        """The column `period`, which a log need not have unless some option names it."""
        named = (*self.transaction, self.item, *self._descriptions, *self.filled, *self.tested)
        return self.period if self.period_is_optional and self.period not in named else None

    @property
    def of_the_transaction(self) -> tuple[Field | None, ...]:
        return (*self.transaction, self.period, self.segment, self.customer)

    @property
    def of_the_item(self) -> tuple[Field | None, ...]:
        return self.label, self.group

    @property
    def _descriptions(self) -> tuple[Field | None, ...]:
        return (*self.of_the_item, self.segment, self.customer)

    @cached_property
    def tested(self) -> list[Field]:
        return fields_of(self.condition) if self.condition else []


def key_pairs(key: str) -> list[tuple[Field, Field]]:
    """What the KEY of --join may mean, as the log's column and the table's: itself first, then each A=B."""
    sides = [(key[:at].strip(), key[at + 1 :].strip()) for at, sign in enumerate(key) if sign == "="]
    return [(Field(ours, "name"), Field(its, "name")) for ours, its in [(key, key), *sides] if ours and its]


def _condition(text: str) -> Condition:
    try:
        return parse_condition(text)
    except BadSyntax as error:
        raise OptionError(
            f"Cannot take --where {quote(text)}: {error}.\nA condition is made of = != < <= > >=, in, like, "
            f"between, is null, and, or, not. {QUOTING}"
        ) from None
