"""mine(), and the path from options to a published result that it shares with the command line."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from toit_spark.cluster import Cluster
from toit_spark.configure import Settings, combine, read_config, read_keywords
from toit_spark.errors import OptionError, SetupError
from toit_spark.options import Options
from toit_spark.progress import Progress
from toit_spark.result import Result
from toit_spark.storage import redact, scheme_of
from toit_spark.text import printable_message


def mine(data: Any = None, k: int | None = None, **options: Any) -> Result:
    """Find the k sets of items that earned the largest share of the money taken while they were on sale.

    `data` is a path, URL or list of them; a pyarrow, pandas or Polars table; or a Spark DataFrame, which
    is mined on its own session. `k` is 20 unless `min_ratio` or a `config` file says otherwise. The other
    options are those of `toit mine --help`, with underscores:

        mine("sales.parquet", k=10, time="sold_at", by="week", min_support=50, closed=True)

    Raises a ToitError if the options, the data or the environment are at fault.
    """
    import logging

    is_paths = isinstance(data, str | os.PathLike | list | tuple)
    if is_paths and "input" in options:
        raise OptionError("mine() got both data and input. Keep one.")
    frame = None if is_paths else data
    on_spark = _is_spark_frame(frame)
    cluster = Cluster(data.sparkSession if on_spark else None)
    keywords = {"k": k, **options, **({"input": data} if is_paths else {})}
    inputs, chosen = prepare(
        frame, keywords, "spark" if on_spark or options.get("table") else "local", cluster
    )
    result = execute(frame, inputs, chosen, cluster, Progress())
    for warning in result.run.warnings:
        logging.getLogger("toit_spark").warning("%s", printable_message(warning))
    return result


def execute(frame: Any, inputs: list[str], options: Options, cluster: Cluster, progress: Progress) -> Result:
    """Mine a table in memory or, if `frame` is None, the inputs or --table; then write any --output."""
    on_spark = cluster if options.engine == "spark" else None
    destination = None
    if options.output:
        from toit_spark.output.destination import Destination

        destination = Destination(options.output, inputs, options, on_spark)
        destination.check()
    result = _run_engine((inputs or None) if frame is None else frame, options, cluster, progress)
    warnings = [*result.run.warnings, *(destination.warnings() if destination else [])]
    result.run = replace(result.run, inputs=[*map(redact, inputs)], warnings=[*map(redact, warnings)])
    if destination:
        progress.stage("writing")
        result = destination.write(result)
    return result


def prepare(
    frame: Any, keywords: Mapping[str, object], default_engine: str, cluster: Cluster
) -> tuple[list[str], Options]:
    """The inputs and options that the keywords and their config file ask for."""
    given = read_keywords(keywords)
    config: Settings = {}
    if "config" in given:
        engine = given["engine"].value if "engine" in given else default_engine
        config = _load_config(given["config"].value, cluster if engine == "spark" else None)
    if frame is not None:
        # A table in memory is the input, and its kind settles the engine.
        config = {name: config[name] for name in config.keys() - {"input", "table", "engine"}}
        for name in given.keys() & {"input", "table"}:
            raise OptionError(f"{given[name].quoted} cannot go with a {type(frame).__name__}. Keep one.")
    inputs, options = combine(given, config, default_engine)
    if frame is None and not inputs and not options.table:
        raise OptionError("There is no INPUT. Name the log's files or folder, or - for standard input.")
    if frame is not None and _is_spark_frame(frame) != (options.engine == "spark"):
        raise OptionError(
            f"engine={options.engine!r} cannot mine this {type(frame).__name__}: "
            "a Spark DataFrame is mined on Spark, and any other table by the local engine."
        )
    return inputs, options


def _load_config(path: str, cluster: Cluster | None) -> Settings:
    from toit_spark.output.stores import read_file

    place = cluster.shipped(path) if cluster and not scheme_of(path) else path
    try:
        return read_config(read_file(place, cluster), path)
    except OSError as error:
        raise SetupError(redact(f"Cannot read --config {path} ({error.strerror or error}).")) from None


def _run_engine(data: Any, options: Options, cluster: Cluster, progress: Progress) -> Result:
    if options.engine == "local":
        from toit_spark.engines import local

        return local.run(data, options, progress)
    progress.stage("starting Spark")
    session = cluster.session
    from toit_spark.engines import spark

    return spark.run(session, data, options, progress)


def _is_spark_frame(data: object) -> bool:
    # Asked of the type, since a pandas frame would answer for a column of this name.
    return hasattr(type(data), "sparkSession")
