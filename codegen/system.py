"""Recipe -> System: the closed, stabilized equations, with one formula for all high rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, IndexedBase, S, Symbol

from circumulant.codegen.derive.fourier import Translator
from circumulant.codegen.derive.generating import (
    CentralFrame,
    Frame,
    Operator,
    evolution_operator,
)
from circumulant.codegen.derive.means import expand_mean
from circumulant.codegen.derive.phase import PhaseEquation, phase_equation
from circumulant.codegen.methods.registry import find_closure, find_stabilizer
from circumulant.codegen.methods.stabilizer import Row, parameter_names
from circumulant.codegen.recipe import Recipe
from circumulant.codegen.symbolic import algebra, terms
from circumulant.codegen.symbolic.program import Assignment, J, Program
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Component, Variable


@dataclass(frozen=True)
class Rate:
    """The rate of state[position], as terms; `own` is that entry as the terms refer to it."""

    position: Expr
    indices: range | None
    own: Expr
    terms: tuple[terms.Term, ...]


@dataclass(frozen=True)
class Start:
    """One weighted part of an initial distribution; see `Component`."""

    kind: str
    weight: Expr
    values: tuple[Expr, ...]


@dataclass(frozen=True)
class Chain:
    name: str
    unknowns: IndexedBase
    order_parameter: Symbol
    equation: PhaseEquation
    initial: tuple[Start, ...]


@dataclass(frozen=True)
class System:
    """`strengths` maps the stabilizer's parameters to their names among `parameters`.

    `is_isotropic` says that shifting every phase by one angle maps solutions to solutions.
    """

    recipe: Recipe
    program: Program
    parameters: Mapping[str, float]
    strengths: Mapping[str, str]
    chains: tuple[Chain, ...]
    rates: tuple[Rate, ...]
    variables: Mapping[Symbol, Expr]  # with their initial values
    outputs: Mapping[str, Expr]
    is_isotropic: bool

    @property
    def size(self) -> int:
        return len(self.chains) * self.recipe.order + len(self.variables)

    def rate_assignments(self) -> list[Assignment]:
        return [
            Assignment(self.program.rate[rate.position], terms.join(rate.terms), rate.indices)
            for rate in self.rates
        ]


def derive_system(recipe: Recipe) -> System:
    return _Derivation(recipe).system()


class _Derivation:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.model, self.order = recipe, recipe.model, recipe.order
        self.closure = find_closure(recipe.closure, recipe.order)
        self.stabilizer = find_stabilizer(recipe.stabilizer, recipe.closure)
        declared = set(self.model.declared_names)
        self.strengths = parameter_names(self.stabilizer, declared)
        self.program = Program(declared | {*self.strengths.values()})
        self.parameters = self.default_values()
        for name in self.parameters:
            self.program.parameter(name)
        self.translator = Translator(self.program, self.collective)
        self.frames = {
            name: self.frame(name, number * self.order)
            for number, name in enumerate(self.model.population_names)
        }
        self.first_variable = len(self.frames) * self.order
        self.variables = {
            variable.name: self.variable(variable, position)
            for position, variable in enumerate(self.model.variables, self.first_variable)
        }
        self.means = 0

    def default_values(self) -> dict[str, float]:
        values = dict(self.model.parameters)
        values |= {
            self.strengths[role]: value for role, value in self.stabilizer.parameters.items()
        }
        return values | dict(self.recipe.defaults)

    def system(self) -> System:
        chains, rates = [], []
        for number, population in enumerate(self.model.populations):
            frame = self.frames[population.name]
            equation = phase_equation(population, self.translator, self.program)
            initial = tuple(map(self.start, population.initial))
            chains.append(
                Chain(population.name, frame.unknowns, frame.order_parameter, equation, initial)
            )
            rates += self.chain_rates(frame, equation, number * self.order)
        is_isotropic = all(
            self.program.charge(value) == -k
            for chain in chains
            for k, value in (*chain.equation.velocity.items(), *chain.equation.noise.items())
        )
        for position, variable in enumerate(self.model.variables, self.first_variable):
            value = self.real_if(variable.is_real, self.translator.scalar(variable.rate))
            is_isotropic &= self.program.charge(value) == 0
            rates.append(self.rate(position, None, self.variables[variable.name], value))
        return System(
            self.recipe,
            self.program,
            self.parameters,
            self.strengths,
            tuple(chains),
            tuple(rates),
            {
                self.variables[v.name]: self.real_if(v.is_real, self.translator.scalar(v.initial))
                for v in self.model.variables
            },
            {name: self.translator.scalar(node) for name, node in self.model.outputs.items()},
            is_isotropic,
        )

    def frame(self, population: str, offset: int) -> Frame:
        """A frame whose unknowns are read from the state, and closed."""
        state, assignments = self.program.state, self.program.assignments
        is_central = self.closure.frame.kind == "central moments"
        frame = self.closure.frame(self.program, population, len(self.model.populations) == 1)
        unknowns, kept = frame.unknowns, range(2, self.order + 1, self.closure.stride)
        first = (unknowns[0], S.One) if is_central else (unknowns[1], state[offset])
        assignments.append(Assignment(*first))
        if kept:
            assignments.append(Assignment(unknowns[J], state[offset + J - 1], kept))
        assignments += [
            Assignment(unknowns[n], v) for n, v in self.closure.beyond(unknowns).items()
        ]
        frame.define_order_parameter(state[offset] if is_central else unknowns[1])
        return frame

    def variable(self, variable: Variable, position: int) -> Symbol:
        value = self.program.state[position]
        symbol = self.program.define(variable.name, sympy.re(value) if variable.is_real else value)
        self.program.charges[symbol] = 0
        return symbol

    def collective(self, node: Node) -> Expr:
        if node.kind == "variable":
            return self.variables[node.name]
        if node.kind == "moment":
            return self.frames[node.name].moment(int(node.number))
        self.means += 1
        frame = self.frames[node.name]
        return expand_mean(node, self.means, frame, self.order, self.translator.scalar)

    def chain_rates(self, frame: Frame, equation: PhaseEquation, offset: int) -> list[Rate]:
        operator = {
            key: value if key == (1, 1) else self.program.compact(value)
            for key, value in evolution_operator(equation).items()
        }
        strengths = {role: self.program.parameters[name] for role, name in self.strengths.items()}
        damping = _damping(equation)

        def rate(j: Expr, indices: range | None = None) -> Rate:
            row = Row(j, frame.row(equation, operator, j), frame.unknowns, self.order, damping)
            is_centre = j == 1 and isinstance(frame, CentralFrame)
            own = frame.order_parameter if is_centre else frame.unknowns[j]
            value = self.stabilizer.transform(row, strengths)
            return self.rate(offset + j - 1, indices, own, value)

        special, stride = min(_special_rows(operator), self.order), self.closure.stride
        rates = [rate(S(j)) for j in range(1, special + 1)]
        kept = [j for j in range(2, self.order + 1, stride) if j > special]
        if kept:
            rates.append(rate(J, range(kept[0], self.order + 1, stride)))
        for first in range(3, min(stride + 2, self.order + 1)):
            dropped = range(first, self.order + 1, stride)
            rates.append(Rate(offset + J - 1, dropped, frame.unknowns[J], ()))
        return rates

    def rate(self, position: Expr | int, indices: range | None, own: Expr, value: Expr) -> Rate:
        return Rate(S(position), indices, own, tuple(terms.split(value, self.program)))

    def start(self, component: Component) -> Start:
        weight = self.translator.scalar(component.weight)
        if component.sample is None:
            values = tuple(self.translator.scalar(node) for node in component.values)
            return Start(component.kind, weight, values)
        moments = component.sample.central_moments(self.order).tolist()
        exact = (sympy.Rational(m.real) + sympy.I * sympy.Rational(m.imag) for m in moments)
        return Start("central_moments", weight, tuple(exact))

    def real_if(self, is_real: bool, value: Expr) -> Expr:
        if not is_real or algebra.is_real(value):
            return value
        return sympy.re(self.program.temporary(value))


def _special_rows(operator: Operator) -> int:
    """How many leading rows the general formula misses: ζ^p F/F adds to row p alone."""
    return max([1, *(p for p, k in operator if k == 0)])


def _damping(equation: PhaseEquation) -> Expr:
    """Minus the real part of the factor of a_1 in da_1/dt; γ + σ² for the paper's model."""
    diffusion = (value * equation.noise.get(-k, 0) for k, value in equation.noise.items())
    jumps = equation.stable_strength**equation.stable_index if equation.stable_strength != 0 else 0
    return equation.broadening + sympy.Add(*diffusion) + jumps
