"""The conformal frame: z = b + G w/(1 + c w), with G = exp(ℓ) and c = b* exp(i Im ℓ).

A first-harmonic term f of the phase equation is the field i z f d/dz, whose flow is a Möbius map.
A frame that moves with the drift removes it exactly. What is left acts on β_j = <w^j>: the spread
of a Lorentzian, the noise, and a field u - u* w² that only steers the frame.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import sympy
from sympy import Dummy, Expr, I, IndexedBase, Rational, S

from circumulant.codegen.derive.frame import Rows
from circumulant.codegen.derive.means import about
from circumulant.codegen.derive.moments import MobiusFrame
from circumulant.codegen.derive.operator import evolution_operator, falling
from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.program import Assignment, J, Program
from circumulant.core.errors import InputError

Field = Sequence[Expr]  # the coefficients of w^0, w^1 and w^2

# Found by trial. Quicker steering makes the tail smaller, and the equations stiffer.
_SPREAD_STEERING, _NOISE_STEERING, _STEERING_POWER = 30, 24, 17
_WIDENING = Rational(7, 20)
_LEAST_LOG_SCALE = -200  # a bunch may shrink for ever, and 1/G must stay finite
_BLURRED = Rational(1, 10**4)  # below about this scale, 1 - |b|² has too few digits to lean on

_w, _G, _c, _u = (Dummy(name) for name in "wGcu")
_P = tuple(Dummy(f"P{k}") for k in range(3))  # a field's Taylor coefficients about b


@cache
def _pulled_back() -> Field:
    """The field P(z) d/dz, written as Q(w) d/dw."""
    offset = _G * _w / (1 + _c * _w)
    field = sympy.cancel((_P[0] + _P[1] * offset + _P[2] * offset**2) / offset.diff(_w))
    return [sympy.expand(field).coeff(_w, k) for k in range(3)]


@cache
def _frame_motion() -> tuple[Expr, Expr]:
    """The rates of b and ℓ that leave, of the drift P, only u - u* w² in the frame."""
    b_rate, log_rate, c_rate = Dummy(), Dummy(), Dummy()
    offset = _G * _w / (1 + _c * _w)
    at_fixed_w = b_rate + log_rate * _G * offset.diff(_G) + c_rate * offset.diff(_c)
    carried = sympy.expand(sympy.cancel(at_fixed_w / offset.diff(_w)))
    # The terms in w² then agree by themselves, since the flow keeps the unit circle.
    conditions = [_pulled_back()[k] - carried.coeff(_w, k) - left for k, left in enumerate((_u, 0))]
    (rates,) = sympy.linsolve(conditions, [b_rate, log_rate])
    return sympy.expand(rates[0]), sympy.expand(rates[1])


def _acting(field: Field, moments: IndexedBase, n: Expr) -> Expr:
    """Entry n of what the field does to exp(ζw), over n: each term has one factor of ζ."""
    harmonics = {k - 1: value / I for k, value in enumerate(field) if value != 0}
    operator = evolution_operator(PhaseEquation(harmonics, {}, S(2), S.Zero, {}))
    terms = (x * falling(n, p) / n * moments[n - p + k] for (p, k), x in operator.items())
    return sympy.Add(*terms)


class ConformalFrame(MobiusFrame):
    kind = "conformal moments"
    lead_size = 2

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        super().__init__(program, population, is_alone, order)
        self.unknowns = self._unknowns("beta", r"\beta")
        self.steering: Expr = S.Zero
        self.holding: Expr = S.Zero

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        self.centre = self._scalar("b", self.program.state[offset])
        log_scale = self._scalar("ell", self.program.state[offset + 1], latex=r"\ell")
        self.lead = (self.centre, log_scale)
        turn = self._scalar("e", sympy.exp(I * sympy.im(log_scale)))
        modulus = sympy.exp(sympy.Max(sympy.re(log_scale), _LEAST_LOG_SCALE))
        self.scale = self._scalar("G", modulus * turn)
        self.bend = self._scalar("c", sympy.conjugate(self.centre) * turn)
        self._read_moments(offset + self.lead_size)
        self.order_parameter = self._define_moment(1, self._moment(1))

    def rows(self, equation: PhaseEquation) -> Rows:
        drift, spread, noises = self._fields(equation)
        if any(value != 0 for field in (spread, *noises) for value in field):
            self.steering = self._scalar("u", self._steering(spread, noises))
        u, values = self.steering, self._values(drift) | {_u: self.steering}
        rates = (rate.xreplace(values) for rate in _frame_motion())
        lead = dict(zip(self.lead, rates, strict=True))
        self.holding = self._scalar("H", self._holding(sympy.re(drift[1])))
        lead[self.lead[1]] += self.holding
        return self._rows(lead, [u, S.Zero, -algebra.conjugate(u)], spread, noises)

    def _fields(self, equation: PhaseEquation) -> tuple[Field, Field, list[Field]]:
        """The drift about b; and in the frame, the Lorentzians' spread and each noise."""
        self._require_fit(equation)
        widths, noises = dict(equation.widths), [equation.noise] if equation.noise else []
        if equation.stable_index == 1:
            widths[0] = widths.get(0, S.Zero) + equation.stable_strength
        elif equation.stable_strength != 0:
            noises.append({0: equation.stable_strength})
        drift = {k: value - I * equation.widths.get(k, 0) for k, value in equation.velocity.items()}
        return (
            [self._name("P", k, value) for k, value in enumerate(self._about_b(drift)[:2])],
            self._in_w("L", {k: I * value for k, value in widths.items()}),
            [self._in_w(letter, noise) for letter, noise in zip("SR", noises, strict=False)],
        )

    def _rows(
        self, lead: Mapping[Expr, Expr], left: Field, spread: Field, noises: list[Field]
    ) -> Rows:
        """`left` is what the frame's motion leaves of the drift."""
        beta = self.unknowns
        field = [
            self._name("V", k, a + b) for k, (a, b) in enumerate(zip(left, spread, strict=True))
        ]
        # Noise acts twice, and row N + 1 of the first action feeds row N of the second.
        first_actions = []
        for noise in noises:
            first_actions.append(once := self._unknowns("T", "T"))
            rate = J * _acting(noise, beta, J)
            self.program.assignments.append(Assignment(once[J], rate, range(1, self.order + 2)))

        def rate_of(n: Expr) -> Expr:
            pairs = zip([field, *noises], [beta, *first_actions], strict=True)
            return n * sympy.Add(*(_acting(*pair, n) for pair in pairs))

        return Rows(rate_of, lead=lead, compact=True)

    def _steering(self, spread: Field, noises: list[Field]) -> Expr:
        """Moves the frame towards where the highest moments are, which makes them small."""
        beta, p = self.unknowns, _STEERING_POWER
        weight = J**p - (J - 1) ** p
        lean, size = (
            self.program.total(name, value, self.indices, latex)
            for (name, latex), value in (
                (self._label("lean", "U"), weight * beta[J] * sympy.conjugate(beta[J - 1])),
                (self._label("size", "W"), ((J + 1) ** p - (J - 1) ** p) * algebra.norm(beta[J])),
            )
        )
        diffusion = sympy.Add(*(algebra.norm(s[1]) + 2 * algebra.norm(s[0]) for s in noises))
        # Noise is stiff in a narrow frame, and Z is read slowly there, so that one is kept wider.
        widening = _WIDENING * size * algebra.norm(self.centre) ** 4 * sympy.conjugate(self.bend)
        pull = _SPREAD_STEERING * sympy.Abs(spread[1]) * lean
        pull += _NOISE_STEERING * diffusion * (lean - widening)
        return -spread[0] - pull / (1 + size)

    def _holding(self, growth: Expr) -> Expr:
        """Zero, while |G| = 1 - |b|². Any gap would have that `growth`, and now shrinks as fast."""
        size = sympy.Abs(self.scale)
        gap = 1 - algebra.norm(self.centre) - size
        return (growth + sympy.Abs(growth)) * gap * size / (algebra.norm(self.scale) + _BLURRED**2)

    def _about_b(self, harmonics: Mapping[int, Expr]) -> Field:
        return about([I * harmonics.get(k, S.Zero) for k in (-1, 0, 1)], self.centre)

    def _in_w(self, letter: str, harmonics: Mapping[int, Expr]) -> Field:
        values = self._values(self._about_b(harmonics))
        return [self._name(letter, k, x.xreplace(values)) for k, x in enumerate(_pulled_back())]

    def _values(self, field: Field) -> dict[Expr, Expr]:
        return {_G: self.scale, _c: self.bend, **dict(zip(_P, field, strict=False))}

    def _name(self, letter: str, k: int, value: Expr) -> Expr:
        return value if value.is_Atom else self._scalar(letter, value, k)

    def _require_fit(self, equation: PhaseEquation) -> None:
        if any(abs(k) > 1 for k in (*equation.velocity, *equation.noise)):
            obstacle = "a harmonic above the first"
        elif equation.stable_index not in (1, 2):
            obstacle = "stable noise whose index is not the number 1 or 2"
        else:
            return
        raise InputError(
            f"the conformal closure does not fit population {self.population}, which has "
            f"{obstacle}; --closure moments fits any model"
        )


