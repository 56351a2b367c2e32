"""Results go to standard output; progress, warnings and errors to standard error."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO

from circumulant.core.errors import printable

CHECK_FAILED, BAD_INPUT, DIVERGED, INTERRUPTED = 1, 2, 3, 130

_QUIET_SECONDS = 0.5


lost_output: list[str] = []  # why standard output could not be written


def say(text: object = "") -> None:
    write(printable(str(text)) + "\n")


def write(text: str) -> None:
    """A closed pipe or a full disk must not cost the files that are still to be written."""
    if (error := _put(text, sys.stdout)) and not isinstance(error, BrokenPipeError):
        lost_output.append(error.strerror or str(error))


def tell(text: str) -> None:
    _put(printable(text) + "\n", sys.stderr)


def _put(text: str, stream: TextIO | None) -> OSError | None:
    try:
        if stream:
            stream.write(text)
            stream.flush()
    except OSError as error:
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # type: ignore[union-attr]
        return error
    return None


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    tell(f"warning: {message}")


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


def say_json(value: Any) -> None:
    write(json.dumps(_plain(value), allow_nan=False) + "\n")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def complex_text(value: complex) -> str:
    return f"{value.real: .8g} {'-' if value.imag < 0 else '+'} {abs(value.imag):.8g}i"


@contextlib.contextmanager
def without_logs() -> Iterator[None]:
    """Dask logs a lost connection with a traceback, and we say it in one line."""
    import logging

    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function of the fraction done. The bar shows on a terminal, if the work lasts."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    import threading

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn(label, markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    )
    task = bar.add_task(label, total=None)
    delay = threading.Timer(_QUIET_SECONDS, bar.start)
    delay.start()
    try:
        yield lambda done: bar.update(task, total=1, completed=min(done, 0.999))
    finally:
        delay.cancel()
        delay.join()
        bar.stop()
