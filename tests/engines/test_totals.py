"""Period totals, sums at the edge of 64 bits, names and labels."""

from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.logs import table_of
from toit_spark.engines import local
from toit_spark.engines.transactions.numbering import number_values, tie_order

LOSING = [(1, "a", 9, "jan"), (2, "a", 3, "feb"), (2, "b", -5, "feb"), (3, "b", -1, "mar")]


def test_periods_without_a_positive_total_are_named_with_the_remedies():
    with pytest.raises(toit_spark.ToitError) as raised:
        toit_spark.mine(table_of(LOSING))
    for words in ("feb (-2)", "mar (-1)", "--by", "--period-total positive", "--period-total absolute"):
        assert words in str(raised.value)


@pytest.mark.parametrize(("kind", "totals"), [("positive", (3, 9, 0)), ("absolute", (2, 9, 1))])
def test_the_remedies(kind, totals):
    result = toit_spark.mine(table_of(LOSING), period_total=kind)
    assert result.run.period_totals == dict(zip(("feb", "jan", "mar"), totals, strict=True))


def test_a_total_of_exactly_zero_stops_an_absolute_run():
    with pytest.raises(toit_spark.ToitError, match=r"apr \(0\)"):
        toit_spark.mine(table_of([*LOSING, (4, "a", 2, "apr"), (4, "b", -2, "apr")]), period_total="absolute")


@pytest.mark.parametrize("kind", ["net", "absolute"])
def test_a_period_in_which_no_money_moved_adds_nothing_and_stops_nothing(kind):
    samples = [(2, "ring", 0, "feb"), (3, "box", 4, "feb"), (3, "box", -4, "feb")]
    lines = [(1, "ring", 15, "jan"), *samples, (4, "ring", 15, "mar")]
    result = toit_spark.mine(table_of(lines), period_total=kind)
    assert result.run.period_totals == {"feb": 0, "jan": 15, "mar": 15}
    assert [(each.items, each.utility, each.shelf_utility, each.periods) for each in result.patterns] == [
        (["ring"], 30, 30, 3)
    ]
    assert not toit_spark.mine(table_of(samples), period_total=kind).patterns


def test_a_segment_is_judged_by_the_money_that_moved_in_it():
    log = table_of([(1, "a", 5, "jan"), (2, "a", 0, "feb"), (3, "a", 2, "feb"), (3, "b", -2, "feb")])
    result = toit_spark.mine(log.append_column("store", pa.array("xxyy")), segment="store")
    assert {name: each.period_totals for name, each in result.run.segments.items()} == {
        "x": {"feb": 0, "jan": 5}
    }


def test_sums_may_fill_64_bits_and_no_more():
    lines = [(1, "a", 2**62, 0), (1, "b", 2**62 - 1, 0)]
    assert naive.patterns_of(toit_spark.mine(table_of(lines))) == naive.mine(lines)
    with pytest.raises(toit_spark.ToitError, match="does not fit 64 bits at 0 decimal places"):
        toit_spark.mine(table_of([*lines, (2, "c", 1, 0)]))


def test_files_with_different_places_and_key_types_form_one_log(tmp_path):
    import pyarrow.parquet as pq

    pq.write_table(table_of([(7, 1, 2, 0)]), tmp_path / "one.parquet")
    pq.write_table(table_of([("7", "x", 0.125, "0"), ("7", "1", 0.5, "0")]), tmp_path / "two.parquet")
    expected = naive.mine([(7, 1, "2.5", 0), (7, "x", "0.125", 0)])
    assert naive.patterns_of(toit_spark.mine(tmp_path)) == expected


@given(
    st.sets(
        st.from_regex(r"\A-?0{0,2}[0-9]{1,30}\Z") | st.text("-01aZé\U0001f600\uffff", min_size=1, max_size=3)
    )
)
def test_integers_sort_first_by_value_and_the_rest_by_code_point(names):
    array = pa.array(list(names), pa.string())
    assert array.take(tie_order(array)).to_pylist() == sorted(names, key=naive.name_order)


def test_a_label_is_the_commonest_then_the_first_then_the_item_itself():
    items, labels = "aaabbc", ["Tea", "tee", "tee", "Scone", "Bun", None]
    log = pa.table({"transaction": [1] * 6, "item": list(items), "utility": [1] * 6, "name": labels})
    assert toit_spark.mine(log, k=1, label="name").patterns[0].labels == ["tee", "Bun", "c"]


@pytest.mark.parametrize("lowest", [-(2**63), -70, 0, 2**31 - 70, 2**63 - 200])
def test_integers_that_lie_close_are_numbered_by_value(lowest):
    parts = [[lowest + step for step in steps] for steps in ([199, 0, 63, 64, 63], [127, 128, 0])]
    with ThreadPoolExecutor(2) as pool:
        names, numbers = number_values([pa.array(part) for part in parts], pool, in_tie_order=True)
    assert names.to_pylist() == sorted({*parts[0], *parts[1]})
    assert names.take(numbers).to_pylist() == parts[0] + parts[1]


def test_items_are_counted_across_many_periods_and_blocks(monkeypatch):
    monkeypatch.setattr(local, "BLOCK_LINES", 20)
    lines = [(key, item, 1 + key % 5, key % 200) for key in range(500) for item in (key % 3, 3 + key % 130)]
    question = {"k": 40, "min_periods": 4, "max_length": 1}
    assert naive.patterns_of(toit_spark.mine(table_of(lines), **question)) == naive.mine(lines, **question)
