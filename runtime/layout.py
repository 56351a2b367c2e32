"""The memory that the compiled stepper and its Python driver share."""

# Rows of `control`, each with one entry per lane.
STATUS = 0
SAMPLE = 1  # the last sample written
LEFT = 2  # the time to the next sample, in sampling intervals, as are all steps
WANTED = 3  # the step that the error control asks for
LOADED = 4  # the step whose weights are in place
ANGLE = 5  # how far the frame has turned
OUTPUT = 6  # where the lane's samples go, in doubles
ACCEPTED = 7
REJECTED = 8
CHECKPOINT = 9  # the time at the last check of progress
TIME = 10
STEP = 11  # in time
STAGE_TIME = 12
ERROR = 13  # squared, relative to the tolerance
EXCESS = 14  # the largest squared modulus, relative to its bound
SPIN = 15  # the frame's angular velocity
TAKEN = 16  # 1 if the step is accepted
CONTROL_ROWS = 17

# Values of STATUS.
IDLE = 0
RUNNING = 1
FINISHED = 2
DIVERGED = 3
STALLED = 4
INTERRUPTED = 5  # or not yet started
UNDEFINED = 6  # the initial state or its rate is not finite

# Columns of `entries`, which has one row per entry of the state and is the same for all lanes.
CHARGE = 0  # j if the frame may turn, and otherwise 0
FLOOR = 1  # squared; see the tolerances module
INVERSE_BOUND = 2  # squared
ENTRY_COLUMNS = 3

# Entries of `settings`; the sample times follow them.
INTERVAL = 0
COARSE = 1  # squared
FINE = 2  # squared
SLOWEST = 3  # the least mean step, in time, that is still progress
TIMES = 4

STAGES = 6
WEIGHTS = 24  # per entry of the state
SLOTS = 32  # steps whose weights each lane remembers
