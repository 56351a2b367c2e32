"""Where a run of many units must land: at the stops of every unit, and where delays bring kinks."""

import math

import numpy as np

from circumulant.core.model.tree import walk
from circumulant.core.types import Array, Parameters
from circumulant.runtime.assembly.units import Units
from circumulant.runtime.stimuli.timetable import Timetable, Timetables

_MOST_KINKS, _GENERATIONS = 200, 4


class UnitTimetables:
    def __init__(
        self, system: Units, parameters: Parameters, begin: float, end: float, max_step: float,
        fineness: float, landings: tuple[float, ...],
    ) -> None:  # fmt: skip
        self._system, self._parameters, self._span = system, parameters, (begin, end)
        self._options, self._landings = (max_step, fineness), landings
        self.is_timed = bool(system.unit.stimulus or system.has_past or landings)
        stimulus = system.unit.stimulus
        timed = walk(*stimulus.dynamics, *stimulus.outputs) if stimulus else ()
        shapes = (
            x
            for x in timed
            if "time" in x.kinds and x.kind in ("call", "power") and not x.calls("when")
        )
        self._shaping = {name for node in shapes for kind, name in node.uses if kind == "parameter"}

    def __getitem__(self, trajectory: int) -> Timetable:
        system, shape = self._system, self._system.places.shape[1:]
        shared = {k: float(x[trajectory] if np.ndim(x) else x) for k, x in self._parameters.items()}
        values = system.unit_parameters(shared)
        varied = [name for name in values if name in self._shaping and np.ndim(values[name])]
        # Any other parameter only scales a stimulus, and matters if it is not zero everywhere.
        fixed = {name: float(np.ravel(x)[np.argmax(np.abs(x))]) for name, x in values.items()}
        columns = np.reshape(
            [np.broadcast_to(values[k], shape) for k in varied], (len(varied), math.prod(shape))
        )
        distinct = np.unique(columns, axis=1) if varied else np.zeros((0, 1))
        fixed |= dict(zip(varied, distinct, strict=True))
        landings = (*self._landings, *self._kinks(shared))
        every = Timetables(system.unit.stimulus, fixed, *self._span, *self._options, landings)
        tables = [every[n] for n in range(distinct.shape[1])]
        if len(tables) == 1:
            return tables[0]
        stops = np.concatenate([table.stops[:-1] for table in tables])
        return Timetable.of(*self._span, stops, longest=min(table.longest for table in tables))

    def _kinks(self, parameters: Parameters) -> Array:
        """That at the start comes back after each sum of delays. Too many are left to the steps."""
        system, (begin, end) = self._system, self._span
        late = [system.links(n, parameters)[3] for n, port in enumerate(system.ports) if port.lag]
        lags, found = np.unique(np.concatenate([[0], *late])), np.zeros(1)
        for _ in range(_GENERATIONS):
            if (
                len(found) * len(lags) > _MOST_KINKS**2
                or len(more := np.unique(np.add.outer(found, lags))) > _MOST_KINKS
            ):
                break
            found = more
        return begin + found[(found > 0) & (begin + found < end)]
