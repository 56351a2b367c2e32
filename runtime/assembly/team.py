"""The threads that share the nodes of one large run. Their number changes no result."""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from circumulant.core.cores import cores
from circumulant.runtime.assembly.memory import APART, LANES, Member, Team
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import HELP, Emitted
from circumulant.runtime.compile.records import Filled, aligned, allocate

# Only the links make threads pay: moving a node's state between cores costs as much as its rates.
_LEAST_LINKS, _DELAYED_COST = 25_000, 40  # for each member; of a link with a delay
_MOST_MEMBERS = 8  # the time loop's own work is not shared


class Helpers:
    def __init__(self, unit: Emitted, nodes: int, groups: int, links: int, has_past: bool) -> None:
        rows = math.ceil(nodes / LANES)  # members part between these, and so share no block
        wanted = links * (_DELAYED_COST if has_past else 1) // _LEAST_LINKS
        self.count = max(min(_free_cores(), wanted, rows, _MOST_MEMBERS), 1)
        edges = [min(LANES * (rows * n // self.count), nodes) for n in range(self.count + 1)]
        members, self._kept = allocate(Member, self.count), []
        for n, (first, stop) in enumerate(pairwise(edges)):
            rooms = [aligned(size, 2, LANES) for size in (unit.work_size + 1, unit.size, 1)]
            blocks = first * groups // LANES, math.ceil(stop * groups / LANES)
            members[n] = first, stop, *blocks, *(room.ctypes.data for room in rooms)
            self._kept += rooms
        self._idle = aligned(1)  # for the arguments that a helper does not read
        counters = aligned(self.count + 1, APART).view(np.int64)
        self._meetings, self._is_dismissed = counters[1:], counters[0]
        self.record = Filled(
            Team, count=self.count, members=members, meetings=self._meetings,
            is_dismissed=self._is_dismissed, give_way=_way_to_yield(),
        )  # fmt: skip

    @contextmanager
    def at_work(self, kernel: int, assembly: int) -> Iterator[None]:
        """The kernel may be called only within this."""
        self._meetings[:], self._is_dismissed[:] = 0, 0
        threads, serve = [], native.KERNEL(kernel)
        try:
            for n in range(self.count - 1):
                arguments = (*[self._idle.ctypes.data] * 3, assembly, None, None, HELP - n)
                thread = threading.Thread(target=serve, args=arguments, name="nodes", daemon=True)
                thread.start()
                threads.append(thread)
            yield
        finally:
            self._is_dismissed[:] = 1
            for thread in threads:
                thread.join()


def _free_cores() -> int:
    """A run on any thread but the main one is a sweep's, which has the cores busy already."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(int(chosen), cores()) if chosen.isdecimal() else cores()


def _way_to_yield() -> int | None:
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value
