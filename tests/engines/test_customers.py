"""--customer, the groups of --across, and the figures that come with them, on both engines."""

import json
import re
from datetime import date
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.engines.spark import stand_in
from tests.engines.spark.test_retries import as_on_a_huge_log
from tests.logs import dense_log, logs_with_customers, questions, table_of
from toit_spark import DataError, pipeline
from toit_spark.engines import local
from toit_spark.engines.spark import engine
from toit_spark.engines.spark.grouping import from_lines, partitioning

CUSTOMER = {"customer": "customer"}


def on_spark(table, slots=3, retries=False, **question):
    with mock.patch.object(from_lines, "_LEAST_BLOCK_LINES", 1):
        return stand_in.mine(stand_in.Session(slots, retries=retries), table, question)


on_both = pytest.mark.parametrize("mine", [toit_spark.mine, on_spark], ids=["local", "spark"])


@on_both
@settings(max_examples=50)
@given(lines=logs_with_customers(), question=questions())
def test_customers_equal_enumeration(mine, lines, question):
    assume(naive.is_minable(lines, **question))
    result = mine(table_of(lines), **question, **CUSTOMER)
    assert naive.patterns_of(result) == naive.mine(lines, **question, **CUSTOMER)
    buyers = naive.buyers_of(lines, question.get("exclude", ())).values()
    assert result.run.anonymous_transactions == sum(isinstance(buyer, tuple) for buyer in buyers)


