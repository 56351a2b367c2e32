"""Syntax trees -> exact polynomials, under one model and one method."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from circumulant.core.errors import InputError
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Model, Population
from circumulant.proofs.algebra import UNIT, Algebra, Generator
from circumulant.proofs.chains import Chain, Setting
from circumulant.proofs.functions import Series, functions_of
from circumulant.proofs.polynomials import Polynomial, TooLarge, factors, spend
from circumulant.runtime.reference.second_route import Forces, Method

Bindings = Mapping[str, Any]  # indices by name, and "z" inside a mean
_LARGEST_FACTORIAL = 1000
_NODE_WORK = 20


class Meaning:
    """`method.strengths` holds the names of the stabilizer's parameters."""

    def __init__(self, model: Model | None, method: Method, is_closed: bool) -> None:
        self.model, self.algebra = model, Algebra()
        self._functions = functions_of(self.algebra)
        self._known: dict[Node, Any] = {}
        self._of_model = {*walk(*model.dynamics(), *model.outputs.values())} if model else set()
        self._phase = self._real("phi")
        strengths = {role: self._real(name) for role, name in method.strengths.items()}
        setting = Setting(
            self.algebra, replace(method, strengths=strengths), is_closed, self._functions["max"]
        )
        names = model.population_names if model else ("a",)
        self._chains = {
            name: Chain(setting, name, f"_{name}" * (len(names) > 1), partial(self._forces, number))
            for number, name in enumerate(names)
        }
        for population in model.populations if model else ():
            if population.neurons:
                self.algebra.positives.append(self.of(population.neurons.curvature))

    def of(self, node: Node, bindings: Bindings | None = None) -> Any:
        """A polynomial; or a series, where z is one."""
        if node in self._known:
            return self._known[node]
        spend(self.algebra, _NODE_WORK)
        try:
            value = self._value(node, bindings or {})
        except InputError as error:
            if isinstance(error, TooLarge) or ", column " in str(error):
                raise
            raise node.span.error(str(error)) from None
        if not node.kinds & {"index", "phasor"}:
            self._known[node] = value
        return value

    def _value(self, node: Node, bindings: Bindings) -> Any:
        algebra, of = self.algebra, partial(self.of, bindings=bindings)
        match node.kind:
            case "number":
                return algebra.of(node.number)
            case "constant":
                return {"I": algebra.i, "pi": algebra.pi}.get(node.name) or algebra.exp(
                    algebra.of(1)
                )
            case "parameter":
                return self._real(node.name)
            case "time":
                return algebra.symbol(Generator("t", (), True, lambda: algebra.of(1), ("time",)))
            case "phase":
                return self._phase
            case "phasor":
                return bindings["z "]
            case "index":
                return algebra.of(bindings[node.name])
            case "variable":
                return self._variable(node.name)
            case "input":
                return algebra.call(
                    Generator(node.name, [of(node.args[0])], True, meaning=("input",))
                )
            case "definition":
                return of(node.args[0])
            case "moment":
                return self._chains[node.name].member("a", int(node.number))
            case "member":
                family, population = node.name.split(" ")
                return self._chains[population].member(family, self._whole(node.args[0], bindings))
            case "mean":
                return self._chains[node.name].mean(
                    lambda z: self.of(node.args[0], {**bindings, "z ": z})
                )
            case "average":
                harmonics, chain = self._harmonics(of(node.args[0])), self._chains[node.name]
                return self._sum([x * chain.member("a", k) for k, x in harmonics.items()])
            case "rate":
                return algebra.rate(of(node.args[0]))
            case "series":
                first, last = (self._whole(x, bindings) for x in node.args[1:])
                spend(algebra, 2 * _NODE_WORK * max(last - first, 0))
                each = ({**bindings, node.name: n} for n in range(first, last + 1))
                return self._sum([self.of(node.args[0], inner) for inner in each])
            case "discrete":
                return algebra.of(
                    _discrete(node.name, *(self._whole(x, bindings) for x in node.args))
                )
            case "sum":
                return self._sum(list(map(of, node.args)))
            case "product":
                return math.prod(map(of, node.args[1:]), start=of(node.args[0]))
            case "power":
                return self._power(node.args[0], of(node.args[1]), bindings)
        arguments = list(map(of, node.args))
        if node.name == "sqrt":
            return self._power(node.args[0], algebra.of(1) / 2, bindings)
        if node.name != "when" and any(isinstance(x, Series) for x in arguments):
            raise InputError("mean() takes a rational function of z")
        if node.name == "log":
            return algebra.log(arguments[0], self._is_positive(node.args[0], arguments[0]))
        return self._functions[node.name](*arguments)

    def _sum(self, terms: list[Any]) -> Any:
        has_series = any(isinstance(term, Series) for term in terms)
        return sum(terms) if has_series else Polynomial.total(self.algebra, terms)

    def _power(self, base: Node, exponent: Any, bindings: Bindings) -> Any:
        whole = exponent.number if isinstance(exponent, Polynomial) else None
        if whole is not None and whole.denominator == 1:
            # Divide by each factor on its own, so that equal ones are seen to be equal.
            if whole < 0 and base.kind == "product":
                return math.prod(self._power(x, exponent, bindings) for x in base.args)
            if whole < 0 and base.kind == "power" and base.args[1].kind == "number":
                return self._power(base.args[0], exponent * base.args[1].number, bindings)
            return self.of(base, bindings) ** whole.numerator
        value = self.of(base, bindings)
        if isinstance(value, Series) or isinstance(exponent, Series):
            raise InputError("mean() takes a rational function of z")
        return self.algebra.power(value, exponent, self._is_positive(base, value))

    def _is_positive(self, node: Node, value: Polynomial) -> bool:
        """A model that takes the root or logarithm of a real number is defined only where it is."""
        is_open = node in self._of_model and value.number is None
        return is_open and self.algebra.is_zero(self.algebra.im(value))

    def _whole(self, node: Node, bindings: Bindings) -> int:
        number = getattr(self.of(node, bindings), "number", None)
        if number is None or number.denominator != 1:
            raise node.span.error("this must be a whole number")
        return int(number)

    def _real(self, name: str) -> Polynomial:
        return self.algebra.symbol(Generator(name, is_real=True, meaning=("parameter",)))

    def _variable(self, name: str) -> Polynomial:
        assert self.model
        variable = self.model.variables[self.model.variable_names.index(name)]

        def rate() -> Polynomial:
            value: Polynomial = self.of(variable.rate)
            return self.algebra.re(value) if variable.is_real else value

        return self.algebra.symbol(Generator(name, (), variable.is_real, rate, ("variable",)))

    def _harmonics(self, value: Polynomial) -> dict[int, Polynomial]:
        ((wave, _),) = factors(*self.algebra.exp(self.algebra.i * self._phase).terms)
        parts = value.split(wave, UNIT)
        if any(self._phase.generators() & self.algebra.depends(part) for part in parts.values()):
            raise InputError("this is not a trigonometric polynomial in phi")
        return parts

    def _forces(self, number: int) -> Forces:
        assert self.model
        population = self.model.populations[number]
        stable = population.stable_noise
        zero = self.algebra.of(0)
        strength, index = map(self.of, (stable.strength, stable.index)) if stable else (zero, zero)
        return Forces(
            self._velocity(population),
            self._harmonics(self.of(population.noise)),
            lambda j: self.algebra.power(strength * j, index, True) if stable else zero,
        )

    def _velocity(self, population: Population) -> dict[int, Polynomial]:
        """With the residue rule, which `derive` has found to hold."""
        algebra, velocity = self.algebra, self.of(population.velocity)
        total = velocity
        for name, width in population.lorentzian.items():
            ((parameter, _),) = factors(*self._real(name).terms)
            factor = velocity.split(parameter)[1]
            mean = algebra.without_positive_factors(self._harmonics(factor)[0])[1]
            sign = self._functions["sign"](mean)
            total = total + algebra.i * self.of(width) * sign * factor
        return self._harmonics(total)


def _discrete(name: str, n: int, k: int = 0) -> int:
    if name == "delta":
        return int(n == k)
    if not 0 <= n <= _LARGEST_FACTORIAL:
        raise InputError(f"{name}() takes 0 to {_LARGEST_FACTORIAL}, and here gets {n}")
    return math.factorial(n) if name == "factorial" else math.comb(n, k) if k >= 0 else 0
