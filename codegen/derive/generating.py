"""Frames built on series in ζ: cumulants, and central moments.

A frame writes F = G exp(Φ) and divides the exponential out. Its series M_k = F^(k) exp(-Φ) obey
M_(k+1) = M_k' + Φ' M_k for every integer k. With G = 1 the unknowns are the cumulants, and with
Φ = ζZ the central moments.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping

import sympy
from sympy import Expr, IndexedBase, S

from circumulant.codegen.derive.frame import Frame, Rows
from circumulant.codegen.derive.means import about, taylor_series
from circumulant.codegen.derive.operator import ZETA, Operator, falling
from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.algebra import Convolution
from circumulant.codegen.symbolic.program import Assignment, J, Program
from circumulant.core.model.rational import Quotient

_EXPLICIT_DERIVATIVES = 4


class SeriesFrame(Frame):
    """One population's unknowns, and the power series in ζ that are built from them."""

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        super().__init__(program, population, is_alone, order)
        self._coefficients: dict[Expr, Callable[[Expr], Expr]] = {}
        self._tilted: dict[int, Expr] = {}
        self._stable_change: IndexedBase | None = None

    @abstractmethod
    def row(self, equation: PhaseEquation, operator: Operator, n: Expr) -> Expr:
        """The rate of the n-th unknown; n is a number, or J for all rows past the special ones."""

    @abstractmethod
    def central_moment(self, n: Expr) -> Expr:
        """<(z - Z)^n>"""

    @abstractmethod
    def _amplitude(self) -> Expr:
        """G"""

    @abstractmethod
    def _raised(self, k: int) -> Expr:
        """M_k from M_(k-1)."""

    @abstractmethod
    def _slope_times(self, array: IndexedBase, n: Expr) -> Expr:
        """Entry n of the product of Φ' and the series stored in `array`."""

    @abstractmethod
    def _power_weight(self, n: Expr, p: int) -> Expr:
        """The factor of X[n - p] in entry n of ζ^p X."""

    @abstractmethod
    def _derivative_weight(self, n: Expr, d: int) -> Expr:
        """The factor of X[n + d] in entry n of the d-th derivative of X."""

    @abstractmethod
    def _times_amplitude(self, exponential: IndexedBase) -> IndexedBase:
        """The Taylor coefficients of F, from those of exp(Φ)."""

    def rows(self, equation: PhaseEquation) -> Rows:
        operator = {
            key: value if key == (1, 1) else self.program.compact(value)
            for key, value in self.operator(equation).items()
        }
        special = max([1, *(p for p, k in operator if k == 0)])  # ζ^p F/F adds to row p alone
        return Rows(lambda n: self.row(equation, operator, n), special)

    def mean(self, function: Quotient, number: int) -> Expr:
        """The Taylor series about Z, averaged term by term up to the order kept."""
        return self._series_mean(function, self.order_parameter, number)

    def _series_mean(self, function: Quotient, centre: Expr, number: object) -> Expr:
        top, bottom = (
            [self.program.compact(value) for value in about(polynomial, centre)]
            for polynomial in function
        )
        taylor = taylor_series(self, f"f{number}", top, bottom)
        partial_sums = self.stored(
            f"s{number}",
            lambda own, n: taylor[0] if n == 0 else own[n - 1] + taylor[n] * self.central_moment(n),
            special=1,
        )
        return partial_sums[self.order]

    def _moment(self, k: int) -> Expr:
        return self.entry(self.tilted(k), S.Zero)

    def _read_higher(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        state, assignments = self.program.state, self.program.assignments
        if kept:
            assignments.append(Assignment(self.unknowns[J], state[offset + J - 1], kept))
        assignments += [Assignment(self.unknowns[n], value) for n, value in beyond.items()]

    def tilted(self, k: int) -> Expr:
        """M_k, as an expression in named series."""
        if k not in self._tilted:
            build = self._raised if k > 0 else self._lowered
            self._tilted[k] = build(k) if k else self._amplitude()
        return self._tilted[k]

    def entry(self, series: Expr, n: Expr) -> Expr:
        """Entry n of an expression that is linear in the named series and their derivatives."""
        total = S.Zero
        for term in sympy.Add.make_args(series):
            factor, function = term.as_independent(ZETA, as_Add=False)
            if not function.has(ZETA):
                total += term if n == 0 else 0
            else:
                is_derivative = isinstance(function, sympy.Derivative)
                d = int(function.derivative_count) if is_derivative else 0
                entries = self._coefficients[function.expr if is_derivative else function]
                total += factor * self._derivative_weight(n, d) * entries(n + d)
        return total

    def change(self, operator: Operator, n: Expr) -> Expr:
        """Entry n of exp(-Φ) dF/dt."""
        return sympy.Add(
            *(
                value * self._power_weight(n, p) * self.entry(self.tilted(k), n - p)
                for (p, k), value in operator.items()
                if n == J or n >= p
            )
        )

    def stable_change(self, equation: PhaseEquation, n: Expr) -> Expr:
        """The coefficient of ζ^n in exp(-Φ) dF/dt, where da_j/dt = -(strength j)^index a_j."""
        if equation.stable_strength == 0 or equation.stable_index in (1, 2):
            return S.Zero
        if self._stable_change is None:
            moments = self._times_amplitude(self._exponential("E", 1))
            inverse = self._exponential("R", -1)

            def rate(_: IndexedBase, n: Expr) -> Expr:
                decay = (equation.stable_strength * n) ** equation.stable_index
                return S.Zero if n == 0 else -decay * moments[n]

            rates = self.stored("D", rate, special=1)
            self._stable_change = self.stored(
                "L", lambda _, n: Convolution(rates[0], inverse[0], n)
            )
        return self._stable_change[n]

    def _named(self, entries: Callable[[Expr], Expr]) -> Expr:
        function = sympy.Function(f"X{len(self._coefficients)}")(ZETA)
        self._coefficients[function] = entries
        return function

    def _lowered(self, k: int) -> Expr:
        """M_k for k < 0: solve M_k' = M_(k+1) - Φ' M_k, from M_k(0) = conj(a_(-k))."""
        above, start = self.tilted(k + 1), algebra.conjugate(self.moment(-k))

        def formula(own: IndexedBase, n: Expr) -> Expr:
            if n == 0:
                return start
            derivative = self.entry(above, n - 1) - self._slope_times(own, n - 1)
            return derivative / self._derivative_weight(n - 1, 1)

        return self._named(self.stored(f"Mm{-k}", formula, special=2).__getitem__)

    def _exponential(self, name: str, sign: int) -> IndexedBase:
        """The Taylor coefficients of exp(sign Φ)."""

        def formula(own: IndexedBase, n: Expr) -> Expr:
            return S.One if n == 0 else sign * self._slope_times(own, n - 1) / n

        return self.stored(name, formula, special=1)


class CumulantFrame(SeriesFrame):
    """F = exp(Φ), where ζΦ' is the sum of κ_j ζ^j. A series' entries are Taylor coefficients."""

    kind = "cumulants"
    label = "kappa", r"\kappa"
    sign = 1  # of Φ; every M_k is kept times this

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        super().__init__(program, population, is_alone, order)
        self.unknowns = self._unknowns(*self.label)
        self._slope = self._named(lambda n: self.unknowns[n + 1])
        self._spread: IndexedBase | None = None

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        self.program.assignments.append(Assignment(self.unknowns[1], self.program.state[offset]))
        self._read_higher(offset, kept, beyond)
        self.order_parameter = self._define_moment(1, self.unknowns[1])

    def row(self, equation: PhaseEquation, operator: Operator, n: Expr) -> Expr:
        # ζ d/dζ of (dF/dt)/F multiplies entry n by n.
        return n * (self.change(operator, n) + self.stable_change(equation, n))

    def central_moment(self, n: Expr) -> Expr:
        def formula(own: IndexedBase, n: Expr) -> Expr:
            if n in (0, 1):
                return 1 - n
            return self.sign * Convolution(self.unknowns[2], own[0], n - 2) / n

        if self._spread is None:
            self._spread = self.stored("C", formula, special=2)
        return sympy.factorial(n) * self._spread[n]

    def _amplitude(self) -> Expr:
        return S(self.sign)

    def _raised(self, k: int) -> Expr:
        """The part that is linear in the cumulants stays in sight, and the rest is named Q_k."""
        if k == 1:
            return self._slope
        below = self.tilted(k - 1)
        linear = self._slope.diff(ZETA, k - 1)
        first = self.unknowns[1]
        factor = first if k == 2 else self.stored(f"M{k - 1}", lambda _, n: self.entry(below, n))[0]
        rest = below.diff(ZETA) - linear
        products = self.stored(
            f"Q{k}", lambda _, n: self.entry(rest, n) + self.sign * Convolution(first, factor, n)
        )
        self.program.roles[products] = "square" if k == 2 else "product"
        if k > 2:
            self.program.roles[factor.base] = "product"
        return linear + self._named(products.__getitem__)

    def _slope_times(self, array: IndexedBase, n: Expr) -> Expr:
        return Convolution(self.unknowns[1], array[0], n)

    def _power_weight(self, n: Expr, p: int) -> Expr:
        return S.One

    def _derivative_weight(self, n: Expr, d: int) -> Expr:
        return sympy.Mul(*(n + i for i in range(1, d + 1)))

    def _times_amplitude(self, exponential: IndexedBase) -> IndexedBase:
        return exponential


class CentralFrame(SeriesFrame):
    """F = G exp(ζZ), where G is the sum of m_j ζ^j / j!. A series' entries are derivatives at 0."""

    kind = "central moments"

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        super().__init__(program, population, is_alone, order)
        self.unknowns = self._unknowns("m", "m")

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        self.program.assignments.append(Assignment(self.unknowns[0], S.One))
        self._read_higher(offset, kept, beyond)
        self.order_parameter = self._define_moment(1, self.program.state[offset])

    def own(self, j: Expr) -> Expr:
        return self.order_parameter if j == 1 else self.unknowns[j]

    def row(self, equation: PhaseEquation, operator: Operator, n: Expr) -> Expr:
        change = self.change(operator, n) + sympy.factorial(n) * self.stable_change(equation, n)
        if n == 1:
            return change
        # The frame moves with Z: dG/dt = exp(-Φ) dF/dt - ζ G dZ/dt.
        return change - n * self.central_moment(n - 1) * self.row(equation, operator, S.One)

    def central_moment(self, n: Expr) -> Expr:
        return 1 - n if n in (0, 1) else self.unknowns[n]

    def _amplitude(self) -> Expr:
        return self._named(self.central_moment)

    def _raised(self, k: int) -> Expr:
        below = self.tilted(k - 1)
        raised = sympy.expand_mul(below.diff(ZETA) + self.order_parameter * below)
        if k <= _EXPLICIT_DERIVATIVES:
            return raised
        return self._named(self.stored(f"M{k}", lambda _, n: self.entry(raised, n)).__getitem__)

    def _slope_times(self, array: IndexedBase, n: Expr) -> Expr:
        return self.order_parameter * array[n]

    def _power_weight(self, n: Expr, p: int) -> Expr:
        return falling(n, p)

    def _derivative_weight(self, n: Expr, d: int) -> Expr:
        return S.One

    def _times_amplitude(self, exponential: IndexedBase) -> IndexedBase:
        scaled = self.stored("C", lambda _, n: self.unknowns[n] / sympy.factorial(n))
        return self.stored("F", lambda _, n: Convolution(scaled[0], exponential[0], n))
