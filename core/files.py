"""Outputs appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from circumulant.core.errors import InputError


@contextlib.contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path`, by rename, once the block has succeeded."""
    path = Path(os.path.realpath(path))
    draft = _draft_beside(path)
    try:
        with draft.open("xb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def output_file(path: Path, suffixes: Sequence[str] = ()) -> Iterator[BinaryIO]:
    """`replacing`, with a failure reported in the user's terms."""
    check_output(path, suffixes)
    try:
        with replacing(path) as file:
            yield file
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; an earlier file there is unchanged"
        ) from None


def check_output(path: Path, suffixes: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, an output that could not be written afterwards."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it exists, and is not a regular file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        draft = _draft_beside(Path(os.path.realpath(path)))
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.part")
