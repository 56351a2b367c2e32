"""Exact checks: the yardsticks are called with symbols, and differences must expand to zero."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import sympy
from sympy import Expr, S

from circumulant.codegen.show.explicit import write_out
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.system import Chain, System, derive_system
from circumulant.core.moments import cumulants_of, moments_of
from circumulant.runtime.reference import pseudo, recursion, second_route
from circumulant.runtime.reference.second_route import Closed, Forces, Method, Operations
from circumulant.verification.frame import frame_differences, frame_identities
from circumulant.verification.report import Verdict

_LOW_ORDER = 4
_ROUND_TRIP_ORDER = 8
_OPERATIONS = Operations(sympy.I, lambda value: algebra.conjugate(S(value)), sympy.exp)

Route = Callable[[Closed, Forces, Method, Operations], list[list[Any]]]


def has_recursive_formula(system: System) -> bool:
    """Whether it is of the paper's kind: one harmonic, and additive Gaussian noise."""
    if system.recipe.takes_any_order or system.chains[0].frame.is_for_neurons:
        return False
    return _has_one_harmonic(system) and all(
        {*chain.equation.noise} <= {0} and chain.equation.stable_strength == 0
        for chain in system.chains
    )


def exact_checks(system: System) -> Iterator[Verdict]:
    recipe, derived = system.recipe, _Derived(system)
    yield _first_cumulants()
    yield _round_trip()
    if recipe.closure == "conformal":
        yield _verdict(
            "the frame's formulas give back the phase equation", frame_identities(), "identities"
        )
        yield _verdict(
            "the chain equals those formulas", frame_differences(system), "rows, for any u"
        )
        return
    if recipe.closure == "pseudocumulant":
        low = _Derived(derive_system(replace(recipe, order=min(recipe.order, _LOW_ORDER))))
        name = f"the moments of the voltage give the same rows at order {low.order}"
        yield _verdict(name, low.minus(_pseudocumulant_rows), "rows")
        return
    if recipe.closure == "moments":
        differences = derived.minus(second_route.rows_by_moments)
        yield _verdict("the chain equals the moment equations", differences, "rows")
        yield from _stabilizer_checks(derived, unstabilized(system)) if system.strengths else ()
        return
    if has_recursive_formula(system):
        differences = derived.minus(second_route.rows_by_formula)
        yield _verdict("the chain equals the recursive formula", differences, "rows, term by term")
    order = _low_order(system)
    low = (
        derived if recipe.order <= order else _Derived(derive_system(replace(recipe, order=order)))
    )
    differences = low.minus(second_route.rows_by_moments)
    name = f"moments as polynomials give the same rows at order {low.order}"
    yield _verdict(name, differences, "rows")
    if recipe.order > 1 and _has_one_harmonic(system):
        name = "the Ott-Antonsen manifold is invariant without noise"
        yield _verdict(name, _Derived(_noiseless(system)).on_manifold(), "rows")
    if recipe.stabilizer != "none":
        yield from _stabilizer_checks(derived, unstabilized(system))


def stabilizer_checks(system: System, plain: System) -> Iterator[Verdict]:
    """These alone, for a stabilizer that the other checks must leave out."""
    return _stabilizer_checks(_Derived(system), plain)


def has_yardstick(system: System) -> bool:
    return system.recipe.stabilizer in recursion.STABILIZERS


def unstabilized(system: System) -> System:
    return derive_system(replace(system.recipe, stabilizer="none", defaults={}))


def _pseudocumulant_rows(closed: Closed, forces: Forces, method: Method, _: Any) -> list[list[Any]]:
    own = closed.unknowns[1 : method.order + 1]
    return [[row] for row in pseudo.rows(own, forces, sympy.I, method.order)]


def _has_one_harmonic(system: System) -> bool:
    return all({*chain.equation.velocity} <= {-1, 0, 1} for chain in system.chains)


def _low_order(system: System) -> int:
    """Moments as polynomials have as many terms as their index has partitions."""
    return _LOW_ORDER if max(map(_reach, system.chains)) <= 4 else 2


def _reach(chain: Chain) -> int:
    equation = chain.equation
    return max(1, *map(abs, equation.velocity), *(2 * abs(k) for k in equation.noise), 0)


def _noiseless(system: System) -> System:
    model = system.recipe.model
    silent = replace(model.populations[0].noise, kind="number", args=(), number=0)  # type: ignore[arg-type]
    populations = tuple(replace(p, noise=silent, stable_noise=None) for p in model.populations)
    return derive_system(replace(system.recipe, model=replace(model, populations=populations)))


def _verdict(name: str, differences: Iterable[tuple[object, Expr]], what: str) -> Verdict:
    count = 0
    for count, (label, difference) in enumerate(differences, 1):
        if not _is_zero(difference):
            return Verdict(f"exact: {name}", False, f"differs at {label} (number {count})")
    return Verdict(f"exact: {name}", True, f"{count} {what}")


def _is_zero(value: Expr) -> bool:
    # Expanding moves factors into denominators, where equal terms no longer look alike.
    return bool(sympy.expand(value) == 0 or sympy.expand(sympy.numer(sympy.together(value))) == 0)


