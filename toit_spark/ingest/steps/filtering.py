"""The rows that are passed over: those that are wholly empty, and those for which --where is not true."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from toit_spark.ingest.arrays import Mask, blanks, octets_of
from toit_spark.ingest.expressions.conditions import TRUE, UNKNOWN, Evaluation
from toit_spark.ingest.expressions.syntax_tree import Condition, fields_of
from toit_spark.ingest.rows import Fault, Rows
from toit_spark.ingest.tally import Tally

_SAMPLE, _COMMONEST = 2**13, 20


def filtered(rows: Rows, condition: Condition, uncounted: Callable[[Rows, Mask], Mask | None]) -> Rows:
    """Lines that cannot be judged stay, as faults. `uncounted` picks dropped ones that are not to count."""
    found = Evaluation(condition, rows)
    kept = found.truth.most == TRUE
    if (undecided := kept & (found.truth.least != TRUE)).any():
        faults = (Fault(fault.rows & undecided, fault.explain) for fault in found.faults)
        rows = replace(rows, faults=(*rows.faults, *faults))
    if kept.all():
        return rows
    dropped, tally = ~kept, rows.tally
    if (others := uncounted(rows, dropped)) is not None:
        dropped[~kept] = ~others
    tally.filtered_lines += int(np.count_nonzero(dropped))
    if (unknown := dropped & (found.truth.most == UNKNOWN)).any():
        tally.unknown_lines += int(np.count_nonzero(unknown))
        tally.unknown_columns.update(
            each.name for each, null in found.nulls.items() if null is not None and (null & unknown).any()
        )
    if not kept.any() and dropped.any():
        _note_commonest(rows, condition, dropped)
    return rows.filter(kept)


def _note_commonest(rows: Rows, condition: Condition, dropped: Mask) -> None:
    """For the error that no line is left. A sample will do, since it shows no counts."""
    chosen = np.flatnonzero(dropped)
    if len(chosen) > _SAMPLE:
        chosen = np.random.default_rng(0).choice(chosen, _SAMPLE)
    for name, each in {each.name: each for each in reversed(fields_of(condition))}.items():
        texts = replace(rows, columns={each: rows.columns[each].take(chosen)}).names(each).texts()
        for value, count in Counter(texts).most_common(_COMMONEST):
            rows.tally.filtered_values[name, value] += count * int(dropped.sum()) // len(chosen)


def evidence_from_dropped(survey: Tally, read_unfiltered: Callable[[], Tally]) -> Tally:
    """The dropped lines have a say only in a convention that the kept ones leave open."""
    proven = {topic for topic, _ in survey.evidence}
    unsettled = {(topic.flag, topic.column) for topic in survey.ambiguities if topic not in proven}
    if not (unsettled and survey.filtered_lines):
        return Tally()
    evidence = read_unfiltered().evidence
    topics = [topic for topic, _ in evidence]
    open_topics = {t for t in topics if (t.flag, t.column) in unsettled and topics.count(t) == 1} - proven
    return Tally(evidence={key: example for key, example in evidence.items() if key[0] in open_topics})


def without_blank_rows(rows: Rows) -> Rows:
    """The first step, before anything is filled into them or asked of them. The rows are the chunk's."""
    arrays = [array for each, array in rows.chunk.columns.items() if not each.is_cell]
    if any(map(_is_plainly_full, arrays)):
        return rows
    empty = np.arange(rows.size)
    for array in arrays:
        empty = empty[blanks(array.take(empty))]
    if len(empty) and len(empty := empty[rows.chunk.blank(empty)]):
        rows.tally.blank_rows += len(empty)
        return rows.take(np.delete(np.arange(rows.size), empty))
    return rows


def _is_plainly_full(array: pa.Array) -> bool:
    if array.null_count or pa.types.is_floating(array.type):
        return False
    if pa.types.is_dictionary(array.type):
        return _is_plainly_full(array.dictionary)
    if not pa.types.is_string(array.type):
        return True
    if (parts := octets_of(array)) is None:
        return False
    firsts = parts[0].take(parts[1][:-1])
    return bool(firsts.min() > ord(" ") and firsts.max() < 0x80)
