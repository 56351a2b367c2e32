"""Where a sweep's chunks run: on threads, or on a Dask cluster. Few are in flight at a time."""

import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from circumulant.core.errors import InputError, warn
from circumulant.runtime.sweep.chunks import Chunk, Task

_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.2


def on_threads(tasks: Iterator[tuple[int, Task]], workers: int) -> Iterator[tuple[int, Chunk]]:
    stop = threading.Event()
    running: dict[Future[Chunk], int] = {}
    with ThreadPoolExecutor(workers) as pool:

        def submit(count: int) -> None:
            for number, task in islice(tasks, count):
                running[pool.submit(task, lambda done: stop.is_set())] = number

        try:
            submit(workers)
            while running:
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    submit(1)
                    yield running.pop(future), future.result()
        finally:
            stop.set()


def on_cluster(tasks: Iterator[tuple[int, Task]], address: str) -> Iterator[tuple[int, Chunk]]:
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
    numbers: dict[Any, int] = {}
    with client:
        finished = distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            threads = sum(client.nthreads().values())
            for number, task in islice(tasks, max(2 * threads + 1 - len(numbers), 0)):
                future = client.submit(task, pure=False)
                numbers[future] = number
                finished.add(future)

        try:
            if not client.nthreads():
                warn(f"the scheduler at {address} has no workers yet; waiting for one")
            top_up()
            for future in finished:
                chunk = future.result()
                yield numbers.pop(future), chunk
                top_up()
        except (OSError, CancelledError, distributed.KilledWorker, ImportError) as error:
            raise InputError(f"the cluster at {address} failed: {error}") from None
