"""The command line. Commands import what they need when they run, so that --help is quick.

In: arguments. Out: text, files and an exit code. May import every other room.
"""

import io
import os
import sys
import warnings

import typer

from circumulant.commands import analysis, derivation, runs, steady
from circumulant.commands.console import BAD_INPUT, CHECK_FAILED, INTERRUPTED, show_warning, tell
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
    derivation.equations, derivation.generate, derivation.verify, runs.simulate, runs.sweep,
    analysis.threshold, analysis.paper, steady.steady, analysis.cumulants, derivation.models,
):  # fmt: skip
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from circumulant.core.version import __version__

        print(f"circumulant {__version__}")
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
    with warnings.catch_warnings():
        warnings.simplefilter("default", CircumulantWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="circumulant")
        except (InputError, ConvergenceError) as error:
            tell(f"error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else CHECK_FAILED)
        except MemoryError:
            tell("error: out of memory; keep fewer samples or points")
            sys.exit(BAD_INPUT)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
