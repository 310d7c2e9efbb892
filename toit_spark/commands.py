"""The commands: flags in, exit status out."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import fields, replace
from typing import Any

import click

from toit_spark.api import execute
from toit_spark.errors import OptionError, SetupError, ToitError
from toit_spark.faults import reported_plainly
from toit_spark.glue import without_glue
from toit_spark.options.declarations import DECLARATIONS, GROUPS, Declaration, Publishing, flag_of
from toit_spark.options.resolution import resolve
from toit_spark.output.console import ConsoleProgress, print_result, tell
from toit_spark.results.data import ResultData
from toit_spark.results.records import NOT_PUBLISHED
from toit_spark.storage.cluster import Cluster
from toit_spark.storage.credentials import redact, remember_secrets
from toit_spark.text import joined, shell_word
from toit_spark.version import __version__

INCOMPLETE = 3
_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 110}


def _flag(name: str, declaration: Declaration) -> click.Option:
    """A flag that only collects text: values are read where TOML's and Python's are."""
    flag = flag_of(name)
    if not declaration.metavar:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], default=None, help=declaration.help)
    return click.Option(
        [flag, name],
        metavar=declaration.metavar,
        nargs=len(declaration.metavar.split()),
        multiple=True,  # so that a flag which is given twice can be warned of
        help=declaration.help + (" Repeatable." if declaration.repeatable else ""),
    )


class _MineCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        help_of = {parameter.name: getattr(parameter, "help", "") for parameter in self.params}
        for heading, group in GROUPS.items():
            names = [option.name for option in fields(group)]
            with formatter.section(heading):
                flags = {name: f"{flag_of(name)} {DECLARATIONS[name].metavar}".strip() for name in names}
                rows = [(flag, help_of[name]) for name, flag in flags.items()]
                formatter.write_dl(rows, col_max=26)


@click.command(
    "mine",
    cls=_MineCommand,
    context_settings=_CONTEXT,
    params=[
        click.Argument(["input"], nargs=-1, metavar="INPUT..."),
        *(_flag(name, declaration) for name, declaration in DECLARATIONS.items()),
    ],
    epilog="A switch that --config sets is undone by its --no- form, such as --no-closed. Exit status: "
    "0 complete, 1 the data or the environment is at fault, 2 wrong options, 3 time limit reached.",
)
@click.pass_obj
def _mine(launch: tuple[str, bool], /, **flags: Any) -> int:
    """Find the sets of items that earned the largest share of the money taken while they were on sale.

    INPUT is files, folders, globs, URLs, or - for standard input.

    \b
      toit mine sales.csv --transaction receipt --item product --utility profit --time date
    """
    cluster, (default_engine, owns_process) = Cluster(), launch
    stop = cluster.stop if owns_process else lambda: None  # a host's session outlives the run
    keywords, warnings = _last_values(flags)
    try:
        with ConsoleProgress() as progress:
            job = resolve(None, keywords, default_engine, cluster)
            job = replace(job, options=replace(job.options, warnings=(*warnings, *job.options.warnings)))
            if owns_process and job.cluster is None:
                _spare_imports()
            result = execute(job, progress)
    except Exception:  # not an interrupt, which has no time for an orderly stop
        stop()
        raise
    stop()
    _report(result, job.options.part(Publishing))
    return 0 if result.run.complete else INCOMPLETE


def _last_values(flags: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The keywords, in which a flag that takes one value keeps its last, and warnings of those dropped."""
    keywords, warnings = dict(flags), []
    for name, values in flags.items():
        if isinstance(values, tuple):
            is_single = name in DECLARATIONS and not DECLARATIONS[name].repeatable
            keywords[name] = (values[-1] if is_single else list(values)) if values else None
            if is_single and len(distinct := list(dict.fromkeys(values))) > 1:
                remember_secrets(values)
                flag, dropped = flag_of(name), joined([repr(each) for each in distinct if each != values[-1]])
                both = ",".join(distinct) if name != "where" else " and ".join(f"({it})" for it in distinct)
                can_combine = name == "where" or "[," in DECLARATIONS[name].metavar
                remedy = f" To use them together, write {flag} {shell_word(both)}" * can_combine
                warnings.append(f"{flag} was given more than once, so {dropped} was dropped.{remedy}")
    return keywords, warnings


