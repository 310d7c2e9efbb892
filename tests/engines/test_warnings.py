"""Each warning appears when it should, names its flag, and stays away from a healthy log."""

import re

import pytest

import toit_spark
from tests.logs import table_of

HEALTHY = [(key, f"item{key % 12}", 10 + key % 12, key % 5) for key in range(120)]
BASKET = [(500, f"x{item}", 100 + item, 0) for item in range(30)]


def warnings_of(lines, k=10, **options):
    return toit_spark.mine(table_of(lines), k=k, **options).run.warnings


def test_a_healthy_log_has_none():
    assert warnings_of(HEALTHY) == []


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        ([*HEALTHY, (900, "item1", 1, 77)], {}, ["Far smaller", "77 (1)", "--min-support"]),
        (HEALTHY + BASKET, {}, ["10 of the 10 sets occur in one transaction", "--min-support"]),
        (HEALTHY + BASKET, {}, ["near copies", "--closed"]),
        ([(key % 12, *rest) for key, *rest in HEALTHY], {}, ["also used in another period", "--transaction"]),
        ([*HEALTHY, (900, "ITEM1", 1, 0)], {}, ["'ITEM1' / 'item1'", "--merge-names"]),
        ([*HEALTHY, (900, "item 1", 1, 0)], {}, ["'item 1' / 'item1'"]),
        ([*HEALTHY, (900, "caf\u00e9", 1, 0), (901, "cafe\u0301", 1, 0)], {}, ["Unicode form", "caf\u00e9"]),
        (HEALTHY, {"containing": ["tea"]}, ["--containing", "'tea'", "not in the log"]),
        (HEALTHY, {"exclude": ["tea"]}, ["--exclude", "tea"]),
        (HEALTHY, {"k": 13}, ["Only 12 of the 13", "-k"]),
        (HEALTHY, {"min_length": 2}, ["No set qualifies", "--min-length"]),
    ],
)
def test_a_warning_names_its_cause(lines, options, words):
    warnings = warnings_of(lines, **options)
    assert any(all(word in warning for word in words) for warning in warnings), warnings


@pytest.mark.parametrize(
    ("lines", "options", "reason"),
    [
        (HEALTHY, {"min_support": 500}, "--min-support asks for 500 transactions, of only 120 in all."),
        (HEALTHY, {"min_support": "100%"}, "asks for 120 transactions, and no item is in more than 10."),
        (HEALTHY, {"min_periods": 6, "closed": True}, "asks for 6 periods, of only 5 in all."),
        (BASKET + [(1, "a", 1, 1)], {"min_periods": 2}, "2 periods, and no item is in more than 1."),
        (HEALTHY, {"containing": ["item1", "item2"]}, "no set with a gain meets --containing."),
        (HEALTHY, {"containing": ["tea"], "min_length": 2}, "'tea' is not in the log"),
        ([(1, "a", -1, 0)], {"period_total": "absolute", "closed": True}, "no item earns more than 0 in any"),
        ([(1, "a", -2, 0), (2, "a", 1, 0)], {"period_total": "absolute"}, "no set earns more than 0."),
    ],
)
def test_an_empty_answer_has_one_reason_which_is_the_true_one(lines, options, reason):
    (warning,) = (each for each in warnings_of(lines, **options) if "Far smaller" not in each)
    assert reason in warning


def test_a_support_that_looks_like_a_share():
    with pytest.raises(toit_spark.OptionError, match=r"percentage: 5%, not '0\.05'"):
        warnings_of(HEALTHY, min_support="0.05")
    assert warnings_of(HEALTHY, min_support=1.0) == [
        "--min-support 1.0 means 1 transaction. For all of them, write 100%."
    ]
    assert warnings_of(HEALTHY, min_support=1) == []


def test_best_sellers_that_meet_by_chance():
    staples = [
        (key, f"staple{item}", 5 + item, 0) for key in range(128) for item in range(7) if key >> item & 1
    ]
    pairs = {"min_length": 2, "max_length": 2}
    (warning,) = (each for each in warnings_of(staples, **pairs) if "lift" in each)
    assert "10 of the 10" in warning and "best sellers" in warning and "--min-lift" in warning
    assert warnings_of(staples, k=9, **pairs) == []
    assert "best sellers" not in " ".join(warnings_of(staples, min_lift=0.5, **pairs))
    bundles = [(key, f"{part}{key % 12}", 5, 0) for key in range(120) for part in "ab"]
    assert warnings_of(bundles, **pairs) == []


def test_a_cure_is_given_once():
    """One large basket in a period of its own has many symptoms."""
    lines = HEALTHY + [(500, f"x{item}", 1, 77) for item in range(30)]
    in_stores = table_of(lines + lines).append_column("store", [["a"] * len(lines) + ["b"] * len(lines)])
    for warnings in (warnings_of(lines), toit_spark.mine(in_stores, k=10, segment="store").run.warnings):
        text = " ".join(warnings)
        assert len(warnings) == 2
        assert all(symptom in text for symptom in ("Far smaller", "one transaction only", "near copies"))
        flags = re.findall(r"--[a-z-]+", text)
        assert "--min-support" in flags and len(flags) == len(set(flags))


def with_postage(posted):
    """Ten pairs, each bought twice. So many of them are a product with postage."""
    partners = ["POST" if number < posted else f"b{number}" for number in range(10)]
    return [(key, item, 5, 0) for key in range(20) for item in (f"a{key % 10}", partners[key % 10])]


def test_one_item_in_over_half_of_the_sets():
    bundles = {"min_lift": 1, "min_support": 2}
    (warning,) = warnings_of(with_postage(6), **bundles)
    assert "'POST' is in 6 of the 10 sets" in warning
    assert "--exclude POST" in warning and "--disjoint" in warning
    assert warnings_of(with_postage(5), **bundles) == []
    assert warnings_of(with_postage(10), k=9, **bundles) == []
    assert warnings_of(with_postage(10), containing="POST", **bundles) == []


@pytest.mark.parametrize(("habits", "expected"), [(3, 0), (4, 1)])
def test_over_a_quarter_of_the_sets_have_few_customers(habits, expected):
    customers = [str(key // 12 % (4 if key % 12 < habits else 5)) for key, *_ in HEALTHY]
    log = table_of(HEALTHY).append_column("who", [customers])
    warnings = toit_spark.mine(log, k=12, customer="who").run.warnings
    assert len(warnings) == expected
    assert all("bought 4 of the 12 sets. --min-customers 5" in warning for warning in warnings)


def test_anchors_share_their_warnings():
    partners = {"each_item": True, "min_lift": 1, "min_support": 2}
    assert warnings_of(with_postage(0), k=1, **partners) == []
    (short,) = warnings_of(with_postage(0), k=2, **partners)
    assert short.startswith("20 of the 20 anchors have fewer sets than -k 2")
    (everywhere,) = warnings_of(with_postage(10), k=1, **partners)
    assert "'POST' is in 11 of the 11 anchors' best sets" in everywhere and "--disjoint" not in everywhere
    kits = [(key, f"kit{key % 3}-{part}", 5, 0) for key in range(6) for part in range(8)]
    (copies,) = warnings_of(kits, k=3, **partners)
    assert "72 of the 72 sets are near copies of another set of their anchor. --disjoint" in copies
