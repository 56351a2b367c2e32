"""A sweep's chunks on a Dask cluster. Few are in flight at a time."""

import pickle
import queue
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from circumulant.core.errors import InputError, warn
from circumulant.runtime.compile import cache
from circumulant.runtime.sweep.chunks import Chunk, Supply

_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.5


def installation() -> str:
    """The version, and a digest of the code that a worker runs."""
    digest = cache.files_digest(Path(__file__).parents[1].rglob("*.py"))
    return f"{sys.modules['circumulant'].__version__} ({digest[:8]})"


def on_cluster(supply: Supply, address: str) -> Iterator[tuple[range, Chunk]]:
    """The scheduler hands the chunks of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs the package distributed (the extra 'cluster')"
        ) from None
    try:
        client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield from _gathered(client, supply, address)
    except distributed.KilledWorker as error:
        raise InputError(f"the cluster at {address} failed: {error}") from None
    except Exception as error:
        is_lost = isinstance(error, OSError | CancelledError) or client.status != "running"
        if isinstance(error, InputError) or not is_lost:
            raise
        raise InputError(
            f"the scheduler at {address} was lost ({type(error).__name__}). Finished chunks are "
            "kept if there is a checkpoint, as there is for the command, and the same sweep resumes"
        ) from None
    finally:
        client.close(timeout=_CONNECT_SECONDS)  # which cancels the chunks that still run


def _gathered(client: Any, supply: Supply, address: str) -> Iterator[tuple[range, Chunk]]:
    running: dict[Any, range] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    ours, work, had_workers = installation(), _on_worker(), None
    while True:
        threads = sum(client.sync(client.scheduler.ncores, callback_timeout=60).values())
        if not threads and had_workers is not False:
            state = "has lost its last worker" if had_workers else "has no workers yet"
            warn(f"the scheduler at {address} {state}; waiting for one")
        had_workers = bool(threads)
        while len(running) < 2 * threads and (supplied := supply(threads)):
            future = client.submit(work, ours, pickle.dumps(supplied[1]), pure=False)
            running[future] = supplied[0]
            future.add_done_callback(finished.put)
        if threads and not running:
            return
        try:
            done = [finished.get(timeout=_POLL_SECONDS)]
        except queue.Empty:
            continue
        for future in done + [finished.get() for _ in range(finished.qsize())]:
            if isinstance(chunk := future.result(), str):
                raise InputError(chunk)
            yield running.pop(future), chunk


def _on_worker() -> Callable[[str, bytes], Any]:
    """An inner function travels whole, so it runs on a worker with another version too."""

    def work(expected: str, task: bytes) -> Any:
        import pickle

        from distributed import get_worker

        worker = get_worker()
        try:
            from circumulant.runtime.sweep.cluster import installation as found

            theirs = f"Circumulant {found()}"
        except ImportError:
            theirs = "an older Circumulant, or none"
        if theirs != f"Circumulant {expected}":
            return (
                f"the worker {worker.name} at {worker.address} has {theirs}, and this is "
                f"{expected}; install the same version on every machine"
            )
        own = worker.state.tasks[worker.get_current_task()]
        return pickle.loads(task)(lambda done: own.state == "cancelled")

    return work
