"""The paper's eight transactions."""

from decimal import Decimal

import numpy as np
import pyarrow as pa

import toit_spark
from tests import naive
from tests.logs import PAPER, table_of
from toit_spark.engines.transactions.baskets import build_baskets
from toit_spark.ingest import read_log
from toit_spark.options.declarations import Options
from toit_spark.progress import Progress
from toit_spark.search.data.database import holding_all, row_gains
from toit_spark.search.data.spans import sum_spans


def test_the_figures_that_the_paper_works_out():
    result = toit_spark.mine(table_of(PAPER), k=100)
    patterns = {"".join(pattern.items): pattern for pattern in result.patterns}
    assert result.run.period_totals == {"0": 39, "1": 85, "2": 69}
    assert patterns["ce"].utility == 24
    assert (patterns["be"].utility, patterns["be"].shelf_utility) == (28, 154)
    assert patterns["be"].relative_utility == 28 / 154
    assert (result.patterns[0].items, result.patterns[0].utility) == (["a", "d"], Decimal(62))
    assert naive.patterns_of(result) == naive.mine(PAPER, k=100)


def test_the_figures_that_the_paper_gets_wrong():
    baskets = build_baskets(read_log(table_of(PAPER), Options(), Progress())[0])
    rows = baskets.rows
    assert baskets.legend.item_names == pa.array(list("abcde"))
    assert sorted(sum_spans(rows.item_utility, rows.start)[rows.period == 0]) == [10, 29]  # TU(T7), TU(T2)
    holds_b_and_c = sum_spans(np.isin(rows.item, [1, 2]), rows.start) == 2
    assert row_gains(rows)[holds_b_and_c].sum() == 126  # TWU({b, c})
    assert len(holding_all(rows, np.array([1, 2])).period) == 4
