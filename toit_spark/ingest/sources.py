"""From what the user named to the list of files: folders, globs, URLs and standard input."""

import fnmatch
import mmap
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow.fs import FileInfo, FileSelector, FileSystem, FileType, LocalFileSystem

from toit_spark.errors import DataError
from toit_spark.ingest.columns import Partition
from toit_spark.ingest.formats.blocks import MAX_LINE, Stream, too_long
from toit_spark.storage import locate, redact, scheme_of

Locator = Callable[[str], tuple[FileSystem, str]]

_GLOB = re.compile(r"[*?\[]")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_TABLE_MARKS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    size: int
    open: Callable[[], Any]  # gives a seekable binary file
    url: str | None = None  # None for what only this process can read
    number: tuple[int, ...] = (0,)  # among the log's files, then among the members of each archive

    @property
    def partition(self) -> Partition:
        return partition_of(self.url or "")


def partition_of(path: str) -> Partition:
    pairs = [folder.partition("=") for folder in path.split("/")[:-1]]
    return {
        unquote(key): None if value == _HIVE_NULL else unquote(value)
        for key, is_set, value in pairs
        if is_set
    }


def find_sources(inputs: Sequence[str], locator: Locator = locate) -> list[Source]:
    found: dict[object, Source] = {}
    for given in dict.fromkeys(inputs):
        try:
            for identity, source in _expand(given, locator):
                found.setdefault(identity, source)
        except (OSError, pa.ArrowException) as error:
            raise DataError(redact(f"Cannot read {given}: {error}")) from None
        except UnicodeError:
            raise DataError(redact(f"Cannot read {given}: a file's name is not UTF-8. Rename it.")) from None
    return [Source(each.name, each.size, each.open, each.url, (n,)) for n, each in enumerate(found.values())]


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


def _expand(given: str, locator: Locator) -> Iterator[tuple[object, Source]]:
    """Each file with something that is equal for two names of it."""
    scheme, name = scheme_of(given), redact(given)
    if given == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed.")
        yield given, spooled("standard input", sys.stdin.buffer)
    elif scheme in ("http", "https"):
        yield given, _download(given)
    elif not scheme and os.path.exists(given) and not (os.path.isfile(given) or os.path.isdir(given)):
        with open(given, "rb") as pipe:
            yield given, spooled(name, pipe)
    else:
        filesystem, path = locator(given)
        local = isinstance(filesystem, LocalFileSystem)
        for info in _files(filesystem, path.rstrip("/") or "/", name):
            if local:
                url = f"file://{info.path}"
                shown = info.path if scheme or os.path.isabs(given) else os.path.relpath(info.path)
            else:
                shown = url = info.path if scheme_of(info.path) else f"{scheme}://{info.path}"
            opener = partial(filesystem.open_input_file, info.path)
            yield os.path.realpath(info.path) if local else url, Source(redact(shown), info.size, opener, url)


def _download(url: str) -> Source:
    import base64
    import http.client
    import urllib.parse
    import urllib.request

    try:
        parts = urllib.parse.urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        request = urllib.request.Request(parts._replace(netloc=host).geturl().replace(" ", "%20"))
        if login:
            secret = base64.b64encode(unquote(login).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {secret}")
        with urllib.request.urlopen(request, timeout=60) as response:
            source = spooled(redact(url), response)
            if response.length:
                raise DataError(f"The download of {redact(url)} was cut off after {source.size:,} bytes.")
            return source
    except (http.client.HTTPException, ValueError) as error:
        # Their own texts may quote the URL without its scheme, where `redact` would not see it.
        raise DataError(f"Cannot download {redact(url)} ({type(error).__name__}).") from None


def _files(filesystem: FileSystem, path: str, name: str) -> list[FileInfo]:
    roots = [filesystem.get_file_info(path)]
    if roots[0].type == FileType.NotFound:
        if not _GLOB.search(path):
            raise DataError(f"There is no file or folder {name}.")
        roots = _glob(filesystem, path)
    _refuse_table_above(filesystem, [root.path for root in roots], name)
    files = [file for root in roots for file in _walk(filesystem, root, name)]
    if not files:
        raise DataError(f"There are no files in {name}. Names that start with '_' or '.' are passed over.")
    return sorted(files, key=lambda file: file.path)


def _children(filesystem: FileSystem, folder: str, recursive: bool = False) -> list[FileInfo]:
    return list(filesystem.get_file_info(FileSelector(folder, allow_not_found=True, recursive=recursive)))


def is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def _glob(filesystem: FileSystem, pattern: str) -> list[FileInfo]:
    folder, _, last = pattern.rpartition("/")
    parents = [filesystem.get_file_info(folder or "/")]
    if _GLOB.search(folder) and parents[0].type == FileType.NotFound:
        parents = _glob(filesystem, folder)
    found = []
    for parent in (each for each in parents if each.type == FileType.Directory):
        children = _children(filesystem, parent.path, recursive=last == "**")
        found += [parent] if last == "**" else []
        found += [
            child
            for child in children
            if fnmatch.fnmatchcase(child.base_name, last)
            and (is_hidden(last) or not any(map(is_hidden, child.path[len(parent.path) :].split("/"))))
        ]
    return found


def _walk(filesystem: FileSystem, root: FileInfo, name: str) -> Iterator[FileInfo]:
    if root.type != FileType.Directory:
        yield root
        return
    for info in _children(filesystem, root.path, recursive=True):
        steps = info.path[len(root.path) :].split("/")
        if not any(map(is_hidden, steps[:-2])):
            _refuse_table(steps, name)
        if any(map(is_hidden, steps)) or info.type == FileType.Directory:
            continue
        if info.type != FileType.File:
            raise DataError(f"{redact(info.path)} is a broken link, or not a regular file.")
        yield info


def _refuse_table_above(filesystem: FileSystem, paths: Sequence[str], name: str) -> None:
    """A partition of a table, or a glob into one, holds superseded files just as the whole table does."""
    folders = {re.sub(r"(/[^/]*=[^/]*)*(/[^/]*\.parquet)?$", "", path) for path in paths if _in_table(path)}
    for folder in folders:
        for mark in _TABLE_MARKS:
            if _may_list(filesystem, f"{folder}/{mark}"):
                _refuse_table([mark], name)
        for info in (
            _may_list(filesystem, folder.removesuffix("data") + "metadata")
            if folder.endswith("/data")
            else ()
        ):
            _refuse_table(info.path.split("/")[-2:], name)


def _in_table(path: str) -> bool:
    return "=" in path or path.endswith((".parquet", "/data"))


def _may_list(filesystem: FileSystem, folder: str) -> list[FileInfo]:
    try:
        return _children(filesystem, folder)
    except OSError:  # the right to read the input need not reach beside it
        return []


def _refuse_table(steps: Sequence[str], name: str) -> None:
    kind = next((_TABLE_MARKS[step] for step in steps if step in _TABLE_MARKS), None)
    if "metadata" in steps and re.search(r"\.metadata\.json(\.gz)?$", steps[-1]):
        kind = "an Iceberg"
    if kind:
        raise DataError(
            f"{name} holds {kind} table, or part of one. Its superseded files would count money twice.\n"
            "Read it through the catalogue, on Spark, with --table NAME."
        )
