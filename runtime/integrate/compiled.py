"""The Numba back end: feeds trajectories to the lanes of the compiled stepper."""

from contextlib import nullcontext

import numpy as np

from circumulant.core.types import Array, Parameters, Watcher
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.lanes import Lanes, put_pieces


def integrate(job: Job, batch: Batch, watcher: Watcher) -> None:
    """Fill `batch`. A lane whose trajectory ends takes the next, and waits for no other."""
    is_wide = job.side_by_side and job.emitted.is_plain  # units fill the lanes themselves
    lanes = Lanes(job, batch, native.SWEEP_LANES if is_wide else 1, job.timetables())
    pending = batch.pending[::-1]
    alone = lanes if lanes.width == 1 else None  # where a stiff trajectory goes on

    def is_stopped() -> bool:
        running = [each for each in {lanes, alone} if each]
        left = len(pending) + sum(each.work_left() for each in running)
        return watcher(1 - left / job.count)

    try:
        while pending or lanes.running:
            for number in range(lanes.width):
                if pending and number not in lanes.running:
                    lanes.start(number, pending.pop())
            for number in lanes.advance():
                alone = alone or Lanes(job, batch, 1, lanes.timetables)
                alone.go_on_implicitly(lanes, number)
                while alone is not lanes and alone.running:
                    if alone.advance():
                        alone.go_on_implicitly(alone, 0)
                    if is_stopped():
                        return
            if is_stopped():
                return
    finally:
        for each in filter(None, {lanes, alone}):
            for number in list(each.running):
                each.collect(number)


def evaluate(emitted: Emitted, t: float, state: Array, parameters: Parameters) -> Array:
    """The right-hand side at one state, by the very machine code that `integrate` runs."""
    work, rate = np.zeros(emitted.work_size, complex), np.zeros(emitted.size, complex)
    reals, complexes = emitted.constants(parameters)
    put_pieces(reals, emitted, t)
    arrays = [np.array([t], float), np.array(state, complex), reals, complexes, work, rate]
    addresses = [array.ctypes.data for array in arrays]
    if driver := emitted.driver():
        driver.start(parameters, t, state, 1.0, None)
        addresses[3] = driver.address
    with driver.at_work() if driver else nullcontext():
        native.KERNEL(native.kernel_address(emitted, 1))(*addresses, emitted.order)
    return np.asarray(rate + emitted.diagonal(parameters) * state)
