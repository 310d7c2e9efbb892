"""A seeded year of sales: skewed popularity and basket sizes, seasonal items, losses and planted bundles.

python -m benchmarks.generate build/generated 10_000_000
toit mine build/generated --time time --min-length 2 --min-support 50 --closed
"""

import argparse
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ITEMS = 50_000
FILE_LINES = 2_000_000
MONTHS = np.arange("2023-01", "2024-02", dtype="datetime64[M]").astype("datetime64[s]").astype(np.int64)
# Each bundle's number of items, its months on the shelf, and the share of those months' baskets that hold it.
BUNDLES = [(2, range(12), 0.010), (3, range(5, 8), 0.006), (4, range(11, 12), 0.005), (5, range(2, 6), 0.003)]


@dataclass(frozen=True)
class Bundle:
    """A planted set with its true figures by month, named as in a result."""

    items: list[str]
    utility: Decimal
    shelf_utility: Decimal
    support: int
    periods: int


class _Shop:
    """The range of goods, and a tally of what it has sold. Money is in cents."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        popularity = rng.permutation(1 / (np.arange(ITEMS) + 12.0))
        first_month = rng.integers(0, 12, ITEMS)
        months = np.where(rng.random(ITEMS) < 0.2, rng.integers(1, 5, ITEMS), 12)
        on_shelf = (np.arange(12)[:, None] - first_month) % 12 < months
        self.demand = np.cumsum(popularity * on_shelf, axis=1)
        ends = ITEMS + np.cumsum([size for size, _, _ in BUNDLES])
        self.bundles = [np.arange(end - size, end) for end, (size, _, _) in zip(ends, BUNDLES, strict=True)]
        margin = np.ceil(rng.lognormal(4.3, 0.7, ITEMS)) * np.where(rng.random(ITEMS) < 0.06, -0.5, 1)
        self.margin = np.append(margin, rng.integers(400, 900, ends[-1] - ITEMS)).astype(np.int64)
        self.baskets = 0
        self.totals = np.zeros(12, np.int64)
        self.utility, self.support = np.zeros((2, len(BUNDLES), 12), np.int64)

    def sell(self, lines: int, month: int) -> pa.Table:
        rng = self.rng
        sizes = np.minimum(np.ceil(rng.lognormal(1.7, 1.0, lines // 4 + 1)), 300).astype(np.int64)
        basket = np.repeat(np.arange(len(sizes)), sizes)[:lines]
        basket = np.pad(basket, (0, lines - len(basket)), mode="edge")
        item = np.searchsorted(self.demand[month], rng.random(lines) * self.demand[month, -1])
        quantity = rng.geometric(0.75, lines) * np.where(rng.random(lines) < 0.01, -1, 1)  # some are returns
        self._plant(np.flatnonzero(np.diff(basket, prepend=-1)), item, quantity, month)
        cents = quantity * self.margin[item]
        self.totals[month] += cents.sum()
        seconds = np.sort(rng.integers(MONTHS[month], MONTHS[month + 1], basket[-1] + 1))
        keys, self.baskets = basket + self.baskets, self.baskets + int(basket[-1]) + 1
        time = pa.array(seconds[basket] * 10**6, pa.timestamp("us", "UTC"))
        return pa.table({"transaction": keys, "item": item, "utility": cents / 100, "time": time})

    def _plant(self, start: np.ndarray, item: np.ndarray, quantity: np.ndarray, month: int) -> None:
        """Begin some baskets with a bundle, and as many others with just one of its items."""
        roomy = self.rng.permutation(start[np.diff(start, append=len(item)) >= max(map(len, self.bundles))])
        for number, (members, (_, months, share)) in enumerate(zip(self.bundles, BUNDLES, strict=True)):
            count = int(share * len(start)) * (month in months)
            whole, single, roomy = np.split(roomy, [count, 2 * count])
            lines = whole[:, None] + np.arange(len(members))
            item[lines], item[single] = members, self.rng.choice(members, len(single))
            self.utility[number, month] += (quantity[lines] * self.margin[members]).sum()
            self.support[number, month] += len(whole)

    def planted(self) -> list[Bundle]:
        return [
            Bundle(
                items=[str(item) for item in members],
                utility=Decimal(int(utility.sum())).scaleb(-2),
                shelf_utility=Decimal(int(self.totals[support > 0].sum())).scaleb(-2),
                support=int(support.sum()),
                periods=int((support > 0).sum()),
            )
            for members, utility, support in zip(self.bundles, self.utility, self.support, strict=True)
        ]


def generate(folder: Path, lines: int, seed: int = 0) -> list[Bundle]:
    """Write a log of so many lines (transaction, item, utility, time) as Parquet; return its bundles."""
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("sales-??-????.parquet"):
        earlier.unlink()
    shop = _Shop(np.random.default_rng(seed))
    for month in range(12):
        due = lines * (month + 1) // 12 - lines * month // 12
        for number, done in enumerate(range(0, due, FILE_LINES)):
            table = shop.sell(min(FILE_LINES, due - done), month)
            pq.write_table(table, folder / f"sales-{month + 1:02}-{number:04}.parquet")
    return shop.planted()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("lines", type=int)
    parser.add_argument("--seed", type=int, default=0)
    for bundle in generate(**vars(parser.parse_args())):
        print(bundle)
