"""The command line: flags in, exit status out."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import click

from toit_spark.api import execute, prepare
from toit_spark.cluster import Cluster
from toit_spark.errors import OptionError, SetupError, ToitError
from toit_spark.options import DECLARATIONS, Declaration, Options, flag_of
from toit_spark.output.console import ConsoleProgress, print_result, tell
from toit_spark.result import Result
from toit_spark.version import __version__

INCOMPLETE = 3
INTERRUPTED = 130
_SECONDS_TO_UNWIND = 1.5
_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 110}


@dataclass(frozen=True)
class _Launch:
    default_engine: str = "local"
    owns_process: bool = False


def _flag(name: str, declaration: Declaration) -> click.Option:
    """A flag that only collects text: values are read where TOML's and Python's are."""
    flag = flag_of(name)
    if not declaration.metavar:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], default=None, help=declaration.help)
    return click.Option(
        [flag, name],
        metavar=declaration.metavar,
        nargs=len(declaration.metavar.split()),
        multiple=declaration.repeatable,
        help=declaration.help + (" Repeatable." if declaration.repeatable else ""),
    )


class _MineCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        heading = "Options"
        for parameter in self.params:
            if declaration := DECLARATIONS.get(parameter.name or ""):
                heading = declaration.heading or heading
                usage = f"{parameter.opts[0]} {declaration.metavar}".strip()
                sections.setdefault(heading, []).append((usage, getattr(parameter, "help", "")))
        for heading, rows in sections.items():
            with formatter.section(heading):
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
def _mine(launch: _Launch, /, **flags: Any) -> int:
    """Find the sets of items that earned the largest share of the money taken while they were on sale.

    INPUT is files, folders, globs, URLs, or - for standard input.

    \b
      toit mine sales.csv --transaction receipt --item product --utility profit --time date
    """
    cluster = Cluster()
    keywords = {
        name: list(value) or None if isinstance(value, tuple) else value for name, value in flags.items()
    }
    try:
        with ConsoleProgress() as progress:
            inputs, options = prepare(None, keywords, launch.default_engine, cluster)
            if launch.owns_process and options.engine == "local":
                _spare_imports()
            result = execute(None, inputs, options, cluster, progress)
    except Exception:  # not an interrupt, which has no time for an orderly stop
        cluster.stop()
        raise
    cluster.stop()
    _report(result, options)
    return 0 if result.run.complete else INCOMPLETE


@click.group(commands=[_mine], context_settings=_CONTEXT)
@click.version_option(__version__, prog_name="toit-spark")
def _toit() -> None:
    """Exact top-k on-shelf utility mining. Begin with: toit mine --help"""


class _WithoutExtras:
    """pyarrow imports pandas, and numba scipy, wherever they are installed. Neither is used here."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("pandas", "scipy"):
            raise ModuleNotFoundError(f"The local engine's command line does without {name}.", name=name)


def _spare_imports() -> None:
    sys.meta_path.insert(0, _WithoutExtras())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts a pool that nothing here uses


def _report(result: Result, options: Options) -> None:
    try:
        print_result(result, options)
    except SetupError as error:
        if not options.output:
            raise
        tell(f"Warning: {error}")  # the result is published, and status 1 would say that it is not
    for warning in result.run.warnings:
        tell(f"Warning: {warning}")
    if result.run.run_id and options.output:
        tell(f"Wrote run {result.run.run_id} to {options.output}")
    elif options.output:
        tell(f"Wrote {options.output}")


def run(arguments: Sequence[str], command: click.Command = _toit, launch: _Launch | None = None) -> int:
    """Run a command line and return its exit status."""
    name = "toit" if command is _toit else "spark-submit jobs/mine.py"
    try:
        return int(command.main(arguments, name, standalone_mode=False, obj=launch or _Launch()))
    except click.UsageError as error:
        if not arguments:
            click.echo(command.get_help(click.Context(command, info_name=name)), err=True)
        else:
            tell(
                f"Error: {error.format_message()}\nSee {error.ctx.command_path if error.ctx else name} --help"
            )
        return OptionError.exit_status
    except (click.Abort, KeyboardInterrupt):
        tell("Interrupted.")
        return INTERRUPTED
    except ToitError as error:
        tell(f"Error: {error}")
        return error.exit_status
    except MemoryError:
        tell("Error: Out of memory. Narrow the window with --since, lower -k, or use --engine spark.")
        return ToitError.exit_status
    except Exception as error:
        if os.environ.get("TOIT_DEBUG"):
            raise
        reason = str(error).strip().partition("\n")[0]
        tell(f"Error: Unexpected {type(error).__name__}: {reason}\nSet TOIT_DEBUG=1 to see where it arose.")
        return ToitError.exit_status


def _bound_interrupts() -> None:
    """End the process soon after Ctrl-C, even while the main thread is inside a long native call."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)

    def watch() -> None:
        with listener, bell:
            while listener.recv(1)[0] != signal.SIGINT:
                pass
            time.sleep(_SECONDS_TO_UNWIND)
            os._exit(INTERRUPTED)

    threading.Thread(target=watch, name="toit-interrupts", daemon=True).start()


def _run_and_exit(command: click.Command, default_engine: str) -> NoReturn:
    _bound_interrupts()
    gc.set_threshold(200_000)  # importing numba makes many objects and next to no garbage
    status = run(sys.argv[1:], command, _Launch(default_engine, owns_process=True))
    if status == INTERRUPTED:
        with suppress(OSError):
            sys.stderr.flush()
        os._exit(status)  # an orderly exit would wait for the readers' and the search's threads
    gc.freeze()  # nor need the exit search them
    sys.exit(status)


def main() -> NoReturn:
    """`toit` and `python -m toit_spark`."""
    _run_and_exit(_toit, "local")


def job() -> NoReturn:
    """`spark-submit jobs/mine.py`."""
    _run_and_exit(_mine, "spark")
