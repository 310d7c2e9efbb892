"""A command that an error suggests is run as it stands, and must give the right answer."""

import json
import random
import shlex
from decimal import Decimal

import pandas
import polars
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import toit_spark
from tests.ingest.support import as_csv, as_table, refusal, save
from toit_spark.ingest.advice import adviser

SHOPIFY = """Name,Financial Status,Paid at,Subtotal,Total,Lineitem quantity,Lineitem name,Lineitem price,Id
#1,paid,2024-05-10 10:00:00 -0700,13.00,14.30,2,a,5.00,71
#1,,,,,1,b,3.00,
#2,refunded,2024-05-12 10:00:00 -0700,5.00,5.50,1,a,5.00,72
"""
SQUARE = """\
Date,Time,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Discounts,Net Sales,Tax,Transaction ID
2024-05-10,10:00:00,Food,a,2,Regular,,$10.00,-$1.00,$9.00,$0.90,x1
2024-05-10,10:00:00,Food,b,1,Regular,,$3.00,$0.00,$3.00,$0.30,x1
"""
ETSY = """Sale Date,Item Name,Quantity,Price,Order Shipping,Item Total,Transaction ID,Listing ID,Order ID
05/13/24,a,2,5,4,10,901,55,1
05/13/24,b,1,3,0,3,902,56,1
"""
LINES = [{"sku": "a", "qty": 2, "unit_price": 5}, {"sku": "b", "qty": 1, "unit_price": 3}]
NESTED = json.dumps({"id": 1, "total": 9, "lines": LINES})
SOLD = [
    {"id": n, "name": name, "quantity": 2, "subtotal": "9", "total": f"{n}"} for n, name in enumerate("ab", 5)
]
WOOCOMMERCE = json.dumps([{"id": 1, "total": "15", "billing": {"city": "Ulm"}, "line_items": SOLD}])

