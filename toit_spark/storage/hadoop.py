"""The cluster's own file systems, with its own connectors and credentials, through Spark's JVM."""

import io
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileInfo, FileType

from toit_spark.storage.locations import Location, is_hidden, scheme_of, url_location
from toit_spark.storage.spark_failures import SPARK_FAILURES, reason_of
from toit_spark.storage.stores import Store

_SHOWN_WHEN_CLOSED = {"s3", "s3a", "s3n", "gs", "oss", "obs", "cos", "cosn", "swift"}
_OBJECT_STORES = {*_SHOWN_WHEN_CLOSED, "wasb", "wasbs"}
_STATUS = re.compile(r"\{path=[\w+.-]+:.*?/([^/]*?); isDirectory=(?:true|false; length=(\d+));", re.DOTALL)
_LISTING_THREADS = 8


@contextmanager
def as_os_errors() -> Iterator[None]:
    """Around a call to Hadoop: its fault becomes an OSError, without the Java stack."""
    try:
        yield
    except SPARK_FAILURES as error:
        raise OSError(reason_of(error)) from None


class HadoopStore(Store):
    """Its paths are whole URLs."""

    @as_os_errors()
    def __init__(self, session: Any, path_or_url: str) -> None:
        self._jvm = session._jvm
        self._hadoop = self._jvm.org.apache.hadoop.fs
        # Each step of such a name is a call to the JVM, so they are looked up once.
        self._path_of = self._hadoop.Path
        self._as_text = self._jvm.org.apache.commons.lang3.ArrayUtils.toString
        self._to_bytes = self._jvm.org.apache.commons.io.IOUtils.toByteArray
        self._conf = session._jsparkSession.sessionState().newHadoopConf()
        self._filesystem = self._path_of(path_or_url).getFileSystem(self._conf)
        self.path = str(self._filesystem.makeQualified(self._path_of(path_or_url)).toString())
        self.renames = scheme_of(self.path) not in _OBJECT_STORES
        self._mounted: dict[str, str] = {}

    @as_os_errors()
    def info(self, path: str) -> FileInfo:
        place = self._path_of(path)
        if not self._filesystem.exists(place):
            return FileInfo(path, FileType.NotFound)
        return _info(path, _size(self._filesystem.getFileStatus(place)))

    @as_os_errors()
    def children(self, folder: str, recursive: bool = False) -> list[FileInfo]:
        found = level = self._listed(folder) if self._filesystem.exists(self._path_of(folder)) else []
        with ThreadPoolExecutor(_LISTING_THREADS) as pool:
            while recursive and level:
                below = [each for each in level if each.type == FileType.Directory]
                folders = [each.path for each in below if not is_hidden(each.base_name)]
                level = [child for listed in pool.map(self._listed, folders) for child in listed]
                found = found + level
        return found

    def _listed(self, folder: str) -> list[FileInfo]:
        """The listing comes over as one text, since asking each entry would take calls by the file."""
        # viewfs wraps each entry in one that prints nothing, so the folder behind the mount is asked.
        place = self._path_of(self._resolved(folder) if scheme_of(folder) == "viewfs" else folder)
        filesystem = place.getFileSystem(self._conf) if scheme_of(folder) == "viewfs" else self._filesystem
        statuses, folder = filesystem.listStatus(place), folder.rstrip("/")
        printed = [
            _info(f"{folder}/{name}", int(size) if size else None)
            for name, size in _STATUS.findall(self._as_text(statuses))
        ]

        def asked(status: Any) -> FileInfo:
            return _info(f"{folder}/{status.getPath().getName()}", _size(status))

        # A connector may print its entries in a way of its own.
        if len(printed) == len(statuses) and all(
            each.size == asked(statuses[0]).size for each in printed[:1]
        ):
            return printed
        return [*map(asked, statuses)]

    @as_os_errors()
    def open(self, path: str) -> pa.NativeFile:
        place = self._path_of(path)
        size = self._filesystem.getFileStatus(place).getLen()
        return pa.PythonFile(_HadoopFile(self._filesystem.open(place), size, self._to_bytes), "r")

    def url(self, path: str) -> str:
        return path

    @as_os_errors()
    def location(self, path: str) -> Location:
        if scheme_of(path) == "viewfs":  # only a mount table shows where its paths lead
            folder, _, name = path.rpartition("/")
            is_inside = folder.startswith(re.split(r"/[^/]*[*?[]", self.path)[0])
            mounted = self._resolved(folder) if is_inside else path
            path = self._resolved(path) if scheme_of(mounted) == "viewfs" else f"{mounted}/{name}"
        return url_location(path)

    def _resolved(self, path: str) -> str:
        if path not in self._mounted:
            place, below = self._path_of(path), ""
            while not self._filesystem.exists(place):
                place, below = place.getParent(), f"/{place.getName()}{below}"
            self._mounted[path] = str(self._filesystem.resolvePath(place).toString()) + below
        return self._mounted[path]

    @as_os_errors()
    def write(self, path: str, content: bytes) -> None:
        stream = self._filesystem.create(self._path_of(path), True)
        stream.write(content)
        stream.close()  # not after a failed write, since closing is what makes an object appear

    def put(self, path: str, content: bytes) -> None:
        (self.write if scheme_of(path) in _SHOWN_WHEN_CLOSED else super().put)(path, content)

    @as_os_errors()
    def move(self, source: str, target: str) -> None:
        old, new = self._path_of(source), self._path_of(target)
        if self._filesystem.rename(old, new):
            return
        if self.kind(target) != "file":
            raise OSError(f"the file system refused to rename {source}")
        # FileContext replaces a file atomically on HDFS. Elsewhere it deletes the file, and then renames.
        if scheme_of(self._resolved(target)) != "hdfs":
            return self._replace_in_two_steps(source, target)
        rename = getattr(self._hadoop, "Options$Rename")
        overwrite = self._jvm.java.lang.reflect.Array.newInstance(rename._java_lang_class, 1)
        overwrite[0] = rename.OVERWRITE
        self._hadoop.FileContext.getFileContext(new.toUri(), self._conf).rename(old, new, overwrite)

    @as_os_errors()
    def remove(self, path: str) -> None:
        self._filesystem.delete(self._path_of(path), True)


class _HadoopFile(io.RawIOBase):
    def __init__(self, stream: Any, size: int, to_bytes: Any) -> None:
        self._stream, self._size, self._to_bytes, self._position = stream, size, to_bytes, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    @as_os_errors()
    def read(self, size: int = -1) -> bytes:
        left = self._size - self._position
        size = left if size < 0 else min(size, left)
        if size <= 0:
            return b""
        self._stream.seek(self._position)
        self._position += size
        return bytes(self._to_bytes(self._stream, size))

    @as_os_errors()
    def close(self) -> None:
        if not self.closed:
            super().close()
            self._stream.close()


def _size(status: Any) -> int | None:
    """None for a folder."""
    return None if status.isDirectory() else int(status.getLen())


def _info(path: str, size: int | None) -> FileInfo:
    return FileInfo(path, FileType.Directory if size is None else FileType.File, size=size)
