"""The one table of a pattern's fields. Arrow, Parquet, JSON, CSV and the run folder all follow it.

A new field is a line at the end of the table, an attribute at the end of `records.Pattern`, and its values
in `engines.outcome.columns`. If the attribute defaults to None, a result may lack the column.
"""

from dataclasses import fields

import pyarrow as pa

from toit_spark.results.records import Gone, Pattern, Run


def pattern_types(money: pa.DataType) -> dict[str, pa.DataType]:
    """Given the type of the log's money."""
    return {
        "rank": pa.int64(),
        "items": pa.list_(pa.string()),
        "labels": pa.list_(pa.string()),
        "utility": money,
        "shelf_utility": money,
        "relative_utility": pa.float64(),
        "support": pa.int64(),
        "periods": pa.int64(),
        "item_utilities": pa.list_(money),
        "by_period": pa.list_(pa.struct({"period": pa.string(), "utility": money, "support": pa.int64()})),
        "previous_rank": pa.int64(),
        "item_supports": pa.list_(pa.int64()),
        "confidence": pa.float64(),
        "lift": pa.float64(),
        "shelf_periods": pa.list_(pa.string()),
        "segment": pa.string(),
        "rule_confidences": pa.list_(pa.float64()),
        "basket_utility": money,
        "customers": pa.int64(),
        "anchor": pa.string(),
        "attach_rate": pa.float64(),
    }


def money_type(places: int) -> pa.DataType:
    return pa.decimal128(38, places)


# A run folder has one schema for every run, whatever its decimals and labels, so that they read as one table.
_OF_THE_RUN = {"run_id": pa.string(), "as_of": pa.date32(), "complete": pa.bool_()}
HISTORY = pa.schema(_OF_THE_RUN | dict.fromkeys(["rank", "previous_rank"]) | pattern_types(money_type(6)))
GONE = pa.schema({each.name: pattern_types(pa.null()).get(each.name, pa.string()) for each in fields(Gone)})


def pattern_table(columns: dict[str, pa.Array]) -> pa.Table:
    """The columns as a result's table, in the order of Pattern's fields."""
    types = pattern_types(columns["utility"].type)
    names = [each.name for each in fields(Pattern) if each.name in columns or each.default is not None]
    assert len(names) == len(columns), f"not the table's fields: {set(names) ^ set(columns)}"
    return pa.table(columns, pa.schema({name: types[name] for name in names}))


def with_columns(table: pa.Table, **columns: pa.Array) -> pa.Table:
    return pattern_table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


def history_table(table: pa.Table, run: Run) -> pa.Table:
    """A result's table as a run folder stores it."""
    constants = {name: getattr(run, name) for name in _OF_THE_RUN}
    columns = [
        table[field.name].cast(field.type)
        if field.name in table.column_names
        else pa.repeat(pa.scalar(constants.get(field.name), field.type), len(table))
        for field in HISTORY
    ]
    return pa.table(columns, schema=HISTORY)


def gone_table(run: Run) -> pa.Table:
    """`run.gone` without an object for each set, and without the columns that JSON leaves out."""
    sets = vars(run)["gone"]
    table = pa.Table.from_pylist([*map(vars, sets)], GONE) if isinstance(sets, list) else sets
    unused = [name for name in ("segment", "anchor") if table[name].null_count == len(table)]
    return table.drop_columns(unused)
