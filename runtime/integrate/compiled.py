"""The Numba back end: feeds trajectories to the lanes of the compiled stepper."""

import ctypes
import math

import numpy as np

from circumulant.core.types import Array, Parameters, Watcher
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.records import Filled, aligned, allocate, declared
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.memory import (
    GROUP,
    PIECE,
    SLOTS,
    STAGES,
    TRAIL,
    Entry,
    Input,
    Lane,
    Stops,
    Weights,
    Workspace,
)
from circumulant.runtime.integrate.tolerances import CLOSENESS, tolerances
from circumulant.runtime.stimuli.timetable import MARGIN, Timetable

_STEPPER = f"{__package__}.stepper"
_FIRST_STEP = 2.0**-7  # in time
# In sampling intervals. Noise widens a frame from a point mass through many powers of ten.
_SHORTEST, _SHORTEST_IN_A_FRAME = 2.0**-48, 2.0**-700
_WARINESS = 16  # for chains of moments, whose steps stability limits
_SLACK = MARGIN / 16  # of the largest time
_WIDEST_TURN = 1.0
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
            for lane, trajectory in list(running.items()):
                lanes.read_trail(lane, trajectory)
                if lanes.status[lane] != status.RUNNING:
                    lanes.collect(lane, running.pop(lane))
            underway = sum(job.fraction(lanes.time[lane]) for lane in running)
            if watcher(1 - (len(pending) + len(running) - underway) / job.count):
                break
    finally:
        for lane, trajectory in running.items():
            lanes.collect(lane, trajectory)


def evaluate(emitted: Emitted, t: float, state: Array, parameters: Parameters) -> Array:
    """The right-hand side at one state, by the very machine code that `integrate` runs."""
    work, rate = np.zeros(emitted.work_size, complex), np.zeros(emitted.size, complex)
    reals, complexes = emitted.constants(parameters)
    _put_pieces(reals, emitted, t)
    arrays = [np.array([t], float), np.array(state, complex), reals, complexes, work, rate]
    kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, ctypes.c_int64)(
        native.kernel_address(emitted, 1)
    )
    kernel(*(array.ctypes.data for array in arrays), emitted.order)
    return np.asarray(rate + emitted.diagonal(parameters) * state)


