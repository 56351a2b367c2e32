"""Exact checks of the conformal closure, as differences that must vanish."""

from collections.abc import Iterator

import sympy
from sympy import Expr, I, S

from circumulant.codegen.derive.conformal import ConformalFrame
from circumulant.codegen.show.explicit import write_out
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.system import System
from circumulant.runtime.reference import conformal
from circumulant.runtime.reference.second_route import Forces, Operations

Differences = Iterator[tuple[object, Expr]]


def frame_identities() -> Differences:
    """Each oscillator moves by the phase equation, so the chain holds at every order."""
    b, b_, u, u_, h, h_, e, w, omega = sympy.symbols("b b_ u u_ h h_ e w omega")
    mirror = {b: b_, b_: b, u: u_, u_: u, h: h_, h_: h, e: 1 / e, I: -I}
    frame = conformal.Framed(b, (1 - b * b_) * e, b_ * e, [1])
    z = frame.z(w)

    def at(field: conformal.Field, x: Expr) -> Expr:
        return field[0] + field[1] * x + field[2] * x**2

    anything = sympy.symbols("p0:3")
    yield "a field in the frame", at(frame.in_frame(anything), w) * z.diff(w) - at(anything, z)
    drift = (h, I * omega, -h_)
    b_rate, log_rate = frame.motion(drift, u)
    b_rate_, log_rate_ = b_rate.xreplace(mirror), log_rate.xreplace(mirror)
    rates = {b: b_rate, b_: b_rate_, e: e * (log_rate - log_rate_) / 2, w: u - u_ * w**2}
    yield "the drift", sum(z.diff(x) * rate for x, rate in rates.items()) - at(drift, z)
    yield "the scale", (log_rate + log_rate_) / 2 + (b_rate * b_ + b * b_rate_) / (1 - b * b_)


def frame_differences(system: System) -> Differences:
    """G, c, u, H and the phase equation's coefficients stay symbols; numeric checks have them."""
    explicit, size = write_out(system), system.chain_size
    operations = Operations(I, lambda value: algebra.conjugate(S(value)), sympy.exp)
    for number, chain in enumerate(system.chains):
        own, equation = chain.frame, chain.equation
        assert isinstance(own, ConformalFrame)
        coefficients = (*equation.velocity.values(), *equation.noise.values())
        kept = {own.scale, own.bend, own.steering, own.holding}
        kept |= equation.stable_strength.free_symbols
        kept |= {symbol for value in coefficients for symbol in value.free_symbols}
        values: dict[Expr, Expr] = dict(explicit.aliases)
        for symbol, value in explicit.definitions.items():
            if symbol not in kept and symbol not in system.program.moments:
                values[symbol] = value.xreplace(values)

        b, _, *beta = state = explicit.state[number * size : (number + 1) * size]
        frame = conformal.Framed(b, own.scale, own.bend, [1, *beta])
        forces = Forces(
            equation.velocity,
            equation.noise,
            lambda j, e=equation: (e.stable_strength * j) ** e.stable_index,  # type: ignore[misc]
        )
        fields = conformal.Fields.of(frame, forces, operations)
        expected = conformal.rows(frame, fields, own.steering, own.holding, operations.conjugate)
        for label, row, terms in zip(state, explicit.rows[number * size :], expected, strict=False):
            yield label, (row - sympy.Add(*terms)).xreplace(values)
