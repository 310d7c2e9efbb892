"""From flags, keywords and a config file to Options that agree with each other."""

import calendar
import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import product
from typing import Any
from zoneinfo import ZoneInfo

from toit_spark.databases.access import database_at
from toit_spark.errors import OptionError
from toit_spark.options import value_readers
from toit_spark.options.declarations import DECLARATIONS, Options, flag_of
from toit_spark.storage.credentials import remember_secrets

# Two ways to say one thing. Together they are an error, but a flag displaces its rival in a config file.
_RIVALS = [
    ("utility", "count"),
    *product(["utility", "count"], ["quantity", "unit_profit"]),
    *product(["period"], ["by", "whole_periods"]),
    *product(["since", "until"], ["last"]),
    ("until", "as_of"),
    ("table", "query"),
]
_RIVALS_OF_FILES = [("input", "table"), ("input", "query")]
_NEEDS = {
    "min_customers": "customer",
    "unit_profit": "quantity",
    **dict.fromkeys(["by", "since", "until", "as_of", "last", "whole_periods"], "time"),
}
_READERS = {
    "input": value_readers.several(value_readers.path),
    **{name: declaration.read for name, declaration in DECLARATIONS.items()},
}


@dataclass(frozen=True)
class Setting:
    value: Any
    quoted: str  # as the user gave it, for messages
    caution: str | None = None


Settings = dict[str, Setting]


def read_keywords(keywords: Mapping[str, object]) -> Settings:
    """Read flags or Python keywords, where None means that the option is not given."""
    _refuse_unknown(keywords, _READERS, "")
    given = {name: value for name, value in keywords.items() if value is not None}
    return {name: _read(name, given[name], "INPUT" if name == "input" else flag_of(name)) for name in given}


def read_config(content: bytes, path: str) -> Settings:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        table = tomllib.loads(content.decode("utf-8-sig"))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise OptionError(f"--config {path} is not TOML in UTF-8: {error}.") from None
    settings: Settings = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if isinstance(value, dict):
            raise OptionError(f"{path} has a table [{key}], but options go at the top level, as key = value.")
        _refuse_unknown([name], _READERS.keys() - {"config"}, f" in {path}")
        if name in settings:
            raise OptionError(f"{path} sets {name} twice.")
        settings[name] = _read(name, value, f"{key} (in {path})")
    return settings


def combine(given: Settings, config: Settings, default_engine: str) -> tuple[list[str], Options]:
    """The inputs and the options, with `given` winning over `config`."""
    chosen = _in_force(given)
    named = (config | given).get("input")
    is_database = named and any(database_at(each, may_be_new=True) for each in named.value)
    rivals = _RIVALS if is_database else _RIVALS + _RIVALS_OF_FILES
    displaced = {name for pair in rivals if chosen.keys() & pair for name in pair}
    settings = _in_force({name: config[name] for name in config.keys() - displaced} | given)
    _refuse_contradictions(settings, rivals)
    values = {"engine": default_engine, **{name: setting.value for name, setting in settings.items()}}
    inputs = list(values.pop("input", ()))
    if "min_ratio" in values:
        values.setdefault("k", None)
    warnings = tuple(f"{one.quoted} {one.caution}" for one in settings.values() if one.caution)
    options = _with_window(Options(**values, warnings=warnings), settings)
    if is_database and options.engine == "spark":
        raise OptionError("The Spark engine reads no database, but only its catalogue. Give --engine local.")
    _refuse_impossible(options, settings)
    return inputs, options


def _refuse_unknown(names: Iterable[str], known: Iterable[str], where: str) -> None:
    if unknown := sorted(set(names) - set(known)):
        from difflib import get_close_matches

        nearest = get_close_matches(unknown[0].lower(), sorted(known), n=1, cutoff=0.5)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "`toit mine --help` lists the options."
        raise OptionError(f"Unknown option {unknown[0]!r}{where}. {hint}")


def _read(name: str, value: object, spelled: str) -> Setting:
    remember_secrets(value)
    shown = repr(str(value) if isinstance(value, date) else value)
    caution = DECLARATIONS[name].caution if name in DECLARATIONS else None
    try:
        quoted = spelled if value is True else f"{spelled} {shown}"
        return Setting(_READERS[name](value), quoted, caution(value) if caution else None)
    except ValueError as expected:
        raise OptionError(f"{spelled} takes {expected}, not {shown}.") from None


