"""The records that the compiled time loop and its Python driver share."""

from circumulant.runtime.compile.records import (
    Across,
    Complexes,
    Doubles,
    Each,
    Function,
    Integers,
    Reals,
    Record,
    declared,
)

STAGES, IMPLICIT_STAGES = 6, 8
DIRECTIONS = 4  # columns of the Jacobian from one call
PIECE = 5  # numbers that describe an input between two of its rows
GROUP = 4  # steps of a trail that share one polynomial; no stop lies among them
TRAIL = 1 + 256 * GROUP
SLOTS = 32  # step sizes whose weights each lane remembers


class Lane(Record):
    """Where one trajectory stands. Steps are in sampling intervals, unless marked as times."""

    status: int
    trajectory: int
    sample: int  # the last one written
    time: float
    goal: float  # the time of the next sample or stop
    left: float  # until then
    longest: float
    wanted: float  # the step that the error control asks for
    step: float  # the one whose weights are in place
    duration: float  # the same, as a time
    angle: float  # how far the frame has turned
    accepted: int
    rejected: int
    review: int  # the count of accepted steps at which the driver looks at it
    wary: int  # steps for which it still remembers a rejection
    checkpoint: float  # the time at the last check of progress
    stretch: int  # of its timetable
    opens: float  # the times between which rates are taken in that stretch
    closes: float
    bracket: float  # if not 0, the state passes a jump within this step
    closeness: float  # a step so short may pass the jump
    crossed_at: float  # the time of the last such passage
    chatter: int  # passages in quick succession
    trailed: int  # rows of its trail
    # What the last attempt found.
    crossed: float  # above 0 if the stages lay in different regions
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


class Stops(Record):
    """One lane's `Timetable`."""

    stops: Doubles
    opens: Doubles
    closes: Doubles


class Input(Record):
    """A `Recording`."""

    count: int  # of its times
    times: Doubles
    pieces: Doubles  # (count + 1, PIECE)
    rows: Integers  # the piece that each lane is in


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


class Linearized(Record):
    """What the implicit method needs, for one trajectory as n real numbers."""

    kernel: Function  # on dual numbers; each has DIRECTIONS values, and then as many slopes
    time: Doubles
    state: Doubles
    scratch: Doubles
    rates: Doubles
    matrix: Doubles  # (n, n)
    drift: Doubles  # the rates' derivative by time
    pivots: Integers
    stages: Doubles  # (IMPLICIT_STAGES, n)


class Workspace(Record):
    """All that the time loop reads and writes."""

    # The equations: y' = diagonal * y + kernel(t, y).
    size: int
    order: int
    kernel: Function
    reals: Reals
    complexes: Complexes
    scratch: Complexes
    has_past: int  # whether the kernel has delays
    rows: int
    diagonal: Doubles  # (width, rows)
    # The demands.
    entries: Each[Entry]
    unit_size: float  # the most entries whose errors add up: those of one node
    shortest: float  # step
    closeness: float  # to which a jump in the state is located; 0 if there is none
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
    linearized: Each[Linearized]
    # The samples.
    interval: float
    samples: int
    times: Doubles
    output: Doubles  # (trajectories, samples, size), as real and imaginary parts
    # The stimulus.
    timetables: Each[Stops]
    slack: float  # steps that differ by so little count as equal
    input_count: int
    inputs: Each[Input]
    # The trail: the state after every step from some time on.
    trail_from: float
    widest_turn: float  # of the frame, in one step of the trail
    trail_times: Doubles  # (width, TRAIL)
    trail: Doubles  # (width, TRAIL, size), as real and imaginary parts
