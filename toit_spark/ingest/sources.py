"""From what the user named to the list of files: folders, globs, URLs and standard input."""

import mmap
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
from pyarrow.fs import FileInfo, FileType

from toit_spark.databases.access import Database, database_at
from toit_spark.errors import DataError
from toit_spark.ingest.columns.request import Partition
from toit_spark.ingest.streams import MAX_LINE, Stream, too_long
from toit_spark.storage import locations
from toit_spark.storage.access import WEB_SCHEMES, download, open_store
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.listings import GLOB, Listings
from toit_spark.storage.locations import Guard, Location, is_hidden, scheme_of, unguarded
from toit_spark.storage.managed import DELTA, HUDI, ManagedFolders, Table, table_of_metadata
from toit_spark.storage.snapshots import Snapshot
from toit_spark.storage.stores import ArrowStore, DiskStore, Store

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class Folder(NamedTuple):
    url: str
    files: int  # at any depth


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    size: int
    open: Callable[[], Any]  # gives a seekable binary file
    url: str | None = None  # None for what only this process can read
    number: tuple[int, ...] = (0,)  # among the log's files, then among the members of each archive
    folder: Folder | None = None  # one that holds the files of its input, and no others
    snapshot: Snapshot | None = None  # set if this is no file, but a Delta or Iceberg table
    database: Database | None = None  # set if its rows come through a driver

    @property
    def partition(self) -> Partition:
        return partition_of(self.url or "")


def partition_of(path: str) -> Partition:
    pairs = [folder.partition("=") for folder in path.split("/")[:-1] if "=" in folder]
    return {unquote(key): None if text == _HIVE_NULL else unquote(text) for key, _, text in pairs}


def find_sources(
    inputs: Sequence[str], cluster: Cluster | None = None, guard: Guard = unguarded
) -> list[Source]:
    """The files that the inputs name, each once. Given a cluster, they are found as Spark would find them."""
    found: dict[Location, Source] = {}
    searches: dict[object, _Search] = {}
    for given in dict.fromkeys(inputs):
        try:
            for location, source in _expand(given, cluster, guard, searches):
                guard(location)
                first = found.setdefault(location, source)
                if len({each.snapshot.table.metadata for each in (first, source) if each.snapshot}) > 1:
                    raise DataError(f"{first.name} and {source.name} are versions of one table. Name one.")
        except (OSError, pa.ArrowException) as error:
            raise DataError(f"Cannot read {given}: {error}") from None
        except UnicodeError:
            raise DataError(f"Cannot read {given}: a file's name is not UTF-8. Rename it.") from None
    return [replace(source, number=(number,)) for number, source in enumerate(found.values())]


def in_memory(name: str, content: Any, url: str | None = None, number: tuple[int, ...] = (0,)) -> Source:
    buffer = pa.py_buffer(content)
    return Source(name, buffer.size, partial(pa.BufferReader, buffer), url, number)


def spooled(name: str, stream: Stream) -> Source:
    """A stream made seekable. It goes through a temporary file, so that its size costs no memory."""
    import tempfile

    with tempfile.TemporaryFile() as file:
        unbroken = 0
        while block := stream.read(2**20):
            unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
            if unbroken > MAX_LINE:
                raise DataError(f"{name}: {too_long()}")
            file.write(block)
        file.flush()
        return in_memory(name, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b"")


def _expand(
    given: str, cluster: Cluster | None, guard: Guard, searches: dict[object, "_Search"]
) -> Iterator[tuple[Location, Source]]:
    scheme = scheme_of(given)
    if given == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed.")
        yield locations.stream_location(sys.stdin), spooled("standard input", sys.stdin.buffer)
    elif database := database_at(given):
        yield database.location, replace(in_memory(database.name, b""), database=database)
    elif scheme in WEB_SCHEMES:
        with download(given) as response:
            yield locations.url_location(given), spooled(given, response)
    elif not scheme and os.path.exists(given) and not (os.path.isfile(given) or os.path.isdir(given)):
        with open(given, "rb") as pipe:
            yield locations.disk_location(given), spooled(given, pipe)
    else:
        store, path = open_store(given, cluster, on_default_file_system=True)
        guard(location := store.location(path))
        # Inputs in one store share what is known of its folders.
        search = searches.setdefault((type(store), location.host, store.url("")), _Search(store))
        yield from search.sources(store, path, given)


