"""An emitted module, loaded from its source."""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from circumulant.core.types import Array, Parameters

DIVERGED = 10.0  # no distribution has a cumulant above 3
_LARGEST_VARIABLE = 1e100


class Emitted:
    """The module and the layout of its state. It pickles as its source, so workers need no disk."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.module: Any = ModuleType("circumulant_solver")
        exec(compile(source, "<emitted solver>", "exec"), vars(self.module))
        self.order: int = self.module.ORDER
        self.populations: tuple[str, ...] = self.module.POPULATIONS
        self.size: int = self.module.SIZE
        self.is_central: bool = self.module.CLOSURE == "central"
        # What the module offers to the runtime alone.
        self.kernel = getattr(self.module, "_kernel", None)
        self.work_size: int = getattr(self.module, "_WORK", 0)
        self.strengths: Mapping[str, str] = self.module._STRENGTHS
        self.frozen: list[int] = self.module._FROZEN
        self.is_isotropic: bool = self.module._ISOTROPIC
        self.is_compiled = self.kernel is not None
        chains = [*range(1, self.order + 1)] * len(self.populations)
        # j for each cumulant or central moment, and 0 for each extra variable
        self.indices = np.array(chains + [0] * len(self.module.VARIABLES))

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.source,)

    def diagonal(self, parameters: Parameters) -> Array:
        """The real, constant factor of each entry in its own rate, which `kernel` leaves out."""
        return np.asarray(self.module._diagonal(parameters))

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        """The real and the complex numbers that `kernel` reads."""
        reals, complexes = self.module._constants(parameters)
        return reals, complexes

    @property
    def factorials(self) -> Array:
        """(j - 1)!: roughly the ratio of a central moment's error to a cumulant's."""
        return np.array([float(math.factorial(max(j - 1, 0))) for j in self.indices])

    @property
    def bounds(self) -> Array:
        """The modulus of each entry of the state past which a run has diverged."""
        bounds = np.minimum(DIVERGED * (self.factorials if self.is_central else 1), 1e150)
        return np.where(self.indices > 0, bounds, _LARGEST_VARIABLE)

    def describe(self, position: int) -> str:
        population, index = divmod(position, self.order)
        if population >= len(self.populations):
            return (
                f"variable {self.module.VARIABLES[position - len(self.populations) * self.order]}"
            )
        name = "m" if self.is_central and index else "kappa"
        return f"{name}{index + 1} of population {self.populations[population]}"


@lru_cache(maxsize=128)
def load(source: str) -> Emitted:
    return Emitted(source)
