"""The per-user cache. It may be damaged, read-only or shared: the worst case is a rebuild."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from circumulant.core.files import replacing

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    if folder := os.environ.get("CIRCUMULANT_CACHE_DIR"):
        return Path(folder)
    import platformdirs

    return platformdirs.user_cache_path("circumulant")


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:32]


def files_digest(paths: Iterable[Path]) -> str:
    return digest(*(path.read_bytes() for path in sorted(paths)))


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    path = cache_folder() / name
    content = read_checked(path)
    if content is None:
        content = build()
        with contextlib.suppress(OSError):
            write_checked(path, content)
    return content


def read_checked(path: Path) -> bytes | None:
    """The content that `write_checked` stored under this name, if it is whole."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == digest(path.name, content).encode() else None


def write_checked(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, durable=False) as file:
        file.write(digest(path.name, content).encode())
        file.write(content)
