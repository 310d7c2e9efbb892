"""The cluster's own file systems, as the driver needs them to list files and read their footers and heads."""

import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileInfo, FileSelector, FileType

from toit_spark.cluster import Cluster
from toit_spark.storage import as_os_errors, locate, scheme_of


def locate_on(cluster: Cluster, path_or_url: str) -> tuple[Any, str]:
    """Like `locate`. As elsewhere in Spark, a path without a scheme is on the default file system."""
    if cluster.has_jvm and scheme_of(path_or_url) != "file":
        session: Any = cluster.session
        settings = session._jsparkSession.sessionState().newHadoopConf()
        if scheme_of(path_or_url) or not settings.get("fs.defaultFS", "file:").startswith("file:"):
            files = HadoopFiles(session._jvm, settings, path_or_url)
            return files, files.qualified(path_or_url)
    return locate(path_or_url)


class HadoopFiles:
    """The two methods of a pyarrow file system that reading uses. Paths are whole URLs."""

    @as_os_errors()
    def __init__(self, jvm: Any, settings: Any, url: str) -> None:
        self._path = jvm.org.apache.hadoop.fs.Path
        self._to_bytes = jvm.org.apache.commons.io.IOUtils.toByteArray
        self._filesystem = self._path(url).getFileSystem(settings)

    @as_os_errors()
    def qualified(self, path: str) -> str:
        return str(self._filesystem.makeQualified(self._path(path)).toString())

    @as_os_errors()
    def get_file_info(self, wanted: str | FileSelector) -> FileInfo | list[FileInfo]:
        path = wanted if isinstance(wanted, str) else wanted.base_dir
        exists = self._filesystem.exists(self._path(path))
        if not isinstance(wanted, str):
            return list(self._children(path, wanted.recursive)) if exists else []
        return (
            _info(path, self._filesystem.getFileStatus(self._path(path)))
            if exists
            else FileInfo(path, FileType.NotFound)
        )

    @as_os_errors()
    def open_input_file(self, path: str) -> pa.NativeFile:
        size = self._filesystem.getFileStatus(self._path(path)).getLen()
        return pa.PythonFile(_HadoopFile(self._filesystem.open(self._path(path)), size, self._to_bytes), "r")

    def _children(self, folder: str, recursive: bool) -> Iterator[FileInfo]:
        for status in self._filesystem.listStatus(self._path(folder)):
            info = _info(f"{folder.rstrip('/')}/{status.getPath().getName()}", status)
            yield info
            if recursive and info.type == FileType.Directory:
                yield from self._children(info.path, recursive)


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


def _info(path: str, status: Any) -> FileInfo:
    if status.isDirectory():
        return FileInfo(path, FileType.Directory)
    return FileInfo(path, FileType.File, size=status.getLen())
