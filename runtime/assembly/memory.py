"""The records that the compiled assembly and its Python driver share."""

from circumulant.runtime.compile.records import (
    Complexes,
    DoublePairs,
    Doubles,
    Each,
    Function,
    Integers,
    Reals,
    Record,
)

LANES = 4  # units in a block
APART = 16  # numbers between the counters of two threads, so that they share no cache line
POINTS = 6  # of the polynomial that is a piece of the past


class Port(Record):
    """Links are listed by receiver: those of node n lie from `starts[n]` to `starts[n + 1]`."""

    position: int  # in a unit's state
    opens_level: int  # 1 if what it sends may hold the ports before it
    is_whole: int
    shares: DoublePairs  # of the groups
    sent: DoublePairs  # by each node
    # Links without delay.
    is_prompt: int
    is_dense: int  # then `weights` is a matrix, with each block of rows side by side
    starts: Integers
    senders: Integers
    weights: Doubles
    # Links with one.
    parts: int  # channels of the past for each node: 0, or 1 if it is real, or 2
    channel: int  # its first
    late_starts: Integers
    late_channels: Integers
    late_weights: Doubles
    lags: Doubles
    cursors: Integers  # the piece that each link last read
    late_sums: Doubles  # (nodes, 2)
    recorded: int  # where the state keeps its values for the outputs; or -1


class Past(Record):
    """A ring of pieces. Each is a polynomial about its end, and holds from the end of the last."""

    channels: int
    mask: int  # the capacity, less 1
    newest: int
    first: int  # the piece that ends at the start of the run
    ends: Doubles
    pieces: Doubles  # (channels, capacity, POINTS)
    basis: Doubles  # (POINTS, POINTS)
    read_at: float  # the time for which `late_sums` hold
    shortest: float  # delay
    tolerance: float


class Member(Record):
    """One thread's nodes, the blocks that hold them, and its own room to work."""

    first: int
    stop: int
    first_block: int
    stop_block: int
    work: Complexes
    rates: Complexes  # of one block
    spare: Reals


class Team(Record):
    """The threads that share each evaluation. The first is the time loop's, and sets the task."""

    count: int
    members: Each[Member]
    meetings: Integers  # that each has come to, APART
    is_dismissed: Integers
    give_way: Function  # to any other thread that wants the core
    # The task.
    state: Doubles
    rate: Doubles
    pieces: Doubles  # of the inputs
    is_end: int  # of a step: the past gets its next piece, and no rates are needed
    is_read: int  # whether `late_sums` hold already


class Assembly(Record):
    kernel: Function
    send: Function
    order: int
    nodes: int
    groups: int
    blocks: int
    size: int  # of a unit
    unknowns: int  # of those, in front of its ports
    places: Integers  # in the state, (blocks, unknowns, LANES)
    remainder: Doubles  # of each one's diagonal, beyond the one that the time loop takes
    # In lanes, for each block.
    states: Complexes
    sending: Complexes  # the rates of the kernel `send`
    reals: Reals
    real_count: int
    complexes: Complexes
    complex_count: int
    input_count: int  # of the reals
    time: Reals
    team: Each[Team]
    # The links.
    port_count: int
    ports: Each[Port]
    sums: Doubles  # (nodes, 2)
    past: Each[Past]