@on_both
@settings(max_examples=15)
@given(lines=logs_with_customers(), question=questions(), most_lines=st.sampled_from([2**28, 12]))
def test_customers_in_small_and_large_segments(mine, lines, question, most_lines):
    stores = [str(min(key % 5, 2)) for key, *_ in lines]
    assume(expected := naive.mine_segments(lines, stores, **question, **CUSTOMER))
    table = table_of(lines).append_column("store", pa.array(stores))
    with mock.patch.object(engine, "_BYTES_A_SEGMENT_LINE", 2**28 // most_lines):
        result = mine(table, **question, **CUSTOMER, segment="store")
    segments = [pattern.segment for pattern in result.patterns]
    assert [*zip(segments, naive.patterns_of(result), strict=True)] == expected


def regulars(transactions):
    """Equal baskets come again and again, also from one customer, and every fifth is a guest's."""
    return [(*line, None if line[0] % 5 == 0 else f"c{line[0] % 23}") for line in dense_log(transactions, 5)]


@on_both
def test_an_item_with_more_rows_than_one_table_holds(mine):
    lines = regulars(700)
    for question in ({"k": 31}, {"k": 31, **CUSTOMER}):
        assert naive.patterns_of(mine(table_of(lines), **question)) == naive.mine(lines, **question)


def test_a_customer_in_several_blocks_of_the_embedded_engine_counts_once(monkeypatch):
    monkeypatch.setattr(local, "BLOCK_LINES", 40)
    result = toit_spark.mine(table_of(lines := regulars(90)), threads=2, **CUSTOMER)
    assert naive.patterns_of(result) == naive.mine(lines, **CUSTOMER)


def test_a_retried_task_deals_customers_alike_and_cut_periods_lose_their_guests():
    lines = regulars(60)
    table = table_of(lines).append_column("day", pa.array([date(2024, 1 + key % 4, 9) for key, *_ in lines]))
    question = {"k": 31, "time": "day", "whole_periods": True, **CUSTOMER}
    with as_on_a_huge_log():
        result = on_spark(table, 13, retries=True, **question)
    embedded = toit_spark.mine(table, **question)
    assert result.to_arrow() == embedded.to_arrow()
    assert result.run.anonymous_transactions == embedded.run.anonymous_transactions == 6


def test_customers_that_share_a_hash_stay_apart():
    lines = [(f"t{key}", *rest) for key, *rest in regulars(60)]
    with mock.patch.object(partitioning, "_hashes", lambda keys, own=partitioning._hashes: own(keys) * 0):
        result = on_spark(table_of(lines), **CUSTOMER)
    assert naive.patterns_of(result) == naive.mine(lines, **CUSTOMER)


@on_both
def test_recurring_keys_are_still_noticed(mine):
    lines = [(key % 10, "a", 1, key // 10, key % 7) for key in range(30)]
    assert any("20 of 30 transactions" in each for each in mine(table_of(lines), **CUSTOMER).run.warnings)


@on_both
def test_two_customers_in_one_transaction_stop_the_run(mine):
    lines = [*regulars(40), (11, 0, 1, 2, "bob"), (12, 0, 1, 0, None), (31, 0, 1, 1, "ann")]
    with pytest.raises(DataError, match=r"(?s)customer:\n  '11' has 'bob' and 'c11'\n.*key probably lacks"):
        mine(table_of(lines), **CUSTOMER)


def test_customers_are_matched_as_keys_are(tmp_path):
    (tmp_path / "1.csv").write_text("transaction,item,utility,card\n1,a,1,7\n2,a,1, 7 \n3,a,1,007\n4,a,1,\n")
    (tmp_path / "2.csv").write_text("transaction,item,utility,card\n5,a,1,7\n6,a,1,0\n4,b,0,\n")
    (tmp_path / "3.jsonl").write_text('{"transaction": 7, "item": "a", "utility": 1, "card": 7.0}\n')
    result = toit_spark.mine(tmp_path, k=1, customer="Card")
    assert (result.patterns[0].support, result.patterns[0].customers) == (7, 4)
    assert result.run.anonymous_transactions == 1


def test_a_line_with_no_match_is_a_guests_and_a_placeholder_is_warned_of(tmp_path):
    (cards := tmp_path / "cards.csv").write_text("transaction,card\n1,x\n2,x\n3,NULL\n")
    table = table_of([(key, "a", 1, 0) for key in range(1, 6)])
    result = toit_spark.mine(table, join=[cards, "transaction"], customer="card")
    assert (result.patterns[0].customers, result.run.anonymous_transactions) == (4, 2)
    assert [each for each in result.run.warnings if "counted as one customer" in each and "NULL" not in each]


@pytest.mark.parametrize("form", ["json", "csv"])
def test_the_formats_have_customers_only_if_asked(toit, paper, form):
    plain, asked = (toit(paper, "--format", form, *more).out for more in ([], ["--customer", "period"]))
    assert "basket_utility" in plain and not re.search(r"\bcustomers", plain) and "anonymous" not in plain
    assert re.search(r"\bcustomers", asked)
    if form == "json":
        assert json.loads(asked)["run"]["anonymous_transactions"] == 0
        for pattern in json.loads(asked)["patterns"]:
            assert (pattern["rule_confidences"] is None) == (len(pattern["items"]) == 1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.csv", "card,transaction,item,utility\nsecret,1,a,1\nsecret,2,a,1,9\nsecret,3,a,x\n"),
        ("log.csv", 'transaction,item,utility,card\n1,a,1,secret\n2,"a,1,secret\n'),
        ("log.csv", "card,x,y\nsecret,,\nsecret,,\n"),
        (
            "log.jsonl",
            '{"card": "secret", "transaction": 1, "item": "a", "utility": 1}\n{"card": "secret",\n',
        ),
    ],
)
def test_no_message_and_no_result_shows_a_customer(toit, tmp_path, name, text):
    (log := tmp_path / name).write_text(text)
    assert "secret" not in (failed := toit(log, "--customer", "card")).err and failed.status == 1
    skipped = toit(log, "--customer", "card", "--skip-bad-lines", "--output", tmp_path / "runs")
    assert "secret" not in skipped.out + skipped.err
    assert not [file for file in tmp_path.glob("runs/*/*") if b"secret" in file.read_bytes()]


@on_both
@pytest.mark.parametrize("most_lines", [2**28, 1])
@pytest.mark.parametrize("segment", [None, "store"])
def test_an_items_group_is_its_commonest_value_in_the_whole_log(mine, most_lines, segment):
    values = {"a": "xxy", "b": "yxx", "c": "zy ", "d": "  y", "e": "   ", "f": "   "}
    lines = [
        (store, item, 1, kind.strip(), store)
        for item, kinds in values.items()
        for store, kind in enumerate(kinds)
        if (item, store) != ("a", 1)
    ]
    names = ("transaction", "item", "utility", "kind", "store")
    table, seen, answer = (
        pa.table(dict(zip(names, zip(*lines, strict=True), strict=True))),
        [],
        pipeline._answer,
    )

    def watched(options, may_drop_periods, log, *more):
        groups, items = log.legend.item_groups.tolist(), log.legend.item_names.to_pylist()
        assert max(groups) < len(items)
        seen.append({"".join(i for i, g in zip(items, groups, strict=True) if g == one) for one in groups})
        return answer(options, may_drop_periods, log, *more)

    with (
        mock.patch.object(pipeline, "_answer", watched),
        mock.patch.object(engine, "_BYTES_A_SEGMENT_LINE", 2**28 // most_lines),
    ):
        mine(table, across="kind", segment=segment)
    whole, without_a = {"ab", "cd", "e", "f"}, {"b", "cd", "e", "f"}
    assert sorted(seen, key=sorted) == ([whole, whole, without_a] if segment else [whole])


def test_on_a_real_session(spark):
    lines = regulars(60)
    frame = spark.createDataFrame(
        lines, "transaction long, item long, utility long, period long, customer string"
    )
    assert naive.patterns_of(toit_spark.mine(frame, **CUSTOMER)) == naive.mine(lines, **CUSTOMER)
    with pytest.raises(DataError, match="more than one --customer"):
        toit_spark.mine(frame, customer="item")
