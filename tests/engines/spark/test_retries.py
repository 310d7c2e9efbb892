"""What a task shuffles or stores follows from its rows alone, so that Spark can run it again."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from datetime import date
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings

import toit_spark
from tests import naive
from tests.engines.spark import stand_in
from tests.engines.spark.samples import dense_lines
from tests.logs import logs, questions, table_of
from toit_spark.engines.spark.grouping import fragments, from_lines, partitioning
from toit_spark.engines.spark.runtime import keyed, serialization
from toit_spark.engines.spark.search import waves, worker
from toit_spark.ingest.lines import Lines


@contextmanager
def as_on_a_huge_log():
    """Drafts on disk, many fragments and blocks, relays, deep sums and handed-back branches."""
    limits = [
        (fragments, {"_LINES_AT_ONCE": 20, "_FRAGMENT_LINES": 12, "_LINES_IN_MEMORY": 30}),
        (from_lines, {"_LEAST_BLOCK_LINES": 1}),
        (keyed, {"_FAN_IN": 2, "_MOST_PIECES": 1}),
        (serialization, {"_PART_BYTES": 300, "_SAMPLED": 16}),
        (waves, {"_MOST_TASK_WORK": 600}),
        (worker, {"_PASSES": 0}),
    ]
    with ExitStack() as stack:
        for module, values in limits:
            stack.enter_context(mock.patch.multiple(module, **values))
        yield


def packed(value):
    return stand_in.rows_in(serialization.pack(0, value, 1))


@settings(max_examples=8)
@given(logs(), questions())
def test_a_retried_task_writes_the_same_rows(lines, question):
    assume(naive.is_minable(lines, **question))
    with as_on_a_huge_log():
        result = stand_in.mine(stand_in.Session(3, retries=True), table_of(lines), question)
    assert naive.patterns_of(result) == naive.mine(lines, **question)


def test_so_it_does_in_every_stage_with_relays_labels_cut_periods_and_splits():
    lines = [
        (f"r{key}", item, utility / 4, date(2024, 1 + key % 4, 9), f"name {key % 2}")
        for key, item, utility, _ in [*dense_lines(items=8), (0, "only in January", 3, 0)]
    ]
    names = ("transaction", "item", "utility", "day", "name")
    table = pa.table(dict(zip(names, zip(*lines, strict=True), strict=True)))
    question = {"k": 150, "time": "day", "whole_periods": True, "label": "name"}
    session = stand_in.Session(13, readers=3, retries=True)
    with as_on_a_huge_log(), mock.patch.object(keyed, "_relay", wraps=keyed._relay) as relay:
        result = stand_in.mine(session, table, question)
    embedded = toit_spark.mine(table, **question)
    assert result.to_arrow() == embedded.to_arrow()
    assert (result.run.items, result.run.lines) == (8, embedded.run.lines)
    assert {call.args[0].__name__ for call in relay.call_args_list} == {"join_pieces", "unite"}
    assert any(wave["unfinished_tasks"] for wave in result.run.waves)


@pytest.mark.parametrize(
    ("question", "memory"),
    [({"min_lift": 1}, 2**28), ({"segment": "store"}, 2**28), ({"segment": "store"}, 700)],
)
def test_so_it_does_for_pairs_and_segments(question, memory):
    lines = dense_lines(transactions=24, items=5)
    table = table_of(lines).append_column("store", pa.array([key % 2 for key, *_ in lines]))
    with as_on_a_huge_log():
        result = stand_in.mine(stand_in.Session(2, retries=True), table, question, task_memory=memory)
    assert result.to_arrow() == toit_spark.mine(table, **question).to_arrow()


def test_fragments_are_the_same_whether_a_batch_held_numbers_or_text_and_at_any_places():
    def sorted_out(*batches):
        sorter = fragments.Sorter()
        sorter.read(batches)
        return packed(list(sorter.fragments()))

    def lines(keys, utility, places):
        names = pa.array(keys) if isinstance(keys[0], int) else pa.array(keys).dictionary_encode()
        return Lines(
            names, names, pa.array(["all"] * len(keys)).dictionary_encode(), np.array(utility), places
        )

    assert sorted_out(lines([7, -3], [10, 15], 1)) == sorted_out(lines(["-3"], [15], 1), lines([7], [1], 0))
    assert sorted_out(lines([7], [1], 0)) != sorted_out(lines(["07"], [1], 0))


def test_equal_values_give_equal_rows_however_they_were_made():
    word, numbers = "a name", np.arange(2000).reshape(40, 50)
    assert packed([word, word]) == packed([word, " ".join(["a", "name"])])
    assert packed(numbers) == packed(np.asfortranarray(numbers))
    assert packed(pa.array(["x", "y", "z"])[1:]) == packed(pa.array(["y", "z"]))
    assert packed(pa.array([1, 2, 3])[1:]) == packed(pa.array([2, 3]))


def test_the_rows_of_a_tally_do_not_depend_on_the_hash_seed():
    program = (
        "from toit_spark.engines.spark.runtime.serialization import pack\n"
        "from toit_spark.ingest.tally import Tally\n"
        "names = set('abcdefgh')\n"
        "print(next(pack(0, Tally(periods=names, labels=dict.fromkeys(names, '')), 1))['data'].to_pylist())"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second


def test_a_key_has_one_place_whether_it_is_a_number_or_text():
    numbers = pa.array([7, -3, 0, 2**63 - 1, -(2**63), *range(100, 4000)])
    rank, _, places = partitioning.rank_keys(numbers)
    text = pa.array(["07", "-0", str(2**63), "seven", *map(str, numbers.to_pylist())])
    text_rank, _, text_places = partitioning.rank_keys(text)
    assert (text_places[text_rank[4:]] == places[rank]).all()
    assert np.diff(partitioning.spans_of(places, 8)).min() > len(numbers) / 10


def test_keys_that_share_a_hash_stay_apart_and_in_one_order():
    with mock.patch.object(partitioning, "_hashes", lambda keys: np.zeros(len(keys), np.uint64)):
        rank, keys, _ = partitioning.rank_keys(pa.array(["b", "a", "b", "c"]))
    assert (rank.tolist(), keys.to_pylist()) == ([1, 0, 1, 2], ["a", "b", "c"])


@pytest.mark.parametrize("extremes", [(0, 255), (-1, 128), (-(2**63), 2**63 - 1), (0, 2**63 - 1), (-129, 0)])
@pytest.mark.parametrize("usual", [0, 200])
def test_two_equal_values_arrive_whole_from_rows_in_any_order(extremes, usual):
    value = np.resize(np.array([*extremes, *[1] * usual]), 100_000)
    ((key, values),) = serialization.unpack(sorted(2 * packed(value), reverse=True))
    assert (key, len(values)) == (0, 2)
    for arrived in values:
        assert (arrived.dtype, arrived.flags.writeable) == (value.dtype, True)
        assert (arrived == value).all()
