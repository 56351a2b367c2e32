"""The records that the reference's time loop and its Python driver share."""

from circumulant.runtime.compile.records import DoublePairs, Doubles, Each, Integers, Record

STAGES = 12
TRIAL, SPARE, RATES = 1, 2, 3  # rows of y


class Operation(Record):
    """One line of a `Tape`."""

    code: int
    left: int
    right: int


class Field(Record):
    """Fourier coefficients -reach..reach, whose slots are listed from `first` on."""

    reach: int
    first: int


class Table(Record):
    """A `Recording`."""

    count: int
    pieces: Doubles  # (count, 5)


class Clock(Record):
    now: float
    step: float
    goal: float
    opens: float  # the times between which rates are taken
    closes: float
    longest: float
    is_asked: int  # for the rates alone, which then go to the first stage


class Workspace(Record):
    """A state is `size` real parts and then as many imaginary ones, so that loops vectorize.

    It holds `modes` moments for each of `chains` populations, and then anything else.
    """

    size: int
    chains: int
    modes: int
    # The tape. Its first `dynamic` operations give the rates, and the rest what is observed.
    operations: Each[Operation]
    dynamic: int
    length: int
    slots: DoublePairs
    taylor: DoublePairs  # of each mean, (means, modes)
    tables: Each[Table]
    fields: Each[Field]  # each chain's velocity and noise
    listed: Integers  # the slots of the other rates, and then of the fields
    sponge: Doubles  # (modes,)
    jumps: Doubles  # the decay by stable noise, (chains, modes)
    padded: Doubles  # one chain from a_(-modes) to a_(2 modes), as real and imaginary parts
    # The method.
    importance: Doubles  # of each entry's error
    tolerance: float
    budget: int  # attempts in one call
    clock: Each[Clock]
    y: Doubles  # the state, a trial state, a spare row, and each stage's rates
