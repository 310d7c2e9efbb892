import pytest
import xlsxwriter

import toit_spark
from tests.ingest.support import EXPECTED, HEADER, ROWS, as_csv, read, refusal, save

NAMES = tuple(HEADER)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_with_header_the_first_sale_is_kept(delimiter, tmp_path, small_blocks):
    lines, facts = read(save(tmp_path / "log", as_csv(ROWS, delimiter=delimiter)), header=NAMES, time="day")
    assert (lines, facts.warnings) == (EXPECTED, ())


def test_header_names_a_sheets_columns_but_not_a_look_up_tables(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet().write_row(0, 0, [1, "tea", "ignored", "too"])
    prices = save(tmp_path / "prices.csv", "item,utility\ntea,4\n")
    lines, _ = read(tmp_path / "log.xlsx", header=("transaction", "item", "", ""), join=[(prices, "item")])
    assert lines == [("1", "tea", 4, "all")]


@pytest.mark.parametrize("names", [NAMES[:3], (*NAMES, "more")])
def test_header_must_name_every_column(names, tmp_path):
    assert f"--header names {len(names)} columns, but" in refusal(
        save(tmp_path / "log", as_csv(ROWS)), header=names
    )


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("1001,tea,4.50\n1001,bun,3.00\n", {"transaction": ("1001",), "item": "tea", "utility": "4.50"}),
        ("R1,tea\nR1,bun\nR2,tea\n", {"transaction": ("R1",), "item": "tea", "count": True}),
    ],
)
def test_a_header_that_looks_like_a_sale_is_warned_of(text, flags, tmp_path):
    (warning,) = read(save(tmp_path / "log", text), **flags)[1].warnings
    assert "--header" in warning


def test_a_year_among_the_names_is_no_sale(tmp_path):
    assert not read(save(tmp_path / "log", "transaction,item,2024\n1,tea,4\n"), utility="2024")[1].warnings


def test_spaces_in_names_do_not_hide_the_commas(tmp_path):
    text = "Transaction ID,Item Name,Net\n" + "1,oat milk,3\n" * 9
    assert "Its columns are: Transaction ID, Item Name, Net." in refusal(save(tmp_path / "log", text))


def test_bars_inside_quotes_do_not_hide_the_header(tmp_path):
    text = 'order,title,price,note\n1,"mug | red, big",3,x\n1,"mug | blue, big",4,\n2,"mug | red, big",3,\n'
    assert "Its columns are: order, title, price, note." in refusal(save(tmp_path / "log", text))


@pytest.mark.parametrize(
    "text",
    [
        'transaction item utility\n1 "oat milk" 2,50\n1 tea 4\n',
        "  transaction   item   utility \r\n   1   oat milk      2.50\r\n   1   tea  4 \r\n",
        '"transaction" "item" "utility"\n1 "oat milk" 2.5\n1 "tea" 4\n',
    ],
)
def test_columns_parted_by_spaces(text, tmp_path):
    assert [line[1:3] for line in read(save(tmp_path / "log", text))[0]] == [("oat milk", 2.5), ("tea", 4)]


def test_one_name_above_cells_with_commas_is_one_column(tmp_path):
    (path := tmp_path / "transaction=1").mkdir()
    (path / "log.csv").write_text("item\nMilk, 1l\nTea, green\nJam, red\n")
    found = toit_spark.mine(tmp_path, k=1, count=True).patterns
    assert found[0].items == ["Jam, red", "Milk, 1l", "Tea, green"]
