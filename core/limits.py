"""Stated limits, well above real use. docs/commands.md lists them for users."""

from numbers import Integral
from typing import Any

from circumulant.core.errors import InputError

ORDER = 100
# Closures whose cost grows only as the order: their limit, and the most cumulants in a result.
LINEAR_ORDERS = {"conformal": 256, "moments": 4096}
REPORTED = {"conformal": 100, "moments": 20}
REAL_ORDER = 8  # in real or polar coordinates
RELATION_ORDER = 30
CLAIMS = 10_000
PROOF_INDEX = 32  # of a member that must be written in another family
CLAIM_LENGTH = 200_000
CLAIM_BYTES = 2**23
PROOF_WORK = 10_000_000  # products of terms, for one claim
DENSE_ORDER = 512  # wherever a whole Jacobian is formed
ACCURACIES = (1e-10, 1e-2)
INLINE_PHASES = 10_000
POPULATIONS = 32
VARIABLES = 100
NAMES = 1000
HARMONIC = 16
MOMENT = 32
MEAN_DEGREE = 16
MIXTURE = 100
NAME_LENGTH = 64
EXPRESSION_LENGTH = 10_000
NESTING = 40
DEPTH = 120
POWER = 200
EXPANDED_SIZE = 1000
MODEL_BYTES = 2**20
TABLE_BYTES = 2**30
PHASES = 50_000_000
INPUTS = 100
INPUT_ROWS = 10_000_000
FEATURES = 2_000_000  # jumps of a formula in time, or stretches that resolve its pulses
SAMPLES = 10_000_000
SWEEP_POINTS = 10_000_000
RESULT_BYTES = 8 * 2**30
BRANCH_POINTS = 10_000
CONTINUATION_STEPS = 3000  # along one branch
DIAGRAM_BRANCHES = 60
DIAGRAM_SIZE, CYCLE_SIZE = 1100, 300  # real unknowns
EXPONENTS = 64
NODES, LINKS, GROUPS = 100_000, 20_000_000, 1024
ASSEMBLY_SIZE = 4_000_000  # complex unknowns of all nodes and groups
WORKERS = 1024
STEPS = 10**9


def at_most(what: str, value: float, limit: float, advice: str = "") -> None:
    if not value <= limit:
        shown = f"{value:,.0f}" if value < 1e15 else "too large"
        raise InputError(f"{what} is {shown}, above the limit of {limit:,}{advice}")


def checked_order(order: Any, closure: str = "zero") -> int:
    limit = LINEAR_ORDERS.get(closure, ORDER)
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= int(order) <= limit:
        raise InputError(f"the order must be whole, from 1 to the limit of {limit}, not {order!r}")
    return int(order)
