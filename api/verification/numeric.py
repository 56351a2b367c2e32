"""Numeric checks of emitted modules, at random states and along a trajectory."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from circumulant.core.errors import InputError
from circumulant.core.moments import moments_of
from circumulant.core.types import Array
from circumulant.runtime.integrate import compiled, solve
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.reference.opinion import Expected, Opinion
from circumulant.runtime.reference.pseudo import alternating
from circumulant.runtime.reference.second_route import Method
from circumulant.runtime.results.accuracy import differences
from circumulant.runtime.stimuli.timetable import Timetables
from circumulant.solving import arguments, diagnostics
from circumulant.solving.problem import Problem
from circumulant.solving.undefined import undefined_part
from circumulant.verification.report import Verdict

_FORMULA_TOLERANCE = 1e-12
_MOMENTS_TOLERANCE = 1e-9
_JACOBIAN_TOLERANCE = 1e-6
_INITIAL_TOLERANCE = 1e-10
_INITIAL_MOMENTS = 6
_CUT_OFF = 10  # times the top moments of a frame, which stand for those above them
_RANDOM_STATES, _ATTEMPTS = 3, 30
_HORIZON, _STRETCHES = 1000, 4
_TRAJECTORY = np.linspace(0, 1.5, 4)
_MOST_ROUNDS = 20  # of the stepper; a trajectory that crawls is checked as far as it got
_DIFFERENCE_STEP = 1e-4

Errors = Iterable[Array]


@dataclass(frozen=True)
class _Point:
    t: float
    state: Array
    parameters: Mapping[str, float]
    opinion: Opinion

    @cached_property
    def by_moments(self) -> Expected:
        return self.opinion.by_moments(self.t, self.state)


def numeric_checks(
    problem: Problem, values: Mapping[str, float], module: Any, has_formula: bool
) -> Iterator[Verdict]:
    """Of `module`, or else of the NumPy module and of the machine code that runs use."""
    checks = _Checks(problem, values, module or Problem(problem.recipe, "numpy").emitted.module)
    yardstick = "the frame's formulas" if problem.emitted.layout.lead else "the moment equations"
    for place, points in (
        ("at random states", checks.random),
        ("along a trajectory", checks.trajectory),
    ):
        if has_formula:
            name = f"rhs against the recursive formula, {place}"
            yield checks.verdict(name, map(checks.formula, points), _FORMULA_TOLERANCE)
        name = f"rhs against {yardstick}, {place}"
        yield checks.verdict(name, map(checks.moments, points), _MOMENTS_TOLERANCE)
    if module is None and problem.emitted.is_compiled:
        errors = map(checks.machine_code, checks.random + checks.trajectory)
        yield checks.verdict(f"compiled code against {yardstick}", errors, _MOMENTS_TOLERANCE)
    errors = map(checks.jacobian, checks.random)
    yield checks.verdict("jacobian against differences", errors, _JACOBIAN_TOLERANCE)
    errors = map(checks.cumulants, checks.random)
    yield checks.verdict("cumulants of a state", errors, _MOMENTS_TOLERANCE)
    errors = map(checks.initial_state, [values])
    yield checks.verdict("initial state against its first moments", errors, _INITIAL_TOLERANCE)


class _Checks:
    def __init__(self, problem: Problem, values: Mapping[str, float], module: Any) -> None:
        self.recipe, self.emitted, self.module = problem.recipe, problem.emitted, module
        self.generator = np.random.default_rng(2019)
        self.random = [self.defined_point(values, *span) for span in self.stretches(values)]
        job = Job(self.emitted, _TRAJECTORY, values, 1e-6)
        batch = Batch.starting(job)
        rounds = count()
        solve.integrate(job, batch, lambda done: next(rounds) > _MOST_ROUNDS)
        diagnostics.require_finite_start(self.recipe.model, job, batch)
        opinion = self.opinion(values)
        self.trajectory = [
            _Point(float(t), state, values, opinion)
            for t, state in zip(_TRAJECTORY, batch.states[0], strict=True)
            if np.isfinite(state).all()
        ]

    def opinion(self, values: Mapping[str, float]) -> Opinion:
        recipe = self.recipe
        strengths = {role: values[name] for role, name in self.emitted.strengths.items()}
        return Opinion(
            recipe.model, Method(recipe.order, recipe.closure, recipe.stabilizer, strengths), values
        )

    def stretches(self, values: Mapping[str, float]) -> list[tuple[float, float]]:
        """Times to check at: early ones, and some between the features of a stimulus."""
        generic = {name: value or 0.2 for name, value in values.items()}
        table = Timetables(self.emitted.stimulus, generic, 0, _HORIZON, max_step=1)[0]
        count = len(table.stops) - 1
        chosen = np.unique(np.linspace(1, count, min(count, _STRETCHES)).astype(int))
        spans = [(table.opens[n], min(table.closes[n], table.opens[n] + 2)) for n in chosen]
        return [(0.0, 2.0)] * _RANDOM_STATES + [(float(a), float(b)) for a, b in spans if a < b]

    def defined_point(self, values: Mapping[str, float], early: float, late: float) -> _Point:
        """A random one at which the model has a value; if need be, near its initial variables."""
        first = self.emitted.layout.first_variable
        with np.errstate(all="ignore"):
            initial = self.emitted.module.initial_state(values)[first:]
        for attempt in range(_ATTEMPTS):
            point = self.random_point(values, early, late)
            if attempt % 2:
                point.state[first:] = initial + point.state[first:] * (-0.7) ** (attempt // 2)
            if not self.undefined(point):
                break
        return point

    def undefined(self, point: _Point) -> str:
        where = point.t, point.state, point.parameters
        return undefined_part(self.recipe.model, self.emitted, *where, outputs=True)

    def random_point(self, values: Mapping[str, float], early: float, late: float) -> _Point:
        """Parameters move too, since one that is zero by default would hide its terms."""
        uniform, size = self.generator.uniform, self.emitted.size
        moved = dict(values)
        for name, value in values.items():
            least = 1 if early else 0.8  # or a pulse would move away from its time
            trial = moved | {name: value * uniform(least, 1) if value else uniform(0.1, 0.3)}
            try:
                arguments.check_parameters(self.recipe.model, {}, trial)
            except InputError:
                continue
            moved = trial
        state = uniform(0.5, 1, size) * np.exp(2j * np.pi * uniform(size=size))
        state *= 0.6 ** np.maximum(self.emitted.layout.indices, 1)
        if self.emitted.layout.lead:
            chains = self.emitted.layout.chains(state)
            chains[:, 1] = np.log(1 - abs(chains[:, 0]) ** 2) + 5j * chains[:, 1].imag
        for position, variable in enumerate(self.recipe.model.variables[::-1], 1):
            if variable.is_real:
                state[-position] = abs(state[-position])
        return _Point(uniform(early, late), state, moved, self.opinion(moved))

    def verdict(self, name: str, errors: Errors, tolerance: float) -> Verdict:
        name = f"numeric: {name}"
        try:
            with np.errstate(all="ignore"):
                worst = np.nan_to_num(np.max(list(errors), axis=0), nan=np.inf, posinf=np.inf)
        except Exception as error:  # a user's module may raise anything
            culprits = filter(None, map(self.undefined, self.random + self.trajectory))
            return Verdict(name, False, next(culprits, f"{type(error).__name__}: {error}"))
        row = int(worst.argmax())
        if worst[row] <= tolerance:
            return Verdict(name, True, f"error {worst[row]:.1e}, allowed {tolerance:.0e}")
        for culprit in filter(None, map(self.undefined, self.random + self.trajectory)):
            return Verdict(name, False, culprit)
        where = self.emitted.layout.describe(row) if row < self.emitted.size else "an output"
        return Verdict(name, False, f"error {worst[row]:.1e} in {where}, allowed {tolerance:.0e}")

    def rate(self, point: _Point) -> Array:
        return np.asarray(self.module.rhs(point.t, point.state.copy(), point.parameters))

    def formula(self, point: _Point) -> Array:
        expected = point.opinion.by_formula(point.t, point.state)
        return expected.error(self.rate(point)[: len(expected.values)])

    def moments(self, point: _Point) -> Array:
        return self.with_outputs(point, self.rate(point), self.module)

    def machine_code(self, point: _Point) -> Array:
        rate = compiled.evaluate(self.emitted, point.t, point.state, point.parameters)
        return self.with_outputs(point, rate, self.emitted.module)

    def with_outputs(self, point: _Point, rate: Array, module: Any) -> Array:
        names = self.recipe.model.outputs
        outputs = module.outputs(point.t, point.state, point.parameters) if names else {}
        return point.by_moments.error(np.append(rate, [outputs[name] for name in names]))

    def jacobian(self, point: _Point) -> Array:
        """Columns in units of their entries, and rows against the sum of their magnitudes."""
        sizes = np.repeat(abs(point.state), 2)
        steps = np.kron(np.eye(len(point.state)), [1, 1j]) * sizes * _DIFFERENCE_STEP

        def rate(by: float) -> Any:
            return self.module.rhs(point.t, point.state[:, None] + by * steps, point.parameters)

        slopes = (8 * (rate(1) - rate(-1)) - (rate(2) - rate(-2))) / (12 * _DIFFERENCE_STEP)
        exact = self.module.jacobian(point.t, point.state.copy(), point.parameters) * sizes
        exact = exact[0::2] + 1j * exact[1::2]
        # The differences carry the rounding of the row's terms, magnified by the small step.
        scale = abs(slopes).sum(axis=1) + _DIFFERENCE_STEP * point.by_moments.scales[: len(slopes)]
        return np.asarray(abs(exact - slopes).max(axis=1) / scale)

    def cumulants(self, point: _Point) -> Array:
        found = self.module.cumulants(point.state)
        if self.emitted.layout.kind == "cumulants":
            return np.asarray(abs(found.ravel() / point.state[: found.size] - 1))
        if (
            self.emitted.layout.kind != "central moments"
        ):  # these promise no digits of a tiny cumulant
            return self.by_entry(abs(found - point.opinion.cumulants(point.state, found.shape[1])))
        return np.asarray(
            abs(found / point.opinion.cumulants(point.state, found.shape[1]) - 1).ravel()
        )

    def initial_state(self, values: Mapping[str, float]) -> Array:
        ensemble, state = Ensemble(self.recipe.model, values), self.module.initial_state(values)
        layout, cumulants = self.emitted.layout, self.module.cumulants(state)
        # The even closure drops the third cumulant of a state that has one.
        reach = min(self.recipe.order, 2 if self.recipe.closure == "even" else _INITIAL_MOMENTS)
        errors = np.array(
            [
                abs(moments_of([0, *kappa[:reach]])[1:] - ensemble.initial_moments(number, reach))
                for number, kappa in enumerate(cumulants)
            ]
        )
        if layout.kind == "pseudocumulants":  # z is only a series in them, so X itself is compared
            errors = np.array(
                [
                    _voltage_errors(ensemble, n, w[:reach])
                    for n, w in enumerate(layout.chains(state))
                ]
            )
        if layout.lead:  # every moment of z needs those of w that are cut off
            top = abs(layout.chains(state)[:, 2:][:, -_INITIAL_MOMENTS:]).max(axis=1, keepdims=True)
            errors = np.maximum(errors - _CUT_OFF * top, 0)
        variables, all_errors = np.array(ensemble.initial_variables), self.by_entry(errors)
        found = state[layout.first_variable :]
        all_errors[layout.first_variable :] = abs(found - variables) / np.maximum(abs(variables), 1)
        return all_errors

    def by_entry(self, errors: Array) -> Array:
        """Those of each population's first unknowns, at their places in the state."""
        layout, spread = self.emitted.layout, np.zeros(self.emitted.size)
        layout.chains(spread)[:, len(layout.lead) :][:, : errors.shape[1]] = errors
        return spread


def _voltage_errors(ensemble: Ensemble, population: int, w: Array) -> Array:
    parts = ensemble.model.populations[population].initial
    weights = np.array([ensemble.value(part.weight) for part in parts])
    z = np.array([ensemble.moments_of(part, 1)[0] for part in parts])
    expected = weights @ ((1 - z) / (1 + z))[:, None] ** np.arange(1, len(w) + 1)
    return differences(np.array(moments_of(alternating(list(w)))[1:]), expected)
