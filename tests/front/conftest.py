from dataclasses import dataclass

import pytest

from toit_spark import cli

# The paper's eight transactions: period, then each item's utility.
PAPER = {
    "T1": (1, {"a": 5, "b": -6, "d": 12, "e": 10}),
    "T2": (0, {"b": -3, "c": -4, "d": 36}),
    "T3": (1, {"a": 15, "d": 30}),
    "T4": (2, {"a": 5, "e": 10}),
    "T5": (2, {"b": -3, "c": -4, "d": 36, "e": 10}),
    "T6": (2, {"b": -3, "c": -2, "e": 20}),
    "T7": (0, {"a": 10}),
    "T8": (1, {"b": -3, "c": -2, "d": 24}),
}


@pytest.fixture
def paper(tmp_path):
    path = tmp_path / "paper.csv"
    rows = [
        f"{key},{item},{utility},{period}\n"
        for key, (period, items) in PAPER.items()
        for item, utility in items.items()
    ]
    path.write_text("transaction,item,utility,period\n" + "".join(rows))
    return path


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def toit(capsys):
    """`toit mine` with these arguments, in this process."""

    def run(*arguments):
        status = cli.run(["mine", *map(str, arguments)])
        return Finished(status, *capsys.readouterr())

    return run
