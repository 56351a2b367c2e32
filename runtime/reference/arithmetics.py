"""The numbers that the second opinions compute with, beside NumPy's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import NUMPY, Arithmetic
from circumulant.runtime.reference import tape

Functions = dict[str, Callable[..., Any]]


def recording_arithmetic() -> Arithmetic:
    """NumPy's, extended to the unknowns of a tape."""
    functions = {name: tape.recording(name, NUMPY.functions[name]) for name in tape.FUNCTIONS}
    return replace(NUMPY, functions=_completed(functions) | {"input": tape.look_up})


def extended_arithmetic() -> Arithmetic:
    """mpmath at its working precision, on numbers and on arrays of them."""
    import mpmath

    own: Functions = {
        "abs": mpmath.fabs,
        "step": lambda x: mpmath.mpf(x.real >= 0),
        "floor": lambda x: mpmath.floor(x.real),
        "exprel": lambda x: mpmath.expm1(x) / x if x else mpmath.mpf(1),
        "max": lambda x, y: max(x.real, y.real),
        "mod": lambda x, period: x.real % period.real,
        "when": lambda gate, value: gate * value if gate else gate,
    }
    functions: Functions = {
        name: np.frompyfunc(
            own.get(name) or getattr(mpmath, name), 1 + (name in ("max", "mod", "when")), 1
        )
        for name in tape.FUNCTIONS
    }
    return Arithmetic(
        number=lambda value: mpmath.mpf(value.numerator) / value.denominator,
        constants={"pi": +mpmath.pi, "E": +mpmath.e, "I": mpmath.mpc(0, 1)},
        functions=_completed(functions) | {"input": lambda table, t: mpmath.mpf(table(float(t)))},
    )


def _completed(functions: Functions) -> Functions:
    step, larger = functions["step"], functions["max"]
    return functions | {
        "pulse": lambda x, start, stop: step(x - start) * (1 - step(x - stop)),
        "sign": lambda x: step(x) - step(-1 * x),
        "min": lambda x, y: -1 * larger(-1 * x, -1 * y),
    }
