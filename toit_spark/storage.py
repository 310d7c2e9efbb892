"""Where files live: local paths and URLs of object stores, and URLs made safe to show."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from urllib.parse import unquote

from toit_spark.errors import SetupError

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
# Up to the last "@", since secret keys are often pasted with their slashes unescaped.
_PASSWORD = re.compile(r"(?<=://)[^\s/:@]*:(?!\d+/)\S*@")
# Azure writes a container, not a user, before the "@".
_USER = re.compile(r"(?i)\b((?:https?|s3[an]?|gc?s)://)[^\s/@]+@")
# A bucket has no port, so there digits after the colon begin a secret too.
_KEYS = re.compile(r"(?i)\b(s3[an]?://)[^\s/:@]*:\S*@")
_QUERY = re.compile(r"(://[^\s?]*\?)([^\s'\"]*[^\s'\".,:;)])")
_HARMLESS_PARAMETERS = {"endpoint_override", "region", "scheme", "allow_bucket_creation"}
_HADOOP_SCHEMES = {"s3a": "s3", "s3n": "s3"}


def scheme_of(path_or_url: str) -> str:
    """The URL's scheme in lower case, or "" for a plain path."""
    match = _SCHEME.match(path_or_url)
    return match[1].lower() if match else ""


def locate(path_or_url: str) -> "tuple[FileSystem, str]":
    """The file system that holds a path or URL, and the path inside it (absolute, if it is local)."""
    import pyarrow as pa
    from pyarrow import fs

    scheme = scheme_of(path_or_url)
    if not scheme:
        return fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(path_or_url))
    rest = path_or_url[len(scheme) + len("://") :]
    if scheme == "file":
        return fs.LocalFileSystem(), os.path.abspath(unquote(rest.removeprefix("localhost")))
    url = f"{_HADOOP_SCHEMES.get(scheme, scheme)}://{rest.replace(' ', '%20')}"
    try:
        filesystem, path = fs.FileSystem.from_uri(url)
    except (pa.ArrowException, OSError, ValueError, ImportError) as error:
        raise SetupError(f"Cannot reach {redact(url)}: {redact(str(error))}") from None
    return filesystem, path


@contextmanager
def as_os_errors() -> Iterator[None]:
    """Around a call to Hadoop: its fault becomes an OSError, without the Java stack."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException) as error:
        cause = getattr(error, "java_exception", None)
        raise OSError((str(error) if cause is None else cause.toString()).partition("\n")[0]) from None


def redact(text: str) -> str:
    """The text without the credentials and the secret query parameters of any URL in it."""
    if "://" not in text:
        return text
    text = _PASSWORD.sub("", _KEYS.sub(r"\1", text))
    return _QUERY.sub(_harmless_query, _USER.sub(r"\1", text))


def _harmless_query(match: re.Match[str]) -> str:
    # Stores keep inventing names for secrets, so only the parameters known to be harmless stay.
    kept = [
        part for part in match[2].split("&") if "=" not in part or part.split("=")[0] in _HARMLESS_PARAMETERS
    ]
    return match[1] + "&".join(kept) if kept else match[1].removesuffix("?")
