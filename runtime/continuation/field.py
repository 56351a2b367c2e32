"""An emitted module as a real vector field that depends on one or two parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.records import Filled, aligned
from circumulant.runtime.continuation import jacobians
from circumulant.runtime.integrate.memory import DIRECTIONS
from circumulant.runtime.integrate.solve import physical_bounds
from circumulant.runtime.steady.newton import Newton, void

Ranges = Mapping[str, tuple[float, float]]

_NUDGE = 3e-8
_CHECKED_CUMULANTS = 8
_GENERIC = 0.382  # of the way through a range


@dataclass(frozen=True, eq=False)
class Family:
    """The equations, with a range for some parameters. `values` holds all of them."""

    emitted: Emitted
    values: Mapping[str, float]
    ranges: Ranges

    @cached_property
    def generic(self) -> dict[str, float]:
        inside = {name: a + _GENERIC * (b - a) for name, (a, b) in self.ranges.items()}
        return {**self.values, **inside}

    @cached_property
    def is_isotropic(self) -> bool:
        with np.errstate(all="ignore"):
            return Newton(self.emitted, self.generic).has_symmetry()

    @property
    def sameness(self) -> float:
        """How far the signatures of one solution may differ. A truncation depends on its gauge."""
        return 1e-3 if self.emitted.layout.lead else 1e-6

    @cached_property
    def outputs(self) -> list[str]:
        """Those that mean something in a frame that turns."""
        layout, random = self.emitted.layout, np.random.default_rng(0)
        state = 0.2 * random.uniform(0.5, 1, 2 * self.emitted.size).view(complex)
        turned = state * np.exp(1j * layout.charges * self.is_isotropic)
        with np.errstate(all="ignore"):
            own, other = (self.emitted.scalars(0.0, x, self.generic) for x in (state, turned))
        return [k for k in own if np.allclose(abs(own[k]), abs(other[k]), 1e-9, 0, equal_nan=True)]


@dataclass(frozen=True, eq=False)
class Field:
    """Of x, the real numbers of the state that are free, and of p, the first `count` parameters.

    `base` is a whole state, which supplies the rest.
    """

    family: Family
    base: Array
    count: int = 1

    @cached_property
    def free(self) -> Array:
        emitted = self.family.emitted
        is_free = ~np.repeat(void(emitted.layout, self.base), 2)
        is_free[emitted.frozen] = False
        return np.flatnonzero(is_free)

    @cached_property
    def charges(self) -> Array:
        return np.asarray(
            self.family.emitted.layout.charges[self.free // 2] * self.family.is_isotropic
        )

    @cached_property
    def turning(self) -> Array:
        """The matrix that gives the change of x under a shift of all phases."""
        matrix, real = np.zeros((len(self.free),) * 2), np.flatnonzero(self.charges)[::2]
        matrix[real + 1, real], matrix[real, real + 1] = self.charges[real], -self.charges[real]
        return matrix

    @cached_property
    def ends(self) -> Array:
        """(2, count): the lower ones, and the upper."""
        return np.sort([*self.family.ranges.values()][: self.count]).T

    @cached_property
    def widths(self) -> Array:
        return np.asarray(self.ends[1] - self.ends[0])

    def values(self, p: Array) -> dict[str, float]:
        return {**self.family.values, **dict(zip(self.family.ranges, p, strict=False))}

    def state(self, x: Array) -> Array:
        """With any leading axes of x."""
        state = np.empty((*x.shape[:-1], len(self.base)), complex)
        state[:] = self.base
        state.view(float)[..., self.free] = x
        return state

    def real(self, state: Array) -> Array:
        return np.ascontiguousarray(state).view(float)[..., self.free]

    def with_base(self, state: Array) -> "Field":
        return replace(self, base=state)

    def nudges(self, p: Array) -> Array:
        """Steps for differences. They point inward, since a width must not fall below 0."""
        return np.asarray(
            _NUDGE * np.where(p > self.ends.mean(0), -1, 1) * (self.widths + 0.1 * abs(p))
        )

    def linearized(self, x: Array, p: Array) -> tuple[Array, Array, Array]:
        """For each row of x: the rates, their Jacobian, and their slopes by p."""
        nudges = self.nudges(p)
        sets = [self._overrides(q) for q in (p, *(p + np.diag(nudges)))]
        rates, matrices = self._compiled(x, sets) if self._space else self._interpreted(x, sets)
        return rates[:, 0], matrices, (rates[:, 1:] - rates[:, :1]).swapaxes(1, 2) / nudges

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        """(populations, count, ...), of states that stand along the last axis."""
        emitted = self.family.emitted
        count = min(count or emitted.order, emitted.order)
        if emitted.layout.kind == "cumulants" and emitted.groups == 1:
            return np.moveaxis(emitted.layout.chains(state), (-2, -1), (0, 1))[:, :count]
        asked = count if emitted.takes_any_order else None
        return emitted.cumulants(np.moveaxis(state, -1, 0), asked)[:, :count]

    def margin(self, x: Array) -> float:
        """Negative where no distribution has these cumulants."""
        cumulants = np.moveaxis(self.cumulants(self.state(x), _CHECKED_CUMULANTS), 1, -1)
        bounds = physical_bounds(np.arange(1, cumulants.shape[-1] + 1))
        return float((bounds - abs(cumulants)).min())

    def quantities(self, x: Array, p: Array) -> dict[str, Array]:
        """Each |Z|, variable and output; a complex one as its modulus."""
        emitted, state = self.family.emitted, self.state(x)
        moduli = abs(self.cumulants(state, 1)[:, 0])
        found = {f"R_{name}": size for name, size in zip(emitted.populations, moduli, strict=True)}
        if self.family.outputs:
            outputs = emitted.scalars(0.0, np.moveaxis(state, -1, 0), self._overrides(p))
            for name in self.family.outputs:
                found[name] = (
                    abs(outputs[name]) if np.iscomplexobj(outputs[name]) else outputs[name]
                )
        return found

    def _overrides(self, p: Array) -> dict[str, float]:
        """Checking a value takes the module longer than using it."""
        defaults = self.family.emitted.module.PARAMETERS
        return {name: value for name, value in self.values(p).items() if value != defaults[name]}

    def _interpreted(self, x: Array, sets: list[dict[str, float]]) -> tuple[Array, Array]:
        module, states = self.family.emitted.module, self.state(x)
        rates = [[self.real(module.rhs(0.0, state, values)) for values in sets] for state in states]
        part = np.ix_(self.free, self.free)
        return np.array(rates), np.array([module.jacobian(0.0, y, sets[0])[part] for y in states])

    def _compiled(self, x: Array, sets: list[dict[str, float]]) -> tuple[Array, Array]:
        assert self._space
        emitted, (space, loop), n = self.family.emitted, self._space, len(self.free)
        reals, complexes = map(np.array, zip(*map(emitted.constants, sets), strict=True))
        rates, matrices = np.empty((len(x), len(sets), n)), np.empty((len(x), n, n))
        space.update(
            points=len(x), reals=reals, complexes=complexes, states=np.ascontiguousarray(x),
            diagonals=np.array([emitted.diagonal(values) for values in sets]), rates=rates,
            jacobians=matrices, real_count=reals.shape[1], complex_count=complexes.shape[1],
        )  # fmt: skip
        loop(space.address)
        return rates, matrices

    @cached_property
    def _space(self) -> tuple[Filled, native.Loop] | None:
        emitted, size = self.family.emitted, 2 * len(self.base)
        if not (emitted.is_compiled and emitted.is_differentiable):
            return None
        try:
            native.begin_loop(jacobians.__name__, 1)
            kernel = native.kernel_address(emitted, DIRECTIONS, is_dual=True)
            loop = native.loop(jacobians.__name__)
        except native.CannotCompile:
            return None
        sizes = {"time": 1, "state": size, "scratch": 2 * emitted.work_size + 2, "rate": size}
        duals = {name: aligned(count, 2, DIRECTIONS) for name, count in sizes.items()}
        duals["state"][:, 0] = np.ascontiguousarray(self.base).view(float)[:, None]
        space = Filled(
            jacobians.Workspace, kernel=kernel, order=emitted.order, size=size,
            count=len(self.free), free=self.free.astype(np.int64), sets=self.count + 1, **duals,
        )  # fmt: skip
        return space, loop
