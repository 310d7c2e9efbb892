"""Iceberg tables without their catalogue, through pyiceberg."""

import gzip
import json
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial
from posixpath import basename, dirname
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from toit_spark.errors import DataError
from toit_spark.storage.locations import disk_path, is_hidden, scheme_of, url_location
from toit_spark.storage.managed import ICEBERG, ICEBERG_METADATA, by_catalogue
from toit_spark.storage.snapshots import Days, Snapshot
from toit_spark.storage.stores import DiskStore

# A Hadoop table counts v1, v2, ... A catalogue counts 00000, 00001, ..., from 0 also after it adopts one.
_VERSION = re.compile(r"(v?)(\d+)[-.]")


class IcebergSnapshot(Snapshot):
    extra = "iceberg"

    @cached_property
    def _iceberg(self) -> Any:
        from pyiceberg.catalog.noop import NoopCatalog
        from pyiceberg.table import StaticTable
        from pyiceberg.table.metadata import TableMetadataUtil

        path = self.table.metadata or self._current()
        metadata = TableMetadataUtil.parse_raw(self._metadata(path))
        # Iceberg keeps whole URLs, which in a copied table still lead to the original.
        home = metadata.location.rstrip("/")
        usual = metadata.properties.get("write.metadata.path", f"{home}/metadata").rstrip("/")
        below = usual.removeprefix(home)
        places = {usual: dirname(path)}
        if usual.startswith(f"{home}/") and dirname(path).endswith(below):
            places[home] = dirname(path).removesuffix(below)
        # Through the input's own store, and never one that the table's files or properties name.
        files: Any = SimpleNamespace(
            new_input=lambda url: SimpleNamespace(location=url, open=partial(self._open, url, places))
        )
        table = StaticTable((path,), metadata, path, files, NoopCatalog("none"))
        if not self.table.metadata:
            self._refuse_later_files(table)
        return table

    def _schema(self) -> pa.Schema:
        return self._iceberg.schema().as_arrow()

    def _scan(self, columns: Sequence[str], days: Days | None, limit: int | None) -> pa.Table:
        from pyiceberg import expressions

        terms: Any = expressions
        scan = self._iceberg.scan(selected_fields=tuple(columns), limit=limit)
        if days and "." not in days.column:  # a dot would be taken for a step into a struct
            kind = self._schema().field(days.column).type
            clock = "" if pa.types.is_date(kind) else "T00:00:00" + ("+00:00" if kind.tz else "")
            for compare, day in ((terms.GreaterThanOrEqual, days.first), (terms.LessThan, days.end)):
                if day:
                    bound = compare(days.column, f"{day}{clock}")
                    scan = scan.filter(terms.Or(terms.IsNull(days.column), bound))
        return scan.to_arrow()

    def _current(self) -> str:
        """The path of the newest metadata file, if nothing casts doubt on it."""
        folder = f"{self.table.folder}/metadata"
        names = sorted(filter(ICEBERG_METADATA.search, self.store.names(folder)))
        versions = {name: (match[1], int(match[2])) for name in names if (match := _VERSION.match(name))}
        counts = Counter(versions.values())
        highest = dict(sorted(counts)).items()  # of each way of counting
        heads = [name for name in names if name not in versions or versions[name] in highest]
        # A number comes twice after a lost race or a rollback, and when a table is dropped and made anew.
        rivals = [name for name, version in versions.items() if counts[version] > 1]
        read = {name: json.loads(self._metadata(f"{folder}/{name}")) for name in (*heads, *rivals, names[0])}
        newest = max(read, key=lambda name: read[name]["last-updated-ms"])
        ancestors = {basename(each["metadata-file"]) for each in read[newest].get("metadata-log", ())}
        if {*heads} - ancestors != {newest} or len({each.get("table-uuid") for each in read.values()}) > 1:
            raise self._unknown_state("its metadata files do not follow one from another")
        if not newest.startswith("v"):  # those are committed by their name alone
            self.warnings.append(
                f"{self.store.url(self.table.folder)} was read at its newest metadata file, {newest}. If its "
                "catalogue names another, as after a failed commit, give that file in place of the folder."
            )
        return f"{folder}/{newest}"

    def _refuse_later_files(self, table: Any) -> None:
        """A commit that sets write.metadata.path is itself written there. Only later files show it."""
        later = {
            file.base_name
            for file in self.store.children(self.table.folder, recursive=True)
            if file.is_file and file.mtime_ns > table.metadata.last_updated_ms * 10**6
            if file.extension in ("parquet", "orc") and not is_hidden(file.base_name)
        }
        manifests = (each for snapshot in table.snapshots()[::-1] for each in snapshot.manifests(table.io))
        for manifest in dict.fromkeys(manifests) if later else ():  # in a copy, all files are later
            entries = manifest.fetch_manifest_entry(table.io, discard_deleted=False) if later else ()
            later -= {basename(entry.data_file.file_path) for entry in entries}
        if later:
            raise self._unknown_state(f"{min(later)} was written after all the metadata in that folder")

    def _unknown_state(self, reason: str) -> DataError:
        url = self.store.url(self.table.folder)
        return DataError(
            f"{url} is an Iceberg table, and only its catalogue knows its current state: {reason}.\n"
            f"Name the current *.metadata.json file in place of the folder. Or: {by_catalogue(ICEBERG, url)}"
        )

    def _metadata(self, path: str) -> str:
        content = self.store.read(path)
        return (gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content).decode()

    def _open(self, url: str, places: dict[str, str], **hints: object) -> pa.NativeFile:
        """pyiceberg reads INT96 in nanoseconds, which wrap around in 2262, so it gets a file without any."""
        file = self.store.open(self._path_of(url, places))
        if file.read_at(4, 0) == b"PAR1":
            parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
            if any(column.physical_type == "INT96" for column in parquet.schema):
                pq.write_table(parquet.read(), copy := pa.BufferOutputStream(), compression="none")
                file = pa.BufferReader(copy.getvalue())
        file.seek(0)
        return file

    def _path_of(self, url: str, places: dict[str, str]) -> str:
        """`places` tells where the folders that the metadata names now are."""
        store, folder = self.store, self.table.folder
        if named := next((each for each in places if url.startswith(f"{each}/")), None):
            return places[named] + url[len(named) :]
        if isinstance(store, DiskStore) and scheme_of(url) in ("", "file"):
            return disk_path(url.replace("%", "%25") if scheme_of(url) else url)  # Iceberg escapes nothing
        there, here = url_location(url), url_location(store.url(folder))
        if there.host != here.host:
            raise OSError(f"its file {url} lies in another store")
        return folder.removesuffix(here.path) + there.path
