"""One population's unknowns, and all that follows from them, by the yardsticks' routes.

The generator plays no part, so a printed equation that is proved has been derived twice.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import comb
from typing import Any

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.moments import cumulants_of, moments_of, shifted_moments
from circumulant.proofs.algebra import Algebra, Generator
from circumulant.proofs.functions import Series
from circumulant.proofs.polynomials import Polynomial, factors
from circumulant.runtime.reference import conformal, pseudo, second_route
from circumulant.runtime.reference.second_route import Closed, Forces, Method, Operations

Function = Callable[[Any], Any]  # of z, on polynomials and on series

_FAMILIES = {"central": "m", "moments": "a", "pseudocumulant": "W", "conformal": "beta"}
CLOSURES = ("zero", "even", "gaussian", *_FAMILIES)
CLOSURE_OF = {"kappa": "zero", "m": "central", "a": "moments"}


@dataclass(frozen=True)
class Setting:
    """`method.closure` says what the unknowns are, also where the chain is not closed."""

    algebra: Algebra
    method: Method
    is_closed: bool
    larger: Callable[..., Polynomial]


class Chain:
    def __init__(
        self, setting: Setting, name: str, suffix: str, forces: Callable[[], Forces]
    ) -> None:
        self.setting, self.algebra, self.method = setting, setting.algebra, setting.method
        self.name, self.suffix, self._forces = name, suffix, forces
        self.family = _FAMILIES.get(self.method.closure, "kappa")
        self.operations = Operations(
            self.algebra.i, lambda x: self.algebra.of(x).conjugate(), self.algebra.exp
        )
        self._members: dict[str, list[Any]] = {}
        self._rates: dict[str, list[Any]] = {}

    def member(self, family: str, n: int) -> Polynomial:
        limits.at_most("an index", abs(n), limits.ORDER + limits.MOMENT)
        if family in ("b", "ell"):
            return self._unknown(family, 0)
        if n < 0 and family == "a":
            return self.member(family, -n).conjugate()
        if n < 0:  # harmless beside a factor of zero
            return self.algebra.symbol(Generator(f"{family}[{n}]", meaning=("undefined",)))
        if n == 0 or (family, n) == ("m", 1):
            return self.algebra.of(int(n == 0 and family in ("a", "m", "beta")))
        if family == self.family or (family == "W" and not self.setting.is_closed):
            return self._entry(family, n)
        if len(self._members.get(family, ())) <= n:
            _require_low(n)
            self._members[family] = self._converted(family, n)
        return self.algebra.of(self._members[family][n])

    def mean(self, function: Function) -> Polynomial:
        if not self.setting.is_closed:
            return self._exact_mean(function)
        order, zero, frame = self.method.order, self.algebra.of(0), self._frame
        offset = Series([zero, zero + 1, *[zero] * (order - 1)])
        if frame:
            place, moments = frame.z(offset), frame.beta
        else:
            closed = self._closed(order)
            place, moments = offset + closed.centre, closed.central_moments
        pairs = zip((0 * offset + function(place)).entries, moments, strict=False)
        return Polynomial.total(self.algebra, (x * moment for x, moment in pairs))

    @cached_property
    def forces(self) -> Forces:
        return self._forces()

    @cached_property
    def _frame(self) -> conformal.Framed | None:
        own = [self._entry(self.family, n) for n in range(1, self.method.order + 1)]
        if self.family == "beta":
            lead = [self._unknown(name, 0) for name in ("b", "ell")]
            return conformal.Framed.of([*lead, *own], self.operations)
        return pseudo.as_frame(own) if self.family == "W" else None

    def _closed(self, count: int) -> Closed:
        """With that many entries or more, each as the closure has it."""
        state = [self._entry(self.family, n) for n in range(1, max(count, 3) + 1)]
        return Closed(state, self.method.closure, count, state[2])

    def _entry(self, family: str, n: int) -> Polynomial:
        closure = self.method.closure
        if closure == "gaussian" and n == 3:
            first, second = self._unknown(family, 1), self._unknown(family, 2)
            size = self.setting.larger(abs(first), abs(second), self.algebra.of(10) ** -100)
            return 3 * second**2 * first.conjugate() / (2 * size**2)
        is_dropped = n > self.method.order or (closure == "even" and n > 1 and n % 2 == 1)
        return (
            self.algebra.of(0)
            if is_dropped and self.setting.is_closed
            else self._unknown(family, n)
        )

    def _unknown(self, family: str, n: int) -> Polynomial:
        name = ("Z" if (family, n) == ("m", 1) else f"{family}{n or ''}") + self.suffix
        rate = partial(self._rate, family, n)
        return self.algebra.symbol(Generator(name, (), False, rate, (family, self.name, n)))

    def _converted(self, family: str, count: int) -> list[Any]:
        if family == "W":
            powers = [self.mean(partial(_voltage_power, n)) for n in range(1, count + 1)]
            return pseudo.alternating(cumulants_of([1, *powers])[1:])
        if family == "a":
            return (
                self._frame.moments(count)
                if self._frame
                else self._closed(count).moments[: count + 1]
            )
        a = [self.member("a", n) for n in range(count, -1, -1)][::-1]
        return cumulants_of(a) if family == "kappa" else shifted_moments(a, -a[1])

    def _rate(self, family: str, n: int) -> Polynomial:
        if self.family == "beta":
            return self._frame_rates[{"b": 0, "ell": 1}.get(family, n + 1)]
        if len(known := self._rates.get(family, [])) < n:
            # Each row needs all below it, so that one at a time would cost the square.
            count = max(n, min(2 * len(known), self.method.order, limits.PROOF_INDEX))
            self._rates[family] = self._voltage_rows(count) if family == "W" else self._rows(count)
        return self.algebra.of(self._rates[family][n - 1])

    def _rows(self, count: int) -> list[Any]:
        _require_low(count * (self.family != "a"))
        forces, method, operations = self.forces, self.method, self.operations
        reach = max(1, *map(abs, forces.velocity), *(2 * abs(k) for k in forces.noise), 0)
        closed, plain = self._closed(count + reach), replace(method, order=count, stabilizer="none")
        return [
            sum(row) + sum(second_route.added_terms(j, closed, forces, method, operations))
            for j, row in enumerate(
                second_route.rows_by_moments(closed, forces, plain, operations), 1
            )
        ]

    def _voltage_rows(self, count: int) -> list[Any]:
        _require_low(count)
        forces = self.forces
        if any(abs(k) > 1 for k in (*forces.velocity, *forces.noise)):
            raise InputError("pseudocumulants have no chain with a higher harmonic")
        cauchy = forces.jump_rate(1)
        if not self.algebra.is_zero(forces.jump_rate(2) - 2 * cauchy):
            raise InputError("pseudocumulants have no chain with stable noise")
        velocity = {**forces.velocity, 0: forces.velocity.get(0, 0) + self.algebra.i * cauchy}
        own = [self._entry("W", n) for n in range(1, count + 3)]
        return pseudo.rows(own, replace(forces, velocity=velocity), self.algebra.i, count)

    @cached_property
    def _frame_rates(self) -> list[Polynomial]:
        assert self._frame
        fields = conformal.Fields.of(self._frame, self.forces, self.operations)
        u, hold = conformal.steering(self._frame, fields), conformal.holding(self._frame, fields)
        rows = conformal.rows(self._frame, fields, u, hold, self.operations.conjugate)
        return [Polynomial.total(self.algebra, row) for row in rows]

    def _exact_mean(self, function: Function) -> Polynomial:
        """In powers of y = 1 + z: positive ones are moments, and 1/y = (1 + X)/2 leads to W."""
        algebra = self.algebra
        y = algebra.symbol(Generator(f"z{self.suffix}", meaning=("y", self.name)))
        ((number, _),), value = factors(*y.terms), algebra.of(function(y - 1))
        parts = value.split(number)
        if any(number in algebra.depends(part) for part in parts.values()):

            def no_rate() -> Polynomial:
                raise InputError("the rate of this mean is an infinite series; give a closure")

            return algebra.call(Generator("mean", [value], False, no_rate, ("mean", self.name)))
        w = [self.member("W", n) for n in range(1, 1 - min(parts, default=0))]
        x = moments_of(pseudo.alternating(w))

        def mean_of_power(k: int) -> Any:
            if k < 0:
                return sum(comb(-k, n) * x[n] for n in range(1 - k)) / 2**-k
            return sum(comb(k, n) * self.member("a", n) for n in range(k + 1))

        return Polynomial.total(algebra, (part * mean_of_power(k) for k, part in parts.items()))


def _require_low(index: int) -> None:
    """A moment has as many terms in cumulants as its index has partitions."""
    limits.at_most("too large: the index", index, limits.PROOF_INDEX)


def _voltage_power(n: int, z: Any) -> Any:
    return ((z * -1 + 1) / (z + 1)) ** n