# A log, and what the pair of a and b earns under each suggestion in turn.
LOGS = {
    "a line's total": ("order_id,quantity,item_name,item_total_price\n1,3,a,6\n1,1,b,8\n", [14]),
    "a total that is called a price": ("order,quantity,item,price\n1,2,a,6\n1,1,b,8\n2,1,a,3\n", [14]),
    "a unit profit": ("transaction,item,quantity,profit\n1,a,2,5\n1,b,2,-3\n2,a,3,5\n", [4]),
    "a line's profit": ("order,item,sales,quantity,profit\n1,a,30,2,10\n1,b,9,1,4\n2,a,15,1,5\n", [14]),
    "either": ("order,item,qty,price\n1,a,2,6\n1,b,1,8\n", [20, 14]),
    "price and cost": ("order,item,qty,unit price,cost\n1,a,2,15,3\n1,b,1,500,490\n", [34]),
    "a total and a unit cost": ("order,item,qty,revenue,unit_cost\n1,a,2,30,3\n1,b,1,9,4\n", [29]),
    "a total and its cost": ("order,item,qty,SalesAmount,TotalProductCost\n1,a,2,30,6\n1,b,1,9,4\n", [29]),
    "a share off": ("orderID,productID,unitPrice,quantity,discount\n1,a,10,2,0.25\n1,b,4,1,0\n", [19, 24]),
    "an amount that counts": ("order,item,amount,price\n1,a,2,1.50\n1,b,1,4\n", [7, Decimal("5.5"), 3]),
    "an order's total": ("order,item,total\n1,a,9\n1,b,9\n2,a,5\n", [2]),
    "text that is called money": ("order,item,sales channel,value\n1,a,web,5\n1,b,web,4\n", [9]),
    "a customer and an order": (
        "Product Key,Customer Key,Sales Order Number,Sales Amount\na,1,S1,5\nb,1,S1,4\na,1,S2,5\n",
        [9],
    ),
    "a line's number": ("OrderNumber,OrderLineItem,ProductKey,OrderQuantity\nS1,1,a,2\nS1,2,b,3\n", [5]),
    "numbers that start again": (
        "date,ticket,article,total\n2024-05-01,1,a,5\n2024-05-01,1,b,4\n2024-05-02,1,a,5\n",
        [9],
    ),
    "a member and a day": (
        "Member_number,Date,itemDescription\n1,21-07-2015,a\n1,21-07-2015,b\n1,25-07-2015,a\n",
        [2, 3],
    ),
    "unknown names": ("kuitti;tuote;total\n1;a;5\n1;b;4\n2;a;5\n", [9]),
    "a key on first lines": ("receipt,item,amount\n1,a,5\n,b,4\n2,a,5\n,b,4\n", [18]),
    "Shopify": (SHOPIFY, [13, 13]),
    "Square": (SQUARE, [12]),
    "WooCommerce": (WOOCOMMERCE, [11]),
    "pandas' index": (",ticket,article,total\n0,1,a,5\n1,1,b,4\n", [9]),
    "Etsy": (ETSY, [13]),
    "a unit price that is called an amount": (
        "order,dish,pieces,amounts\n1,a,3,5\n1,b,1,40\n2,a,1,5\n3,b,2,40\n3,c,1,7\n4,a,6,5\n",
        [55],
    ),
    "a count beside a cost": (
        "order,product,Total_Items,Total_Cost\n1,a,9,5.00\n1,b,3,1.50\n",
        [Decimal("6.5")],
    ),
    "a price that an order's lines share": (
        "order,item,qty,unit price\n1,a,2,5\n1,b,1,5\n2,a,1,7\n2,c,3,7\n",
        [15],
    ),
    "the same without a name": (
        "order,item,qty,x\n1,a,2,5.50\n1,b,2,5.50\n2,c,1,7.00\n2,d,3,7.00\n",
        [22, 11],
    ),
    "spaces between the columns": ("order  item  total\n1      a     5\n1      b     4\n", [9]),
    "a price that is called a rate": ("bill,item,qty,rate\n1,a,2,5\n1,b,1,4\n2,a,1,5\n", [14]),
    "no header": ("1001,a,4.50\n1001,b,3.50\n1002,a,4.50\n1002,c,3.00\n", [8]),
    "numbered columns": ("c1,c2,c3\n1001,a,4.50\n1001,b,3.50\n1002,a,4.50\n1002,c,3.00\n", [8]),
    "lists in a cell": ('order,products,total\n1,"a, b",9\n2,"b, a, c",12\n3,c,3\n', [4]),
    "typed lists": ('{"id": 1, "items": ["a", "b"]}\n{"id": 2, "items": ["b", "a", "c"]}\n', [4]),
    "nested lines": (NESTED, [13]),
    "baskets": ("a,b,c\na,b\nc\n", [4]),
    "padded baskets": ("a,b,c\nb,a,\nc,,\n", [4]),
    "baskets with spaces": ("a b c\na b\nc\n", [4]),
    "a matrix": ("a,b,c\n1,1,1\n1,1,0\n0,0,1\n", [4]),
    "mlxtend's matrix": (",a,b,c\n0,True,True,False\n1,False,True,True\n", [2]),
    "a matrix with keys": ("basket,a,b,c\nx,5,4,0\ny,0,2,1\n", [9]),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def answers(toit, *arguments):
    """For each suggested command, the utility of every set."""
    refused = toit(*arguments)
    assert refused.status == 1
    found = []
    for line in refused.err.splitlines():
        if line.startswith("  toit mine "):
            finished = toit(*shlex.split(line)[2:], "--format", "json")
            assert finished.status == 0, refused.err + finished.err
            patterns = json.loads(finished.out, parse_float=Decimal)["patterns"]
            found.append({"+".join(each["items"]): each["utility"] for each in patterns})
    print(refused.err)
    return found


@pytest.mark.parametrize("kind", LOGS)
def test_a_suggested_command_gives_the_right_answer(kind, toit, tmp_path):
    text, expected = LOGS[kind]
    (tmp_path / "log").write_text(text)
    assert [each.get("a+b") for each in answers(toit, "log")] == expected


def test_refunds_are_left_out_by_a_second_command(toit, tmp_path):
    (tmp_path / "log").write_text(SHOPIFY)
    assert [each["a"] for each in answers(toit, "log")] == [15, 10]


def test_what_the_user_gave_is_kept(toit, tmp_path):
    (tmp_path / "log").write_text(
        "order;item;net;gross;land\n1;a;1.200;2;DE\n1;b;4;5;DE\n1;c;1;1;DE\n2;a;9;9;AT\n"
    )
    given = [
        "--transaction",
        "ordre",
        "--utility",
        "net",
        "--decimal",
        ",",
        "--where",
        "land = 'DE'",
        "--exclude",
        "c",
    ]
    assert answers(toit, "log", *given) == [{"a+b": 1204, "a": 1200, "b": 4}]


@pytest.mark.parametrize("key", ["item_id", "menu_item_id", "id"])
def test_the_columns_that_join_are_found_by_their_values(key, toit, tmp_path):
    (tmp_path / "log").write_text("order_id,item_id,qty\n1,101,2\n1,102,1\n2,101,1\n")
    (tmp_path / "menu").write_text("menu_item_id,item_name,price,cost\n101,a,6,1\n102,b,2,1\n")
    assert answers(toit, "log", "--join", "menu", key) == [{"a": 15, "a+b": 11, "b": 1}]


def test_no_command_is_offered_that_keeps_one_line_a_basket(toit, tmp_path):
    (tmp_path / "log").write_text("sale_id,product,amount\n" + "".join(f"{n},p{n % 3},5\n" for n in range(9)))
    assert answers(toit, "log") == []


def test_a_file_that_differs_from_the_first_gets_no_command(toit, tmp_path):
    (tmp_path / "1.csv").write_text("transaction,item,utility\n1,a,5\n1,b,4\n")
    (tmp_path / "2.csv").write_text("order,product,amount\n2,a,5\n2,b,4\n")
    assert answers(toit, "1.csv", "2.csv") == []


def test_every_format_and_table_gets_the_same_advice(tmp_path):
    (tmp_path / "log.csv").write_text(LOGS["a total that is called a price"][0])
    table = pyarrow.csv.read_csv("log.csv")
    frame = table.to_pandas()
    pq.write_table(table, "log.parquet")
    frame.to_excel("log.xlsx", index=False)
    frame.to_json("log.json", orient="records")
    frame.to_csv("log.csv.gz", index=False)
    files = ["log.csv", "log.parquet", "log.xlsx", "log.json", "log.csv.gz"]
    for data in (*files, table, table.to_reader(), frame, polars.from_arrow(table).lazy()):
        assert refusal(data).endswith(" --transaction order --item item --utility price")
    nested = pandas.DataFrame([json.loads(NESTED)])
    assert refusal(nested).endswith("--item lines.sku --quantity lines.qty --unit-profit lines.unit_price")
    assert refusal(pandas.DataFrame({"items": [["a", "b"], ["a"]]})).endswith("--layout baskets --count")


@pytest.mark.parametrize(
    ("text", "flags", "columns"),
    [
        (SHOPIFY, "--transaction Name --item 'Lineitem name' --count --time 'Paid at'", "Paid at"),
        (LOGS["a key on first lines"][0], "--transaction receipt --count", "receipt"),
    ],
)
def test_first_lines_call_for_filling_and_not_for_skipping(text, flags, columns, toit, tmp_path):
    (tmp_path / "log").write_text(text)
    arguments, advice = ["log", *shlex.split(flags)], f"--fill-down {shlex.quote(columns)}"
    refused = toit(*arguments)
    assert advice in refused.err and "--skip-bad-lines" not in refused.err
    assert advice in toit(*arguments, "--skip-bad-lines").err
    assert "a, b" in toit(*arguments, *shlex.split(advice)).out


def test_filling_is_advised_though_the_first_bad_lines_have_another_fault(toit, tmp_path):
    orders = [f"{n},a,{'oops' if n < 6 else 5},2024-05-01\n" + f"{n},b,4,\n" * (n > 5) for n in range(200)]
    (tmp_path / "log").write_text("transaction,item,utility,day\n" + "".join(orders))
    assert "--fill-down day" in toit("log", "--time", "day", "--skip-bad-lines").err


def test_money_on_first_lines_is_never_filled(toit, tmp_path):
    (tmp_path / "log").write_text(SHOPIFY)
    refused = toit("log", "--transaction", "Name", "--item", "Lineitem name", "--utility", "Total")
    assert refused.status == 1 and "--fill-down" not in refused.err


def test_a_table_of_unknown_names_is_not_taken_for_baskets():
    table = pandas.DataFrame({"x": ["k1", "k1", "k2", "k2"], "y": ["a", "b", "a", "c"]})
    assert refusal(table).endswith("--transaction x --item y --count")


def test_the_name_of_the_item_column_is_not_offered_as_a_basket(tmp_path):
    log = save(tmp_path / "log.csv", "goods\na,b\nb,c\na,b,c\n")
    assert "Once the header is deleted" in refusal(log, item="goods", split=",", count=True)


def test_a_delta_table_is_sampled(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(tmp_path / "table", pyarrow.table({"order": [1, 1], "sku": ["a", "b"]}))
    assert refusal("table").endswith("--transaction order --item sku --count")


def test_a_plain_run_reads_no_sample(paper, monkeypatch):
    monkeypatch.setattr(adviser, "sample_of", lambda *_: pytest.fail("a sample was read"))
    assert toit_spark.mine(paper, k=1).patterns


def test_lines_that_lack_a_joined_value_are_skipped_without_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(adviser, "sample_of", lambda *_: pytest.fail("a sample was read"))
    (tmp_path / "log").write_text("transaction,sku,utility\n1,a,5\n1,b,4\n1,c,3\n1,d,2\n")
    (tmp_path / "kinds").write_text("sku,item\na,tea\nb,\nd,jam\n")
    assert toit_spark.mine("log", join=("kinds", "sku"), skip_bad_lines=True).run.skipped_lines == 2


def suggested(path):
    return [
        line.split(maxsplit=3)[3] for line in refusal(path).splitlines() if line.startswith("  toit mine")
    ]


def test_a_price_that_grows_with_an_amount_is_the_total_of_a_customers_day(tmp_path):
    rng = random.Random(0)
    rows = [["TRANSACTION_DT", "CUSTOMER_ID", "PRODUCT_ID", "AMOUNT", "SALES_PRICE"]]
    for day in range(13, 23):
        for _ in range(40):
            item, units = rng.randrange(20), rng.choice([1, 1, 2, 3])
            rows.append(
                [f"11/{day}/2000", f"0{rng.randrange(15)}", 4710000 + item, units, units * (20 + item)]
            )
    assert suggested(save(tmp_path / "log", as_csv(rows)))[0] == (
        "--transaction CUSTOMER_ID,TRANSACTION_DT --item PRODUCT_ID --utility SALES_PRICE "
        "--time TRANSACTION_DT"
    )


def test_the_total_and_the_date_are_found_in_any_language(tmp_path):
    text = """nota;emissão;mercadoria;peças;unitário;soma
7;13/03/2024;arroz;2;4,50;9,00
7;13/03/2024;café;1;12,00;12,00
8;14/03/2024;leite;3;3,10;9,30
8;14/03/2024;arroz;1;4,50;4,50
"""
    path = save(tmp_path / "log", text)
    assert suggested(path) == ["--transaction nota --item mercadoria --utility soma --time 'emissão'"]
    assert "(total 34.80 on a sample of 4 lines)" in refusal(path)


def test_voided_lines_are_left_out_by_a_further_command(toit, tmp_path):
    (tmp_path / "log").write_text("order,item,net sales,Void?\n1,a,30,true\n1,b,8,false\n2,a,5,false\n")
    assert [each["a"] for each in answers(toit, "log")] == [35, 5]


def test_no_money_is_offered_that_the_values_do_not_support(tmp_path):
    rng = random.Random(0)
    rows = [[n // 3, f"p{n % 7}", rng.randint(1, 5), rng.randint(100, 9999) / 100] for n in range(300)]
    message = refusal(save(tmp_path / "log", as_csv([["order", "item", "qty", "total"], *rows])))
    assert "toit mine" not in message and "--count" not in message and "  item: 'p0', 'p1'" in message


@pytest.mark.parametrize("is_table", [False, True])
def test_the_sample_reaches_past_the_first_rows(is_table, tmp_path):
    """Only the last quarter has quantities above 1, and so shows that the price is the line's."""
    units = [1 + n % 2 * (n > 22_000) for n in range(30_000)]
    rows = [[n // 3, f"p{n % 7}", count, count * (n % 7 + 0.5)] for n, count in enumerate(units)]
    header = ["order", "item", "qty", "price"]
    message = refusal(as_table(rows, header) if is_table else save(tmp_path / "log", as_csv([header, *rows])))
    assert message.endswith("--utility price") and "--unit-profit" not in message


# A header after the order and the item, and those cells of a line of this quantity and unit price.
DECOYS = {
    "a list price": ("qty,list_price,paid_price", lambda quantity, price: (quantity, 2 * price, price)),
    "the size of a pack": ("pack_qty,qty_sold,price", lambda quantity, price: (price % 7, quantity, price)),
    "a margin in percent": ("qty,price,margin", lambda quantity, price: (quantity, price, 30 + price % 7)),
    "a percentage below the prices": (
        "qty,price,margin",
        lambda quantity, price: (quantity, price, 0.5 + price % 7 / 4),
    ),
    "goods sold by weight": ("kg,price", lambda quantity, price: (quantity / 8, 8 * price)),
}


@pytest.mark.parametrize("kind", DECOYS)
def test_the_first_command_passes_over_numbers_that_only_look_like_money(kind, toit, tmp_path):
    (header, cells), draw = DECOYS[kind], random.Random(1)
    prices = {f"item {n}": 3 + 2 * n for n in range(20)}
    lines = [(order, item, draw.randint(1, 5)) for order in range(100) for item in draw.sample([*prices], 3)]
    rows = [",".join(map(str, (order, item, *cells(n, prices[item])))) for order, item, n in lines]
    (tmp_path / "log").write_text("\n".join([f"order,item,{header}", *rows]))
    first = next(line for line in toit("log").err.splitlines() if "on a sample of" in line)
    assert f"(total {sum(n * prices[item] for _, item, n in lines):,} on" in first
