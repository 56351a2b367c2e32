"""The end of a saved run as the start of another, in the unknowns of any closure and order.

In: one kind of unknowns. Out: another. Imports `compile` and `core`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core.moments import cumulants_of, moments_of
from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted

# The closures whose results hold their own unknowns, since their cumulants would lose some.
KINDS = {
    "conformal": "conformal moments",
    "moments": "moments",
    "pseudocumulant": "pseudocumulants",
}

_NARROWEST = 1e-12
_WIDTHS = 2.0 ** -np.arange(0, 24, 0.5)  # of the frames to choose from


@dataclass(frozen=True, eq=False)
class Start:
    """`chains` has a row for each population. `kind` is that of a `Layout`, but never central."""

    kind: str
    chains: Array
    variables: Mapping[str, complex]
    # For each delayed port, polynomials about the `past_ends`, as (pieces, nodes, coefficients).
    past: Mapping[str, Array] | None = None
    past_ends: Array | None = None  # the last is 0
    groups: int = 1

    def earlier(self, port: str, nodes: Array, lags: Array) -> Array:
        assert self.past and self.past_ends is not None
        place = np.searchsorted(self.past_ends, -lags)
        powers = (-lags - self.past_ends[place])[:, None] ** np.arange(self.past[port].shape[2])
        return np.asarray((self.past[port][place, nodes] * powers).sum(axis=1))

    @property
    def is_on_manifold(self) -> bool:
        """Whether each population is one wrapped Cauchy bunch."""
        higher = self.chains[:, {"moments": 0, "conformal moments": 2}.get(self.kind, 1) :]
        return bool((abs(higher) < 1e-14).all())

    def put_into(self, states: Array, emitted: Emitted) -> Array:
        """A copy of the model's own initial states, with all that was saved in its place."""
        states, layout = states.copy(), emitted.layout
        layout.chains(states)[:] = [
            self._as(chain, layout.kind, layout.order) for chain in self.chains
        ]
        for position, name in enumerate(layout.variables, layout.first_variable):
            states[:, position] = self.variables.get(name, states[:, position])
        states.view(float)[:, emitted.frozen] = 0
        return states

    def moments(self, population: int, count: int) -> Array:
        return self._as(self.chains[population], "moments", count)

    def _as(self, chain: Array, kind: str, order: int) -> Array:
        if kind == self.kind:
            size = order + 2 * (kind == "conformal moments")
            return np.pad(chain, (0, size))[:size]
        source = _Distribution.of(self.kind, chain, order if kind == "central moments" else 0)
        if kind == "moments":
            return source.powers(0, 1, 0, order)
        if kind == "pseudocumulants":  # from the moments of iV, where z = 1 + 2iV/(1 - iV)
            return -np.array(cumulants_of([1, *source.powers(1, 2, -1, order)])[1:])
        (z,) = source.powers(0, 1, 0, 1)
        if kind == "conformal moments":
            return source.in_frame(z, order)
        central = source.powers(z, 1, 0, order)[1:]
        return np.array(
            [z, *(cumulants_of([1, 0, *central])[2:] if kind == "cumulants" else central)]
        )


@dataclass(frozen=True)
class _Distribution:
    """z = centre + scale w/(1 + bend w), where <w^n> = moments[n], and the rest are zero."""

    centre: complex
    scale: complex
    bend: complex
    moments: Array

    @classmethod
    def of(cls, kind: str, chain: Array, least: int) -> "_Distribution":
        if kind == "conformal moments":
            b, log_scale = chain[:2]
            bend = b.conjugate() * np.exp(1j * log_scale.imag)
            return cls(b, np.exp(log_scale), bend, np.append(1, chain[2:]))
        if kind == "moments":
            return cls(0, 1, 0, np.append(1, chain))
        if kind == "pseudocumulants":
            bend = -1 / (1 + chain[0])
            central = np.array(moments_of([0, 0, *-chain[1:]]), complex)
            return cls((chain[0] - 1) * bend, 2 * bend**2, bend, central)
        # Cumulants continued by zeros belong to no distribution; central moments come closer.
        higher = [*chain[1:], *[0] * (least - len(chain))]
        return cls(chain[0], 1, 0, np.array(moments_of([0, 0, *higher]), complex))

    def powers(self, b: Any, scale: Any, bend: Any, count: int) -> Array:
        """<u^j> for j = 1 to `count`, where z = b + scale u/(1 + bend u)."""
        from scipy.signal import lfilter

        top = np.array([self.centre - b, (self.centre - b) * self.bend + self.scale], complex)
        bottom = scale * np.array([1, self.bend]) - bend * top
        series, found = np.eye(1, len(self.moments), dtype=complex)[0], []
        for _ in range(count):
            series = lfilter(top, bottom, series)
            found.append(series @ self.moments)
        return np.array(found)

    def in_frame(self, z: complex, order: int) -> Array:
        """b, ℓ and the moments, in the frame along Z that leaves out least."""

        def framed(b: complex) -> tuple[float, Array]:
            scale = max(1 - abs(b) ** 2, _NARROWEST)
            beta = self.powers(b, scale, np.conj(b), order + 4)
            misfit = abs(beta[order:]).sum() + max(abs(beta).max() - 1, 0)
            return np.nan_to_num(misfit, nan=np.inf), np.array([b, np.log(scale), *beta[:order]])

        centres = [z, *(z * (1 - _WIDTHS))]
        return min(map(framed, centres), key=lambda pair: pair[0])[1]
