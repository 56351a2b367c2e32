"""A sweep's chunks on threads of this process."""

import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from circumulant.runtime.sweep.chunks import Chunk, Supply

_POLL_SECONDS = 0.2


def on_threads(supply: Supply, workers: int) -> Iterator[tuple[range, Chunk]]:
    stop, pool = threading.Event(), ThreadPoolExecutor(workers)
    running: dict[Future[Chunk], range] = {}

    def top_up() -> None:
        while len(running) < workers and (work := supply(workers)):
            running[pool.submit(work[1], lambda done: stop.is_set())] = work[0]

    try:
        top_up()
        while running:
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                lines = running.pop(future)
                top_up()
                yield lines, future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False)  # a thread may still be waiting for the compiler