def _first_cumulants() -> Verdict:
    zeta, *a = sympy.symbols("zeta a1:4")
    a1, a2, a3 = a
    printed = [a1, a2 - a1**2, (a3 - 3 * a2 * a1 + 2 * a1**3) / 2]
    logarithm = sympy.log(1 + a1 * zeta + a2 * zeta**2 / 2 + a3 * zeta**3 / 6)
    defined = [logarithm.diff(zeta, j).subs(zeta, 0) / sympy.factorial(j - 1) for j in (1, 2, 3)]
    differences = (
        (f"kappa{j}", found[j - 1] - printed[j - 1])
        for found in (defined, cumulants_of([1, *a])[1:])
        for j in (1, 2, 3)
    )
    return _verdict("kappa1 to kappa3 are the paper's", differences, "identities")


@cache
def _round_trip() -> Verdict:
    _, *a = sympy.ring(sympy.symbols(f"a1:{_ROUND_TRIP_ORDER + 1}"), sympy.QQ)
    back = moments_of(cumulants_of([1, *a]))[1:]
    differences = ((moment, (x - moment).as_expr()) for x, moment in zip(back, a, strict=True))
    return _verdict("moments -> cumulants -> moments is the identity", differences, "moments")


def _stabilizer_checks(derived: "_Derived", plain: System) -> Iterator[Verdict]:
    system, name, labels = derived.system, derived.method.stabilizer, derived.explicit.state
    added = [row - bare for row, bare in zip(derived.rows, _Derived(plain).rows, strict=True)]
    if has_yardstick(system):
        printed = derived.added_terms()
        differences = zip(
            labels, (a - b for a, b in zip(added, printed, strict=True)), strict=False
        )
        yield _verdict(f"{name} adds exactly its term", differences, "rows")
    at_zero = {next(iter(derived.method.strengths.values())): S.Zero}
    differences = zip(labels, (term.xreplace(at_zero) for term in added), strict=False)
    what = "rows" if has_yardstick(system) else "rows; the checks below leave its term out"
    yield _verdict(f"{name} vanishes at strength 0", differences, what)


class _Derived:
    """The chains' rows, in terms of the unknowns and of the phase equations' coefficients."""

    def __init__(self, system: System) -> None:
        self.system, self.explicit, self.order = system, write_out(system), system.recipe.order
        recipe = system.recipe
        strengths = {
            role: system.program.parameters[name] for role, name in system.strengths.items()
        }
        self.method = Method(recipe.order, recipe.closure, recipe.stabilizer, strengths)

    @cached_property
    def resolved(self) -> dict[Expr, Expr]:
        """The definitions that the generator added after it had the phase equations."""
        coefficients = (
            value
            for chain in self.system.chains
            for value in (*chain.equation.velocity.values(), *chain.equation.noise.values())
        )
        kept = {symbol for value in coefficients for symbol in value.free_symbols}
        kept |= {
            s for s in self.explicit.definitions if s.name in self.system.recipe.model.definitions
        }
        kept |= {s for c in self.system.chains for s in c.equation.stable_strength.free_symbols}
        kept -= self.system.program.moments  # the rows read them too
        values: dict[Expr, Expr] = {}
        for symbol, value in self.explicit.definitions.items():
            if symbol not in kept and (
                self.order <= _LOW_ORDER or symbol in self.system.program.charges
            ):
                values[symbol] = value.xreplace(values)
        return values

    @cached_property
    def rows(self) -> list[Expr]:
        rows = self.explicit.rows[: self.order * len(self.system.chains)]
        return [row.xreplace(self.resolved) for row in rows]

    def populations(self) -> Iterator[tuple[Closed, Forces]]:
        def written(value: Expr) -> Expr:
            return value.xreplace(self.explicit.aliases).xreplace(self.resolved)

        for number, chain in enumerate(self.system.chains):
            equation = chain.equation
            state = self.explicit.state[number * self.order : (number + 1) * self.order]
            third = _gaussian_third(*state) if self.method.closure == "gaussian" else 0
            strength, index = written(equation.stable_strength), written(equation.stable_index)
            forces = Forces(
                {k: written(value) for k, value in equation.velocity.items()},
                {k: written(value) for k, value in equation.noise.items()},
                lambda j, s=strength, index=index: (s * j) ** index if s != 0 else s,  # type: ignore[misc]
            )
            yield Closed(state, self.method.closure, self.order + _reach(chain), third), forces

    def minus(self, route: Route) -> Iterator[tuple[object, Expr]]:
        expected = (
            sympy.Add(*terms)
            for closed, forces in self.populations()
            for terms in route(closed, forces, self.method, _OPERATIONS)
        )
        for label, row, other in zip(self.explicit.state, self.rows, expected, strict=False):
            yield label, row - other

    def added_terms(self) -> list[Expr]:
        added = []
        for closed, forces in self.populations():
            for j in range(1, self.order + 1):
                terms = second_route.added_terms(j, closed, forces, self.method, _OPERATIONS)
                added.append(S.Zero if closed.is_even and j % 2 else sympy.Add(*terms))
        return added

    def on_manifold(self) -> Iterator[tuple[object, Expr]]:
        """The higher rows, where all cumulants or central moments above the first are zero."""
        higher = [n for n in range(len(self.rows)) if n % self.order]
        zeros = {self.explicit.state[n]: S.Zero for n in higher}
        return ((self.explicit.state[n], self.rows[n].xreplace(zeros)) for n in higher)


def _gaussian_third(first: Expr, second: Expr) -> Expr:
    modulus = sympy.Max(abs(first), abs(second), sympy.Rational(1, 10**100))
    return 3 * second**2 * sympy.conjugate(first) / (2 * modulus**2)
