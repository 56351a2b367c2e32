"""What the reference solutions need of a model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from circumulant.runtime.emitted import Array


class Drive(NamedTuple):
    """Fourier coefficients -H..H of each population's velocity and noise; the variables' rates."""

    velocities: list[Array]
    noises: list[Array]
    rates: list[Any]


class Ensemble(Protocol):
    """A model with numbers for its parameters. Its functions take the unknowns of a tape too."""

    count: int
    highest_moment: int
    means: list[tuple[int, Callable[[Any], Any]]]  # the population, and f(z)
    initial_variables: list[Any]

    def drive(
        self, t: Any, moment: Callable[[int, int], Any], means: Sequence[Any], variables: Any
    ) -> Drive: ...

    def jump_rate(self, population: int, j: Any) -> Any: ...

    def initial_moments(self, population: int, count: int) -> Array: ...

    def bunches(self) -> list[tuple[Array, Array]] | None:
        """Weights and order parameters for each population, if bunches stay bunches."""
