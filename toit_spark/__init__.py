"""Exact top-k on-shelf utility mining. The names here are all that is public."""

from toit_spark.api import mine
from toit_spark.errors import DataError, OptionError, SetupError, ToitError
from toit_spark.result import Gone, Pattern, PeriodFigures, Result, Run
from toit_spark.version import __version__

__all__ = [
    "DataError",
    "Gone",
    "OptionError",
    "Pattern",
    "PeriodFigures",
    "Result",
    "Run",
    "SetupError",
    "ToitError",
    "__version__",
    "mine",
]
