"""The functions of NumPy and math that compiled code may call, on every kind of number."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir

from circumulant.runtime.compile.numbers import (
    COMPLEX,
    DOUBLE,
    INT32,
    INT64,
    REAL,
    Dual,
    Int,
    Kind,
    Real,
    Value,
    complex_of,
    converted,
    kind_of,
)

_TINY = 1e-300  # keeps a slope finite where it is vertical
_INSTRUCTIONS = ("sin", "cos", "exp", "log", "sqrt", "fabs", "floor", "pow")  # LLVM knows these
# The partial derivatives, from the arguments and then the value.
_SLOPES: dict[str, Callable[..., Any]] = {
    "sin": lambda x, y: [_real("cos", x)],
    "cos": lambda x, y: [-_real("sin", x)],
    "tan": lambda x, y: [1 + y * y],
    "sinh": lambda x, y: [_real("cosh", x)],
    "cosh": lambda x, y: [_real("sinh", x)],
    "tanh": lambda x, y: [1 - y * y],
    "exp": lambda x, y: [y],
    "expm1": lambda x, y: [y + 1],
    "log": lambda x, y: [1 / x],
    "sqrt": lambda x, y: [0.5 / (y + _TINY**0.5)],
    "fabs": lambda x, y: [_sign(x)],
    "floor": lambda x, y: [0],
    "atan": lambda x, y: [1 / (1 + x * x)],
    "erf": lambda x, y: [2 / math.sqrt(math.pi) * _real("exp", -x * x)],
    "hypot": lambda a, b, y: [a / (y + _TINY), b / (y + _TINY)],
    "atan2": lambda a, b, y: [x / (a * a + b * b + _TINY) for x in (b, -a)],
    "pow": lambda a, b, y: [b * _real("pow", a + _TINY, b - 1), y * _real("log", a + _TINY)],
    "fmod": lambda a, b, y: [1, (y - a) / b],
}


def _declared(code: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Type) -> ir.Function:
    return code.module.globals.get(name) or ir.Function(
        code.module, ir.FunctionType(result, arguments), name
    )


def _real(name: str, *arguments: Any) -> Any:
    """The C library's function, lane by lane."""
    code = next(x.code for x in arguments if isinstance(x, Value))
    kind = reduce(Kind.__or__, map(kind_of, arguments), Kind(REAL))
    plain = [converted(code, getattr(x, "value", x), Kind(REAL, kind.width)) for x in arguments]
    if kind.is_dual:
        value = _real(name, *plain)
        pairs = zip(_SLOPES[name](*plain, value), arguments, strict=True)
        return Dual(value, sum(slope * x.slope for slope, x in pairs if isinstance(x, Dual)))
    registers, (vector,) = [x.register for x in plain], kind.types
    if name in _INSTRUCTIONS:
        name = f"llvm.{name}.{f'v{kind.width}' * bool(kind.width)}f64"
        return Real(code, code.call(_declared(code, name, *[vector] * (1 + len(plain))), registers))
    function = _declared(code, name, *[DOUBLE] * (1 + len(plain)))
    if not kind.width:
        return Real(code, code.call(function, registers))
    result = vector(None)
    for lane in map(INT32, range(kind.width)):
        value = code.call(function, [code.extract_element(x, lane) for x in registers])
        result = code.insert_element(result, value, lane)
    return Real(code, result)