def _in_force(settings: Settings) -> Settings:
    """Without the switches that are off and the empty lists, which only serve to undo a config file."""
    return {name: one for name, one in settings.items() if one.value is not False and one.value != ()}


def _refuse_contradictions(settings: Settings, rivals: list[tuple[str, str]]) -> None:
    for one, other in rivals:
        if one in settings and other in settings:
            raise OptionError(f"{settings[one].quoted} cannot go with {settings[other].quoted}. Keep one.")
    for name, needed in _NEEDS.items():
        # --by all needs no times: it also makes one period of a log that has a period column.
        if name in settings and needed not in settings and (name, settings[name].value) != ("by", "all"):
            raise OptionError(f"{settings[name].quoted} needs {flag_of(needed)} COL.")


def _with_window(options: Options, settings: Settings) -> Options:
    """Fold --as-of and --last into since and until, as wall-clock times in the run's zone."""
    as_of = options.as_of or (_today(options) if options.last else None)
    try:
        since, until = (_wall_clock(end, options.timezone) for end in (options.since, options.until))
        if as_of:
            until = datetime.combine(as_of, time())
            since = _earlier(until, options.last) if options.last else since
    except (OverflowError, ValueError):
        raise OptionError(f"The window of {_window(settings)} lies outside the calendar.") from None
    if since and until and since >= until:
        raise OptionError(f"The window of {_window(settings)} is empty: it must begin before it ends.")
    return replace(options, since=since, until=until, as_of=as_of)


def run_date(options: Options) -> date:
    """The date under which a run folder files the run."""
    today = _today(options)
    return options.as_of or (min(options.until.date(), today) if options.until else today)


def _today(options: Options) -> date:
    return datetime.now(ZoneInfo(options.timezone)).date()


def _window(settings: Settings) -> str:
    names = ("since", "until", "as_of", "last")
    return " and ".join(settings[name].quoted for name in names if name in settings)


def _wall_clock(moment: datetime | None, zone: str) -> datetime | None:
    return moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None) if moment and moment.tzinfo else moment


def _earlier(end: datetime, span: str) -> datetime:
    count, unit = int(span[:-1]), span[-1]
    if unit != "m":
        return end - timedelta(days=count * (7 if unit == "w" else 1))
    year, month = divmod(end.year * 12 + end.month - 1 - count, 12)
    return datetime(year, month + 1, min(end.day, calendar.monthrange(year, month + 1)[1]))


def _refuse_impossible(options: Options, settings: Settings) -> None:
    longest, is_one_period = options.max_length or math.inf, options.by == "all"
    wanted, both = len(options.containing), [item for item in options.containing if item in options.exclude]
    conflicts = [  # two options, whether their values clash, and why
        ("min_length", "max_length", options.min_length > longest, "the minimum is above the maximum"),
        ("containing", "max_length", wanted > longest, f"that is already {wanted} items"),
        ("min_lift", "max_length", longest == 1, "that measure needs two or more items"),
        ("min_confidence", "max_length", longest == 1, "that measure needs two or more items"),
        ("across", "max_length", longest == 1, "it asks for sets of two or more items"),
        ("each_item", "max_length", longest == 1, "it asks for sets of two or more items"),
        *(("containing", "exclude", True, f"no set can hold the excluded item {item!r}") for item in both),
        ("min_periods", "by", is_one_period and options.min_periods > 1, "there is only one period"),
        ("whole_periods", "by", is_one_period, "there is no calendar period to cut short"),
        ("header", "layout", options.layout == "baskets", "baskets have no columns"),
        ("split", "layout", options.layout == "matrix", "a matrix has its items in the header"),
        *(("fill_down", name, True, "a table's rows have no order") for name in ("table", "query")),
    ]
    for one, other, clash, reason in conflicts:
        if clash and one in settings and other in settings:
            raise OptionError(f"{settings[one].quoted} cannot go with {settings[other].quoted}: {reason}.")
    for name in settings.keys() & {"table", "query"}:
        if options.engine != "spark" and "input" not in settings:
            raise OptionError(f"{settings[name].quoted} needs a database as INPUT, or else --engine spark.")
    if options.publish_to and not options.publish:
        raise OptionError(f"{settings['publish_to'].quoted} needs --publish TABLE.")
    if options.publish and not options.publish_to and options.engine != "spark":
        raise OptionError(f"{settings['publish'].quoted} needs --publish-to DATABASE, or --engine spark.")
    if options.output == "-":
        raise OptionError("--output takes a path, not '-'. For standard output, use --format.")
