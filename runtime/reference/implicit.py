"""A reference that has turned out to be stiff goes on with SciPy's Radau method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core.types import Array, Progress
from circumulant.runtime.reference.memory import RATES

_LARGEST = 400  # real unknowns
_MOST_STEPS = 10**5  # between two samples


@dataclass
class Implicit:
    """It shares the `clock` and the rows `y` of the compiled loop, which `call` runs."""

    clock: Array
    y: Array
    call: Callable[[], object]
    tolerance: float
    _solver: Any = None

    def is_needed(self, step: float) -> bool:
        """Whether stability is what keeps explicit steps so short."""
        state, t = self.y[0].ravel().copy(), float(self.clock["now"])
        if len(state) > _LARGEST or not step > 0:
            return False
        nudges = 1e-7 * np.diag(np.maximum(abs(state), 1e-3))
        slopes = [(self._rates(t, state + x) - self._rates(t, state)) / x.sum() for x in nudges]
        return bool(np.isfinite(slopes).all() and step * abs(np.linalg.eigvals(slopes)).max() > 1)

    def reach(self, goal: float, progress: Progress) -> bool:
        from scipy.integrate import Radau

        t, tolerance = float(self.clock["now"]), max(self.tolerance, 3e-14)
        if t == goal:
            return True
        first = self._solver and min(self._solver.h_abs, goal - t)
        solver = self._solver = Radau(
            self._rates, t, self.y[0].ravel().copy(), goal, float(self.clock["longest"]),
            rtol=tolerance, atol=tolerance, first_step=first,
        )  # fmt: skip
        for _ in range(_MOST_STEPS):
            solver.step()
            progress(solver.t)
            if solver.status != "running":
                break
        self.clock["now"], self.y[0].flat = solver.t, solver.y
        return bool(solver.status == "finished")

    def _rates(self, t: float, state: Array) -> Array:
        saved = float(self.clock["now"]), self.y[0].copy()
        self.clock["now"], self.y[0].flat, self.clock["is_asked"] = t, state, 1
        self.call()
        self.clock["now"], self.y[0], self.clock["is_asked"] = *saved, 0
        return np.asarray(self.y[RATES].flatten())
