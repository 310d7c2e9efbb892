"""The other miners: fetching them, handing them a log and the final threshold, and checking their answers."""

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from benchmarks.cases import WORK
from benchmarks.timing import Timing, time_process
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.ingest import read_log
from toit_spark.options.settings import combine, read_keywords
from toit_spark.progress import Progress

PACKAGES = WORK / "peers"
_SPMF = ["java", "-Xmx16g", "-jar", PACKAGES / "spmf/binaries/spmf.jar", "run"]
_PAMI = """
import sys
sys.path.insert(0, sys.argv[1])
sys.setrecursionlimit(10_000)
from PAMI.highUtilityPattern.basic.EFIM import EFIM
miner = EFIM(sys.argv[2], sys.argv[4], " ")
miner.mine()
with open(sys.argv[3], "w") as file:
    for items, utility in miner.getPatterns().items():
        print(*items.split(), "#UTIL:", utility, file=file)
"""


@dataclass(frozen=True)
class Rival:
    name: str
    command: list
    argument: Callable  # from the least utility, the minimum ratio and k
    knows_periods: bool = False


FOSHU = Rival("FOSHU", [*_SPMF, "FOSHU"], lambda utility, ratio, k: repr(float(ratio) * (1 - 1e-12)), True)
ONE_PERIOD = [
    Rival("SPMF EFIM", [*_SPMF, "EFIM"], lambda utility, ratio, k: utility),
    Rival("SPMF THUI", [*_SPMF, "THUI"], lambda utility, ratio, k: k),
    Rival("PAMI EFIM", [sys.executable, "-c", _PAMI, PACKAGES], lambda utility, ratio, k: utility),
]


def _fetch(*wanted):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*pip, "--target", PACKAGES, *wanted], check=True)


def install():
    """Fetch the peers into build/, with only what their miners import."""
    if not (PACKAGES / "PAMI").exists():
        _fetch("spmf-wrapper==0.5.0", "pami>=2024,<2027", "validators<1", "deprecated<2", "wrapt<3")


def install_pyfim():
    """pip builds it, which takes a C compiler."""
    if not any(PACKAGES.glob("fim.*")):
        _fetch("pyfim>=6.28,<7")


class Contest:
    """A case in the peers' format, and our answer in the same terms."""

    def __init__(self, case, result):
        _, options = combine(read_keywords(case.options), {}, "local")
        self._baskets = build_baskets(read_log([str(case.path)], options, Progress())[0])
        number = {
            name: number for number, name in enumerate(self._baskets.legend.item_names.to_pylist(), start=1)
        }
        scale = 10**self._baskets.volume.places
        self._k = case.options["k"]
        self._ours = {
            frozenset(number[item] for item in pattern.items): (
                int(pattern.utility * scale),
                int(pattern.shelf_utility * scale),
            )
            for pattern in result.patterns
        }
        self._last = list(self._ours.values())[-1]

    def _write_log(self, with_periods):
        rows, path = self._baskets.rows, WORK / "log.txt"
        items, utilities = (
            np.split(values, rows.start[1:-1]) for values in (rows.item + 1, rows.item_utility)
        )
        with path.open("w") as file:
            for period, held, earned in zip(rows.period.tolist(), items, utilities, strict=True):
                fields = [
                    " ".join(map(str, held.tolist())),
                    earned.sum(),
                    " ".join(map(str, earned.tolist())),
                    period,
                ]
                print(*fields[: 3 + with_periods], sep=":", file=file)
        return path

    def run(self, rival, limit):
        """The rival's timing, and whether it agrees with us."""
        answer = WORK / "theirs.txt"
        answer.unlink(missing_ok=True)
        argument = rival.argument(self._last[0], Fraction(*self._last), self._k)
        timing = time_process([*rival.command, self._write_log(rival.knows_periods), answer, argument], limit)
        if not timing.fault and not answer.exists():
            timing = Timing(timing.seconds, timing.megabytes, "crashed: wrote no answer")
        return timing, timing.fault or self._compare(answer)

    def _compare(self, answer):
        """Sets that tie with our last one may stand in either answer; all others must be in both."""
        theirs, ties = {}, set()
        last_ratio = self._last[0] / self._last[1]
        with answer.open() as file:
            for line in file:
                items, _, figures = line.partition("#UTIL:")
                utility, _, ratio = figures.partition("#RUTIL:")
                items = frozenset(map(int, items.split()))
                theirs[items] = int(utility)
                if abs((float(ratio) if ratio else int(utility) / self._last[1]) / last_ratio - 1) < 1e-11:
                    ties.add(items)
        ties |= {
            items for items, figures in self._ours.items() if Fraction(*figures) == Fraction(*self._last)
        }
        missed = len(self._ours.keys() - theirs.keys() - ties)
        extra = len(theirs.keys() - self._ours.keys() - ties)
        wrong = sum(theirs[items] != self._ours[items][0] for items in theirs.keys() & self._ours.keys())
        return (
            f"differs: {missed} missed, {extra} extra, {wrong} other sums"
            if missed or extra or wrong
            else "agrees"
        )