@click.command("compile", context_settings=_CONTEXT)
def _compile() -> int:
    """Compile the search into this install, for an image or for other users.

    The code also serves other processor models. A machine that it does not fit compiles its own.
    """
    from subprocess import CalledProcessError

    from toit_spark.search.compiling.machine_code import TESTED_NUMBA, is_numba_tested, numba_version
    from toit_spark.search.precompiling import FOLDER, precompile

    if not is_numba_tested():
        tell(
            f"Warning: Nothing was compiled, so each machine will compile its own search. Code from numba "
            f"{numba_version()} cannot be installed. To avoid that: pip install 'numba=={TESTED_NUMBA[-1]}.*'"
        )
        return 0
    try:
        target = precompile()
    except OSError as error:
        raise SetupError(
            f"Cannot write to {FOLDER} ({error.strerror}).\nRun this as the user who installed the package."
        ) from None
    except CalledProcessError as error:
        raise SetupError(f"Compiling failed with status {error.returncode}.") from None
    tell(f"Compiled the search for {target} processors into {FOLDER}")
    return 0


@click.group(commands=[_mine, _compile], context_settings=_CONTEXT)
@click.version_option(__version__, prog_name="toit-spark")
def _toit() -> None:
    """Exact top-k on-shelf utility mining. Begin with: toit mine --help"""


class _WithoutExtras:
    """pyarrow imports pandas, and numba scipy and cffi, wherever they are installed. None is used here."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("pandas", "scipy", "cffi"):
            raise ModuleNotFoundError(f"The local engine's command line does without {name}.", name=name)


def _spare_imports() -> None:
    sys.meta_path.insert(0, _WithoutExtras())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts a pool that nothing here uses


def _report(result: ResultData, options: Publishing) -> None:
    try:
        print_result(result, options)
    except SetupError as error:
        if not (options.output or options.publish):
            raise
        tell(f"Warning: {error}")  # the result is published, and status 1 would say that it is not
    for warning in result.run.warnings:
        tell(f"Warning: {warning}")
    if result.run.run_id and options.output:
        tell(f"Wrote run {result.run.run_id} to {options.output}")
    elif options.output:
        tell(f"Wrote {options.output}")
    if options.publish and not any(each.startswith(NOT_PUBLISHED) for each in result.run.warnings):
        tell(f"Published {options.publish} to {options.publish_to or 'the catalogue'}")


def run(arguments: Sequence[str], is_job: bool = False, owns_process: bool = False) -> int:
    """Run a command line of `toit`, or of the Spark job, and return its exit status."""
    if not arguments:
        command, name, _ = _program(is_job)
        click.echo(command.get_help(click.Context(command, info_name=name)), err=True)
        return OptionError.exit_status
    try:
        return _invoke(arguments, is_job, owns_process)
    except ToitError as error:
        tell(f"Error: {error}")
        return error.exit_status


def run_hosted(arguments: Sequence[str], is_job: bool) -> None:
    """Run inside a platform's program, which learns of a failure by an exception and shows only text."""
    printed = io.BytesIO()
    with redirect_stdout(io.TextIOWrapper(printed, "utf-8", write_through=True)) as stream:
        status = _invoke(arguments, is_job, owns_process=False)
    print(printed.getvalue().decode(stream.encoding), end="", flush=True)
    if status == INCOMPLETE:
        raise ToitError("The time limit was reached, so the result is incomplete.")


def _program(is_job: bool) -> tuple[click.Command, str, str]:
    """The command, its name and its default engine."""
    return (_mine, "spark-submit jobs/mine.py", "spark") if is_job else (_toit, "toit", "local")


def _invoke(arguments: Sequence[str], is_job: bool, owns_process: bool) -> int:
    command, name, engine = _program(is_job)
    words = without_glue(arguments) if is_job else arguments
    try:
        with reported_plainly():
            return int(command.main(words, name, standalone_mode=False, obj=(engine, owns_process)))
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else name
        raise OptionError(redact(f"{error.format_message()}\nSee {path} --help")) from None
    except click.Abort:
        raise KeyboardInterrupt from None
    except ToitError:
        raise
    except Exception as error:
        if os.environ.get("TOIT_DEBUG"):
            raise
        reason = str(error).strip().partition("\n")[0]
        raise ToitError(
            f"Unexpected {type(error).__name__}: {redact(reason)}\nSet TOIT_DEBUG=1 to see where it arose."
        ) from None
