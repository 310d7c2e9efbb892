"""What the report's script draws from. A run without --segment is one segment that has no name."""

import base64
import gzip
import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.output import wording
from toit_spark.output.lists import by_segment, excerpt, has_anchors, list_bounds, with_anchors_of
from toit_spark.results.data import ResultData
from toit_spark.results.fields import gone_table
from toit_spark.results.records import BUNDLE_LIFT, Run, Segment
from toit_spark.text import printable

MOST_PATTERNS = 10_000
MOST_LOOKUP_ITEMS = 100_000  # in all of a look-up's sets
_MOST_GONE = 200  # of each segment
_FEWEST_GONE = 4
_DIGITS = 6


def page_data(result: ResultData) -> dict[str, object]:
    """The figures are compressed: near copies of a long set pack well."""
    whole, gone = result.to_arrow(), gone_table(result.run)
    is_lookup, gone_by_segment = has_anchors(whole), by_segment(gone)
    if is_lookup:
        mean_length = pc.mean(pc.list_value_length(whole["items"])).as_py() or 1
        most = max(int(MOST_LOOKUP_ITEMS / mean_length), 1)
        table = excerpt(whole.drop_columns(["by_period", "shelf_periods", "confidence"]), most).slice(0, most)
        gone = with_anchors_of(table, gone).slice(0, most)
    else:
        table = excerpt(whole, MOST_PATTERNS)
        most = max(_FEWEST_GONE, min(_MOST_GONE, MOST_PATTERNS // len(gone_by_segment)))
        gone = pa.concat_tables(part.slice(0, most) for part in gone_by_segment.values())
    figures = {
        "patterns": _packed_rows(_with_texts(table, result)),
        "gone": _packed_rows(gone),
        "segments": _segments(result, gone_by_segment),
    }
    packed = gzip.compress(json.dumps(figures, separators=(",", ":")).encode(), compresslevel=6, mtime=0)
    return {
        "places": wording.money_places(result),
        "shelf": result.run.options["shelf"],
        "bundleLift": BUNDLE_LIFT,
        "lookup": is_lookup,
        "figures": base64.b64encode(packed).decode(),
    }


def _with_texts(table: pa.Table, result: ResultData) -> pa.Table:
    """Figures are worded here, as for the terminal. The script's floats could lose money's digits."""
    texts = wording.figures(table, result)
    texts |= {name: wording.amounts(table[f"{name}_utility"], result) for name in ("shelf", "basket")}
    for name, cells in texts.items():
        if name not in ("Rank", "Change", "Support", "Customers", "Periods"):
            table = table.append_column(f"{name.lower()}Text", pa.array(cells, pa.string()))
    return table


def _packed_rows(table: pa.Table) -> dict[str, object]:
    columns = [each.combine_chunks() for each in table.columns]
    return _packed(pa.StructArray.from_arrays(columns, table.column_names))


def _packed(column: pa.Array) -> dict[str, object]:
    """Column by column, with each text once. `reader` in answer.js reads it."""
    if pa.types.is_list(column.type):
        lengths = column.value_lengths().fill_null(0).to_pylist()
        return {"lengths": lengths, "entries": _packed(column.flatten())}
    if pa.types.is_struct(column.type):
        members = zip(column.type, column.flatten(), strict=True)
        return {"fields": {field.name: _packed(values) for field, values in members}}
    if pa.types.is_string(column.type):
        encoded = column.dictionary_encode()
        return {"texts": [*map(printable, encoded.dictionary.to_pylist())], **_packed(encoded.indices)}
    if pa.types.is_decimal(column.type):
        column = pc.round(column.cast(pa.float64()), 6)
    elif pa.types.is_floating(column.type):  # ratios, whose further digits would be half of the file
        scale = pc.power(10.0, pc.subtract(_DIGITS, pc.ceil(pc.log10(column))))
        column = pc.divide(pc.round(pc.multiply(column, scale)), scale)
    return {"values": column.to_pylist() if column.null_count else column.to_numpy().tolist()}


def _segments(result: ResultData, gone: dict[str | None, pa.Table]) -> list[dict[str, object]]:
    """One that only the previous run had comes last, for the sets that left."""
    run, places, tables = result.run, wording.money_places(result), by_segment(result.to_arrow())
    figures: dict[str | None, Run | Segment] = dict(run.segments.items()) if run.segments else {None: run}
    absent = Segment(complete=True, proven=0, period_totals={}, lines=0, transactions=0, items=0)
    figures |= {name: absent for name in gone if name and name not in figures}
    empty = result.to_arrow().slice(0, 0)
    return [
        {
            "name": name and printable(name),
            "sets": len(tables.get(name, ())),
            "lists": len(list_bounds(tables.get(name, empty))) - 1,
            "proven": None if part.complete else part.proven,
            "facts": [part.lines, part.transactions, part.items],
            "totals": [
                (printable(period), float(total), wording.money(total, places))
                for period, total in part.period_totals.items()
            ],
            "changes": run.previous_run_id
            and _moves(tables.get(name, empty)) | {"gone": len(gone.get(name, ()))},
        }
        for name, part in figures.items()
    ]


def _moves(table: pa.Table) -> dict[str, int]:
    """They are counted here, since the page may hold only the first of the patterns."""
    climb = table["previous_rank"].to_numpy() - table["rank"].to_numpy()
    moves = {"new": np.isnan(climb), "risen": climb > 0, "fallen": climb < 0}
    return {name: int(has_moved.sum()) for name, has_moved in moves.items()}
