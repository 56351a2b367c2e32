"""Recipe -> System: the closed, stabilized equations, with one formula for all high rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, S, Symbol

from circumulant.codegen.derive.fourier import Translator
from circumulant.codegen.derive.frame import Frame
from circumulant.codegen.derive.phase import PhaseEquation, phase_equation
from circumulant.codegen.methods.registry import find_closure, find_stabilizer
from circumulant.codegen.methods.stabilizer import Row, parameter_names
from circumulant.codegen.recipe import Recipe
from circumulant.codegen.symbolic import algebra, terms
from circumulant.codegen.symbolic.program import ORDER, Assignment, J, Program
from circumulant.core import orders
from circumulant.core.errors import InputError
from circumulant.core.model.jumps import branches_of, state_jumps
from circumulant.core.model.parser import formula
from circumulant.core.model.rational import as_quotient
from circumulant.core.model.stable import stabilized
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Component, Model, Population, Variable
from circumulant.core.types import Array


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
    quadrature: Array | None = None  # for the kind phases


@dataclass(frozen=True)
class Chain:
    name: str
    frame: Frame
    equation: PhaseEquation
    initial: tuple[Start, ...]


@dataclass(frozen=True)
class System:
    """`strengths` maps the stabilizer's parameters to their names among `parameters`.

    `is_isotropic` says that shifting every phase by one angle maps solutions to solutions.
    `region` is a number that changes whenever the state passes a jump of the rates.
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
    region: Expr

    @property
    def order(self) -> int:
        """The recipe's, or `orders.ANY`."""
        return self.chains[0].frame.order

    @property
    def chain_size(self) -> int:
        return self.chains[0].frame.lead_size + self.order

    @property
    def size(self) -> int:
        return len(self.chains) * self.chain_size + len(self.variables)

    @property
    def shared_parameters(self) -> dict[str, float]:
        """Without those that each node or group has for itself."""
        known = {*self.recipe.whole.model.parameters, *self.strengths.values()}
        return {name: value for name, value in self.parameters.items() if name in known}

    def rate_assignments(self) -> list[Assignment]:
        return [
            Assignment(self.program.rate[rate.position], terms.join(rate.terms), rate.indices)
            for rate in self.rates
        ]


# Replaces a phase equation by one in symbols, and says what each of them stands for.
Abbreviator = Callable[[Population, PhaseEquation, Program], tuple[PhaseEquation, dict[str, Expr]]]


def derive_system(recipe: Recipe, abbreviate: Abbreviator | None = None) -> System:
    """With `abbreviate`, the meanings join the outputs, as do the variables' rates as written."""
    return _Derivation(recipe.unit, recipe.order).system(abbreviate)


def obeys_residue_rule(model: Model, population: Population, parameter: str) -> bool:
    """For that parameter as a Lorentzian, beside those that are."""
    widths = {**population.lorentzian, parameter: formula("1", population.velocity.span)}
    alone = replace(population, lorentzian=widths, spread=None)
    others = tuple(
        alone if p.name == alone.name else replace(p, spread=None) for p in model.populations
    )
    try:
        derivation = _Derivation(Recipe(replace(model, populations=others), 1).unit, 1)
        own = derivation.model.populations[model.population_names.index(alone.name)]
        phase_equation(own, derivation.translator, derivation.program)
    except InputError:
        return False
    return True


def derive_for_emitting(recipe: Recipe) -> System:
    """The same, but with stable formulas, and the order left open where the closure allows it."""
    recipe = replace(recipe, model=stabilized(recipe.unit.model))
    return _Derivation(recipe, orders.ANY if recipe.takes_any_order else recipe.order).system()


