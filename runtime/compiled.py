"""The Numba back end: feeds trajectories to the lanes of the compiled stepper."""

import ctypes
import math

import numpy as np

from circumulant import _limits
from circumulant.runtime import layout as at
from circumulant.runtime import native
from circumulant.runtime.batch import Batch, Job, Watcher
from circumulant.runtime.emitted import Array, Emitted, Parameters
from circumulant.runtime.tolerances import tolerances

_CACHE_LINE = 64
_FIRST_STEP = 2.0**-7  # in time
# Steps times entries squared for one call: some tens of milliseconds, so that Ctrl-C is prompt.
_WORK_PER_CALL = 10**7


def integrate(job: Job, batch: Batch, watcher: Watcher) -> None:
    """Fill `batch`. A lane whose trajectory ends takes the next, and waits for no other."""
    width = native.SWEEP_LANES if job.side_by_side else 1
    lanes = _Lanes(job, batch, width)
    pending = batch.pending[::-1]
    running: dict[int, int] = {}
    try:
        while pending or running:
            for lane in range(width):
                if pending and lane not in running:
                    lanes.start(lane, pending[-1])
                    running[lane] = pending.pop()
            lanes.advance()
            for lane in [lane for lane in running if lanes.control[at.STATUS, lane] != at.RUNNING]:
                lanes.collect(lane, running.pop(lane))
            underway = sum(lanes.control[at.TIME, lane] for lane in running) / job.times[-1]
            if watcher(1 - (len(pending) + len(running) - underway) / job.count):
                break
    finally:
        for lane, trajectory in running.items():
            lanes.collect(lane, trajectory)


def evaluate(emitted: Emitted, t: float, state: Array, parameters: Parameters) -> Array:
    """The right-hand side at one state, by the very machine code that `integrate` runs."""
    module = emitted.module
    work, rate = np.zeros(module._WORK, complex), np.zeros(emitted.size, complex)
    arrays = [
        np.array([t], float),
        np.array(state, complex),
        *module._constants(parameters),
        work,
        rate,
    ]
    kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6)(native.kernel_address(emitted, 1))
    kernel(*(array.ctypes.data for array in arrays))
    return np.asarray(rate + module._diagonal(parameters) * state)


class _Lanes:
    def __init__(self, job: Job, batch: Batch, width: int) -> None:
        emitted, module, size = job.emitted, job.emitted.module, job.emitted.size
        self._batch = batch
        with np.errstate(all="ignore"):
            self._reals, self._complexes = map(
                job.per_trajectory, module._constants(job.parameters)
            )
            self._diagonals = job.per_trajectory(module._diagonal(job.parameters))
        self._interval = float(job.times[1])

        self.control = _aligned(at.CONTROL_ROWS, width)
        self._lane_reals = _aligned(len(self._reals), width)
        self._lane_complexes = _aligned(len(self._complexes), 2, width)
        self._work = _aligned(module._WORK, 2, width)
        self._states = _aligned((2 + at.STAGES) * size, 2, width)
        self._diagonal = _aligned(size, width)
        count = size * at.WEIGHTS
        self._weights = _aligned(width * (count + at.SLOTS * (count + 1)))
        self._slot_keys = self._weights[width * count :].reshape(width, at.SLOTS, -1)[:, :, 0]

        demands = tolerances(emitted, job.rtol)
        self._entries = np.zeros((size, at.ENTRY_COLUMNS))
        self._entries[:, at.CHARGE] = emitted.indices * module._ISOTROPIC
        self._entries[:, at.FLOOR] = demands.floor**2
        self._entries[:, at.INVERSE_BOUND] = emitted.bounds**-2
        self._settings = np.concatenate([np.zeros(at.TIMES), job.times])
        self._settings[at.INTERVAL] = self._interval
        self._settings[at.COARSE] = demands.coarse**2
        self._settings[at.FINE] = demands.fine**2
        self._settings[at.SLOWEST] = job.times[-1] / _limits.STEPS

        arrays = (
            self._lane_reals, self._lane_complexes, self._work, self._states, self._diagonal,
            self._weights, self.control, self._entries, self._settings, batch.states,
        )  # fmt: skip
        self._advance, kernel = native.stepper_and_kernel(emitted, width)
        self._arguments = (
            kernel,
            *(array.ctypes.data for array in arrays),
            size,
            len(job.times) - 1,
            max(_WORK_PER_CALL // (size * (emitted.order + 20)), 10),
        )

    def start(self, lane: int, trajectory: int) -> None:
        states = self._batch.states
        self._lane_reals[:, lane] = self._reals[:, trajectory]
        self._lane_complexes[:, :, lane] = _parts(self._complexes[:, trajectory])
        self._diagonal[:, lane] = self._diagonals[:, trajectory]
        self._states[: states.shape[2], :, lane] = _parts(states[trajectory, 0])
        self._slot_keys[lane] = 0
        control = self.control[:, lane]
        control[:] = 0
        control[at.STATUS] = at.RUNNING
        control[at.LEFT] = 1
        control[at.WANTED] = 2.0 ** min(round(math.log2(_FIRST_STEP / self._interval)), 0)
        control[at.OUTPUT] = 2 * states[0].size * trajectory

    def advance(self) -> None:
        self._advance(*self._arguments)

    def collect(self, lane: int, trajectory: int) -> None:
        batch, control = self._batch, self.control[:, lane]
        if control[at.STATUS] != at.RUNNING:
            never_finite = not control[at.ACCEPTED] and not math.isfinite(control[at.ERROR])
            batch.status[trajectory] = at.UNDEFINED if never_finite else control[at.STATUS]
        batch.stopped_at[trajectory] = control[at.TIME]
        batch.accepted[trajectory] = control[at.ACCEPTED]
        batch.rejected[trajectory] = control[at.REJECTED]
        state = self._states[: batch.states.shape[2], :, lane]
        batch.last_state[trajectory] = state[:, 0] + 1j * state[:, 1]


def _parts(values: Array) -> Array:
    return np.ascontiguousarray(values).view(float).reshape(-1, 2)


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE // 8)
    first = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[first : first + size].reshape(shape)
