"""Where --output goes: one file, or a run folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase

from toit_spark.cluster import Cluster
from toit_spark.errors import OptionError, SetupError
from toit_spark.options import Options
from toit_spark.output.formats import ENCODERS, FORMAT_OF_SUFFIX
from toit_spark.output.run_folder import RunFolder
from toit_spark.output.stores import DiskStore, open_store
from toit_spark.result import Result
from toit_spark.storage import redact, scheme_of


class Destination:
    def __init__(self, output: str, inputs: list[str], options: Options, cluster: Cluster | None) -> None:
        self._shown = redact(output)
        self._cluster = cluster
        sources = [*inputs, *(file for file, _ in options.join)]
        self._sources = [os.path.realpath(os.path.expanduser(source)) for source in sources]
        name = output.partition("?")[0] if scheme_of(output) else output
        self._format = FORMAT_OF_SUFFIX.get(os.path.splitext(name)[1].lower())
        with self._explained():
            self._store, self._path = open_store(output, cluster)
        self._folder = RunFolder(self._store, self._path, options)

    def check(self) -> None:
        """Refuse, before any mining and without writing, what could not be written afterwards."""
        if self._path in self._sources or (self._would_be_read() and os.path.isfile(self._path)):
            raise OptionError(f"--output {self._shown!r} is also an input. Name another path.")
        with self._explained():
            self._store.check_writable(self._path)
            kind = self._store.kind(self._path)
            if self._format and kind == "folder":
                raise OSError("it is a folder, but its name asks for a file")
            if not self._format and kind == "file":
                raise OSError(f"it is a file, but only names that end in {', '.join(FORMAT_OF_SUFFIX)} are")
            if not self._format:
                self._folder.check()

    def warnings(self) -> Iterator[str]:
        if self._cluster and isinstance(self._store, DiskStore) and self._cluster.driver_is_remote:
            yield (
                f"--output {self._shown} is on the driver's own disk, which is lost when a job in cluster "
                "deploy mode ends. Give --output a URL, such as hdfs://... or s3a://..."
            )
        if self._would_be_read():
            yield (
                f"--output {self._shown} is inside an input folder, where the next run would read it as "
                "sales. Put it elsewhere, or begin its name with _."
            )

    def write(self, result: Result) -> Result:
        """Write the result, and return it with what a run folder adds."""
        with self._explained():
            if not self._format:
                return self._folder.publish(result)
            self._store.put(self._path, ENCODERS[self._format](result))
            return result

    def _would_be_read(self) -> bool:
        """Whether an input folder or glob takes in the output's path."""
        return any(_takes_in(source.split("/"), self._path.split("/")) for source in self._sources)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = redact(error.strerror or str(error)).rstrip(". ")
            raise SetupError(f"Cannot write --output {self._shown}: {reason}.") from None


def _takes_in(pattern: list[str], steps: list[str]) -> bool:
    if not pattern:
        return not any(step.startswith(("_", ".")) for step in steps)
    if not steps:
        return False
    is_visible = not steps[0].startswith(("_", "."))
    if pattern[0] == "**":
        return _takes_in(pattern[1:], steps) or (is_visible and _takes_in(pattern, steps[1:]))
    fits = steps[0] == pattern[0] or (is_visible and fnmatchcase(steps[0], pattern[0]))
    return fits and _takes_in(pattern[1:], steps[1:])
