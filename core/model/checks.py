"""Numerical checks of a model: real velocities, and parameter values that make sense."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.functions import REAL_ONLY
from circumulant.core.model.probe import Probe
from circumulant.core.model.rational import as_quotient, require_no_pole_inside
from circumulant.core.model.residues import factor_of
from circumulant.core.model.stable import stabilized
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Component, Model, Variable
from circumulant.core.model.unit import plain

_ROUNDING = 1e-12
_WEIGHT_SLACK = 1e-9
_LARGEST_CONCENTRATION = 1e8

Test = Callable[[Any], Any]
Uses = frozenset[tuple[str, str]]


def typed_variables(model: Model) -> tuple[Variable, ...]:
    """A variable is real if it starts real and its rate is real."""
    variables = model.variables
    while True:
        probe = Probe(model, variables)
        typed = tuple(
            replace(v, is_real=v.is_real and probe.is_real(v.initial) and probe.is_real(v.rate))
            for v in variables
        )
        if typed == variables:
            return typed
        variables = typed


def require_real_dynamics(model: Model) -> None:
    probe = Probe(model, model.variables)
    for population in model.populations:
        for node in (population.velocity, population.noise):
            if not probe.is_real(node):
                term = probe.complex_term(node)
                raise term.span.error(f"the term {term.span.text} is not real; use re() or im()")
    for call in walk(*model.dynamics(), *model.outputs.values()):
        for argument in call.args if call.calls(*REAL_ONLY) else ():
            if "phasor" not in argument.kinds and not probe.is_real(argument):
                raise argument.span.error(f"{call.name}() takes real arguments; use re() or abs()")


def check_fixed_indices(model: Model) -> None:
    """Before the derivation, which would raise numbers to these powers."""
    for population in model.populations:
        if (stable := population.stable_noise) and not stable.index.uses:
            _check_index(stable.index, _Values({}))


def check_values(model: Model, parameters: Mapping[str, Any]) -> None:
    """Refuse parameter values, scalars or arrays, that make the model meaningless."""
    whole, (model, parameters) = model, plain(model, parameters)
    model, values = stabilized(model), _Values(parameters)
    _check_assembly(whole, parameters)
    for root in (*model.dynamics(), *model.outputs.values(), *(v.initial for v in model.variables)):
        for node in _constant_parts(root):
            values.require(node, "has no finite value", np.isfinite)
    for mean in model.means:
        values.check(_require_regular, mean.uses, mean)
    for population in model.populations:
        if neurons := population.neurons:
            message = "the factor of V^2 must be positive"
            values.require_between(neurons.curvature, message, 1e-300, np.inf)
            for rate in neurons.initial_rates:
                values.require_between(rate, "a firing rate must not be negative", 0, np.inf)
        for width in population.lorentzian.values():
            values.require_between(width, "a half-width must not be negative", 0, np.inf)
        if stable := population.stable_noise:
            values.require_between(stable.strength, "a strength must not be negative", 0, np.inf)
            _check_index(stable.index, values)
        for component in population.initial:
            _check_component(component, values)
        weights = [component.weight for component in population.initial]
        values.check(_require_whole, frozenset().union(*(x.uses for x in weights)), *weights)


def _check_assembly(model: Model, parameters: Mapping[str, Any]) -> None:
    values, scale = _Values(parameters), model.network.delay_scale if model.network else None
    for lag in filter(None, [scale, *(lag for link in model.links for lag in link.args[1:])]):
        values.require_between(lag, "a delay must not be negative", 0, 1e100)
    for population in model.populations:
        if spread := population.spread:
            values.require_between(spread.width, "a width must not be negative", 0, 1e100)
            factor = (
                factor_of(model, population, spread.parameter, parameters)
                if spread.direction
                else 0
            )
            if np.any(spread.direction * factor < -1e-12):
                raise spread.width.span.error(
                    f"the factor of {spread.parameter} has another sign than at the defaults, by "
                    "which its groups were chosen; give it a default of this sign in the model"
                )


@lru_cache(maxsize=1024)
def _constant_parts(root: Node) -> list[Node]:
    """Subexpressions fixed by the parameters, the innermost first."""
    return [node for node in walk(root) if node.is_constant and node.uses and node.args][::-1]


def _check_index(index: Node, values: "_Values") -> None:
    values.require_between(index, "the index must lie in (0, 2]", 1e-300, 2)


def _check_component(component: Component, values: "_Values") -> None:
    values.require_between(
        component.weight, "a weight must lie in [0, 1]", -_ROUNDING, 1 + _ROUNDING
    )
    for node in component.values:
        values.require(node, "has no finite value", np.isfinite)
    match component.kind:
        case "point" | "normal" | "von_mises":
            mean, *widths = component.values
            values.require_between(mean, "a phase must be real", -np.inf, np.inf)
            for width in widths:
                values.require_between(width, "a width must not be negative", 0, np.inf)
                message = f"this is above the limit of {_LARGEST_CONCENTRATION:g}"
                values.require_between(width, message, 0, _LARGEST_CONCENTRATION)
        case _:
            for node in component.values if component.kind == "moments" else component.values[:1]:
                values.require(node, "its modulus must not exceed 1", _is_in_disc)


class _Values:
    """Runs mostly follow one another with few parameters changed, so verdicts are remembered."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters

    def require_between(self, node: Node, message: str, low: float, high: float) -> None:
        self.require(node, message, _between(low, high))

    def require(self, node: Node, message: str, holds: Test) -> None:
        self.check(_require, node.uses, node, message, holds)

    def check(self, check: Callable[..., None], uses: Uses, *arguments: Any) -> None:
        """It gets the values of the parameters that it uses, and then the arguments."""
        used = tuple((name, self._parameters[name]) for kind, name in uses if kind == "parameter")
        is_scalar = all(isinstance(value, float) for _, value in used)
        (_checked if is_scalar else _checked.__wrapped__)(check, used, arguments)


@lru_cache(maxsize=4096)
def _checked(check: Callable[..., None], used: tuple[Any, ...], arguments: tuple[Any, ...]) -> None:
    check(dict(used), *arguments)


@lru_cache
def _between(low: float, high: float) -> Test:
    return lambda x: (abs(x.imag) <= _ROUNDING) & (low <= x.real) & (x.real <= high)


def _is_in_disc(value: Any) -> Any:
    return abs(value) <= 1 + _ROUNDING


def _require(parameters: Mapping[str, Any], node: Node, message: str, holds: Test) -> None:
    value = np.asarray(evaluate(node, parameters))
    wrong = ~np.asarray(holds(value))
    if not wrong.any():
        return
    settings = [
        f"{name} = {np.broadcast_to(parameters[name], wrong.shape)[wrong][0]:g}"
        for _, name in sorted(node.uses)
    ]
    where = f" with {', '.join(settings)}" if settings else ""
    raise node.span.error(f"{node.span.text} is {value[wrong][0]:.6g}{where}: {message}")


def _require_whole(parameters: Mapping[str, Any], *weights: Node) -> None:
    total = np.atleast_1d(sum(evaluate(weight, parameters) for weight in weights))
    if (wrong := abs(total - 1) > _WEIGHT_SLACK).any():
        raise weights[0].span.error(f"the weights must sum to 1, and sum to {total[wrong][0]:.10g}")


def _require_regular(parameters: Mapping[str, Any], mean: Node) -> None:
    as_quotient(mean.args[0], lambda node: 1)
    require_no_pole_inside(mean, parameters)
