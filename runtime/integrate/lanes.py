"""The memory of the compiled time loops, as Python fills and reads it."""

import math
from functools import lru_cache

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.layout import Layout
from circumulant.runtime.compile.records import Filled, aligned, allocate, declared
from circumulant.runtime.integrate import status, stiffness
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.memory import (
    DIRECTIONS,
    GROUP,
    IMPLICIT_STAGES,
    PIECE,
    SLOTS,
    STAGES,
    TRAIL,
    Entry,
    Input,
    Lane,
    Linearized,
    Stops,
    Weights,
    Workspace,
)
from circumulant.runtime.integrate.tolerances import CLOSENESS, tolerances
from circumulant.runtime.stimuli.timetable import MARGIN, Timetable, Timetables

_STEPPER, _ROSENBROCK = f"{__package__}.stepper", f"{__package__}.rosenbrock"
_LONGEST_WAIT, _FIRST_IMPLICIT_REVIEW = 2**18, 2**7  # steps
_FIRST_STEP = 2.0**-7  # in time
# In sampling intervals. Noise widens a frame from a point mass through many powers of ten.
_SHORTEST, _SHORTEST_IN_A_FRAME = 2.0**-48, 2.0**-700
_WARINESS = 16  # for chains of moments, whose steps stability limits
_SLACK = MARGIN / 16  # of the largest time
_WIDEST_TURN = 1.0
# Steps times entries squared for one call: some tens of milliseconds, so that Ctrl-C is prompt.
_WORK_PER_CALL = 10**7


