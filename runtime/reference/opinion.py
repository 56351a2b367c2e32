"""The second opinion on a right-hand side, in extended precision and with no generated code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from circumulant.core.model.stable import stabilized
from circumulant.core.model.types import Model
from circumulant.core.moments import cumulants_of
from circumulant.core.types import Array
from circumulant.runtime.reference import conformal, pseudo, second_route
from circumulant.runtime.reference.arithmetics import extended_arithmetic
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.reference.second_route import Closed, Forces, Method, Operations

_NUDGE = 1e-12
_NUDGES = 2
_CONTOUR_RADIUS = 1e-4


@dataclass(frozen=True)
class Expected:
    """Values, and the size of the terms behind each: rows cancel, and are judged against that."""

    values: Array
    scales: Array

    def error(self, found: Array) -> Array:
        return np.asarray(np.nan_to_num(abs(found - self.values) / self.scales, nan=np.inf))


class Opinion:
    def __init__(self, model: Model, method: Method, parameters: Mapping[str, float]) -> None:
        self.model, self.order = model, method.order
        self.digits = 60 + 6 * method.order
        self.is_framed = method.closure in ("conformal", "pseudocumulant")
        self.chain_size = method.order + 2 * (method.closure == "conformal")
        with mpmath.workdps(self.digits):
            # The formulas as written are the yardstick, unless they give 0/0 just there.
            self._stable = Ensemble(stabilized(model), parameters, extended_arithmetic())
            try:
                self.ensemble = Ensemble(model, parameters, extended_arithmetic())
            except ZeroDivisionError:
                self.ensemble = self._stable
        strengths = {role: mpmath.mpf(value) for role, value in method.strengths.items()}
        self.method = Method(method.order, method.closure, method.stabilizer, strengths)
        spectra = zip(self.ensemble.velocities, self.ensemble.noises, strict=True)
        self.reach = max(self.order + max(v.reach, 2 * g.reach) for v, g in spectra)
        self.reach = max(self.reach, self.ensemble.highest_moment)
        self.operations = Operations(mpmath.mpc(0, 1), mpmath.conj, mpmath.exp)
        self.floor = max(10.0 ** (30 - self.digits + 2 * self.order), 1e-270)

    def by_formula(self, t: float, state: Array) -> Expected:
        """The chains' rows only, each against the sum of the magnitudes of its terms."""
        with mpmath.workdps(self.digits):
            rows = self._terms(t, state, second_route.rows_by_formula, lambda value: value)
            rows = rows[: self.order * self.ensemble.count]
            scales = [float(sum(map(abs, row))) + self.floor for row in rows]
            return Expected(np.array([complex(sum(row)) for row in rows]), np.array(scales))

    def by_moments(self, t: float, state: Array) -> Expected:
        """Rows and outputs. The size of their terms shows in how far nudged inputs move them."""
        random = np.random.default_rng(0)

        def nudged(value: Any) -> Any:
            return value * (1 + _NUDGE * mpmath.expjpi(random.uniform(0, 2)))

        with mpmath.workdps(self.digits):
            exact, *others = (
                np.array(
                    [sum(row) for row in self._terms(t, state, second_route.rows_by_moments, f)]
                )
                for f in (lambda value: value, *[nudged] * _NUDGES)
            )
            spread = sum(abs(other - exact) for other in others) / (_NUDGES * _NUDGE)
            return Expected(exact.astype(complex), (abs(exact) + spread).astype(float) + self.floor)

    def cumulants(self, state: Array, count: int) -> Array:
        with mpmath.workdps(self.digits):
            chains = self._closed([mpmath.mpc(value) for value in state])
            return np.array([cumulants_of(_moments(c, count))[1:] for c in chains], complex)

    def _closed(self, state: list[Any]) -> list[Any]:
        closure, size = self.method.closure, self.chain_size
        chains = [state[n * size : (n + 1) * size] for n in range(self.ensemble.count)]
        if closure == "pseudocumulant":
            return list(map(pseudo.as_frame, chains))
        if self.is_framed:
            return [conformal.Framed.of(chain, self.operations) for chain in chains]
        return [
            Closed(
                c,
                closure,
                self.reach,
                second_route.gaussian_third(*c) if closure == "gaussian" else 0,
            )
            for c in chains
        ]

    def _terms(self, *arguments: Any) -> list[list[Any]]:
        try:
            return self._terms_of(self.ensemble, *arguments)
        except ZeroDivisionError:
            return self._terms_of(self._stable, *arguments)

    def _terms_of(
        self, ensemble: Ensemble, t: float, state: Array, route: Any, alter: Callable[[Any], Any]
    ) -> list[list[Any]]:
        values = [alter(mpmath.mpc(value)) for value in state]
        chains = self._closed(values)
        means = [self._mean(function, chains[p], alter) for p, function in ensemble.means]
        variables = values[self.chain_size * ensemble.count :]
        moments = [_moments(chain, ensemble.highest_moment) for chain in chains]
        arguments = (mpmath.mpf(t), lambda p, k: alter(moments[p][k]), means, variables)
        drive = ensemble.drive(*arguments)
        rows = []
        for number, closed in enumerate(chains):
            velocity, noise = (
                {k: alter(value) for k, value in enumerate(spectrum, -(len(spectrum) // 2))}
                for spectrum in (drive.velocities[number], drive.noises[number])
            )
            forces = Forces(velocity, noise, lambda j, p=number: alter(ensemble.jump_rate(p, j)))  # type: ignore[misc]
            if self.method.closure == "pseudocumulant":
                own = values[number * self.order : (number + 1) * self.order]
                rows += [[x] for x in pseudo.rows(own, forces, self.operations.i, self.order)]
            elif self.is_framed:
                fields = conformal.Fields.of(closed, forces, self.operations)
                u = alter(conformal.steering(closed, fields))
                hold = conformal.holding(closed, fields)
                rows += conformal.rows(closed, fields, u, hold, mpmath.conj)
            else:
                rows += route(closed, forces, self.method, self.operations)
        inputs = ensemble.inputs(*arguments)
        outputs = [ensemble.value(node, inputs) for node in self.model.outputs.values()]
        return rows + [[value] for value in (*drive.rates, *outputs)]

    def _mean(
        self, function: Callable[[Any], Any], closed: Any, alter: Callable[[Any], Any]
    ) -> Any:
        """Taylor coefficients in z - Z or in w, by Cauchy's integral, times their moments."""
        place = closed.z if self.is_framed else lambda offset: closed.centre + offset
        moments = closed.beta if self.is_framed else closed.central_moments
        count = self.order + 12
        roots = mpmath.unitroots(count)
        radius = mpmath.mpf(_CONTOUR_RADIUS)
        values = [function(place(radius * root)) for root in roots]
        return sum(
            alter(moment)
            * mpmath.fdot(values, (roots[-n * k % count] for k in range(count)))
            / (count * radius**n)
            for n, moment in enumerate(moments[: self.order + 1])
        )


def _moments(chain: Closed | conformal.Framed, count: int) -> list[Any]:
    return chain.moments[: count + 1] if isinstance(chain, Closed) else chain.moments(count)
