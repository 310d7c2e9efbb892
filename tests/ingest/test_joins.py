"""--join, --label, --exclude and keys of several columns."""

from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.ingest.support import read, refusal, save

LOG = pa.table({"transaction": [1, 1, 2], "item": [7, 8, 7], "n": [2, 1, 3]})


@pytest.fixture
def table(tmp_path):
    def table(text, key="item", name="products.csv"):
        return str(save(tmp_path / name, text)), key

    return table


def test_a_profit_table_in_a_dialect_of_its_own(table):
    # Only a row that the log does not use settles the decimal mark, and another is unreadable.
    join = (table("Prices\nITEM;Price\n7;1.200\n 8 ;-3\n9;0,5\n10;ask\n;\n"),)
    assert [row[2] for row in read(LOG, quantity="n", unit_profit="price", join=join)[0]] == [2400, -3, 3600]


def test_the_logs_own_columns_win_and_joins_chain(table):
    join = (
        table("item,n,aisle\n7,99,a\n8,99,b\n"),
        table("aisle,floor\na,up\nb,down\n", "aisle", "aisles.csv"),
    )
    rows, _ = read(LOG, item="floor", quantity="n", join=join)
    assert [row[1:3] for row in rows] == [("down", 1), ("up", 2), ("up", 3)]


def test_dates_from_a_table_of_orders_in_several_files(tmp_path):
    save(tmp_path / "orders/a.csv", "transaction,at\n1,2026-01-05\n")
    pq.write_table(
        pa.table({"transaction": [2.0], "at": [datetime(2026, 2, 5)]}), tmp_path / "orders/b.parquet"
    )
    rows, _ = read(LOG, count=True, time="at", join=((str(tmp_path / "orders"), "transaction"),))
    assert [row[3] for row in rows] == ["2026-01", "2026-01", "2026-02"]


def test_default_names_are_found_in_a_table_too(table):
    join = (table("transaction,period\n1,spring\n2,summer\n", "transaction"),)
    assert [row[3] for row in read(LOG, count=True, join=join)[0]] == ["spring", "spring", "summer"]


def test_a_repeated_key_is_named(table):
    message = refusal(LOG, count=True, join=(table("item,name\n7,a\n8,b\n7,a\n"),), skip_bad_lines=True)
    assert "products.csv, line 4" in message and "'7'" in message and "line 2" in message


def test_no_match_is_a_bad_line_only_where_a_value_is_needed(table):
    join = (table("item,name,price\n7,Tea,1.5\n008,Jam,1\n"),)
    message = refusal(LOG, utility="price", join=join)
    assert (
        "row 2: no 'price', as '8' in column 'item' has no match" in message and "--skip-bad-lines" in message
    )
    rows, facts = read(LOG, utility="price", join=join, skip_bad_lines=True)
    assert ([row[2] for row in rows], facts.skipped_lines) == ([Decimal("1.5")] * 2, 1)
    assert [row[4] for row in read(LOG, count=True, label="name", join=join)[0]] == ["Tea", None, "Tea"]
    assert read(LOG, utility="price", join=join, exclude=("8",))[1].warnings == ()


def test_faults_of_the_table_itself(table):
    assert "Its columns are: sku, name" in refusal(LOG, count=True, join=(table("sku,name\n7,a\n"),))
    assert "no column 'sku'" in refusal(LOG, count=True, join=(table("sku,name\n7,a\n", "sku"),))
    assert "adds: item, name" in refusal(LOG, count=True, label="title", join=(table("item,name\n7,a\n"),))
    assert "products.csv, line 3" in refusal(LOG, count=True, join=(table("item,name\n7,a\n8,b,c\n"),))
    assert "has no lines" in refusal(LOG, count=True, join=(table("item,name\n"),))


def test_exclude():
    rows, facts = read(LOG, count=True, exclude=("7", "08"))
    assert [row[1] for row in rows] == ["8"]
    assert len(facts.warnings) == 1 and "'08'" in facts.warnings[0] and "not in the log" in facts.warnings[0]
    assert "--exclude" in refusal(LOG, count=True, exclude=("7", "8"))


def test_a_key_of_several_columns_keeps_its_parts_apart():
    log = pa.table(
        {"a": ["1", "12", "1", "x\x1f y", "x"], "b": ["23", "3", "23", "z", "y\x1f z"], "item": list("abcde")}
    )
    keys = {row[1]: row[0] for row in read(log, transaction=("a", "b"), count=True)[0]}
    assert keys["a"] == keys["c"] and len(set(keys.values())) == 4
