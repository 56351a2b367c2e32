"""A lane's clock, and the samples that fall due. Compiled code."""

import math

from circumulant.runtime.compile.entries import compiled
from circumulant.runtime.compile.fields import doubles, width_of
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.memory import Lane, Workspace


@compiled
def move_on(space: Workspace, lane: Lane, number: int) -> None:
    """After a step was taken. Time counts back from the next sample, so steps land on it."""
    lane.angle += lane.spin * lane.duration
    lane.left -= lane.step
    lane.time = space.times[lane.sample + 1] - lane.left * space.interval
    if lane.left > 0 or lane.status != status.RUNNING:
        return
    lane.sample += 1
    _write_sample(space, lane, number)
    if lane.sample == space.samples - 1:
        lane.status = status.FINISHED
    else:
        left = (space.times[lane.sample + 1] - lane.time) / space.interval
        lane.left = 1.0 if left > 1 - 1e-8 else left


@compiled
def _write_sample(space: Workspace, lane: Lane, number: int) -> None:
    """The lane's state, turned back from the frame in which it is stepped."""
    first = (lane.trajectory * space.samples + lane.sample) * space.size
    cosine, sine, c, s = math.cos(lane.angle), math.sin(lane.angle), 1.0, 0.0
    for i in range(space.size):
        # c + i s is exp(i j angle), one power further with each entry of a chain.
        entry, parts = space.entries[i], doubles(space.state[i:])
        if entry.charge < 2:
            c, s = 1.0, 0.0
        if entry.charge > 0:
            c, s = c * cosine - s * sine, c * sine + s * cosine
        real, imaginary = parts[number], parts[width_of(space) + number]
        space.output[2 * (first + i)] = c * real - s * imaginary
        space.output[2 * (first + i) + 1] = s * real + c * imaginary + entry.shift * lane.angle