class _Search:
    def __init__(self, store: Store) -> None:
        self._is_disk = isinstance(store, DiskStore)
        self._listings = Listings(store)
        self._managed = ManagedFolders(store, self._listings)

    def sources(self, store: Store, path: str, given: str) -> Iterator[tuple[Location, Source]]:
        roots = [store.info(path)]
        if roots[0].type == FileType.NotFound:
            if not GLOB.search(path):
                raise DataError(f"There is no file or folder {given}.")
            roots = self._listings.matching(path)
        found = [each for root in roots for each in self._within(root, given, len(roots) == 1)]
        tables = [each for each in found if isinstance(each, Table)]
        listed = {each.path: each for each in found if not isinstance(each, Table)}
        is_committed = self._managed.is_committed
        files = [listed[each] for each in sorted(listed) if all(map(is_committed, self._ways_to(each)))]
        if listed and not files and not tables:
            raise DataError(
                f"Nothing in {given} is committed: it is left from a write that failed, has not ended, or "
                "was replaced.\nName the whole folder, and its committed files are read."
            )
        if not files and not tables:
            raise DataError(f"There are no files in {given}. Names that start with '_' or '.' are skipped.")

        def name(path: str) -> str:
            if not self._is_disk:
                return store.url(path)
            return path if scheme_of(given) or os.path.isabs(given) else locations.relative_path(path)

        folder = None if self._managed.has_logs else self._folder_of(store, roots, len(found))
        for file in files:
            opener, url = partial(store.open, file.path), store.url(file.path)
            yield store.location(file.path), Source(name(file.path), file.size, opener, url, folder=folder)
        for table in tables:
            opener, url = partial(store.open, table.folder), f"{store.url(table.folder)}/"
            source = Source(name(table.metadata or table.folder), 0, opener, url)
            yield store.location(table.folder), replace(source, snapshot=_snapshot(store, table))

    def _folder_of(self, store: Store, roots: list[FileInfo], files: int) -> Folder | None:
        if len(roots) == 1:
            return Folder(store.url(roots[0].path), files) if roots[0].type == FileType.Directory else None
        parent, *others = {root.path.rpartition("/")[0] for root in roots}
        is_all = not others and len(roots) == sum(not is_hidden(n) for n in self._listings.names(parent))
        return Folder(store.url(parent), files) if is_all else None

    def _within(self, root: FileInfo, given: str, is_alone: bool) -> list[FileInfo | Table]:
        if is_alone and (table := table_of_metadata(root.path)):
            return [table]
        is_folder = root.type == FileType.Directory
        found = list(self._walk(root.path.rstrip("/"))) if is_folder else [root]
        if not (is_folder and self._managed.table_at(root.path)):
            for path in self._ways_to(root.path):
                self._managed.refuse_part_of_table(path, given)
        return found

    def _ways_to(self, path: str) -> set[str]:
        """A link may lead into a managed folder."""
        return {path, locations.real_path(path)} if self._is_disk else {path}

    def _walk(self, folder: str) -> Iterator[FileInfo | Table]:
        children = self._listings.children(folder, ahead=True)
        if table := self._managed.table_at(folder):
            yield table
            return
        for info in (each for each in children if not is_hidden(each.base_name)):
            if info.type == FileType.Directory:
                yield from self._walk(info.path)
            elif info.type == FileType.File:
                yield info
            else:
                raise DataError(f"{info.path} is a broken link, or not a regular file.")


def _snapshot(store: Store, table: Table) -> Snapshot:
    if table.kind == HUDI or not isinstance(store, ArrowStore):
        raise table.refusal(store)
    from toit_spark.storage.delta import DeltaSnapshot
    from toit_spark.storage.iceberg import IcebergSnapshot

    return (DeltaSnapshot if table.kind == DELTA else IcebergSnapshot)(store, table)
