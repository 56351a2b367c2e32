"""The time loop, compiled once for all models. Each lane has its own time and its own step."""

from circumulant.runtime.compile.emitted import KEEP
from circumulant.runtime.compile.intrinsics import of_lane, width_of
from circumulant.runtime.integrate.controller import judge, next_step
from circumulant.runtime.integrate.etd import attempt, load_weights
from circumulant.runtime.integrate.memory import Workspace
from circumulant.runtime.integrate.sampling import move_on, needs_driver
from circumulant.runtime.integrate.stages import commit, tell_past
from circumulant.runtime.integrate.status import RUNNING


def advance(space: Workspace) -> int:
    """Step all running lanes until one of them needs the driver, or the budget is spent."""
    lanes, width = space.lanes[0], width_of(space)
    for attempts in range(space.budget):
        for number in range(width):
            lane = of_lane(lanes, number)
            step = next_step(space, lane) if lane.status == RUNNING else lane.step
            if step != lane.step:
                load_weights(space, number, step)

        attempt(space)
        stopped = False
        for number in range(width):
            lane = of_lane(lanes, number)
            lane.taken = 0.0
            if lane.status == RUNNING:
                judge(space, lane)
                stopped |= lane.status != RUNNING

        commit(space)
        if space.has_past and of_lane(lanes, 0).taken:
            tell_past(space, lanes.time, KEEP)
        for number in range(width):
            lane = of_lane(lanes, number)
            if lane.taken:
                move_on(space, lane, number)
                stopped |= needs_driver(lane)
        if stopped:
            return attempts + 1
    return space.budget
