"""The reference for networks, delays and distributions: all nodes and groups at once, in NumPy.

It reads the whole model's syntax trees, and knows nothing of units or ports. SciPy steps it.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from circumulant.core.model.evaluate import Binder, Inputs
from circumulant.core.model.structure import highest_harmonic, vanishes
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Model, Population
from circumulant.core.quadrature import contour_shift
from circumulant.core.types import Array, Progress
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.stimuli.stimulus import Stimulus
from circumulant.runtime.stimuli.timetable import Timetables

_SIZES = (16, 24, 32, 48, 64, 96, 128, 192, 256)  # modes, and groups
_WORK = 4e8  # evaluations times entries, for one attempt
_OVERHEAD = 3000  # of an evaluation, in entries
_POINTS = chebyshev.chebpts1(8)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, 7))


def attempts(
    model: Model,
    values: Mapping[str, float],
    times: Array,
    accuracy: float,
    max_step: float,
    progress: Progress,
) -> Iterator[tuple[str, Iterator[Array]]]:
    """Ever finer solutions. A sample has the order parameters, then each quantity, by node."""
    for n, size in enumerate(_SIZES):
        system = _Equations(model, values, size)
        chain = f"the moment chain with {size} modes" if system.modes > 1 else "a Riccati equation"
        method = (
            chain + " for each node" * bool(model.nodes) + f", in {size} groups" * model.has_groups
        )
        yield (
            method,
            _samples(system, times, max(accuracy / 10 ** (n + 2), 1e-13), max_step, progress),
        )


def _samples(
    system: "_Equations", times: Array, tolerance: float, max_step: float, progress: Progress
) -> Iterator[Array]:
    from scipy.integrate import DOP853

    first = {name: float(np.ravel(x)[np.argmax(np.abs(x))]) for name, x in system.values.items()}
    table = Timetables(Stimulus.of(system.model), first, times[0], times[-1], max_step)[0]
    # The stops are those of one node. Those of another must not be leapt over either.
    sample = times[1] - times[0] if Stimulus.of(system.model) else math.inf
    longest = min(max_step, table.longest, sample, system.shortest)
    t, y, work, taken = times[0], system.begin(times[0]), 0, 1
    yield system.observed(t, y)
    for stop, opens, closes in zip(table.stops, table.opens, table.closes, strict=True):

        def rates(t: float, y: Array, ends: tuple[float, float] = (opens, closes)) -> Array:
            return system.rates(min(max(t, ends[0]), ends[1]), y)

        solver = DOP853(rates, t, y, stop, longest, tolerance, tolerance)
        while solver.status == "running":
            solver.step()
            work += 24 * (len(y) + system.link_count + _OVERHEAD)
            if solver.status == "failed" or work > _WORK or not np.isfinite(solver.y).all():
                return
            dense = solver.dense_output()
            system.remember(dense)
            while taken < len(times) and times[taken] <= solver.t:
                yield system.observed(times[taken], dense(times[taken]))
                taken += 1
            progress(taken / len(times))
        t, y = solver.t, solver.y


class _Equations:
    """Arrays have the axes node, group, and phase or mode."""

    def __init__(self, model: Model, values: Mapping[str, float], size: int) -> None:
        self.model, self.count = model, max(len(model.nodes), 1)
        own = model.network.parameters if model.network else {}
        self.values: dict[str, Any] = {**values, **{k: x[:, None, None] for k, x in own.items()}}
        self.binder = Binder(self.values)
        generic = {name: 0.37 + 0.011 * n for n, name in enumerate(self.values)}
        self.reach = (
            max(
                highest_harmonic(x, generic)
                for p in model.populations
                for x in (p.velocity, p.noise)
            )
            or 1
        )
        is_silent = all(
            not p.stable_noise and np.all(vanishes(p.noise, self.values)) for p in model.populations
        )
        self.modes = 1 if is_silent and self.reach == 1 and model.starts_on_manifold else size
        self.groups = [self._groups(population, size) for population in model.populations]
        nodes = list(walk(*model.dynamics(), *model.outputs.values()))
        self.collective = [node for node in nodes if node.kind in ("moment", "mean")]
        self.links = {x: self._links(x) for x in sorted(model.links, key=lambda link: link.depth)}
        lags = np.concatenate([[0.0], *(parts[3] for parts in self.links.values())])
        self.shortest, self.link_count = lags[lags > 0].min(initial=math.inf), len(lags)
        self.edges = np.zeros(0)
        self.series = {link: np.zeros((0, 8, self.count), complex) for link in self.links}

    def begin(self, t: float) -> Array:
        parts = []
        for number, (weights, *_) in enumerate(self.groups):
            moments = [x.initial_moments(number, self.modes) for x in self._each_node()]
            parts.append(np.repeat(np.array(moments)[:, None], len(weights), 1))
        y = np.concatenate(
            [
                np.ravel(x)
                for x in (
                    *parts,
                    *(self._full(self._of(v.initial, {})) for v in self.model.variables),
                )
            ]
        )
        self.before = {
            link: self._full(self._of(link.args[0], inputs))
            for inputs in [self._inputs(t, y + 0j)]
            for link in self.links
        }
        self.edges, self.held = np.array([t]), 0
        return np.asarray(y, complex)

    def remember(self, dense: Any) -> None:
        if self.shortest == math.inf:
            return
        times = dense.t_old + (dense.t - dense.t_old) * (_POINTS + 1) / 2
        inputs = [self._inputs(t, dense(t)) for t in times]
        for link, series in self.series.items():
            if self.held == len(series):
                series = self.series[link] = np.resize(
                    series, (2 * self.held + 1, *series.shape[1:])
                )
            series[self.held] = _TO_SERIES @ [self._full(self._of(link.args[0], x)) for x in inputs]
        self.edges, self.held = np.append(self.edges, dense.t), self.held + 1

    def rates(self, t: float, y: Array) -> Array:
        inputs, parts = self._inputs(t, y), []
        for population, a, (_, binders, widths) in zip(
            self.model.populations, self._chains(y), self.groups, strict=True
        ):
            plain, *raised = (self._spectrum(x, population.velocity, inputs) for x in binders)
            factors = [other - plain for other in raised]
            shifts = (
                1j * width * np.sign(x[..., :1].real) * x
                for width, x in zip(widths, factors, strict=True)
            )
            parts.append(
                self._moment_rates(
                    population,
                    a,
                    plain + sum(shifts),
                    self._spectrum(binders[0], population.noise, inputs),
                )
            )
        parts += [self._full(self._of(variable.rate, inputs)) for variable in self.model.variables]
        return np.concatenate([part.ravel() for part in parts])

    def observed(self, t: float, y: Array) -> Array:
        inputs = self._inputs(t, y)
        firsts = [
            a[..., 0] @ weights
            for a, (weights, *_) in zip(self._chains(y), self.groups, strict=True)
        ]
        named = [inputs["variable", name] for name in self.model.variable_names]
        named += [self._of(node, inputs) for node in self.model.outputs.values()]
        return np.concatenate([np.transpose(firsts).ravel(), *map(self._full, named)])

    def _moment_rates(
        self, population: Population, a: Array, velocity: Array, noise: Array
    ) -> Array:
        if self.modes == 1:
            return np.asarray(
                1j * (velocity[..., -1:] + a * (velocity[..., :1] + a * velocity[..., 1:2]))
            )
        j = np.arange(1, self.modes + 1)
        margin = 2 * self.reach
        harmonics = range(-self.reach, self.reach + 1)
        padded = np.concatenate(
            [a[..., margin - 1 :: -1].conj(), 1 + 0 * a[..., :1], a, 0 * a[..., :margin]], -1
        )

        def acting(field: Array, x: Array) -> Array:
            shifted = (field[..., k, None] * np.roll(x, -k, -1) for k in harmonics)
            return np.asarray(1j * np.arange(-margin, self.modes + margin + 1) * sum(shifted))

        total = acting(velocity, padded) + (
            acting(noise, acting(noise, padded)) if noise.any() else 0
        )
        damping = 0.5 * j * (j / self.modes) ** 12  # a bare end would reflect
        if stable := population.stable_noise:
            damping = damping + (self._of(stable.strength, {}) * j) ** self._of(stable.index, {})
        return np.asarray(total[..., margin + j] - damping * a)

    def _inputs(self, t: float, y: Array) -> Inputs:
        model, chains = self.model, self._chains(y)
        values = y[sum(a.size for a in chains) :].reshape(-1, self.count, 1, 1)
        inputs: Inputs = {
            ("variable", v.name): x.real if v.is_real else x
            for v, x in zip(model.variables, values, strict=True)
        }
        inputs["time"] = t
        for node in self.collective:
            place = model.population_names.index(node.name)
            a, k = chains[place], int(node.number)
            if node.kind == "moment":
                key, own = ("moment", node.name, k), a**k if self.modes == 1 else a[..., k - 1 : k]
            else:
                key, own = node, self._mean(node, a)  # type: ignore[assignment]
            inputs[key] = (own[..., 0] @ self.groups[place][0])[:, None, None]
        for link, (rows, columns, weights, lags) in self.links.items():
            now = self._full(self._of(link.args[0], inputs))
            heard = (
                np.where(lags > 0, self._past(link, t - lags, columns), now[columns])
                if len(self.edges)
                else now[columns]
            )
            total = np.zeros(self.count, complex)
            np.add.at(total, rows, weights * heard)
            inputs[link] = (total if np.iscomplexobj(now) else total.real)[:, None, None]
        return inputs

    def _past(self, link: Node, times: Array, nodes: Array) -> Array:
        if not self.held:
            return self.before[link][nodes]
        n = np.clip(np.searchsorted(self.edges, times) - 1, 0, self.held - 1)
        x = 2 * (times - self.edges[n]) / (self.edges[n + 1] - self.edges[n]) - 1
        found = chebyshev.chebval(np.clip(x, -1, 1), self.series[link][n, :, nodes].T, tensor=False)
        return np.where(times <= self.edges[0], self.before[link][nodes], found)

    def _mean(self, node: Node, a: Array) -> Array:
        if self.modes == 1:
            return np.asarray(self._of(node.args[0], {"phasor": a}))
        count, radius, j = 8 * self.modes, math.exp(-5 / self.modes), np.arange(self.modes + 1)
        values = self._of(
            node.args[0], {"phasor": radius * np.exp(2j * np.pi * np.arange(count) / count)}
        )
        series = (
            np.fft.fft(values)[..., j] / count / radius**j * np.exp(-36 * (j / self.modes) ** 16)
        )
        return np.asarray(series[..., :1] + (series[..., 1:] * a).sum(-1, keepdims=True))

    def _groups(self, population: Population, size: int) -> tuple[Array, list[Binder], list[Any]]:
        """Weights; its parameters, and those with each Lorentzian raised by 1; the widths."""
        values, weights = dict(self.values), np.ones(1)
        widths = {name: self._of(width, {}) for name, width in population.lorentzian.items()}
        if spread := population.spread:
            width, shift = self._of(spread.width, {}), contour_shift(size) * abs(spread.direction)
            x, weights = (
                np.polynomial.hermite_e.hermegauss
                if spread.kind == "gaussian"
                else np.polynomial.legendre.leggauss
            )(size)
            weights = (
                weights / weights.sum() * np.exp(shift**2 / 2 - 1j * shift * spread.direction * x)
            )
            x = np.tan(np.pi * x / 2) if spread.kind == "lorentzian" else x
            values[spread.parameter] = values[spread.parameter] + width * x[:, None]
            widths |= {spread.parameter: width * shift} if shift else {}
        raised = (values | {name: values[name] + 1} for name in widths)
        return weights, [Binder(x) for x in (values, *raised)], list(widths.values())

    def _links(self, link: Node) -> tuple[Array, Array, Array, Array]:
        network, own = self.model.network, np.arange(self.count)
        if link.name == "delayed" or not network:
            return own, own, np.ones(self.count), self._full(self._of(link.args[1], {}))
        rows, scale = network.weights.rows, network.delay_scale
        lags = network.delays * self._full(self._of(scale, {}))[rows] if scale else 0.0 * rows
        return rows, network.weights.columns, network.weights.values, lags

    def _spectrum(self, binder: Binder, node: Node, inputs: Inputs) -> Array:
        """In the order of the discrete transform, so that an index may be negative."""
        phases = np.linspace(0, 2 * np.pi, 2 * self.reach + 1, endpoint=False)
        return np.fft.fft(binder.bind(node)(inputs | {"phase": phases}) + 0 * phases) / len(phases)

    def _chains(self, y: Array) -> list[Array]:
        ends = np.cumsum([self.count * len(weights) * self.modes for weights, *_ in self.groups])
        return [part.reshape(self.count, -1, self.modes) for part in np.split(y, ends)[:-1]]

    def _each_node(self) -> Iterator[Ensemble]:
        for n in range(self.count):
            yield Ensemble(self.model, {k: float(self._full(x)[n]) for k, x in self.values.items()})

    def _of(self, node: Node, inputs: Inputs) -> Any:
        return self.binder.bind(node)(dict(inputs))

    def _full(self, value: Any) -> Array:
        return np.broadcast_to(np.ravel(value), self.count)