class _Lanes:
    def __init__(self, job: Job, batch: Batch, width: int) -> None:
        emitted, size = job.emitted, job.emitted.size
        self._job, self._batch, self._interval = job, batch, job.interval
        with np.errstate(all="ignore"):
            constants = (*emitted.constants(job.parameters), emitted.diagonal(job.parameters))
        self._all_reals, self._all_complexes, diagonals = map(job.per_trajectory, constants)
        self._diagonals, row_of_entry = _distinct(diagonals)
        rows = len(self._diagonals)
        self._reals = aligned(len(self._all_reals), width)
        self._complexes = aligned(len(self._all_complexes), 2, width)
        self._diagonal = aligned(width, rows)
        self._state = aligned(size, 2, width)
        self._remembered_steps = aligned(width, SLOTS)
        self._lanes = allocate(Lane, width=width)
        self.status, self.time = self._lanes["status"], self._lanes["time"]

        layout, demands = emitted.layout, tolerances(emitted.layout, job.rtol)
        entries = allocate(Entry, size)
        entries["charge"] = layout.charges * emitted.is_isotropic
        entries["shift"] = layout.logarithms
        entries["row"] = row_of_entry
        for name, values in vars(demands).items():
            entries[name] = values**2
        entries["inverse_bound"] = layout.bounds**-2
        self._timetables, self._stops = job.timetables(), allocate(Stops, width)
        self._in_use: dict[int, Timetable] = {}  # keeps the arrays alive that `_stops` points to
        self._input_rows = np.zeros((len(emitted.inputs), width), np.int64)
        inputs = allocate(Input, len(emitted.inputs))
        for n, x in enumerate(emitted.inputs.values()):
            arrays = (x.times, x.pieces, self._input_rows[n])
            inputs[n] = len(x.times), *(array.ctypes.data for array in arrays)
        rows_of_trail = 0 if batch.summary is None else TRAIL
        self._trail_times = np.zeros((width, rows_of_trail))
        self._trail = np.zeros((width, rows_of_trail, size), complex)
        is_uneven = self._timetables.is_timed or job.times[0] != 0
        self._closeness = CLOSENESS * (emitted.region is not None)

        self._loop = native.loop(_STEPPER, width, lambda: native.kernel_address(emitted, width))
        self._space = Filled(
            Workspace,
            size=size,
            order=emitted.order,
            kernel=native.kernel_address(emitted, width),
            reals=self._reals,
            complexes=self._complexes,
            scratch=aligned(emitted.work_size + 1, 2, width),
            rows=rows,
            diagonal=self._diagonal,
            entries=entries,
            closeness=self._closeness,
            shortest=_SHORTEST_IN_A_FRAME if layout.lead else _SHORTEST,
            wariness=_WARINESS * emitted.takes_any_order,
            slowest=job.duration / job.most_steps,
            budget=max(
                _WORK_PER_CALL // (size * (20 if emitted.takes_any_order else emitted.order + 20)),
                10,
            ),
            lanes=self._lanes,
            state=self._state,
            trial=aligned(size, 2, width),
            stages=aligned(STAGES, size, 2, width),
            weights=allocate(Weights, rows, width=width),
            remembered_steps=self._remembered_steps,
            remembered_weights=allocate(Weights, width, SLOTS, rows),
            interval=self._interval,
            samples=len(job.times),
            times=np.ascontiguousarray(job.times),
            output=batch.states,
            timetables=self._stops,
            slack=_SLACK * abs(job.times[[0, -1]]).max() / job.interval * is_uneven,
            input_count=len(inputs),
            inputs=inputs,
            trail_from=math.inf if job.discard is None else job.discard,
            widest_turn=_WIDEST_TURN * job.fineness,
            trail_times=self._trail_times,
            trail=self._trail,
        )

    def start(self, number: int, trajectory: int) -> None:
        self._reals[:, number] = self._all_reals[:, trajectory]
        self._complexes[:, :, number] = _parts(self._all_complexes[:, trajectory])
        self._diagonal[number] = self._diagonals[:, trajectory]
        self._state[:, :, number] = _parts(self._batch.states[trajectory, 0])
        self._remembered_steps[number] = 0
        job, table = self._job, self._timetables[trajectory]
        self._in_use[number] = table
        self._stops[number] = tuple(x.ctypes.data for x in (table.stops, table.opens, table.closes))
        _put_pieces(self._reals[:, number], job.emitted, table.opens[0])
        self._input_rows[:, number] = 0
        begin, goal = job.times[0], min(job.times[1], table.stops[0])
        longest = min(min(job.max_step, table.longest) / self._interval, 1)
        first = 2.0 ** min(round(math.log2(_FIRST_STEP / self._interval)), 0)
        fresh = {
            "status": status.RUNNING, "trajectory": trajectory, "time": begin, "checkpoint": begin,
            "goal": goal, "left": (goal - begin) / self._interval, "wanted": min(first, longest),
            "longest": longest, "opens": table.opens[0], "closes": table.closes[0],
            "closeness": self._closeness, "crossed_at": -math.inf,
        }  # fmt: skip
        for name in declared(Lane):
            self._lanes[name][number] = fresh.get(name, 0)
        if job.discard is not None and goal > job.discard:
            self._begin_trail(number, begin, self._batch.states[trajectory, 0])

    def read_trail(self, number: int, trajectory: int) -> None:
        """Hands it to the summary, once it is full or the trajectory has finished."""
        count, summary = self._lanes["trailed"][number], self._batch.summary
        if summary and count > 1 and (count == TRAIL or self.status[number] == status.FINISHED):
            rows = np.minimum(np.arange(0, count - 1, GROUP)[:, None] + range(GROUP + 1), count - 1)
            times, states = self._trail_times[number], self._trail[number]
            summary.take(trajectory, times[rows], states[rows])
            self._begin_trail(number, times[count - 1], states[count - 1])

    def _begin_trail(self, number: int, time: float, state: Array) -> None:
        self._trail_times[number, 0], self._trail[number, 0] = time, state
        self._lanes["trailed"][number] = 1

    def advance(self) -> None:
        self._loop(self._space.address)

    def collect(self, number: int, trajectory: int) -> None:
        batch, lanes = self._batch, self._lanes
        accepted, outcome = lanes["accepted"][number], self.status[number]
        if outcome != status.RUNNING:
            never_finite = not accepted and not math.isfinite(lanes["error"][number])
            batch.status[trajectory] = status.UNDEFINED if never_finite else outcome
        batch.stopped_at[trajectory] = self.time[number]
        batch.accepted[trajectory] = accepted
        batch.rejected[trajectory] = lanes["rejected"][number]
        batch.last_state[trajectory] = self._state[:, :, number] @ [1, 1j]


def _put_pieces(reals: Array, emitted: Emitted, t: float) -> None:
    for n, recording in enumerate(emitted.inputs.values()):
        reals[n * PIECE : (n + 1) * PIECE] = recording.piece_at(t)


def _distinct(rows: Array) -> tuple[Array, list[int]]:
    """The different rows, and where each row is among them."""
    places: dict[bytes, int] = {}
    found = [places.setdefault(row.tobytes(), len(places)) for row in rows]
    return rows[np.unique(found, return_index=True)[1]], found


def _parts(values: Array) -> Array:
    return np.ascontiguousarray(values).view(float).reshape(-1, 2)