class _Derivation:
    def __init__(self, recipe: Recipe, order: int) -> None:
        self.recipe, self.model, self.order = recipe, recipe.model, order
        self.closure = find_closure(recipe.closure, recipe.order)
        self.stabilizer = find_stabilizer(recipe.stabilizer, recipe.closure)
        self.frame_type = (recipe.at_rest and self.closure.resting) or self.closure.frame
        if self.frame_type.is_for_neurons:
            _require_neurons(self.model, recipe.closure)
        self.chain_size = self.frame_type.lead_size + order
        declared = set(self.model.declared_names)
        self.strengths = parameter_names(self.stabilizer, declared)
        self.program = Program(declared | {*self.strengths.values()})
        self.parameters = self.default_values()
        for name in self.parameters:
            self.program.parameter(name)
        for name in self.model.inputs:
            self.program.input(name)
        self.program.firing_rates = {
            p.neurons.rate_name for p in self.model.populations if p.neurons
        }
        self.translator = Translator(self.program, self.collective)
        self.frames = {
            name: self.frame(name, number * self.chain_size)
            for number, name in enumerate(self.model.population_names)
        }
        self.first_variable = len(self.frames) * self.chain_size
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

    def system(self, abbreviate: Abbreviator | None = None) -> System:
        chains, rates = [], []
        asides: dict[str, Expr] = {}
        for number, population in enumerate(self.model.populations):
            frame = self.frames[population.name]
            equation = phase_equation(population, self.translator, self.program)
            if abbreviate:
                equation, meanings = abbreviate(population, equation, self.program)
                asides |= meanings
            initial = tuple(map(self.start, population.initial))
            chains.append(Chain(population.name, frame, equation, initial))
            rates += self.chain_rates(frame, equation, number * self.chain_size)
        is_isotropic = not self.frame_type.is_for_neurons and all(
            self.program.charge(value) == -k
            for chain in chains
            for k, value in (*chain.equation.velocity.items(), *chain.equation.noise.items())
        )
        for position, variable in enumerate(self.model.variables, self.first_variable):
            value = self.real_if(variable.is_real, self.translator.scalar(variable.rate))
            asides |= {f"d{variable.name}/dt": value} if abbreviate else {}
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
            {name: self.translator.scalar(node) for name, node in self.model.outputs.items()}
            | asides,
            is_isotropic,
            self.region(),
        )

    def region(self) -> Expr:
        branches = [
            self.translator.scalar(branch)
            for jump in state_jumps(*self.model.dynamics())
            for branch in branches_of(jump)
        ]
        # Unequal weights, so that two jumps at once do not cancel.
        return sympy.Add(*((1 + S(n) / 997) * branch for n, branch in enumerate(branches)))

    def frame(self, population: str, offset: int) -> Frame:
        """A frame whose unknowns are read from the state, and closed."""
        is_alone = len(self.model.populations) == 1
        frame = self.frame_type(self.program, population, is_alone, self.order)
        kept = range(2, self.order + 1, self.closure.stride)
        frame.read(offset, kept, self.closure.beyond(frame.unknowns))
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
        function = as_quotient(node.args[0], self.translator.scalar, self.program.compact)
        value = self.frames[node.name].mean(function, self.means)
        name = self.program.fresh(f"mean{self.means}")
        latex = rf"\langle f^{{({self.means})}}\rangle"
        symbol = self.program.define(name, value, latex)
        self.program.means[symbol] = node.name, function
        return symbol

    def chain_rates(self, frame: Frame, equation: PhaseEquation, first: int) -> list[Rate]:
        rows, offset = frame.rows(equation), first + frame.lead_size
        strengths = {role: self.program.parameters[name] for role, name in self.strengths.items()}
        order, own_damping = ORDER if self.order == orders.ANY else self.order, damping(equation)

        def rate(j: Expr, indices: range | None = None) -> Rate:
            row = Row(j, rows.rate(j), frame.unknowns, order, own_damping)
            value = self.stabilizer.transform(row, strengths)
            return self.rate(offset + j - 1, indices, frame.own(j), value, rows.compact)

        rates = [
            self.rate(position, None, *pair, rows.compact)
            for position, pair in enumerate(rows.lead.items(), first)
        ]
        special, stride = min(rows.special, self.order), self.closure.stride
        rates += [rate(S(j)) for j in range(1, special + 1)]
        start = special + 1 + (1 - special) % stride if special else 1
        if start <= self.order:
            rates.append(rate(J, range(start, self.order + 1, stride)))
        for skipped in range(3, min(stride + 2, self.order + 1)):
            dropped = range(skipped, self.order + 1, stride)
            rates.append(Rate(offset + J - 1, dropped, frame.unknowns[J], ()))
        return rates

    def rate(
        self, position: Expr, indices: range | None, own: Expr, value: Expr, compact: bool = False
    ) -> Rate:
        whole = [terms.Term(S.One, S.One, S.One, value)]
        return Rate(
            S(position), indices, own, tuple(whole if compact else terms.split(value, self.program))
        )

    def start(self, component: Component) -> Start:
        weight = self.translator.scalar(component.weight)
        if component.sample is None:
            values = tuple(self.translator.scalar(node) for node in component.values)
            return Start(component.kind, weight, values)
        if self.recipe.takes_any_order:
            return Start("phases", weight, (), component.sample.quadrature())
        moments = component.sample.central_moments(self.order).tolist()
        exact = (sympy.Rational(m.real) + sympy.I * sympy.Rational(m.imag) for m in moments)
        return Start("central_moments", weight, tuple(exact))

    def real_if(self, is_real: bool, value: Expr) -> Expr:
        if not is_real or algebra.is_real(value):
            return value
        return sympy.re(self.program.temporary(value))


def _require_neurons(model: Model, closure: str) -> None:
    for population in model.populations:
        if not population.neurons or not all(part.is_bunch for part in population.initial):
            raise InputError(
                f"the {closure} closure is for `voltage` populations that start as a Lorentzian "
                f"or a mixture of such, and {population.name} is none; use --closure conformal"
            )


def damping(equation: PhaseEquation) -> Expr:
    """Minus the real part of the factor of a_1 in da_1/dt; γ + σ² for the paper's model."""
    diffusion = (value * equation.noise.get(-k, 0) for k, value in equation.noise.items())
    jumps = equation.stable_strength**equation.stable_index if equation.stable_strength != 0 else 0
    return equation.widths.get(0, S.Zero) + sympy.Add(*diffusion) + jumps
