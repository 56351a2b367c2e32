"""Runs the reference's time loop on a recorded system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core.types import Array, Progress
from circumulant.runtime.compile import native
from circumulant.runtime.compile.records import Filled, allocate
from circumulant.runtime.reference.implicit import Implicit
from circumulant.runtime.reference.memory import STAGES, Clock, Table, Workspace
from circumulant.runtime.reference.tape import Tape
from circumulant.runtime.stimuli.timetable import Timetable

_MANY_STEPS, _MOST_STEPS = 10**7, 10**8
_CHECK_EVERY = 2**16
_WORK_PER_CALL = 10**6  # steps times entries: some tens of milliseconds, so Ctrl-C is prompt


@dataclass(frozen=True)
class System:
    """Unknowns of `tape`, or numbers. `memory.Workspace` gives the layouts."""

    tape: Tape
    start: Array
    rates: Sequence[Any]  # of the entries that are no moments
    dynamic: int  # the operations that the rates and the fields need
    observed: Sequence[Any]
    fields: Sequence[Array] = ()
    modes: int = 0
    taylor: Sequence[Array] = ()
    sponge: Sequence[float] | Array = ()
    jumps: Sequence[Array] = ()


def integrate(
    system: System, times: Array, timetable: Timetable, tolerance: float, progress: Progress
) -> Iterator[Array]:
    """What is observed at each time. It ends early if the step collapses."""
    observed = np.array([system.tape.slot_of(value) for value in system.observed])
    begin, duration = times[0], times[-1] - times[0]
    clock = allocate(Clock)
    clock["now"], clock["longest"] = begin, timetable.longest
    clock["step"] = min(1e-3 * (times[1] - begin), timetable.longest)
    space, slots, y, budget = _workspace(system, clock, tolerance)
    advance = native.loop(f"{__package__}.loop")
    goals = np.union1d(times, timetable.stops)
    stretches = np.searchsorted(timetable.stops, goals)
    steps, checkpoint = 0, begin
    implicit, is_stiff = Implicit(clock, y, lambda: advance(space.address), tolerance), False
    for goal, stretch, is_sample in zip(goals, stretches, np.isin(goals, times), strict=True):
        clock["goal"], attempts = goal, budget
        clock["opens"], clock["closes"] = timetable.opens[stretch], timetable.closes[stretch]
        while attempts == budget:
            if is_stiff and not implicit.reach(goal, lambda t: progress((t - begin) / duration)):
                return
            attempts = advance(space.address)
            steps, now = steps + attempts, float(clock["now"])
            if steps >= _CHECK_EVERY:
                step = (now - checkpoint) / steps
                is_stiff = step < duration / _MANY_STEPS and implicit.is_needed(step)
                if not (is_stiff or step > duration / _MOST_STEPS):
                    return
                steps, checkpoint = 0, now
            progress((now - begin) / duration)
        if is_sample:
            yield slots[observed]


def _workspace(system: System, clock: Array, tolerance: float) -> tuple[Filled, Array, Array, int]:
    size = len(system.start)
    chains = len(system.fields) // 2
    modes = system.modes
    tape = system.tape
    listed, fields = [tape.slot_of(rate) for rate in system.rates], []
    for field in system.fields:
        fields.append((len(field) // 2, len(listed)))
        listed += map(tape.slot_of, field)
    y, slots = np.zeros((3 + STAGES, 2, size)), np.array(tape.slots, complex)
    y[0] = system.start.real, system.start.imag
    # Errors in moment j reach the order parameter only through all those below it.
    importance = np.ones(size)
    importance[: chains * modes] = np.tile(np.arange(1.0, modes + 1) ** -2, chains)
    tables = allocate(Table, len(tape.recordings))
    tables[:] = [(len(each.pieces), each.pieces.ctypes.data) for each in tape.recordings] or 0
    budget = max(_WORK_PER_CALL // (size + len(slots)), 1)
    space = Filled(
        Workspace,
        size=size,
        chains=chains,
        modes=modes,
        operations=np.array(tape.operations, np.int64),
        dynamic=system.dynamic,
        length=len(slots),
        slots=slots,
        taylor=np.array(system.taylor, complex),
        tables=tables,
        fields=np.array(fields, np.int64),
        listed=np.array(listed, np.int64),
        sponge=np.array(system.sponge, float),
        jumps=np.array(system.jumps, float),
        padded=np.zeros((2, 3 * modes + 1)),
        importance=importance,
        tolerance=tolerance,
        budget=budget,
        clock=clock,
        y=y,
    )
    return space, slots, y, budget
