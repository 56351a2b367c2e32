"""The tangent system in the shape of an emitted module."""

from dataclasses import replace
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.start import Start
from circumulant.runtime.tangent import kernel


class Tangent(Emitted):
    """Its state is that of `base`, then `count` vectors, then the growth taken out of each."""

    def __init__(self, base: Emitted, count: int, start: Start | None) -> None:
        vars(self).update(vars(base))
        self._base, self._count, self._start = base, count, start
        self.size = (count + 1) * base.size + count
        self.is_isotropic = False
        self.takes_any_order = False
        self.work_size = 2 + 4 * base.size + 2 * base.work_size + count**2
        self.is_differentiable = False
        extra = tuple(f"{n} of the tangent vectors" for n in range(self.size - base.size))
        self.layout = replace(base.layout, variables=(*base.layout.variables, *extra))
        frames = len(base.layout.populations) * bool(base.layout.lead)
        real_count = len(base.constants({})[0])
        sizes = (
            base.size,
            base.work_size,
            real_count,
            base.order,
            frames,
            count,
            base.is_differentiable,
        )
        self.kernel, self.wrapping = kernel.rates, (base.kernel, base.takes_order, sizes)
        self.source = self.kernel_identity = f"{base.source}\n# {sizes}"
        self.is_plain, self.nodes, self.groups = base.is_plain, (), base.groups
        self.module = SimpleNamespace(initial_state=self._initial_state, outputs=self._outputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return tangent, (self._base, self._count, self._start)

    def driver(self) -> Any:
        return self._base.driver()

    def timetables(self, parameters: Parameters, *span: Any) -> Any:
        return self._base.timetables(parameters, *span)

    def diagonal(self, parameters: Parameters) -> Array:
        own = self._base.diagonal(parameters)
        return np.concatenate([*[own] * (self._count + 1), np.zeros((self._count, *own.shape[1:]))])

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        reals, complexes = self._base.constants(parameters)
        return np.concatenate([reals, self._base.diagonal(parameters)]), complexes

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        return self._base.cumulants(
            state[: self._base.size], 1 if self._base.takes_any_order else None
        )

    def _initial_state(self, parameters: Parameters) -> Array:
        base, own = self._base, self._base.module.initial_state(parameters)
        states = own.reshape(base.size, -1).T
        states = self._start.put_into(states, base) if self._start else states
        vectors, free = np.zeros((2 * base.size, self._count)), directions(base)
        sizes = 0.5 ** np.minimum(base.layout.indices[free // 2], 30)[:, None]
        drawn = np.random.default_rng(0).normal(size=(len(free), self._count))
        vectors[free] = np.linalg.qr(sizes * drawn)[0]
        rest = np.append(np.ascontiguousarray(vectors.T).view(complex), np.zeros(self._count))
        return np.vstack([states.T, np.tile(rest[:, None], len(states))]).reshape(
            -1, *own.shape[1:]
        )

    def _outputs(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        """The logarithm of each vector's growth, with what is left of it in the vectors."""
        size, count = self._base.size, self._count
        vectors = np.nan_to_num(state[size:-count]).reshape(count, size, *state.shape[1:])
        columns = np.moveaxis(
            np.concatenate([vectors.real, vectors.imag], axis=1), (0, 1), (-1, -2)
        )
        lengths = abs(np.diagonal(np.linalg.qr(columns, "r"), axis1=-2, axis2=-1))
        return {str(m): state[m - count].real + np.log(lengths[..., m]) for m in range(count)}


def directions(base: Emitted) -> Array:
    """The real numbers of a state that a vector may change."""
    layout = base.layout
    is_free = np.repeat((layout.indices > 0) | (np.arange(base.size) >= layout.first_variable), 2)
    is_free[base.frozen] = False
    return np.flatnonzero(is_free)


@lru_cache(maxsize=16)
def tangent(base: Emitted, count: int, start: Start | None) -> Tangent:
    return Tangent(base, count, start)
