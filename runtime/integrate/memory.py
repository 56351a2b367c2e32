"""The records that the compiled time loop and its Python driver share."""

from circumulant.runtime.compile.records import (
    Across,
    Complexes,
    Doubles,
    Each,
    Function,
    Reals,
    Record,
    declared,
)

STAGES = 6
SLOTS = 32  # step sizes whose weights each lane remembers


class Lane(Record):
    """Where one trajectory stands. Steps are in sampling intervals, unless marked as times."""

    status: int
    trajectory: int
    sample: int  # the last one written
    time: float
    left: float  # until the next sample
    wanted: float  # the step that the error control asks for
    step: float  # the one whose weights are in place
    duration: float  # the same, as a time
    angle: float  # how far the frame has turned
    accepted: int
    rejected: int
    wary: int  # steps for which it still remembers a rejection
    checkpoint: float  # the time at the last check of progress
    # What the last attempt found.
    error: float  # squared, relative to the tolerance
    excess: float  # the largest squared modulus, relative to its bound
    spin: float  # the frame's angular velocity
    taken: float  # 1 if it was accepted, and otherwise 0


class Entry(Record):
    """One entry of the state, the same for all lanes."""

    charge: float  # how many times as fast as the frame it turns
    shift: float  # 1 for a logarithm, to which the frame's turning adds i times the angle
    row: int  # of the weights; entries with the same diagonal share one
    # All squared; see `tolerances`.
    floor: float
    coarse: float
    fine: float
    inverse_bound: float


class Weights(Record):
    """For a diagonal L and a step h: `e` is exp(c h L), c in quarters; a and b are the tableau."""

    e1: float
    e2: float
    e3: float
    e4: float
    a21: float
    a31: float
    a32: float
    a41: float
    a43: float
    a51: float
    a52: float
    a54: float
    a61: float
    a62: float
    a63: float
    a64: float
    a65: float
    b1: float
    b3: float
    b4: float
    b5: float
    b6: float
    estimate: float


WEIGHTS = len(declared(Weights))


class Workspace(Record):
    """All that the time loop reads and writes."""

    # The equations: y' = diagonal * y + kernel(t, y).
    size: int
    order: int
    kernel: Function
    reals: Reals
    complexes: Complexes
    scratch: Complexes
    rows: int
    diagonal: Doubles  # (width, rows)
    # The demands.
    entries: Each[Entry]
    longest: float  # step
    shortest: float
    wariness: int  # steps for which a rejection slows the growth of the step
    slowest: float  # the least mean step, as a time, that is still progress
    budget: int  # attempts in one call
    # The method.
    lanes: Across[Lane]
    state: Complexes
    trial: Complexes
    stages: Complexes  # (STAGES, size)
    weights: Across[Weights]
    remembered_steps: Doubles  # (width, SLOTS)
    remembered_weights: Each[Weights]  # (width, SLOTS, rows)
    # The samples.
    interval: float
    samples: int
    times: Doubles
    output: Doubles  # (trajectories, samples, size), as real and imaginary parts
