"""Stated limits, well above real use. docs/commands.md lists them for users."""

from numbers import Integral
from typing import Any

from circumulant.core.errors import InputError

ORDER = 100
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
SAMPLES = 10_000_000
SWEEP_POINTS = 10_000_000
RESULT_BYTES = 8 * 2**30
BRANCH_POINTS = 10_000
WORKERS = 1024
STEPS = 10**9


def at_most(what: str, value: float, limit: float, advice: str = "") -> None:
    if not value <= limit:
        shown = f"{value:,.0f}" if value < 1e15 else "too large"
        raise InputError(f"{what} is {shown}, above the limit of {limit:,}{advice}")


def checked_order(order: Any) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= int(order) <= ORDER:
        raise InputError(f"the order must be whole, from 1 to the limit of {ORDER}, not {order!r}")
    return int(order)
