"""The Taylor series of a rational function, which every frame averages term by term."""

import sympy
from sympy import Expr, IndexedBase, S

from circumulant.codegen.derive.frame import Frame
from circumulant.codegen.symbolic.program import J
from circumulant.core.model.rational import Polynomial


def taylor_series(frame: Frame, name: str, top: Polynomial, bottom: Polynomial) -> IndexedBase:
    def quotient(own: IndexedBase, n: Expr) -> Expr:
        numerator = top[n] if n != J and n < len(top) else S.Zero
        earlier = (bottom[r] * own[n - r] for r in range(1, len(bottom)) if n == J or r <= n)
        return (numerator - sympy.Add(*earlier)) / bottom[0]

    return frame.stored(name, quotient, special=max(len(top), len(bottom) - 1))


def about(polynomial: Polynomial, centre: Expr) -> list[Expr]:
    """The coefficients in powers of z - centre."""
    return [
        sympy.Add(
            *(
                sympy.binomial(k, r) * value * centre ** (k - r)
                for k, value in enumerate(polynomial[r:], r)
            )
        )
        for r in range(len(polynomial))
    ]
