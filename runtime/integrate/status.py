"""How a trajectory stands."""

IDLE = 0  # a lane with nothing to do
RUNNING = 1
FINISHED = 2
DIVERGED = 3
STALLED = 4
INTERRUPTED = 5  # or not yet started
UNDEFINED = 6  # the initial state or its rate is not finite
SLIDING = 7  # along a jump of the rates, which push it back from both sides

FAILURES = (DIVERGED, STALLED, UNDEFINED, SLIDING)
