"""From the phase equation to an operator on the moment-generating function.

F(ζ) = <exp(ζz)> with z = exp(iφ). The phase equation acts on exp(ζz) and gives terms
c ζ^p z^k exp(ζz), and the average turns z^k into the k-th derivative of F. So dF/dt is a
differential operator on F.
"""

from collections.abc import Callable, Mapping

import sympy
from sympy import Dummy, Expr, I, S

from circumulant.codegen.derive.phase import PhaseEquation

ZETA = Dummy("zeta")

Operator = Mapping[tuple[int, int], Expr]  # (p, k) -> the coefficient of ζ^p F^(k) in dF/dt


def evolution_operator(equation: PhaseEquation, phasor: Callable[[Expr], Expr] = S) -> Operator:
    """dF/dt, but for stable noise of an index other than 1 and 2, which is not differential.

    F may generate the moments of another variable x, of which z is the function `phasor`.
    """
    x = Dummy("x")
    z = phasor(x)
    turning = sympy.cancel(I * z / z.diff(x))  # dx/dφ
    hidden: dict[Dummy, Expr] = {}

    def hide(value: Expr) -> Expr:
        # Placeholders keep expand() out of the model's own coefficients.
        if value == 0:
            return value
        hidden[placeholder := Dummy()] = value
        return placeholder

    velocity, noise = (
        sympy.Add(*(hide(value) * sympy.cancel(turning * z**k) for k, value in harmonics.items()))
        for harmonics in (equation.velocity, equation.noise)
    )
    kernel = sympy.exp(ZETA * x)
    slope = kernel.diff(x)
    # Stratonovich noise with <ξξ> = 2δ acts as (g d/dφ)².
    change = velocity * slope + noise * (noise * slope).diff(x)
    if equation.stable_index == 1:
        change += I * hide(equation.stable_strength) * turning * slope
    elif equation.stable_index == 2:
        change += hide(equation.stable_strength) ** 2 * turning * (turning * slope).diff(x)

    operator: dict[tuple[int, int], Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(change.xreplace({kernel: S.One}))):
        rest, p = term.as_coeff_exponent(ZETA)
        value, k = rest.as_coeff_exponent(x)
        key = int(p), int(k)
        operator[key] = operator.get(key, S.Zero) + value.xreplace(hidden)
    return {key: value for key, value in sorted(operator.items()) if value != 0}


def falling(n: Expr, p: int) -> Expr:
    """The n-th derivative of ζ^p X at 0 is this times the (n - p)-th of X."""
    return sympy.Mul(*(n - i for i in range(p)))