class RestingFrame(ConformalFrame):
    """The gauge for steady states: Im ℓ = 0, and β_1 = θ b for a constant θ.

    The frame is then a function of the distribution, and has no modes of its own. θ takes the
    place of ℓ in the state, and the place of β_1 is unused.
    """

    kind = "resting conformal moments"

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        b = self.centre = self._scalar("b", self.program.state[offset])
        gauge = self._scalar("theta", self.program.state[offset + 1], latex=r"\theta")
        self.lead = (b, gauge)
        self.scale = self._scalar("G", sympy.Max(1 - algebra.norm(b), Rational(1, 10**100)))
        self.bend = self._scalar("c", sympy.conjugate(b))
        self._read_moments(offset + self.lead_size)
        self.program.assignments.append(Assignment(self.unknowns[1], gauge * b))
        self.order_parameter = self._define_moment(1, self._moment(1))

    def rows(self, equation: PhaseEquation) -> Rows:
        drift, spread, noises = self._fields(equation)
        (b, gauge), star = self.lead, Dummy()
        b_rate, log_rate = (rate.xreplace(self._values(drift)) for rate in _frame_motion())
        # Holding Im ℓ still turns w. The conjugate of u is an unknown of its own until the end.
        turning = log_rate - algebra.conjugate(log_rate).xreplace({sympy.conjugate(_u): star})
        left = [_u, turning / 2, -star]
        without_steering = self._rows({}, [S.Zero] * 3, spread, noises).rate(S.One)
        slip = without_steering + _acting(left, self.unknowns, S.One) - gauge * b_rate
        slip = slip.xreplace({self.unknowns[0]: S.One})
        # slip = A u + B u* + C must vanish.
        A, B, C = (
            self._scalar(letter, part.xreplace({_u: S.Zero, star: S.Zero}))
            for letter, part in zip("ABC", (slip.diff(_u), slip.diff(star), slip), strict=True)
        )
        numerator = B * algebra.conjugate(C) - algebra.conjugate(A) * C
        u = self._scalar("u", numerator / (algebra.norm(A) - algebra.norm(B)))
        solved = {_u: u, star: algebra.conjugate(u)}
        lead = {b: b_rate.xreplace(solved), gauge: S.Zero}
        return self._rows(lead, [value.xreplace(solved) for value in left], spread, noises)
