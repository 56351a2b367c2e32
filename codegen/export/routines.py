"""All that an exported solver computes, as assignments that any printer can take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, I, Indexed, IndexedBase, S

from circumulant.codegen.emit.kernel import Kernel, kernel_of
from circumulant.codegen.emit.module import emit
from circumulant.codegen.emit.tangent import tangent_of
from circumulant.codegen.methods.registry import CLOSURES
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.program import Assignment, J, Schedule
from circumulant.codegen.system import Chain, System, derive_for_emitting
from circumulant.core import limits
from circumulant.core.errors import InputError

_NARROWEST = sympy.Rational(1, 10**12)  # a conformal frame's scale at a point mass

Formula = Callable[[Expr], Expr]


@dataclass(frozen=True)
class Routine:
    """It fills `result`, which begins as zeros."""

    schedule: Schedule
    result: IndexedBase

    @property
    def filled(self) -> int:
        """How many entries of the result it sets."""
        own = (x for x in self.schedule.assignments if x.target.has(self.result))
        return len({x.target.subs(J, j) for x in own for j in x.indices or [0]})


class Routines:
    def __init__(self, system: System) -> None:
        self.system, self.program, self.order = system, system.program.fork(), system.order
        self.kind, self.state = system.chains[0].frame.kind, self.program.state
        self.count = min(self.order, limits.REPORTED.get(system.recipe.closure, self.order))
        self.named = {symbol.name: symbol for symbol in system.variables} | {**system.outputs}

    @cached_property
    def rhs(self) -> Routine:
        return Routine(self.program.schedule(self.system.rate_assignments()), self.program.rate)

    @cached_property
    def kernel(self) -> Kernel:
        """`rhs`, with what the parameters alone decide set apart."""
        return kernel_of(self.program, list(self.system.rate_assignments()))

    @cached_property
    def tangent(self) -> Routine:
        rates = self.program.schedule(self.system.rate_assignments())
        return Routine(tangent_of(self.program, rates), self.program.rate)

    @cached_property
    def outputs(self) -> Routine:
        values = self.program.array("output")
        return self._routine(
            values, [Assignment(values[n], x) for n, x in enumerate(self.named.values())]
        )

    @cached_property
    def cumulants(self) -> Routine:
        kappa, results = self.program.array("cumulant"), []
        for number, chain in enumerate(self.system.chains):
            centre, higher = self._read(chain, number * self.system.chain_size)
            results += self._chain(kappa, number * self.count, centre, higher, self.count)
        return self._routine(kappa, results)

    @cached_property
    def initial(self) -> Routine:
        size, results = self.system.chain_size, []
        for number, chain in enumerate(self.system.chains):
            results += self._start(chain, number * size)
        variables = enumerate(self.system.variables.values(), len(self.system.chains) * size)
        return self._routine(
            self.state, results + [Assignment(self.state[n], x) for n, x in variables]
        )

    def _routine(self, result: IndexedBase, results: Sequence[Assignment]) -> Routine:
        return Routine(self.program.schedule([x for x in results if x.value != 0]), result)

    def _chain(
        self,
        target: IndexedBase,
        first: int,
        leader: Expr,
        higher: Formula,
        count: int,
        stride: int = 1,
    ) -> list[Assignment]:
        rest = Assignment(target[first + J - 1], higher(J), range(2, count + 1, stride))
        return [Assignment(target[first], leader), *[rest] * (count > 1)]

    def _read(self, chain: Chain, first: int) -> tuple[Expr, Formula]:
        """The order parameter, and the higher cumulants."""
        state, lead = self.state, chain.frame.lead_size

        def own(n: Expr) -> Indexed:
            return state[first + lead + n - 1]

        if self.kind == "cumulants":
            return own(S.One), own
        if self.kind in ("moments", "central moments"):
            lowest = own(S.One) * int(self.kind == "moments")
            return own(S.One), self._logarithm(chain, lowest, lambda n: own(n) / sympy.factorial(n))
        # z = centre + scale w/(1 + bend w), with the moments of w.
        if lead:
            centre, scale = state[first], self._scalar("scale", chain, sympy.exp(state[first + 1]))
            bend = sympy.conjugate(centre) * sympy.exp(I * sympy.im(state[first + 1]))
            moments = self._series("w", chain, [S.One], lambda _, n: own(n))
        else:
            bend = self._scalar("bend", chain, 1 / (1 + own(S.One)))
            centre, scale, bend = (1 - own(S.One)) * bend, 2 * bend**2, -bend
            kappa = self._series("x", chain, [S.Zero] * 2, lambda _, n: -own(n))
            scaled = self._series(
                "F", chain, [S.One], lambda f, n: algebra.Convolution(kappa[1], f[0], n - 1) / n
            )
            moments = self._series("w", chain, [], lambda _, n: scaled[n] * sympy.factorial(n))
        ratio = self._scalar("ratio", chain, -bend)
        powers = self._series("power", chain, [S.One], lambda p, n: p[n - 1] * scale / n)

        def about_centre(n: Expr) -> Expr:
            return powers[n] * algebra.PoleMean(moments[n], ratio, self.order, n)

        lowest = self._scalar("offset", chain, about_centre(S.One))
        return centre + lowest, self._logarithm(chain, lowest, about_centre)

    def _logarithm(self, chain: Chain, lowest: Expr, scaled: Formula) -> Formula:
        """Cumulants, from the first moment and from the higher ones over their factorials."""
        series = self._series("scaled", chain, [S.One, lowest], lambda _, n: scaled(n))
        kappa = self._series(
            "kappas",
            chain,
            [S.Zero, lowest],
            lambda own, n: n * series[n] - algebra.Convolution(own[1], series[1], n - 2),
        )
        return lambda n: kappa[n]

    def _start(self, chain: Chain, first: int) -> list[Assignment]:
        state, parts = self.state, chain.initial
        if not all(part.kind in ("cauchy", "point") for part in parts):
            return self._fixed_start(chain, first)
        places = [sympy.exp(I * x.values[0]) if x.kind == "point" else x.values[0] for x in parts]
        places = [self._scalar(f"bunch{n}", chain, z) for n, z in enumerate(places, 1)]
        if self.kind == "pseudocumulants":
            places = [
                self._scalar(f"X{n}", chain, (1 - z) / (1 + z)) for n, z in enumerate(places, 1)
            ]
        mean = self._scalar(
            "centre", chain, sum(x.weight * z for x, z in zip(parts, places, strict=True))
        )

        def moments(offsets: Sequence[Expr], is_scaled: bool = False) -> Formula:
            """Each power is the last one times a number, and perhaps over its index."""
            series = [
                self._series(
                    f"part{k}",
                    chain,
                    [part.weight],
                    lambda own, n, x=x: own[n - 1] * x / (n if is_scaled else 1),
                )  # type: ignore[misc]
                for k, (part, x) in enumerate(zip(parts, offsets, strict=True), 1)
            ]
            return lambda n: sympy.Add(*(each[n] for each in series))

        if self.kind == "moments":
            return self._chain(state, first, mean, moments(places), self.order)
        if self.kind == "conformal moments":
            # Any centre is right, and the one for the default parameters is a good one.
            b = mean if len(parts) == 1 else _exact(self._at_defaults[first])
            b = self.program.define(self._name("frame", chain), b)
            scale = self._scalar("width", chain, sympy.Max(1 - algebra.norm(b), _NARROWEST))
            lead = [Assignment(state[first], b), Assignment(state[first + 1], sympy.log(scale))]
            offsets = [(z - b) / (scale - sympy.conjugate(b) * (z - b)) for z in places]
            beta = moments(offsets) if len(parts) > 1 else lambda n: S.Zero
            return lead + self._chain(state, first + 2, beta(S.One), beta, self.order)
        if len(parts) == 1:
            return [Assignment(state[first], mean)]
        sign = -1 if self.kind == "pseudocumulants" else 1  # W is minus the cumulant of -X
        central = moments([sign * (z - mean) for z in places], self.kind != "central moments")
        higher = (
            central if self.kind == "central moments" else self._logarithm(chain, S.Zero, central)
        )
        stride = CLOSURES[self.system.recipe.closure].stride
        return self._chain(state, first, mean, lambda n: sign * higher(n), self.order, stride)

    def _fixed_start(self, chain: Chain, first: int) -> list[Assignment]:
        if any(x.free_symbols for part in chain.initial for x in (part.weight, *part.values)):
            raise InputError(
                f"the initial state of population {chain.name} depends on parameters, which an "
                "export allows only for `cauchy`, `point` and `rate`; write numbers there"
            )
        places = range(first, first + self.system.chain_size)
        return [Assignment(self.state[n], _exact(self._at_defaults[n])) for n in places]

    @cached_property
    def _at_defaults(self) -> Any:
        """The initial state, by the NumPy module."""
        module: dict[str, Any] = {}
        source = emit(derive_for_emitting(replace(self.system.recipe, at_rest=False)), "numpy")
        exec(source, module)
        return module["initial_state"]()

    def _scalar(self, name: str, chain: Chain, value: Expr) -> Expr:
        value = S(value)
        return value if value.is_Atom else self.program.define(self._name(name, chain), value)

    def _series(self, name: str, chain: Chain, head: Sequence[Expr], formula: Any) -> IndexedBase:
        def entry(own: IndexedBase, n: Expr) -> Expr:
            return formula(own, n) if n == J else head[n]

        return self.program.series(self._name(name, chain, is_taken=False), "", entry, len(head))

    def _name(self, name: str, chain: Chain, is_taken: bool = True) -> str:
        name += f"_{chain.name}" * (len(self.system.chains) > 1)
        return self.program.fresh(name) if is_taken else name


def _exact(value: complex) -> Expr:
    return sympy.Float(value.real, 17) + I * sympy.Float(value.imag, 17)
