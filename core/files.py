"""Outputs appear whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Sequence
from itertools import count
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
        if path.exists():
            _require_replaceable(Path(os.path.realpath(path)))
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        draft = _draft_beside(Path(os.path.realpath(path)))
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def free_name(path: Path, mark: str) -> Path:
    """Such as run.partial.npz or run.partial-2.npz, beside run.npz."""
    marks = (mark if n == 1 else f"{mark}-{n}" for n in count(1))
    names = (path.with_name(f"{path.stem[:100]}.{each}{path.suffix}") for each in marks)
    return next(name for name in names if not os.path.lexists(name))


def _require_replaceable(path: Path) -> None:
    os.close(os.open(path, os.O_WRONLY))  # fails if it is read-only, immutable or locked
    own, folder = path.stat(), path.parent.stat()
    is_foreign = folder.st_mode & stat.S_ISVTX and os.geteuid() not in (
        0,
        own.st_uid,
        folder.st_uid,
    )
    if is_foreign:
        raise PermissionError(errno.EPERM, "it belongs to another user, in a shared folder")


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}.part")
