"""A model with numbers for its parameters, straight from its syntax trees.

The reference solutions and `verify` get their Fourier coefficients here, from values of the
velocity and the noise around the circle. SymPy and the generator play no part.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from circumulant.core.model.evaluate import NUMPY, Arithmetic, Binder, Inputs
from circumulant.core.model.structure import highest_harmonic, vanishes
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Component, Model, Population
from circumulant.core.moments import cumulants_of, moments_of, shifted_moments
from circumulant.core.types import Array
from circumulant.runtime.start import Start


class Drive(NamedTuple):
    """Fourier coefficients -H..H of each population's velocity and noise; the variables' rates."""

    velocities: list[Array]
    noises: list[Array]
    rates: list[Any]


class Ensemble:
    """Its functions take the unknowns of a tape too, if its arithmetic does."""

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        arithmetic: Arithmetic = NUMPY,
        start: Start | None = None,
    ) -> None:
        self.model, self.parameters, self.arithmetic = model, parameters, arithmetic
        self.start = start
        self._numbers = {name: arithmetic.number(Fraction(x)) for name, x in parameters.items()}
        self._binder = Binder(self._numbers, arithmetic)
        self.count = len(model.populations)
        position = {name: n for n, name in enumerate(model.population_names)}
        nodes = walk(*model.dynamics(), *model.outputs.values())
        used = {(node.name, int(node.number)) for node in nodes if node.kind == "moment"}
        self._moments = [(("moment", name, k), position[name], k) for name, k in sorted(used)]
        self.highest_moment = max((k for _, k in used), default=1)
        self._mean_nodes = model.means
        self.means = [(position[node.name], self._function_of_z(node)) for node in self._mean_nodes]
        saved = start.variables if start else {}
        self.initial_variables = [saved.get(v.name, self.value(v.initial)) for v in model.variables]
        self._rates = [self._binder.bind(variable.rate) for variable in model.variables]
        self.velocities = [self._velocity(population) for population in model.populations]
        self.noises = [_Spectrum(self, p.noise, self._binder, 0) for p in model.populations]

    def value(self, node: Node, inputs: Inputs | None = None) -> Any:
        return self._binder.bind(node)(dict(inputs or {}))

    def inputs(
        self, t: Any, moment: Callable[[int, int], Any], means: Sequence[Any], variables: Any
    ) -> Inputs:
        inputs: Inputs = {key: moment(population, k) for key, population, k in self._moments}
        inputs["time"] = t
        inputs.update(zip(self._mean_nodes, means, strict=True))
        for variable, value in zip(self.model.variables, variables, strict=True):
            inputs["variable", variable.name] = value.real if variable.is_real else value
        return inputs

    def drive(
        self, t: Any, moment: Callable[[int, int], Any], means: Sequence[Any], variables: Any
    ) -> Drive:
        inputs = self.inputs(t, moment, means, variables)
        return Drive(
            [velocity(inputs) for velocity in self.velocities],
            [noise(inputs) for noise in self.noises],
            [rate(inputs) for rate in self._rates],
        )

    def observed(
        self, t: Any, moment: Callable[[int, int], Any], means: Sequence[Any], variables: Any
    ) -> list[Any]:
        """The order parameters, the variables and the outputs."""
        inputs = self.inputs(t, moment, means, variables)
        return [
            *(moment(population, 1) for population in range(self.count)),
            *(inputs["variable", name] for name in self.model.variable_names),
            *(self.value(node, inputs) for node in self.model.outputs.values()),
        ]

    def jump_rate(self, population: int, j: Any) -> Any:
        stable = self.model.populations[population].stable_noise
        if stable is None:
            return 0 * j
        return (self.value(stable.strength).real * j) ** self.value(stable.index).real

    def keeps_bunches(self) -> bool:
        """Whether every wrapped Cauchy distribution stays one: no noise, and one harmonic."""
        populations = self.model.populations
        return all(velocity.reach == 1 for velocity in self.velocities) and all(
            vanishes(population.noise, self.parameters) and not self.jump_rate(number, 1)
            for number, population in enumerate(populations)
        )

    def bunches(self) -> list[tuple[Array, Array]] | None:
        """Weights and order parameters for each population, if bunches stay bunches."""
        parts = [population.initial for population in self.model.populations]
        are_bunches = all(c.is_bunch for part in parts for c in part)
        if not self.keeps_bunches() or not (
            self.start.is_on_manifold if self.start else are_bunches
        ):
            return None
        if self.start:
            return [(np.ones(1), self.start.moments(p, 1)) for p in range(self.count)]
        return [
            (
                np.array([self.value(component.weight).real for component in part]),
                np.array([self.moments_of(component, 1)[0] for component in part]),
            )
            for part in parts
        ]

    def initial_moments(self, population: int, count: int) -> Array:
        """a_1 to a_count."""
        if self.start:
            return self.start.moments(population, count)
        parts = self.model.populations[population].initial
        return np.asarray(sum(self.value(c.weight).real * self.moments_of(c, count) for c in parts))

    def moments_of(self, component: Component, count: int) -> Array:
        if component.sample is not None:
            return component.sample.moments(count)
        first, *rest = values = [self.value(node) for node in component.values]
        j = np.arange(1, count + 1)
        match component.kind:
            case "cauchy":
                return np.asarray(complex(first) ** j)
            case "point":
                return np.asarray(np.exp(1j * j * first))
            case "normal":
                return np.asarray(np.exp(1j * j * first - (j * rest[0]) ** 2 / 2))
            case "von_mises":
                from scipy.special import ive

                return np.asarray(
                    np.exp(1j * j * first) * ive(j, rest[0].real) / ive(0, rest[0].real)
                )
        return _continued(component.kind, values, count)

    def _function_of_z(self, mean: Node) -> Callable[[Any], Any]:
        function = self._binder.bind(mean.args[0])
        return lambda z: function({"phasor": z})

    def _velocity(self, population: Population) -> "_Spectrum":
        if not population.lorentzian:
            return _Spectrum(self, population.velocity, self._binder, 1)
        # One more row for each Lorentzian parameter, raised by 1: the difference is its factor.
        steps = np.eye(len(population.lorentzian) + 1, dtype=int)[1:, :, None]
        raised = {
            name: step + self._numbers[name]
            for name, step in zip(population.lorentzian, steps, strict=True)
        }
        binder = Binder(self._numbers | raised, self.arithmetic)
        widths = [self.value(width).real for width in population.lorentzian.values()]
        return _Spectrum(self, population.velocity, binder, 1, widths)


class _Spectrum:
    """Fourier coefficients -reach..reach of an expression, by a discrete transform."""

    def __init__(
        self, ensemble: Ensemble, node: Node, binder: Binder, least: int, widths: Sequence[Any] = ()
    ) -> None:
        arithmetic = ensemble.arithmetic
        # The rows with raised parameters must be resolved too, and they are first harmonics.
        self.reach = max(highest_harmonic(node, ensemble.parameters), least)
        count = 2 * self.reach + 1
        self._i, self._functions = arithmetic.constants["I"], arithmetic.functions
        self._phases = np.array([2 * arithmetic.constants["pi"] * n / count for n in range(count)])
        angles = np.outer(self._phases, range(-self.reach, self.reach + 1))
        self._transform = arithmetic.functions["exp"](angles * -self._i) / count
        self._blank = np.zeros((len(widths) + 1, count), int)
        self._function, self._widths = binder.bind(node), widths
        self._fixed = None
        if node.kinds <= {"parameter", "phase"}:
            self._fixed = self({})

    def __call__(self, inputs: Inputs) -> Array:
        if self._fixed is not None:
            return self._fixed
        values = self._blank + self._function({**inputs, "phase": self._phases})
        coefficients, *raised = values @ self._transform
        total = coefficients
        for row, width in zip(raised, self._widths, strict=True):
            factor = row - coefficients
            # Its sign without a comparison, which a tape could not record.
            sign = self._functions["cos"](self._functions["arg"](factor[self.reach].real))
            total = total + factor * (self._i * width * sign)
        return np.asarray(total)


def _continued(kind: str, values: list[Any], count: int) -> Array:
    """Moments from a finite list, continued by zeros as the emitted modules continue it."""
    import mpmath

    with mpmath.workdps(30 + count):
        exact = [mpmath.mpc(value) for value in values[:count]]
        zeros = [0] * (count - len(exact))
        if kind == "central_moments":
            moments = shifted_moments([1, 0, *exact[1:], *zeros], exact[0])
        else:
            kappa = cumulants_of([1, *exact]) if kind == "moments" else [0, *exact]
            moments = moments_of([*kappa, *zeros])
        return np.array([complex(moment) for moment in moments[1:]])
