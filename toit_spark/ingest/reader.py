"""Reading a whole log in this process, with threads."""

import os
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial

import pyarrow as pa

from toit_spark.databases.access import database_at
from toit_spark.ingest.advice.adviser import Adviser
from toit_spark.ingest.chunk import Chunk, LazyChunk, Settled
from toit_spark.ingest.columns.request import Request
from toit_spark.ingest.convert import Converter
from toit_spark.ingest.formats.batched.chunking import arrow_stream_chunks
from toit_spark.ingest.formats.dispatch import file_chunks, note_typed_copies
from toit_spark.ingest.formats.sampling import head_chunks
from toit_spark.ingest.formats.tables import in_arrow, table_chunks
from toit_spark.ingest.formats.text.small_files import gathered, read_as_one
from toit_spark.ingest.lines import Facts, Lines
from toit_spark.ingest.lookups import load_lookup
from toit_spark.ingest.sources import Source, find_sources
from toit_spark.ingest.spellings import choose_spellings, respelled
from toit_spark.ingest.steps.filling import Turn, Turns
from toit_spark.ingest.steps.filtering import evidence_from_dropped
from toit_spark.ingest.tally import Tally, total
from toit_spark.ingest.validation import conclude, raise_fatal
from toit_spark.ingest.values.conventions import must_read_again, settle
from toit_spark.options.declarations import ReadOptions
from toit_spark.progress import Progress
from toit_spark.storage.locations import Guard, unguarded
from toit_spark.text import some

# Each thread holds a block and its columns, and one thread cannot cut blocks for more than about this many.
_MOST_THREADS = 16

_Outcome = tuple[list[Lines], Tally]


def read_log(
    data: object,
    options: ReadOptions,
    progress: Progress,
    threads: int = 2,
    guard: Guard = unguarded,
    pack: Callable[[Lines], Lines] = lambda lines: lines,
) -> tuple[list[Lines], Facts]:
    """Read a list of paths, folders, globs, URLs and "-", or a pyarrow, pandas or Polars table.

    Each batch is kept as `pack` makes it, on the thread that read it.
    """
    tally, find = Tally(), partial(find_sources, guard=guard)
    inputs = [os.fspath(each) for each in data] if isinstance(data, list | tuple) else None
    # Standard input can be found only once.
    sources = cache(partial(find, inputs or []))
    table = in_arrow(data) if inputs is None else None

    def files(request: Request, tally: Tally) -> Iterator[LazyChunk]:
        return file_chunks(sources(), request, tally)

    is_in_memory = inputs is None and not isinstance(table, pa.RecordBatchReader)
    rows = files if inputs is not None or is_in_memory else arrow_stream_chunks(table)
    is_ordered = not any(map(database_at, inputs or []))
    head = partial(head_chunks, table) if is_in_memory else rows
    adviser = Adviser(options, inputs or [], head, find, is_ordered)
    with adviser.on_errors():
        converter = prepare(options, inputs or [], tally, find)
        chunks = table_chunks(table, converter.request) if is_in_memory else rows
        note_typed_copies(sources(), tally)
        log = _Log(chunks, min(threads, _MOST_THREADS), progress, pack)
        batches, found = log.read(converter)
        if found.unread_lines and not found.lines:  # the error is to show what they hold
            batches, found = log.read(converter.unpruned())
        tally.add(found)
        name = some(converter.request.inputs) or "The table"
        facts = adviser.reviewed(conclude(tally, options, name), tally)
    spellings = choose_spellings(tally.spellings) if tally.spellings else {}
    return [respelled(lines, spellings) for lines in batches], facts


def prepare(
    options: ReadOptions, inputs: Sequence[str], tally: Tally, find: Callable[[list[str]], list[Source]]
) -> Converter:
    """Load the look-up tables, which tell what is left to ask of the log."""
    request = Request(options, tuple(inputs))
    loaded = [load_lookup(file, find([file]), key, request, tally) for file, key in options.join]
    request = replace(request, offers=tuple(offer for _, offer in loaded))
    return Converter(request, tuple(lookup for lookup, _ in loaded))


@dataclass(frozen=True)
class _Log:
    chunks: Callable[[Request, Tally], Iterator[LazyChunk]]
    threads: int
    progress: Progress
    pack: Callable[[Lines], Lines]

    def read(self, converter: Converter) -> tuple[list[Lines], Tally]:
        """Each chunk on its own evidence, and then again those that the whole log's proves wrong."""
        tally = Tally()
        outcomes = self._convert(converter, tally, {})
        survey = total([tally, *(each for _, each in outcomes.values())])
        raise_fatal(survey)
        evidence = evidence_from_dropped(survey, partial(self._survey, converter.unfiltered()))
        settled = settle(total([survey, evidence]))
        if again := {number for number, (_, each) in outcomes.items() if must_read_again(each, settled)}:
            only = again if converter.request.rows_stand_alone else None
            outcomes |= self._convert(converter, Tally(), settled, only)
        batches = [lines for found, _ in outcomes.values() for lines in found]
        return batches, total([tally, evidence, *(each for _, each in outcomes.values())])

    def _survey(self, converter: Converter) -> Tally:
        return total(each for _, each in self._convert(converter, Tally(), {}).values())

    def _convert(
        self, converter: Converter, tally: Tally, settled: Settled, only: Collection[int] | None = None
    ) -> dict[int, _Outcome]:
        def work(chunks: list[LazyChunk], turn: Turn) -> _Outcome:
            def convert(chunk: Chunk, own: Tally) -> Lines | None:
                return converter.convert(chunk, own, settled, turn)

            try:
                if len(chunks) > 1 and (joint := read_as_one(chunks, convert)):
                    found, own = [joint[0]], joint[1]
                else:
                    tallies = [Tally() for _ in chunks]
                    parsed = (parse(each, settled) for parse, each in zip(chunks, tallies, strict=True))
                    found = [*map(convert, parsed, tallies)]
                    own = total(tallies)
            finally:
                turn.end()
            return [self.pack(lines) for lines in found if lines and converter.filters], own

        outcomes: dict[int, _Outcome] = {}
        running: deque[tuple[int, Future[_Outcome]]] = deque()
        lines, turns = 0, Turns()

        def collect(leaving: int) -> None:
            nonlocal lines
            while len(running) > leaving:
                number, future = running.popleft()
                _, own = outcomes[number] = future.result()
                if converter.filters:  # or else the fault may lie in a line that is not wanted
                    raise_fatal(own)
                lines += own.lines
                self.progress.update(f"{lines:,} lines")

        with ThreadPoolExecutor(self.threads) as pool:
            chunks, request = self.chunks(converter.request, tally), converter.request
            may_gather = request.layout == "lines" and request.rows_stand_alone
            for number, group in enumerate(gathered(chunks) if may_gather else ([one] for one in chunks)):
                if only is None or number in only:
                    running.append((number, pool.submit(work, group, turns.next())))
                    collect(leaving=self.threads + 1)
            collect(leaving=0)
        return outcomes
