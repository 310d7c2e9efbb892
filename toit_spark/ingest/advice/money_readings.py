"""What a line's money may be. The values tell a quantity, a unit's money and a line's total apart."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from toit_spark.ingest.advice import usual_names as usual
from toit_spark.ingest.advice.candidates import Key, codes_of, time_of
from toit_spark.ingest.advice.samples import NEARLY_ALL, Profile, Sample
from toit_spark.ingest.arrays import pairs_within, share

_MOST_COLUMNS, _CENT = 30, 0.011
_ONLY_COUNTS = "No column holds a line's money. This counts items"

Reading = tuple[dict[str, Any], str]  # the options, and the condition that tells them from the others


class _Amount:
    """A column taken as money: for a line, or for one of so many `units`."""

    def __init__(self, column: Profile, units: Profile | None, doubt: str = "") -> None:
        self.column, self.units, self.doubt = column, units, doubt and f"If {column.name!r} is {doubt}"
        self.values = np.abs(np.nan_to_num(column.numbers * (units.numbers if units else 1)))  # on each line
        self.term, name = " * ".join(each.term for each in (units, column) if each), column.name
        self.options = {"quantity": units.name, "unit_profit": name} if units else {"utility": name}

    def may_be_cost_of(self, sold: "_Amount") -> bool:
        return share(self.values < sold.values) > 0.7 and self.values.sum() > 0.1 * sold.values.sum()

    def is_percentage(self, amounts: list["_Amount"]) -> bool:
        """A profit in money stays below the takings, and a margin in money rises with them."""
        others = (each for each in amounts if not each.column.called(usual.PROFITS, usual.COSTS))
        takings = [each for each in others if each.column.called(usual.MONEY)]
        if not (takings and self.column.called(usual.PROFITS) and np.nanmax(self.column.numbers) <= 100):
            return False
        taken = max(takings, key=lambda each: each.values.sum())
        own, other = np.nan_to_num([self.column.numbers, taken.column.numbers])
        is_flat = len(own) > 30 and own.std() * other.std() > 0 and np.corrcoef(own, other)[0, 1] < 0.3
        is_above = share((self.values > taken.values + _CENT) & (own > 0)) > 0.2
        return is_above or bool(is_flat and not self.column.called(usual.PROFITS[:1]))

    def replaces(self, other: "_Amount") -> bool:
        """Whether it is the other after discounts, or the same money without a product to work out."""
        same = share(np.abs(self.values - other.values) <= _CENT * np.maximum(1, 0.1 * other.values))
        is_net = 0.1 < same <= NEARLY_ALL and share(self.values <= other.values + _CENT) > NEARLY_ALL
        is_plainer = same > NEARLY_ALL and bool(other.units) and not self.units
        return (is_net or is_plainer) and not (self.doubt or other.column.called(usual.PROFITS))

    def likelihood(self) -> tuple[Any, ...]:
        called = self.column.called
        size = np.nansum(self.column.numbers) if self.doubt else self.values.sum()
        is_total = not (self.units or self.doubt)
        is_taken = called(usual.PRICES, usual.SUMS) * (0.5 if called(usual.LIST_PRICES) else 1)
        return called(usual.PROFITS), called(usual.SUMS) * is_total, is_taken, size


class MoneyColumns:
    def __init__(self, sample: Sample, key: Key, item: Profile) -> None:
        self._sample, self._key, taken = sample, [each.name for each in key], (item, *key, time_of(sample))
        self._same_item, self._same_order = pairs_within(item.codes), pairs_within(codes_of(key))
        self._order_sizes = np.bincount(codes_of(key))[codes_of(key)]
        numeric = [c for c in sample.columns if c.holds_numbers and c not in taken and any(c.numbers)]
        self._numeric = [each for each in numeric[:_MOST_COLUMNS] if not self._is_code(each)]

    def readings(self) -> Iterator[Reading]:
        """The likeliest first. What the user has named is kept, and its spelling corrected."""
        given, find, text = self._sample.options, self._sample.find, self._sample.options.utility or ""
        quantity, money = find(given.quantity, True), find(text or given.unit_profit, True)
        counts = [quantity] if quantity else self._quantities()
        columns = [each for each in self._numeric if each not in counts[:1] and self._may_be_money(each)]
        columns = [c for c in columns if not self._is_shared(c)] or [*filter(self._may_be_price, columns)]
        if given.count or find(text) or re.search(r"[+*/(]| - ", text):
            yield {"count": given.count, "utility": given.utility}, ""
        elif money and money.holds_numbers:
            yield from ((a.options, a.doubt) for a in self._amounts(money, counts[0] if counts else None))
        elif not columns or (quantity and not given.unit_profit):
            role = "utility" if counts and not quantity and counts[0].called(usual.SUMS) else "quantity"
            doubt = "" if quantity or role == "utility" else _ONLY_COUNTS
            yield {role: counts[0].name} if counts else {"count": True}, doubt
        elif not counts or counts[0].called(usual.QUANTITIES) or self._has_total(counts[0]):
            yield from self._ranked(counts[0] if counts else None, columns)
        else:  # small numbers beside a price need not count anything
            for units in counts[:2]:
                found = self._ranked(units, [each for each in columns if each is not units])
                yield from ((options, doubt or f"If {units.name!r} counts units") for options, doubt in found)
            if counts[0].called(usual.SUMS):
                yield {"utility": counts[0].name}, f"If {counts[0].name!r} is money"

    def _is_code(self, column: Profile) -> bool:
        """It has leading zeros, is as long as a barcode, or numbers the rows or an order's lines."""
        if column.holds_fractions or column.called(usual.MONEY, usual.QUANTITIES):
            return False
        steps = (np.diff(column.numbers), np.diff(column.numbers[self._same_order], axis=0)[0])
        is_serial = any(len(each) > 4 and share(each > 0) > NEARLY_ALL for each in steps)
        is_long = np.nanmedian(column.numbers) > 1e8 or any(re.match(r"0\d", text) for text in column.texts)
        return is_serial or is_long or bool(column.called(usual.COUNTERS))

    def _quantities(self) -> list[Profile]:
        """A quantity is mostly small whole numbers from 1 up, and varies within an item and an order."""

        def may_be(column: Profile) -> bool:
            values = np.abs(column.numbers)
            is_small = share((values % 1 == 0) & (values > 0)) > 0.8 and min(values[values > 0]) <= 2
            has_cents = column.holds_fractions and share(values % 1 == 0) == 1
            is_named = column.called(usual.NO_MONEY, usual.PROFITS, usual.COSTS, usual.PRICES)
            return is_small and np.nanmedian(values) <= 50 and not (has_cents or is_named or repeats(column))

        def repeats(column: Profile) -> bool:
            return column.is_steady(self._same_item) or column.is_steady(self._same_order)

        named = sorted((each for each in self._numeric if each.called(usual.QUANTITIES)), key=repeats)
        found = named[:1] or [*filter(may_be, self._numeric)]
        if not found and any(each.is_price and each.is_steady(self._same_item) for each in self._numeric):
            found = [each for each in self._numeric if each.called(usual.EXTENTS) and not repeats(each)]
        return sorted(found, key=lambda each: (not self._has_total(each), np.nanmean(each.numbers)))

    def _has_total(self, units: Profile) -> bool:
        return any(self._grows(each, units) for each in self._numeric if each is not units)

    def _may_be_money(self, column: Profile) -> bool:
        if column.called(usual.NO_MONEY, usual.DISCOUNTS, usual.QUANTITIES) or column.joined_by in self._key:
            return False
        if column.called(usual.PRICES, usual.SUMS, usual.COSTS):
            return True
        is_rate = np.nanmax(np.abs(column.numbers)) <= 1 or (column.kinds == 1 and self._sample.size > 20)
        return not is_rate and bool(column.called(usual.PROFITS) or share(column.numbers == 0) < 0.15)

    def _is_shared(self, column: Profile) -> bool:
        """Whether an order's lines share it, and neither its name nor its items make it a price."""
        one, other = column.numbers[self._same_item]
        is_price = column.is_price or share(np.abs(one - other) < 0.15 * np.abs(one)) > 0.8
        return not is_price and column.is_steady(self._same_order, 2 - column.called(usual.OF_A_LINE))

    def _may_be_price(self, column: Profile) -> bool:
        """An order's total grows with its lines. A price that they merely share does not."""
        is_large = self._order_sizes > self._order_sizes.mean()
        is_total = is_large.any() and np.nanmean(column.numbers[is_large]) > 1.15 * np.nanmean(column.numbers)
        is_money = column.holds_fractions or column.called(usual.MONEY)
        return bool(is_money and not is_total and not column.called(usual.OF_A_LINE))

    def _grows(self, column: Profile, units: Profile) -> bool | None:
        """Whether it grows with the quantity, as a total does, or stays put. None if it shows neither."""
        own, count = np.abs(column.numbers), np.abs(units.numbers)
        telling = (count != 1) & (own * count > 0)
        for other in (np.abs(each.numbers) for each in self._numeric if each not in (column, units)):
            for grows, price, total in ((False, own, other), (True, other, own)):
                if share((np.abs(price * count - total) <= _CENT * count / 2)[telling]) > 0.5:
                    return grows
        slopes = self._slopes(column, units)
        stay, grow = share(np.abs(slopes + 0.05) < 0.35), share(np.abs(slopes - 1) < 0.3)
        if max(stay, grow) > 0.6 and (len(slopes) > 5 or share(np.abs(slopes - np.rint(slopes)) < 0.01) == 1):
            return grow > stay
        # Where prices are far from steady, many lines still show a total: by three standard errors.
        return (2 * share(slopes > 0.5) - 1) * len(slopes) ** 0.5 > 3 or None

    def _slopes(self, column: Profile, units: Profile) -> Any:
        """Between two lines of an item: 0 if the value stays as the quantity changes, 1 if it keeps step."""
        with np.errstate(all="ignore"):
            own, count = (np.log(np.abs(np.divide(*c.numbers[self._same_item]))) for c in (column, units))
            return (own / count)[np.isfinite(own + count) & (np.abs(count) > 0.35)]

    def _amounts(self, column: Profile, units: Profile | None) -> list[_Amount]:
        """One way to read it, or both if the sample leaves that open, or none."""
        if units is None or (self._sample.is_whole and (units.numbers == 1).all()):
            return [_Amount(column, units if column.is_price else None)]
        if (grows := self._grows(column, units)) is not None:
            return [_Amount(column, None if grows else units)]
        if len(slopes := self._slopes(column, units)) > 30 and np.median(slopes) < 0.3:  # it is no total
            return [_Amount(column, units)] if column.is_price or column.called(usual.COSTS) else []
        is_unit = column.joined_by or column.called(usual.OF_A_UNIT)
        if is_unit or column.called(usual.OF_A_LINE, usual.SUMS[:2]):
            return [_Amount(column, units if is_unit else None)]
        both = [_Amount(column, units, "for one unit"), _Amount(column, None, "for the whole line")]
        return both[::-1] if column.called(usual.SUMS) else both

    def _ranked(self, units: Profile | None, columns: list[Profile]) -> Iterator[Reading]:
        """The likeliest money, less a discount and a cost. Without a name for it, the other columns too."""
        amounts = [each for column in columns for each in self._amounts(column, units)]
        # A whole number that keeps to its item may be a code, unless it is of the size of the other money.
        sure = [a.values.sum() for a in amounts if a.column.holds_fractions or (units and not a.units)]
        largest = 4 * max(sure, default=np.inf)
        amounts = [each for each in amounts if each.column.called(usual.MONEY) or each.values.sum() < largest]
        amounts = [each for each in amounts if not each.is_percentage(amounts)]
        costs = [each for each in amounts if each.column.called(usual.COSTS)]
        ranked = [each for each in amounts if not each.column.called(usual.COSTS)]
        ranked = [each for each in ranked if not any(other.replaces(each) for other in ranked)] or costs
        ranked.sort(key=_Amount.likelihood, reverse=True)
        for amount in ranked:
            column, is_best = amount.column, amount.column is ranked[0].column
            is_open = len(ranked) > 1 and not ranked[0].column.called(usual.MONEY)
            doubt = amount.doubt or f"If {column.name!r} is the money taken" * is_open
            if not is_best or column.called(usual.PROFITS):
                yield from [(amount.options, doubt)] * (is_best or is_open)
                continue
            # A price and a cost that say nothing of themselves are taken to be alike.
            smaller = [a for a in costs or ranked if a.column is not column and a.may_be_cost_of(amount)]
            cost = max(smaller, key=lambda each: each.units is amount.units, default=None)
            for term, condition in self._discounted(amount, [units, *(each.column for each in amounts)]):
                if not (cost and costs):
                    yield amount.options if term == amount.term else {"utility": term}, condition or doubt
                if cost:
                    formula, guess = f"{term} - {cost.term}", f"If {cost.column.name!r} is the cost"
                    if term == amount.term and units and amount.units is cost.units is units:
                        formula = f"{units.term} * ({column.term} - {cost.column.term})"
                    yield {"utility": formula}, amount.doubt or condition or cost.doubt or guess * (not costs)

    def _discounted(self, amount: _Amount, taken: list[Profile | None]) -> list[tuple[str, str]]:
        """The amount as it stands, and less each kind of discount that a further column may be."""
        free = (c for c in self._numeric if c not in taken and not c.is_steady(self._same_item))
        found = [c for c in self._numeric if c.called(usual.DISCOUNTS)] or [*filter(_may_be_discount, free)]
        if not found or amount.column.called((r".*\b(net|discounted)\b.*",)):
            return [(amount.term, "")]
        column = max(found, key=lambda each: share(each.numbers != 0))
        off, name = np.abs(np.nan_to_num(column.numbers)), column.term
        sign = "+" if np.nanmax(column.numbers) <= 0 else "-"
        is_money = share(off <= amount.values) > NEARLY_ALL and not column.is_steady(self._same_order)
        is_percent = not column.holds_fractions or column.called((".*(percent|pct|rate).*",))
        kinds = [
            (off.max() <= 1, f"* (1 {sign} {name})", "a share of the price"),
            (1 < off.max() <= 100 and is_percent, f"* (1 {sign} {name} / 100)", "a percentage"),
            (is_money and (off.max() > 1 or column.kinds > 30), f"{sign} {name}", "money off the line"),
        ]
        net = [(f"{amount.term} {less}", f"If {column.name!r} is {it}") for fits, less, it in kinds if fits]
        # A price comes before discounts, and a total mostly after them.
        if net and (amount.units or amount.column.is_price or amount.column.called((".*gross.*",))):
            return [*net, (amount.term, "Before discounts")]
        return [(amount.term, ""), *net]


def _may_be_discount(column: Profile) -> bool:
    is_round = column.kinds > 2 and (share(column.numbers == 0) > 0.1 or share(column.numbers % 5 == 0) == 1)
    return (column.holds_fractions or is_round) and not column.called(usual.MONEY, usual.NO_MONEY)
