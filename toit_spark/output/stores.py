"""Places that hold results: the local disk, pyarrow's file systems and a cluster's Hadoop ones.

Every fault is an OSError, whichever of them is underneath.
"""

import os
import posixpath
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from toit_spark.cluster import Cluster
from toit_spark.storage import locate, scheme_of

Kind = Literal["file", "folder"] | None
STAGING = "_staging"


class Store(ABC):
    # False for an object store, where a move is a copy but a file appears only once it is whole.
    renames = True

    @abstractmethod
    def kind(self, path: str) -> Kind: ...

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """What a folder holds; nothing, if it does not exist."""

    @abstractmethod
    def read(self, path: str) -> bytes: ...

    @abstractmethod
    def write(self, path: str, content: bytes) -> None:
        """Write a file, and make the folders above it."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Rename a file or folder, replacing a file that is in the way."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    def check_writable(self, path: str) -> None:
        """Raise if it is already plain, without writing, that a write would fail."""
        self.kind(path)

    def put(self, path: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        if not self.renames:
            return self.write(path, content)
        draft = posixpath.join(posixpath.dirname(path), f".toit-{os.urandom(6).hex()}.tmp")
        with self.removed_on_failure(draft):
            self.write(draft, content)
            self.move(draft, path)

    def put_folder(self, path: str, files: dict[str, bytes]) -> None:
        """Write a new folder, whose last file is seen only when all of them are whole."""
        parent, name = posixpath.split(path)
        # One level down, since globs such as PATH/*/patterns.parquet do match hidden folders.
        draft = posixpath.join(parent, STAGING, name) if self.renames else path
        with self.removed_on_failure(draft):
            for file, content in files.items():
                self.write(posixpath.join(draft, file), content)
            if self.renames:
                self.move(draft, path)

    @contextmanager
    def removed_on_failure(self, path: str) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(OSError):
                self.remove(path)
            raise


class DiskStore(Store):
    """Not pyarrow's local file system, which cannot sync: a power cut could then leave an empty file."""

    def kind(self, path: str) -> Kind:
        return "folder" if os.path.isdir(path) else "file" if os.path.exists(path) else None

    def names(self, folder: str) -> list[str]:
        return os.listdir(folder) if os.path.isdir(folder) else []

    def read(self, path: str) -> bytes:
        with open(path, "rb") as file:
            return file.read()

    def write(self, path: str, content: bytes) -> None:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def move(self, source: str, target: str) -> None:
        if os.path.isfile(target):
            shutil.copymode(target, source)
        os.replace(source, target)

    def remove(self, path: str) -> None:
        if os.path.isdir(path):
            shutil.rmtree(path)
        elif os.path.exists(path):
            os.remove(path)

    def check_writable(self, path: str) -> None:
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise OSError("it is a device or a pipe; for standard output, use --format")
        folder = path if os.path.isdir(path) else os.path.dirname(path)
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if not os.path.isdir(folder):
            raise OSError(f"{folder} is not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(f"no permission to write in {folder}")


class ArrowStore(Store):
    def __init__(self, filesystem: Any) -> None:
        self._filesystem = filesystem
        self.renames = filesystem.type_name == "hdfs"

    def kind(self, path: str) -> Kind:
        from pyarrow.fs import FileType

        kinds: dict[object, Kind] = {FileType.File: "file", FileType.Directory: "folder"}
        return kinds.get(self._filesystem.get_file_info(path).type)

    def names(self, folder: str) -> list[str]:
        from pyarrow.fs import FileSelector

        return [info.base_name for info in self._filesystem.get_file_info(FileSelector(folder, True))]

    def read(self, path: str) -> bytes:
        with self._filesystem.open_input_stream(path, compression=None) as stream:
            return bytes(stream.read())

    def write(self, path: str, content: bytes) -> None:
        with self._filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(content)

    def move(self, source: str, target: str) -> None:
        self._filesystem.move(source, target)

    def remove(self, path: str) -> None:
        if kind := self.kind(path):
            (self._filesystem.delete_dir if kind == "folder" else self._filesystem.delete_file)(path)


def open_store(path_or_url: str, cluster: Cluster | None) -> tuple[Store, str]:
    """The store of a path or URL, and the path in it. On Spark, URLs go through the cluster's Hadoop."""
    if scheme_of(path_or_url) not in ("", "file") and cluster and cluster.has_jvm:
        from toit_spark.output.hadoop import HadoopStore

        return HadoopStore(cluster.session, path_or_url), path_or_url.rstrip("/")
    filesystem, path = locate(path_or_url)
    if filesystem.type_name == "local":
        return DiskStore(), os.path.realpath(path)
    return ArrowStore(filesystem), path.rstrip("/")


def read_file(path_or_url: str, cluster: Cluster | None) -> bytes:
    """A small file, such as a config."""
    scheme = scheme_of(path_or_url)
    if not scheme:
        return DiskStore().read(os.path.expanduser(path_or_url))
    if scheme in ("http", "https"):
        from urllib.request import urlopen

        with urlopen(path_or_url, timeout=60) as response:
            return bytes(response.read())
    store, path = open_store(path_or_url, cluster)
    return store.read(path)
