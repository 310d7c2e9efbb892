"""Which of a sample's columns can be the item, the time and the key."""

from dataclasses import replace

import numpy as np

from toit_spark.ingest.advice import usual_names as usual
from toit_spark.ingest.advice.samples import NEARLY_ALL, Profile, Sample
from toit_spark.ingest.arrays import Ints, pairs_within, share
from toit_spark.ingest.values.lists import list_separator

Key = tuple[Profile, ...]

_LARGEST_BASKETS = 200  # lines, on average
_MEASURES = usual.QUANTITIES + usual.MONEY + usual.DISCOUNTS


def item_of(sample: Sample, by_values: bool) -> Profile | None:
    def may_be(column: Profile) -> bool:
        is_counter = column.called(usual.COUNTERS) and column.holds_numbers
        return not (column.called(usual.NO_ITEMS) or is_counter or column.holds_fractions)

    def likelihood(column: Profile) -> tuple[int, ...]:
        """An item comes again in other baskets. A name comes before a code, and narrows down the price."""
        is_varied = min(8, sample.size // 4) <= column.kinds < max(sample.size, 8)
        shortest, longest = np.percentile([*map(len, column.texts)], [1, 99])
        is_code = column.holds_numbers and (shortest > 7 or longest == shortest > 1)
        one, other = pairs_within(column.codes)
        sums = (each.numbers for each in sample.columns if each.holds_fractions)
        narrows = any(share(abs(s[one] - s[other]) < abs(s[one] - s[other - 1])) > 0.6 for s in sums)
        return is_varied, not column.holds_numbers, is_code, narrows, column.kinds

    found = [*filter(may_be, sample.called(usual.ITEMS)), *(each for each in sample.columns if each.is_list)]
    if found or not by_values:
        return max(found, key=lambda c: c.is_list or min(share(c.is_filled), NEARLY_ALL), default=None)
    found = [
        each
        for each in filter(may_be, sample.columns)
        if share(each.is_filled) >= NEARLY_ALL
        and not (each.called(usual.KEYS[:-1], usual.BUYERS, _MEASURES) or each.days is not None)
        and share(np.diff(each.codes) == 0) < 0.2 + 1 / each.kinds  # unlike the columns of an order
    ]
    return max(found, key=likelihood, default=None)


def time_of(sample: Sample) -> Profile | None:
    found = [each for each in sample.columns if not each.called(usual.OTHER_TIMES) and each.days is not None]
    likeliest = max(found, key=lambda each: (each.is_filled.all(), each.called(usual.TIMES)), default=None)
    return sample.find(sample.options.time, or_nearly=True) or likeliest


def keys_of(lines: Sample, item: Profile) -> tuple[list[tuple[str, ...]], str | None]:
    """The plausible keys, and the separator if each row is a transaction with a list for an item."""
    given, names = lines.options, lines.options.transaction or ["transaction"]
    own = tuple(filter(None, (lines.find(name, bool(given.transaction)) for name in names)))
    named: list[Key] = [own] if own else [(each,) for each in lines.called(usual.KEYS) if each is not item]
    found, split = [own] if own and groups(own, item) else grouping_keys(lines, item), given.split
    if not (found and (found == [own] or found[0][0].called(usual.KEYS))):
        if split := split or list_separator(sorted(set(item.texts)), is_one_a_basket=True):
            found = (named or [(c,) for c in lines.columns if c is not item and c.kinds == lines.size])[:1]
        elif not lines.is_whole or lines.size < 4 or (own and not found):  # a key's other lines may be unseen
            found = found + named[:1] if found and len(found[0]) == 1 else named[:1] + found
    counts = [codes_of(key).max() for key in found]  # keys that make as many transactions are the same
    return [tuple(c.name for c in key) for n, key in enumerate(found) if counts[n] not in counts[:n]], split


def grouping_keys(sample: Sample, item: Profile) -> list[Key]:
    """The keys that put several different items into a transaction, the likeliest first."""
    time, (one, other) = time_of(sample), pairs_within(item.codes)
    columns = replace(sample, columns=[c for c in sample.columns if c is not item and "," not in c.name])

    def dated(column: Profile) -> Key:
        """A key's lines lie within one day. If they do not, the date belongs to the key."""
        if not time or time.days is None or column.heads_runs or not time.is_filled.all():
            return (column,)
        one, other = pairs_within(column.codes)
        return (column, time) if share(time.days[one] != time.days[other]) > 0.02 else (column,)

    def in_runs(column: Profile) -> bool:
        return 1 < 1 + int(np.sum(np.diff(column.codes) != 0)) <= min(1.02 * column.kinds, 0.9 * sample.size)

    named = map(dated, sorted(columns.called(usual.KEYS), key=lambda each: each.heads_runs))
    if found := [key for key in named if groups(key, item)]:
        return found
    others = (_MEASURES, usual.ITEMS, usual.TIMES, usual.BUYERS, ("period",))
    by_kinds = sorted(columns.columns, key=lambda each: -each.kinds)
    unnamed = [c for c in by_kinds if not (c.called(*others) or c.holds_fractions) and c.days is None]
    runs = [dated(each) for each in unnamed if in_runs(each) and groups((each,), item)]
    # In a log in no order a key has many values, which do not go with the item as a price would.
    strewn = [dated(c) for c in unnamed if c.kinds > 20 and share(c.codes[one] == c.codes[other]) < 0.1]
    buyers = [each for each in columns.called(usual.BUYERS) if groups((each,), item)]
    # The other lines of a buyer's day may lie outside the sample.
    daily = [(each, time) for each in buyers if time and (not sample.is_whole or groups((each, time), item))]
    return [*runs[:1], *daily, *zip(buyers)] or [key for key in strewn if groups(key, item)][:1]


def codes_of(key: Key) -> Ints:
    """A number for each row's transaction, as --fill-down would leave it."""
    rows = np.arange(len(key[0].cells))
    parts = [c.codes[np.maximum.accumulate(rows * c.is_filled)] if c.heads_runs else c.codes for c in key]
    return np.unique(parts, axis=1, return_inverse=True)[1].ravel()


def groups(key: Key, item: Profile) -> bool:
    has_key = np.all([each.is_filled | each.heads_runs for each in key], axis=0)
    codes = codes_of(key)[has_key]
    count, pairs = len(set(codes)), len(set(codes * item.kinds + item.codes[has_key]))
    # A stray pair or two is chance. A store or a day sells the same items again and again.
    is_basket = pairs - count > len(codes) // 100 and len(codes) < min(2 * pairs, _LARGEST_BASKETS * count)
    return is_basket and share(has_key) >= NEARLY_ALL