def _either(name: str, of_parts: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    return lambda z: of_parts(z.real, z.imag) if z.kind.rank == COMPLEX else _real(name, z)


def _wave(x: Any, y: Any, of_cosine: str, of_sine: str) -> Any:
    return complex_of(_real(of_cosine, x) * _real("cos", y), _real(of_sine, x) * _real("sin", y))


def _tanh(x: Any, y: Any) -> Any:
    a, b = _real("tanh", x), _real("tan", y)
    return complex_of(a, b) / complex_of(1, a * b)


def _sqrt(x: Any, y: Any) -> Any:
    large = _real("sqrt", (_real("hypot", x, y) + _real("fabs", x)) / 2)
    small = y / (2 * large + _TINY)
    on_the_left = complex_of(_real("fabs", small), y.compare("<", 0).select(-large, large))
    return x.compare("<", 0).select(on_the_left, complex_of(large, small))


def _angle(z: Any) -> Any:
    return _real("atan2", *(_unsigned(converted(z.code, x, z.real.kind)) for x in (z.imag, z.real)))


def _unsigned(x: Any) -> Any:
    """Adding zero clears the sign of a zero, which would choose the wrong side of a branch cut."""
    if isinstance(x, Dual):
        return Dual(_unsigned(x.value), x.slope)
    return Real(x.code, x.code.fadd(x.register, converted(x.code, 0, x.kind).register))


def _log(x: Any, y: Any) -> Any:
    return complex_of(_real("log", _real("hypot", x, y)), _angle(complex_of(x, y)))


def _sign(x: Any) -> Any:
    x = getattr(x, "value", x)
    return x.compare(">", 0).select(1.0, x.compare("<", 0).select(-1.0, x))


def _extreme(symbol: str, a: Any, b: Any) -> Any:
    """The larger or the smaller, or a NaN if there is one."""
    a, b = (a, b) if isinstance(a, Value) else (b, a)
    return (a.compare(symbol, b) | a.compare("!=", a)).select(a, b)


def modulo(x: Any, period: Any) -> Any:
    """With the sign of the period, as in Python."""
    if max(kind_of(x).rank, kind_of(period).rank) < REAL:
        return x % period
    rest = _real("fmod", x, period)
    return (rest * period).compare("<", 0).select(rest + period, rest)


def power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and exponent:
        total = base
        for digit in f"{abs(exponent):b}"[1:]:
            total = total * total * base if digit == "1" else total * total
        return total if exponent > 0 else 1 / total
    kind = kind_of(base) | kind_of(exponent)
    if kind.rank < COMPLEX:
        return _real("pow", base, exponent)
    code = (base if isinstance(base, Value) else exponent).code
    return FUNCTIONS[np.exp](exponent * FUNCTIONS[np.log](converted(code, base, kind)))


def _frexp(x: Real) -> tuple[Real, Int]:
    code = x.code
    with code.goto_entry_block():
        place = code.alloca(INT32)
    mantissa = code.call(_declared(code, "frexp", DOUBLE, DOUBLE, place.type), [x.register, place])
    return Real(code, mantissa), Int(code, code.sext(code.load(place), INT64))


def _ldexp(x: Real, exponent: Int) -> Real:
    function = _declared(x.code, "ldexp", DOUBLE, DOUBLE, INT32)
    return Real(x.code, x.code.call(function, [x.register, x.code.trunc(exponent.register, INT32)]))


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.exp: _either(
        "exp", lambda x, y: _real("exp", x) * complex_of(_real("cos", y), _real("sin", y))
    ),
    np.sinh: _either("sinh", lambda x, y: _wave(x, y, "sinh", "cosh")),
    np.cosh: _either("cosh", lambda x, y: _wave(x, y, "cosh", "sinh")),
    np.tanh: _either("tanh", _tanh),
    # The circular functions are the hyperbolic ones of iz.
    np.sin: _either("sin", lambda x, y: -_wave(-y, x, "sinh", "cosh").times_i()),
    np.cos: _either("cos", lambda x, y: _wave(-y, x, "cosh", "sinh")),
    np.tan: _either("tan", lambda x, y: -_tanh(-y, x).times_i()),
    np.log: _either("log", _log),
    np.sqrt: _either("sqrt", _sqrt),
    **dict.fromkeys((np.abs, abs), _either("fabs", partial(_real, "hypot"))),
    np.angle: _angle,
    np.real: lambda z: z.real,
    np.imag: lambda z: z.imag,
    np.conj: lambda z: z.conjugate(),
    np.sign: _sign,
    np.mod: modulo,
    np.where: lambda condition, a, b: condition.compare("!=", 0).select(a, b),
    **dict.fromkeys((np.maximum, max), partial(_extreme, ">")),
    **dict.fromkeys((np.minimum, min), partial(_extreme, "<")),
    **{
        function: partial(_real, name)
        for function, name in ((np.floor, "floor"), (np.arctan, "atan"), (np.expm1, "expm1"))
    },
    **{getattr(math, name): partial(_real, name) for name in _SLOPES},
    math.frexp: _frexp,
    math.ldexp: _ldexp,
    complex: complex_of,
    float: lambda x: converted(x.code, x, Kind(REAL)),
    int: lambda x: Int(x.code, x.code.fptosi(x.register, INT64)),
    # AVX2 converts no wider integers to doubles, so this lets a loop over j be vectorized.
    np.int32: lambda n: Int(n.code, n.code.sext(n.code.trunc(n.register, INT32), INT64)),
}
