"""From a path or URL to what can read or write it. Nothing heavy is imported until it is needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import SplitResult, parse_qs, unquote, urlsplit

from toit_spark.errors import SetupError
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.locations import Location, disk_location, disk_path, scheme_of, url_location

if TYPE_CHECKING:
    from toit_spark.storage.stores import Store

WEB_SCHEMES = ("http", "https")
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
_HADOOP_SCHEMES = ("hdfs", "viewfs")
_ONLY_HADOOP = (
    "A URL that only a cluster's Hadoop knows needs Spark with a JVM, as under spark-submit. Elsewhere, "
    "as on Spark Connect, give a mounted path such as /dbfs/... or /Volumes/..., or on Spark --table NAME."
)


def open_store(
    path_or_url: str, cluster: Cluster | None, on_default_file_system: bool = False
) -> tuple["Store", str]:
    """The store of a path or URL, and the path in it. Given a cluster, URLs go through its Hadoop.

    As elsewhere in Spark, an input without a scheme is `on_default_file_system`.
    """
    from toit_spark.storage.stores import DiskStore

    scheme = scheme_of(path_or_url)
    if cluster and scheme != "file" and (scheme or on_default_file_system) and cluster.has_jvm:
        from toit_spark.storage.hadoop import HadoopStore

        if scheme or scheme_of(HadoopStore(cluster.session, "/").path) != "file":
            store = HadoopStore(cluster.session, path_or_url)
            return store, store.path
    return (DiskStore(), disk_path(path_or_url)) if scheme in ("", "file") else _arrow_store(path_or_url)


def _arrow_store(given: str) -> tuple["Store", str]:
    import pyarrow as pa
    from pyarrow.fs import FileSystem

    from toit_spark.storage.stores import ArrowStore, AzureStore

    scheme = scheme_of(given)
    rest = given[len(scheme) + 1 :].replace(" ", "%20")
    has_host = bool(re.match(r"//[^/]", rest))
    if not has_host and scheme not in _HADOOP_SCHEMES:
        raise SetupError(f"Cannot reach {given}: it names no host or bucket.\n{_ONLY_HADOOP}")
    if not has_host:  # libhdfs takes this host for the cluster of its own settings
        rest = f"//{'default' if scheme == 'hdfs' else ''}/{rest.lstrip('/')}"
    url = f"{_ARROW_SCHEMES.get(scheme, scheme)}:{rest}"
    try:
        filesystem, path = FileSystem.from_uri(url)
        parts = urlsplit(url)
    except (pa.ArrowException, OSError, ValueError, ImportError) as error:
        is_known = scheme in ("s3", "gs", "gcs", "abfs", "abfss", *_ARROW_SCHEMES)
        remedy = "" if is_known else f"\n{_ONLY_HADOOP}"
        raise SetupError(f"Cannot reach {given}: {error}{remedy}") from None
    kind = filesystem.type_name
    # A path begins with its bucket or container where the store has such. The host must be added.
    host = parts.netloc.rpartition("@")[2] if has_host and kind not in ("s3", "gcs") else ""
    root = f"{scheme}://{host}{'/' if host and not path.startswith('/') else ''}"
    query = {name: values[0] for name, values in parse_qs(parts.query).items()}
    endpoint = re.sub(r"^\w+://", "", query.get("endpoint_override", ""))
    store = AzureStore if kind == "abfs" else ArrowStore
    login = _s3_login(parts, query) if kind == "s3" else {}
    return store(filesystem, root, endpoint, login), path.rstrip("/") or "/"


def _s3_login(parts: SplitResult, query: dict[str, str]) -> dict[str, str]:
    """What a URL in pyarrow's form says of the server and the keys, under the names that deltalake knows."""
    endpoint = query.get("endpoint_override", "")
    if endpoint and "://" not in endpoint:
        endpoint = f"{query.get('scheme', 'https')}://{endpoint}"
    login = {
        "aws_access_key_id": unquote(parts.username or ""),
        "aws_secret_access_key": unquote(parts.password or ""),
        "aws_region": query.get("region", ""),
        "aws_endpoint_url": endpoint,
        "allow_http": "true" if endpoint.startswith("http:") else "",
    }
    return {name: value for name, value in login.items() if value}


def read_file(path_or_url: str, cluster: Cluster | None) -> tuple[bytes, Location]:
    """A small file, such as a config, and where it is."""
    if scheme_of(path_or_url) in ("", "file"):
        with open(disk_path(path_or_url), "rb") as file:
            return file.read(), disk_location(file.name)
    if scheme_of(path_or_url) in WEB_SCHEMES:
        with download(path_or_url) as response:
            return response.read(), url_location(path_or_url)
    store, path = open_store(path_or_url, cluster)
    return store.read(path), store.location(path)


@contextmanager
def download(url: str) -> Iterator[Any]:
    """The response, which must be read to its end. A login in the URL is sent as basic authentication."""
    import base64
    import http.client
    import urllib.request

    try:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        request = urllib.request.Request(parts._replace(netloc=host).geturl().replace(" ", "%20"))
        if login:
            secret = base64.b64encode(unquote(login).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {secret}")
        with urllib.request.urlopen(request, timeout=60) as response:
            yield response
            if response.length:
                raise OSError(f"the download was cut off {response.length:,} bytes before its end")
    except (http.client.HTTPException, ValueError) as error:
        # Their own texts may quote any part of the URL, a piece of its password too.
        raise OSError(f"the download failed ({type(error).__name__})") from None
