"""An engine's outcome as the Result that users get."""

import numpy as np
import pyarrow as pa

from toit_spark.engines.advice import warnings_for
from toit_spark.engines.outcome import Outcome
from toit_spark.engines.totals import money
from toit_spark.options import Options
from toit_spark.result import Result, Run
from toit_spark.search.database import sum_spans
from toit_spark.search.model import Ints
from toit_spark.search.ranking import items_of
from toit_spark.version import __version__


def _decimals(units: Ints, places: int) -> pa.Array:
    # A decimal128 is its units as a 128-bit integer, so the low word and its sign are all there is to write.
    words = np.column_stack([units, units >> 63])
    return pa.Array.from_buffers(pa.decimal128(38, places), len(units), [None, pa.py_buffer(words)])


def _lists(start: Ints, values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(pa.array(start, pa.int32()), values)


def _labels(outcome: Outcome, items: Ints) -> pa.Array | None:
    if outcome.labels is None and not outcome.log.facts.labels:
        return None
    labels = outcome.log.facts.labels | (outcome.labels or {})
    distinct, place = np.unique(items, return_inverse=True)
    names = outcome.log.item_names.take(distinct).to_pylist()
    return pa.array([labels.get(name, name) for name in names], pa.string()).take(place)


def build_result(outcome: Outcome, options: Options) -> Result:
    log, sets, breakdown = outcome.log, outcome.sets, outcome.breakdown
    items, item_start = items_of(sets)
    record_start = np.searchsorted(breakdown.set, np.arange(len(sets) + 1))
    support = sum_spans(breakdown.support, record_start)
    by_period = pa.StructArray.from_arrays(
        [
            pa.array(log.period_names, pa.string()).take(breakdown.period),
            _decimals(breakdown.utility, log.places),
            pa.array(breakdown.support),
        ],
        ["period", "utility", "support"],
    )
    labels = _labels(outcome, items)
    table = pa.table(
        {
            "rank": np.arange(1, len(sets) + 1),
            "items": _lists(item_start, log.item_names.take(items)),
            **({} if labels is None else {"labels": _lists(item_start, labels)}),
            "utility": _decimals(np.array([found.utility for found in sets], np.int64), log.places),
            "shelf_utility": _decimals(
                np.array([found.shelf_utility for found in sets], np.int64), log.places
            ),
            "relative_utility": np.array([found.utility / found.shelf_utility for found in sets], np.float64),
            "support": support,
            "periods": np.diff(record_start),
            "item_utilities": _lists(item_start, _decimals(breakdown.item_utility, log.places)),
            "by_period": _lists(record_start, by_period),
        }
    )
    totals = outcome.question.rules.period_totals.tolist()
    run = Run(
        engine=outcome.engine,
        complete=outcome.complete,
        proven=outcome.proven,
        warnings=warnings_for(outcome, support, options),
        period_totals={
            name: money(total, log.places) for name, total in zip(log.period_names, totals, strict=True)
        },
        lines=log.lines,
        transactions=log.transactions,
        items=len(log.item_names),
        skipped_lines=log.facts.skipped_lines,
        nodes=outcome.nodes,
        seconds=outcome.seconds,
        waves=outcome.waves,
        options=options.record(),
        version=__version__,
    )
    return Result(table, run)
