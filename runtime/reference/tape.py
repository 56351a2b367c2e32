"""Arithmetic on unknowns, recorded once as a list of operations for compiled code to replay."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from circumulant.core.recording import Recording

CONSTANT, TIME, STATE, DOT, ADD, MULTIPLY, INVERT = range(7)
RE, IM, CONJ, ABS, ARG, EXP, LOG, SQRT, SIN, COS, TAN, SINH, COSH, TANH = range(7, 21)
STEP, FLOOR, ATAN, ERF, EXPREL, MAX, MOD, WHEN, INPUT = range(21, 30)

FUNCTIONS = {
    "re": RE, "im": IM, "conj": CONJ, "abs": ABS, "arg": ARG, "exp": EXP, "log": LOG, "sqrt": SQRT,
    "sin": SIN, "cos": COS, "tan": TAN, "sinh": SINH, "cosh": COSH, "tanh": TANH,
    "step": STEP, "floor": FLOOR, "atan": ATAN, "erf": ERF, "exprel": EXPREL, "max": MAX,
    "mod": MOD, "when": WHEN,
}  # fmt: skip


class Tape:
    """Operation n is (code, left, right), and puts its result into slot n."""

    def __init__(self) -> None:
        self.operations: list[tuple[int, int, int]] = []
        self.slots: list[complex] = []
        self.recordings: list[Recording] = []
        self._known: dict[Any, int] = {}

    def record(self, code: int, left: int = 0, right: int = 0, constant: complex = 0) -> Unknown:
        key = (code, left, right, constant)
        if key not in self._known:
            self._known[key] = len(self.slots)
            self.operations.append(key[:3])
            self.slots.append(constant)
        return Unknown(self, self._known[key])

    def slot_of(self, value: Any) -> int:
        if isinstance(value, Unknown):
            return value.slot
        return self.record(CONSTANT, constant=complex(value)).slot


class Unknown:
    """A complex number that will be known at replay. NumPy arrays may hold it as an object."""

    def __init__(self, tape: Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot

    def apply(self, code: int) -> Unknown:
        return self.tape.record(code, self.slot)

    @property
    def real(self) -> Unknown:
        return self.apply(RE)

    def __add__(self, other: Any) -> Any:
        return self._with(ADD, other, neutral=0)

    def __mul__(self, other: Any) -> Any:
        return self._with(MULTIPLY, other, neutral=1)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self + -1 * other

    def __rsub__(self, other: Any) -> Any:
        return other + -1 * self

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, np.ndarray):
            return NotImplemented
        if isinstance(exponent, Unknown) or not (exponent.imag == 0 and exponent.real % 1 == 0):
            return (self.apply(LOG) * exponent).apply(EXP)
        factor, total = self if exponent.real > 0 else self.apply(INVERT), 1
        for digit in f"{abs(int(exponent.real)):b}":
            total = total * total * (factor if digit == "1" else 1)
        return total

    def __rpow__(self, base: Any) -> Any:
        if isinstance(base, np.ndarray):
            return NotImplemented
        return (self * np.log(complex(base))).apply(EXP)

    def _with(self, code: int, other: Any, neutral: int) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Unknown) and other == neutral:
            return self
        return self.tape.record(code, self.slot, self.tape.slot_of(other))


def recording(name: str, on_numbers: Callable[..., Any]) -> Callable[..., Any]:
    """The function of that name, for numbers, unknowns and arrays of either."""

    def of_scalars(*arguments: Any) -> Any:
        for x in arguments:
            if isinstance(x, Unknown):
                return x.tape.record(FUNCTIONS[name], *map(x.tape.slot_of, arguments))
        return on_numbers(*arguments)

    def of_any(*arguments: Any) -> Any:
        if all(np.asarray(x).dtype != object for x in arguments):
            return on_numbers(*arguments)
        return np.frompyfunc(of_scalars, len(arguments), 1)(*arguments)

    return of_any


def look_up(table: Recording, t: Any) -> Any:
    if not isinstance(t, Unknown):
        return table(t)
    known = t.tape.recordings
    known += [table] * (table not in known)
    return t.tape.record(INPUT, known.index(table))