class Lanes:
    """`running` gives the trajectory in each busy lane. A single lane can step implicitly."""

    def __init__(self, job: Job, batch: Batch, width: int, timetables: Timetables) -> None:
        self.width, self.timetables = width, timetables
        self.running: dict[int, int] = {}
        self._reviewed: dict[int, tuple[float, int]] = {}  # each lane's time and steps then
        self._linearized = allocate(Linearized)
        self._implicit_memory: dict[str, Array] = {}
        self._is_implicit = False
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
        self._stages, self._row_of_entry = aligned(STAGES, size, 2, width), row_of_entry
        self._remembered_steps = aligned(width, SLOTS)
        self._lanes = allocate(Lane, width=width)
        self._status, self._time = self._lanes["status"], self._lanes["time"]

        layout = emitted.layout
        entries = _entries(layout, emitted.is_isotropic, job.rtol).copy()
        entries["row"] = row_of_entry
        native.begin_loop(_STEPPER, width)
        kernel = native.kernel_address(emitted, width)
        self._driver = emitted.driver()
        self._stops = allocate(Stops, width)
        self._in_use: dict[int, Timetable] = {}  # keeps the arrays alive that `_stops` points to
        self._input_rows = np.zeros((len(emitted.inputs), width), np.int64)
        inputs = allocate(Input, len(emitted.inputs))
        for n, x in enumerate(emitted.inputs.values()):
            arrays = (x.times, x.pieces, self._input_rows[n])
            inputs[n] = len(x.times), *(array.ctypes.data for array in arrays)
        rows_of_trail = 0 if batch.summary is None else TRAIL
        self._trail_times = np.zeros((width, rows_of_trail))
        self._trail = np.zeros((width, rows_of_trail, size), complex)
        is_uneven = timetables.is_timed or job.times[0] != 0
        self._closeness = CLOSENESS * (emitted.region is not None)

        per_entry = 20 if emitted.takes_any_order else emitted.order + 20
        self._budget = max(_WORK_PER_CALL // (size * per_entry), 10 if emitted.is_plain else 1)
        self._loop = native.loop(_STEPPER, width)
        self._space = Filled(
            Workspace,
            size=size,
            order=emitted.order,
            kernel=kernel,
            reals=self._reals,
            complexes=self._driver.address if self._driver else self._complexes,
            has_past=emitted.has_past,
            unit_size=math.ceil(size / max(len(emitted.nodes), 1)),
            scratch=aligned(emitted.work_size + 1, 2, width),
            rows=rows,
            diagonal=self._diagonal,
            entries=entries,
            closeness=self._closeness,
            shortest=_SHORTEST_IN_A_FRAME if layout.lead else _SHORTEST,
            wariness=_WARINESS * emitted.takes_any_order,
            slowest=job.duration / job.most_steps,
            budget=self._budget,
            lanes=self._lanes,
            state=self._state,
            trial=aligned(size, 2, width),
            stages=self._stages,
            linearized=self._linearized,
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
        self.running[number], self._is_implicit = trajectory, False
        self._reviewed[number] = self._job.times[0], 0
        self._reals[:, number] = self._all_reals[:, trajectory]
        self._complexes[:, :, number] = _parts(self._all_complexes[:, trajectory])
        self._diagonal[number] = self._diagonals[:, trajectory]
        self._state[:, :, number] = _parts(self._batch.states[trajectory, 0])
        self._remembered_steps[number] = 0
        job, table = self._job, self.timetables[trajectory]
        self._in_use[number] = table
        if self._driver:
            state = self._batch.states[trajectory, 0]
            self._driver.start(
                job.parameters_of(trajectory), job.times[0], state, job.rtol, job.start
            )
        self._stops[number] = tuple(x.ctypes.data for x in (table.stops, table.opens, table.closes))
        put_pieces(self._reals[:, number], job.emitted, table.opens[0])
        self._input_rows[:, number] = 0
        begin, goal = job.times[0], min(job.times[1], table.stops[0])
        longest = min(min(job.max_step, table.longest) / self._interval, 1)
        first = 2.0 ** min(round(math.log2(_FIRST_STEP / self._interval)), 0)
        fresh = {
            "status": status.RUNNING, "trajectory": trajectory, "time": begin, "checkpoint": begin,
            "goal": goal, "left": (goal - begin) / self._interval, "wanted": min(first, longest),
            "longest": longest, "opens": table.opens[0], "closes": table.closes[0],
            "closeness": self._closeness, "crossed_at": -math.inf, "review": stiffness.FIRST_REVIEW,
        }  # fmt: skip
        for name in declared(Lane):
            self._lanes[name][number] = fresh.get(name, 0)
        if job.discard is not None and goal > job.discard:
            self._begin_trail(number, begin, self._batch.states[trajectory, 0])

    def _read_trail(self, number: int, trajectory: int) -> None:
        """Hands it to the summary, once it is full or the trajectory has finished."""
        count, summary = self._lanes["trailed"][number], self._batch.summary
        if summary and count > 1 and (count == TRAIL or self._status[number] == status.FINISHED):
            rows = np.minimum(np.arange(0, count - 1, GROUP)[:, None] + range(GROUP + 1), count - 1)
            times, states = self._trail_times[number], self._trail[number]
            summary.take(trajectory, times[rows], states[rows])
            self._begin_trail(number, times[count - 1], states[count - 1])

    def _begin_trail(self, number: int, time: float, state: Array) -> None:
        self._trail_times[number, 0], self._trail[number, 0] = time, state
        self._lanes["trailed"][number] = 1

    def advance(self) -> list[int]:
        """Step for a moment. Returns the lanes that have turned out to be stiff."""
        stiff: list[int] = []
        busy, spent = len(self.running), 0.0
        while spent < 1 and len(self.running) == busy and not stiff:
            spent += self._step_implicitly() if self._is_implicit else self._step()
            for number, trajectory in list(self.running.items()):
                self._read_trail(number, trajectory)
                if self._status[number] != status.RUNNING:
                    self.collect(number)
                elif self._lanes["accepted"][number] == self._lanes["review"][number]:
                    stiff += [number] * self._review(number)
        return stiff

    def work_left(self) -> float:
        return sum(1 - self._job.fraction(self._time[number]) for number in self.running)

    def go_on_implicitly(self, source: "Lanes", number: int) -> None:
        """With the trajectory in that lane of `source`."""
        if source is not self:
            self.start(0, source.running[number])
            for ours, theirs in zip(self.moving(0), source.moving(number), strict=True):
                ours[...] = theirs
            source.vacate(number)
        if not self._implicit_memory:
            self._prepare_implicit()
        self._is_implicit = True
        self._reviewed[0] = self._time[0], self._lanes["accepted"][0]
        self._lanes["review"] = self._lanes["accepted"] + _FIRST_IMPLICIT_REVIEW

    def vacate(self, number: int) -> None:
        self._status[number] = status.IDLE
        del self.running[number]

    def moving(self, number: int) -> list[Array]:
        """Views of all that changes as a trajectory goes on."""
        fields = (self._lanes[name] for name in declared(Lane))
        by_lane = (*fields, self._reals, self._state, self._input_rows)
        return [*(x[..., number] for x in by_lane), self._trail_times[number], self._trail[number]]

    def _prepare_implicit(self) -> None:
        emitted, n = self._job.emitted, 2 * self._job.emitted.size
        native.begin_loop(_ROSENBROCK, 1)
        self._linearized["kernel"] = native.kernel_address(emitted, DIRECTIONS, is_dual=True)
        duals = {"time": 1, "state": n, "rates": n, "scratch": 2 * emitted.work_size + 2}
        sizes = {"matrix": n * n, "drift": n, "pivots": n, "stages": IMPLICIT_STAGES * n}
        for name, size in (sizes | {k: 2 * DIRECTIONS * x for k, x in duals.items()}).items():
            self._implicit_memory[name] = aligned(size)
            self._linearized[name] = self._implicit_memory[name].ctypes.data

    def _step(self) -> float:
        """Returns the share of a moment's work that it did."""
        if not self._driver:
            self._space["budget"] = self._budget
            return self._loop(self._space.address) / self._budget
        self._space["budget"] = min(self._budget, self._driver.room(self._time[0]))
        with self._driver.at_work():
            return self._loop(self._space.address) / self._budget

    def _step_implicitly(self) -> float:
        budget = math.ceil(self._budget / stiffness.implicit_cost(self._job.emitted.size))
        self._space["budget"] = budget
        attempts = native.loop(_ROSENBROCK)(self._space.address)
        self._batch.implicit[self.running[0]] += attempts
        return attempts / budget

    def _review(self, number: int) -> bool:
        """Whether it should turn implicit. One that should turn back does so at once."""
        job, lanes, t = self._job, self._lanes, float(self._time[number])
        (then, before), count = self._reviewed[number], lanes["accepted"][number]
        step, self._reviewed[number] = (t - then) / (count - before), (t, count)
        wait = 2 * (count - before) if self._is_implicit else max(count, stiffness.FIRST_REVIEW)
        lanes["review"][number] += min(wait, _LONGEST_WAIT)
        state = self._state[:, :, number] @ [1, 1j]
        if not self._is_implicit:
            layout, diagonal = job.emitted.layout, self._diagonal[number, self._row_of_entry]
            turning = 1j * lanes["spin"][number] * (layout.charges * state + layout.logarithms)
            rate = self._stages[0, :, :, number] @ [1, 1j] + turning
            # Where the diagonal outruns the step, an entry only follows the others.
            rate = (rate + diagonal * state) / np.maximum(1, -diagonal * step)
            longest, left = lanes["longest"][number] * self._interval, job.times[-1] - t
            if not stiffness.could_gain(job.emitted, state, rate, job.rtol, step, longest, left):
                return False
        values = job.parameters_of(self.running[number])
        stable = stiffness.stable_step(job.emitted, t, state, values, without_diagonal=True)
        if not self._is_implicit:
            return stiffness.is_held_back(step, stable)
        if step < stiffness.implicit_cost(job.emitted.size) * stable:
            self._is_implicit, lanes["step"] = False, 0  # it has no weights in place
            lanes["review"] = 2 * count + stiffness.FIRST_REVIEW
        return False

    def collect(self, number: int) -> None:
        batch, lanes, trajectory = self._batch, self._lanes, self.running.pop(number)
        accepted, outcome = lanes["accepted"][number], self._status[number]
        if outcome != status.RUNNING:
            never_finite = not accepted and not math.isfinite(lanes["error"][number])
            batch.status[trajectory] = status.UNDEFINED if never_finite else outcome
        batch.stopped_at[trajectory] = self._time[number]
        batch.accepted[trajectory] = accepted
        batch.rejected[trajectory] = lanes["rejected"][number]
        batch.last_state[trajectory] = self._state[:, :, number] @ [1, 1j]


def put_pieces(reals: Array, emitted: Emitted, t: float) -> None:
    for n, recording in enumerate(emitted.inputs.values()):
        reals[n * PIECE : (n + 1) * PIECE] = recording.piece_at(t)


@lru_cache(maxsize=4)
def _entries(layout: Layout, is_isotropic: bool, rtol: float) -> Array:
    entries = allocate(Entry, len(layout.indices))
    entries["charge"], entries["shift"] = layout.charges * is_isotropic, layout.logarithms
    for name, values in vars(tolerances(layout, rtol)).items():
        entries[name] = values**2
    entries["inverse_bound"] = layout.bounds**-2
    return entries


def _distinct(rows: Array) -> tuple[Array, list[int]]:
    """The different rows, and where each row is among them."""
    places: dict[bytes, int] = {}
    whole = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    found = [places.setdefault(row, len(places)) for row in whole.tolist()]
    return rows[np.unique(found, return_index=True)[1]], found


def _parts(values: Array) -> Array:
    return np.ascontiguousarray(values).view(float).reshape(-1, 2)
