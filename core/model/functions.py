"""The functions that an expression may call, in NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

Function = Callable[..., Any]

JUMPS = frozenset({"step", "pulse", "sign", "floor", "mod"})
# The parser folds a longer min or max into pairs.
ARITIES = {"pulse": 3, "mod": 2, "min": 2, "max": 2}


def _step(x: Any) -> Any:
    return np.heaviside(x, 1)


def _exprel(x: Any) -> Any:
    return np.where(x == 0, 1, np.expm1(x) / np.where(x == 0, 1, x))[()]


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _of_real_parts(function: Function) -> Function:
    """A real argument may come as a complex number, such as Z*conj(Z)."""
    return lambda *arguments: function(*map(np.real, arguments))


def when(gate: Any, value: Any) -> Any:
    """Their product, in which a closed gate wins even over a value that is not finite."""
    return gate * np.where(gate == 0, 0, value)


_OF_REALS: dict[str, Function] = {
    "step": _step, "pulse": lambda t, start, stop: _step(t - start) * (1 - _step(t - stop)),
    "sign": np.sign, "floor": np.floor, "mod": np.mod, "min": np.minimum, "max": np.maximum,
    "exprel": _exprel, "atan": np.arctan, "erf": _erf,
}  # fmt: skip
REAL_ONLY = frozenset(_OF_REALS)

FUNCTIONS: dict[str, Function] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh,
    "tanh": np.tanh, "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "re": np.real, "im": np.imag,
    "conj": np.conj, "abs": np.abs, "arg": np.angle,
    **{name: _of_real_parts(function) for name, function in _OF_REALS.items()},
}  # fmt: skip
