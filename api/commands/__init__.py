"""The command line. Commands import what they need when they run, so that --help is quick.

In: arguments. Out: text, files and an exit code. May import every other room.
"""

import io
import os
import signal
import sys
import warnings

import typer

from circumulant.commands import analysis, derivation, dynamics, runs, steady, stopping
from circumulant.commands.console import (
    BAD_INPUT,
    CHECK_FAILED,
    INTERRUPTED,
    lost_output,
    say,
    show_warning,
    tell,
)
from circumulant.core.errors import CircumulantWarning, ConvergenceError, InputError

app = typer.Typer(
    help="Derive, emit, integrate and check circular cumulant equations.\n\n"
    "Exit codes: 0 done, 1 a check failed, 2 bad input, 3 the run diverged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    derivation.equations, derivation.relations, derivation.prove, derivation.generate,
    derivation.verify, runs.simulate, runs.sweep, analysis.threshold, analysis.paper,
    steady.steady, dynamics.bifurcations, dynamics.lyapunov, analysis.cumulants, derivation.models,
):  # fmt: skip
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from circumulant.core.version import __version__

        say(f"circumulant {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", help="Print the version.", callback=_print_version, is_eager=True
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The matrices here are small, and idle BLAS threads would spin on the cores that sweeps use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    lost_output.clear()
    stopping.unwritten.clear()
    with warnings.catch_warnings(), stopping.handling(signal.default_int_handler):
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; no user can act
        warnings.simplefilter("default", CircumulantWarning)
        warnings.showwarning = show_warning
        code = _run(arguments)
    failures = [*stopping.unwritten, *(f"cannot write standard output: {x}" for x in lost_output)]
    for failure in failures:
        tell(f"error: {failure}")
    if code == INTERRUPTED:
        stopping.leave_interrupted()
    sys.exit(BAD_INPUT if failures else code)


def _run(arguments: list[str] | None) -> int | str | None:
    try:
        app(arguments, prog_name="circumulant")
    except SystemExit as stop:
        return stop.code
    except (InputError, ConvergenceError) as error:
        tell(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else CHECK_FAILED
    except MemoryError:
        tell("error: out of memory; keep fewer samples or points")
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:  # such as from printing the help to a full disk
        tell(f"error: {error}")
        say()
    return BAD_INPUT
