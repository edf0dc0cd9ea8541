"""The ``gnssbias`` command: its subcommands, and how an error becomes a line and a status."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from gnssbias.cli.baseline import baseline
from gnssbias.cli.combinations import combinations
from gnssbias.cli.compare import compare
from gnssbias.cli.demo import demo
from gnssbias.cli.export import export
from gnssbias.cli.inspect import inspect
from gnssbias.cli.output import say
from gnssbias.cli.query import query
from gnssbias.cli.report import report
from gnssbias.cli.run import run
from gnssbias.cli.serve import serve
from gnssbias.cli.simulate import simulate
from gnssbias.cli.status import status
from gnssbias.cli.tec import tec
from gnssbias.cli.upkeep import check, clean, pin, prune
from gnssbias.cli.validate import validate
from gnsscore.errors import FormatError, UsageError
from gnsscore.warn import NoticeWarning

FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    demo,
    tec,
    run,
    status,
    query,
    compare,
    export,
    report,
    inspect,
    simulate,
    baseline,
    combinations,
    serve,
    pin,
    check,
    clean,
    prune,
):
    app.command(short_help=command.__doc__)(command)
app.add_typer(validate, name="validate", no_args_is_help=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gnssbias {version('gnssbias')}")
        raise typer.Exit


@app.callback()
def _common(
    debug: Annotated[
        bool, typer.Option("--debug", help="Show tracebacks and logs; also after the command.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """GNSS code biases, phase biases and ionosphere maps from your own station network."""


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.levelname.lower()}: {self.format(record)}")


def _configure_logs(debug: bool) -> None:
    """Without ``--debug``, only our own warnings reach the terminal, and no library's."""
    own = logging.getLogger("gnssbias")
    own.handlers, own.propagate = [_Lines()], False
    own.setLevel(logging.DEBUG if debug else logging.WARNING)
    # A command prints the notices of its result itself.
    warnings.simplefilter("ignore", NoticeWarning)
    if not debug:
        logging.lastResort = logging.NullHandler()
        warnings.simplefilter("ignore")


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    debug = "--debug" in arguments or os.environ.get("GNSSBIAS_DEBUG", "") not in ("", "0")
    _configure_logs(debug)
    try:
        app([argument for argument in arguments if argument != "--debug"], prog_name="gnssbias")
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if debug:
            logging.getLogger("gnssbias").exception("the command failed")
        from tasks.faults import explain

        cause = explain(error)
        say(f"error: {cause}" + "; --debug shows more" * (cause.code == "unexpected-error"))
        return WRONG_CALL if isinstance(error, UsageError | FormatError) else FAILED
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # At its usual rate, the collector spends half a second on the libraries as they load.
    gc.set_threshold(20_000)
    sys.exit(invoke(sys.argv[1:]))
