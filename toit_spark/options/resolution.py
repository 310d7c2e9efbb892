"""From flags or keywords, and the config file that they name, to the job that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from toit_spark.errors import OptionError, SetupError
from toit_spark.options.declarations import Options
from toit_spark.options.settings import Settings, combine, read_config, read_keywords
from toit_spark.storage.access import read_file
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.locations import Location, scheme_of


@dataclass(frozen=True)
class Job:
    data: Any  # the inputs, a table in memory, or else the text of --table or --query
    inputs: list[str]
    options: Options
    cluster: Cluster | None  # None for the local engine
    config_location: Location | None = None


def resolve(frame: Any, keywords: Mapping[str, object], default_engine: str, cluster: Cluster) -> Job:
    """`frame` is a table in memory, or None if the keywords name the log."""
    given = read_keywords(keywords)
    config: Settings = {}
    location = None
    if "config" in given:
        engine = given["engine"].value if "engine" in given else default_engine
        config, location = _load_config(given["config"].value, cluster if engine == "spark" else None)
    if frame is not None:
        # A table in memory is the input, and its kind settles the engine.
        config = {name: config[name] for name in config.keys() - {"input", "table", "query", "engine"}}
        for name in given.keys() & {"input", "table", "query"}:
            raise OptionError(f"{given[name].quoted} cannot go with a {type(frame).__name__}. Keep one.")
    inputs, options = combine(given, config, default_engine)
    if frame is None and not (inputs or options.table or options.query):
        raise OptionError("There is no INPUT. Name the log's files or folder, or - for standard input.")
    if frame is not None and is_spark_frame(frame) != (options.engine == "spark"):
        raise OptionError(
            f"engine={options.engine!r} cannot mine this {type(frame).__name__}: "
            "a Spark DataFrame is mined on Spark, and any other table by the local engine."
        )
    data = (inputs or options.table or options.query) if frame is None else frame
    return Job(data, inputs, options, cluster if options.engine == "spark" else None, location)


def is_spark_frame(data: object) -> bool:
    # Asked of the type, since a pandas frame would answer for a column of this name.
    return hasattr(type(data), "sparkSession")


def _load_config(path: str, cluster: Cluster | None) -> tuple[Settings, Location]:
    try:
        place = cluster.shipped(path) if cluster and not scheme_of(path) else path
        content, location = read_file(place, cluster)
    except OSError as error:
        raise SetupError(f"Cannot read --config {path} ({error.strerror or error}).") from None
    return read_config(content, path), location
