"""A command that is stopped, or cannot write, loses nothing."""

import contextlib
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from circumulant.commands.console import INTERRUPTED, tell
from circumulant.core.errors import InputError
from circumulant.core.files import free_name

# A batch system ends a job with the second, and a closed terminal with the third.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]

unwritten: list[str] = []  # what became of outputs that could not take their own name


@contextlib.contextmanager
def handling(handler: Callable[[int, Any], Any]) -> Iterator[None]:
    """For each signal that stops a command, unless it is ignored, as under nohup."""
    is_main = threading.current_thread() is threading.main_thread()
    heard = [n for n in _SIGNALS if is_main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
    earlier = {number: signal.signal(number, handler) for number in heard}
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before)


@contextlib.contextmanager
def finishing() -> Iterator[None]:
    """The first signal waits until the block is done, and the second does not."""
    heard: list[int] = []

    def note(number: int, frame: Any) -> None:
        if heard:
            raise KeyboardInterrupt
        heard.append(number)

    with handling(note):
        yield
    if heard:
        raise KeyboardInterrupt


def keep(save: Callable[[Path], object], path: Path | None, is_partial: bool = False) -> None:
    """Write to `path`, or else wherever it can be done. A partial result never replaces a file."""
    if path is None:
        return
    if is_partial and path.exists():
        path = free_name(path, "partial")
    with finishing():
        try:
            save(path)
            tell(f"wrote {path}")
        except InputError as error:
            unwritten.append(f"{error}{_rescued(save, path)}")


def _rescued(save: Callable[[Path], object], path: Path) -> str:
    for folder in (path.parent, Path(), Path(tempfile.gettempdir())):
        with contextlib.suppress(InputError):
            save(other := free_name(folder / path.name, "rescued"))
            return f". It is saved as {other} instead"
    return ""


def leave_interrupted() -> NoReturn:
    """Python would wait for a compiler that is still at work, and which nobody needs."""
    if any(thread.name == "compiler" for thread in threading.enumerate()):
        os._exit(INTERRUPTED)
    sys.exit(INTERRUPTED)
