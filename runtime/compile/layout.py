"""What each entry of an emitted module's state is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circumulant.core.types import Array

DIVERGED = 10.0  # no distribution has a cumulant above 3
_LARGEST_VARIABLE, _LARGEST_VOLTAGE = 1e100, 1e12

# For each kind of unknowns: the entries in front of a chain, and the letter of the rest.
_KINDS = {
    "cumulants": ((), "kappa"),
    "central moments": ((), "m"),
    "moments": ((), "a"),
    "pseudocumulants": ((), "W"),
    "conformal moments": (("b", "ell"), "beta"),
    "resting conformal moments": (("b", "theta"), "beta"),
}


@dataclass(frozen=True)
class Layout:
    """A chain of `lead` entries and `order` unknowns for each population, then the variables."""

    kind: str
    order: int
    populations: tuple[str, ...]
    variables: tuple[str, ...]

    @property
    def lead(self) -> tuple[str, ...]:
        return _KINDS[self.kind][0]

    @property
    def chain_size(self) -> int:
        return len(self.lead) + self.order

    @property
    def first_variable(self) -> int:
        return len(self.populations) * self.chain_size

    @cached_property
    def indices(self) -> Array:
        """j for each unknown of a chain, and 0 for any other entry."""
        return self._tiled([0] * len(self.lead), np.arange(1, self.order + 1))

    @cached_property
    def charges(self) -> Array:
        """A shift of all phases by θ multiplies each entry by exp(i θ charge)."""
        # w turns with its frame, and a voltage has no such symmetry.
        chain = np.arange(1, self.order + 1) * (
            self.kind not in ("conformal moments", "pseudocumulants")
        )
        return self._tiled([name == "b" for name in self.lead], chain)

    @cached_property
    def logarithms(self) -> Array:
        """Where such a shift adds i θ instead."""
        return self._tiled([name == "ell" for name in self.lead], np.zeros(self.order)) > 0

    @cached_property
    def gauges(self) -> Array:
        """The entries that choose a frame, and never move."""
        return self._tiled([name == "theta" for name in self.lead], np.zeros(self.order)) > 0

    def chains(self, state: Array) -> Array:
        """A view with an axis for the populations and one along the chain, in place of the last."""
        shape = (*state.shape[:-1], len(self.populations), self.chain_size)
        return state[..., : self.first_variable].reshape(shape)

    @property
    def factorials(self) -> Array:
        """(j - 1)!: roughly the ratio of a central moment's error to a cumulant's."""
        return np.array([float(math.factorial(max(j - 1, 0))) for j in self.indices])

    @cached_property
    def bounds(self) -> Array:
        """The modulus of each entry past which a run has diverged."""
        scales: Array | float = self.factorials if self.kind == "central moments" else 1
        scales = _LARGEST_VOLTAGE if self.kind == "pseudocumulants" else scales
        is_bounded = (self.indices > 0) | (self.charges > 0)
        return np.where(is_bounded, np.minimum(DIVERGED * scales, 1e150), _LARGEST_VARIABLE)

    def describe(self, position: int) -> str:
        if position >= self.first_variable:
            return f"variable {self.variables[position - self.first_variable]}"
        population, place = divmod(position, self.chain_size)
        j = self.indices[position]
        letter = "kappa" if self.kind == "central moments" and j == 1 else _KINDS[self.kind][1]
        name = f"{letter}{j}" if j else self.lead[place]
        return f"{name} of population {self.populations[population]}"

    def _tiled(self, lead: list[int], chain: Array) -> Array:
        chains = [lead, chain] * len(self.populations)
        return np.concatenate([*chains, np.zeros(len(self.variables))]).astype(int)
