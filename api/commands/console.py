"""Results go to standard output; progress, warnings and errors to standard error."""

import contextlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from circumulant.core.errors import printable

CHECK_FAILED, BAD_INPUT, DIVERGED, INTERRUPTED = 1, 2, 3, 130

_QUIET_SECONDS = 0.5


def say(text: object = "") -> None:
    print(printable(str(text)), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    tell(f"warning: {message}")


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


def say_json(value: Any) -> None:
    print(json.dumps(_plain(value), allow_nan=False))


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
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function of the fraction done. The bar shows on a terminal, if the work lasts."""
    if not sys.stderr.isatty():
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
