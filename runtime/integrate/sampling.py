"""A lane's clock: its samples, the stops of its timetable, and its trail. Compiled code."""

import math
from typing import Any

from circumulant.runtime.compile.intrinsics import doubles, width_of
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.memory import GROUP, PIECE, TRAIL, Lane, Workspace


def move_on(space: Workspace, lane: Lane, number: int) -> None:
    """After a step was taken. Time counts back from the goal, so that steps land on it."""
    lane.angle += lane.spin * lane.duration
    lane.left -= lane.step
    lane.time = lane.goal - lane.left * space.interval
    while lane.left <= space.slack and lane.status == status.RUNNING:
        _arrive(space, lane, number)
    if lane.goal > space.trail_from:
        row = number * TRAIL + lane.trailed
        space.trail_times[row] = lane.time
        _write_state(space, lane, number, space.trail, row)
        lane.trailed += 1


def needs_driver(lane: Lane) -> bool:
    return lane.status != status.RUNNING or lane.trailed == TRAIL or lane.accepted == lane.review


def steps_to_land(lane: Lane) -> int:
    """The least number of steps in which it may reach its goal."""
    return GROUP - (lane.trailed - 1) % GROUP if lane.trailed else 1


def _arrive(space: Workspace, lane: Lane, number: int) -> None:
    now, table = lane.goal, space.timetables[number]
    if now == space.times[lane.sample + 1]:
        lane.sample += 1
        _write_state(
            space, lane, number, space.output, lane.trajectory * space.samples + lane.sample
        )
        if lane.sample == space.samples - 1:
            lane.status = status.FINISHED
            return
    if now == table.stops[lane.stretch]:
        lane.stretch += 1
        lane.opens, lane.closes = table.opens[lane.stretch], table.closes[lane.stretch]
        _load_pieces(space, lane, number)
    sample, stop = space.times[lane.sample + 1], table.stops[lane.stretch]
    lane.goal = sample if sample < stop else stop
    left = (lane.goal - now) / space.interval
    # What the slack let pass is made up for. Without it, rounding must not cost a step.
    lane.left = lane.left + left if space.slack else 1.0 if left > 1 - 1e-8 else left


def _load_pieces(space: Workspace, lane: Lane, number: int) -> None:
    """The kernel looks nothing up: within a stretch, each input is one polynomial."""
    reals, width = doubles(space.reals), width_of(space)
    for n in range(space.input_count):
        recording = space.inputs[n]
        row = recording.rows[number]
        while row < recording.count and recording.times[row] <= lane.opens:
            row += 1
        recording.rows[number] = row
        for k in range(PIECE):
            reals[(n * PIECE + k) * width + number] = recording.pieces[row * PIECE + k]


def _write_state(space: Workspace, lane: Lane, number: int, target: Any, row: int) -> None:
    """The lane's state, turned back from the frame in which it is stepped."""
    first = row * space.size
    cosine, sine, c, s = math.cos(lane.angle), math.sin(lane.angle), 1.0, 0.0
    for i in range(space.size):
        # c + i s is exp(i j angle), one power further with each entry of a chain.
        entry, parts = space.entries[i], doubles(space.state[i:])
        if entry.charge < 2:
            c, s = 1.0, 0.0
        if entry.charge > 0:
            c, s = c * cosine - s * sine, c * sine + s * cosine
        real, imaginary = parts[number], parts[width_of(space) + number]
        target[2 * (first + i)] = c * real - s * imaginary
        target[2 * (first + i) + 1] = s * real + c * imaginary + entry.shift * lane.angle
