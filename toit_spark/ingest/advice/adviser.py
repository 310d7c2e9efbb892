"""Adds advice to a run's errors and warnings. A run that needs none reads no sample."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

from toit_spark.errors import DataError
from toit_spark.ingest.advice.candidates import grouping_keys
from toit_spark.ingest.advice.samples import Sample, sample_of
from toit_spark.ingest.advice.suggestions import as_baskets, as_lines, as_matrix, tried, with_filling
from toit_spark.ingest.columns.request import LACKS, NAME_THEM, Request
from toit_spark.ingest.columns.roles import key_pairs
from toit_spark.ingest.formats.dispatch import file_chunks
from toit_spark.ingest.formats.sampling import READ_FAULTS, ChunkSource
from toit_spark.ingest.lines import Facts
from toit_spark.ingest.sources import Source
from toit_spark.ingest.tally import Tally
from toit_spark.ingest.validation import FIX_OR_SKIP
from toit_spark.options.declarations import ReadOptions, flags_of
from toit_spark.text import counted, joined, quote, shell_word, some

_TABLE_ROWS = 2**17  # of a look-up table
_COLUMNS_SHOWN = 30


@dataclass(frozen=True)
class Adviser:
    options: ReadOptions
    inputs: Sequence[str]
    chunks: ChunkSource  # of the log, or of some of its rows
    find_table: Callable[[list[str]], list[Source]]
    is_ordered: bool = True

    @contextmanager
    def on_errors(self) -> Iterator[None]:
        """An error is known by its words, since that is all that comes back from an executor."""
        try:
            yield
        except DataError as error:
            text = str(error)
            if LACKS in text.partition("\n")[0] and (advice := self._commands()):
                raise DataError(f"{text.removesuffix(NAME_THEM).rstrip()}\n{advice}") from None
            if text.endswith(FIX_OR_SKIP) and (advice := self._filling()):
                raise DataError(text.removesuffix(FIX_OR_SKIP) + advice) from None
            raise

    def reviewed(self, facts: Facts, tally: Tally) -> Facts:
        advice = [self._filling()] if facts.skipped_lines and tally.gaps else []
        return replace(facts, warnings=(*facts.warnings, *filter(None, advice)), other_keys=self._other_keys)

    def _commands(self) -> str:
        """For a log that lacks a column: commands that read it, or else a few values of each column."""
        tally, lines, options = Tally(), [], self.options
        sample = self._sample(options, tally)
        lacking = not sample or Request(options).missing([column.name for column in sample.columns])
        if options.layout != "lines" or (sample and sample.options == options and not lacking):
            return ""  # the fault lies in another file, if not in the layout's options
        # Other layouts are tried before columns without usual names are taken for a key and an item.
        found = sample and (as_lines(sample, self.is_ordered, False) or as_matrix(sample))
        if not (found or options.join or options.header):
            found = as_baskets(self.chunks, options)
        if not found and tally.unnamed_columns:
            names = tuple(f"column{n + 1}" for n in range(max(tally.unnamed_columns)))
            lines += ["The first row looks like a sale. If so, name the columns with --header."]
            sample = self._sample(replace(options, header=names), Tally())
        found = found or (as_lines(sample, self.is_ordered, True) if sample else [])
        for place, each in enumerate(found):
            heading = each.condition or ("Or" if place else "This probably fits")
            lines += [f"{heading} (total {each.total} on a sample of {counted(each.lines, 'line')}):"]
            words = [*(["toit", "mine", *self.inputs] if self.inputs else []), *flags_of(each.options)]
            lines += ["  " + " ".join(map(shell_word, words))]
        if sample and not found:
            lines += ["The values do not show how to read the log. These are some of each column:"]
            customer = sample.find(options.customer, or_nearly=True)
            for column in (each for each in sample.columns[:_COLUMNS_SHOWN] if each is not customer):
                values = map(quote, dict.fromkeys(filter(None, column.texts)))
                lines += [f"  {column.name}: {some(values, 4)}"]
            lines += ["Name the key with --transaction, the item with --item, and the money with --utility."]
        return "\n".join(lines)

    def _filling(self) -> str:
        if not (self.is_ordered and (sample := self._sample(self.options, Tally()))):
            return ""
        filling = with_filling(sample.options, sample)
        if not ((more := filling.fill_down[len(self.options.fill_down) :]) and tried(sample, filling)):
            return ""
        return (
            f"Only the first line of a transaction has {joined([*map(quote, more)])}, so skipping the others "
            f"leaves one line in each. --fill-down {shell_word(','.join(filling.fill_down))} reads them all."
        )

    def _other_keys(self) -> list[str]:
        sample = self._sample(self.options, Tally())
        if not sample or not (item := sample.find(self.options.item or "item")):
            return []
        own = {sample.find(name) for name in self.options.transaction or ["transaction"]}
        return [",".join(c.name for c in key) for key in grouping_keys(sample, item) if not own <= set(key)]

    def _sample(self, options: ReadOptions, tally: Tally) -> Sample | None:
        """With the look-up tables' columns."""
        request = Request(replace(options, join=()))
        sample = sample_of(self.chunks, request, tally) if options.layout == "lines" else None
        for file, key in options.join:
            table, asked = None, replace(request, key=key_pairs(key)[-1][1])
            with suppress(*READ_FAULTS):
                table = sample_of(partial(file_chunks, self.find_table([file])), asked, Tally(), _TABLE_ROWS)
            sample = sample and table and sample.joined(table, file, key)
        return sample
