"""A store on the cluster's own file system, with the cluster's own connectors and credentials."""

from typing import Any

from toit_spark.output.stores import Kind, Store
from toit_spark.storage import as_os_errors, scheme_of

_OBJECT_STORES = {"s3", "s3a", "s3n", "gs", "oss", "obs", "cos", "cosn", "swift", "wasb", "wasbs"}


class HadoopStore(Store):
    @as_os_errors()
    def __init__(self, session: Any, url: str) -> None:
        self._jvm = session._jvm
        self._hadoop = self._jvm.org.apache.hadoop.fs
        self._conf = session._jsparkSession.sessionState().newHadoopConf()
        self._filesystem = self._hadoop.Path(url).getFileSystem(self._conf)
        self.renames = scheme_of(url) not in _OBJECT_STORES

    @as_os_errors()
    def kind(self, path: str) -> Kind:
        place = self._hadoop.Path(path)
        if not self._filesystem.exists(place):
            return None
        return "folder" if self._filesystem.getFileStatus(place).isDirectory() else "file"

    @as_os_errors()
    def names(self, folder: str) -> list[str]:
        if not self.kind(folder):
            return []
        return [
            status.getPath().getName() for status in self._filesystem.listStatus(self._hadoop.Path(folder))
        ]

    @as_os_errors()
    def read(self, path: str) -> bytes:
        content = self._jvm.java.io.ByteArrayOutputStream()
        stream = self._filesystem.open(self._hadoop.Path(path))
        self._jvm.org.apache.hadoop.io.IOUtils.copyBytes(stream, content, self._conf, True)
        return bytes(content.toByteArray())

    @as_os_errors()
    def write(self, path: str, content: bytes) -> None:
        stream = self._filesystem.create(self._hadoop.Path(path), True)
        stream.write(content)
        stream.close()  # not after a failed write, since closing is what makes an object appear

    @as_os_errors()
    def move(self, source: str, target: str) -> None:
        old, new = self._hadoop.Path(source), self._hadoop.Path(target)
        if self._filesystem.rename(old, new):
            return
        # HDFS will not rename onto a file, except through FileContext, where it is atomic.
        rename = getattr(self._hadoop, "Options$Rename")
        overwrite = self._jvm.java.lang.reflect.Array.newInstance(rename._java_lang_class, 1)
        overwrite[0] = rename.OVERWRITE
        self._hadoop.FileContext.getFileContext(new.toUri(), self._conf).rename(old, new, overwrite)

    @as_os_errors()
    def remove(self, path: str) -> None:
        self._filesystem.delete(self._hadoop.Path(path), True)
